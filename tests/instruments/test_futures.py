import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from jaxrates.market.bond_futures import conversion_factors
from jaxrates.market.futures import contract_code, contract_in
from tests.helpers import panel

TODAY, NO_DATE = np.datetime64("2024-12-31"), np.datetime64("NaT", "D")


def futures(*codes, quantity=1):
    return jr.read_portfolio(pd.DataFrame({"contract": codes, "quantity": quantity}))


def flat(rate):
    return jr.fit_curves(panel(np.full(10, rate), kind="zero"))


def test_every_conversion_factor_of_the_cmes(data):
    table = pd.read_csv(data / "bond_futures/cme_factors_2025-03-13.csv", parse_dates=["maturity"])
    assert len(table) == 1145
    for (name, month), rows in table.groupby(["contract", "delivery"]):
        root = contract_in(name.replace("U.S. TREASURY BOND", "US T-BOND"), TODAY, NO_DATE).root
        ours = conversion_factors(
            root, np.datetime64(month), rows["coupon"].to_numpy() / 100, rows["maturity"].to_numpy()
        )
        np.testing.assert_array_equal(ours, rows["factor"])


def test_march_2025_futures_from_the_days_bond_prices(data):
    curves = jr.fit_curves(jr.read_yields(data / "us_par/daily-treasury-rates_2024.csv"))
    book = futures("ZTH25", "ZFH25", "ZNH25", "ZBH25", "UBH25")
    traded = [102.805, 106.305, 108.750, 113.844, 118.906]
    listed = jr.value_portfolio(
        book.assuming(basket=jr.read_basket(data / "bonds/treasury_quotes_crsp_2024-12-31.xlsx")), curves
    )
    assumed = jr.value_portfolio(book, curves)
    np.testing.assert_allclose(listed.positions["clean_price"], traded, atol=0.085)  # ZB's is 0.081; the others 0.03
    np.testing.assert_allclose(assumed.positions["clean_price"], traded, rtol=0.01)
    np.testing.assert_allclose(assumed.positions["dv01"], listed.positions["dv01"], rtol=0.05)
    assert listed.warnings == curves.warnings
    assert "are assumed" in assumed.warnings[-1]
    assert listed.totals["value"] == pytest.approx(0, abs=1e-6)


def test_the_cheapest_bond_switches_under_a_shock():
    """By hand, for two bonds and delivery on 2 or 31 March 2020."""
    bonds = pd.DataFrame({"issue": "2010-02-15", "maturity": ["2036-02-15", "2044-02-15"], "coupon": 5.0})
    book = futures("ZBH20", quantity=10).assuming(basket=jr.read_basket(bonds))

    def prices(rate):
        found = []
        for year, factor in ((2036, 0.8989), (2044, 0.8742)):
            days = np.array(
                [
                    (pd.Timestamp(2020 + (n + 1) // 2, 2 if n % 2 else 8, 15) - pd.Timestamp("2020-01-01")).days
                    for n in range(2 * (year - 2020))
                ]
            )
            flows = 2.5 + 100 * (days == days[-1])
            found.append(
                min(
                    (flows @ np.exp(-rate * (days - day) / 365.25) - 2.5 * (day - 45) / 182) / factor
                    for day in (61, 90)
                )
            )
        return np.array(found)

    assert (prices(0.05).argmin(), prices(0.07).argmin()) == (0, 1)
    risk = jr.measure_risk(book, flat(0.05))
    assert risk.shocks["parallel_up"] == pytest.approx(1e4 * (prices(0.07).min() - prices(0.05).min()))


def test_short_rate_futures_gain_the_exchanges_amount_for_a_basis_point():
    found = jr.value_portfolio(futures("ZQM20", "SR1M20", "SR3M20"), flat(0.04)).positions
    per_day = 0.04 / 365.25
    np.testing.assert_allclose(
        found["clean_price"], [*[100 - 36000 * per_day] * 2, 100 - 36000 / 91 * np.expm1(91 * per_day)]
    )
    np.testing.assert_allclose(found["dv01"], np.array([41.67, 41.67, 25 * np.exp(91 * per_day)]) * 360 / 365.25)


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("TYH5 Comdty", "ZNH25"),
        ("WN", "UBH25"),
        ("UXYM25", "TNM25"),
        ("US 10YR NOTE (CBT) MAR 25", "ZNH25"),
        ("US 10YR ULTRA FUT Jun25", "TNM25"),
        ("US ULTRA BOND CBT Sep25", "UBU25"),
        ("US LONG BOND(CBT) Mar25", "ZBH25"),
        ("U.S. Treasury 2 Year Note Future June 2025", "ZTM25"),
        ("3 MONTH SOFR FUT Dec25", "SR3Z25"),
        ("FED FUND 30DAY Feb25", "ZQG25"),
        ("EURO-BUND 10YR FUTURE Mar25", None),
        ("CAN 10YR BOND FUT Mar25", None),
        ("US 10YR FUT OPTION CALL Mar25", None),
    ],
)
def test_contracts_in_codes_and_in_funds_words(text, code):
    contract = contract_in(text, TODAY, NO_DATE)
    assert (contract and contract_code(contract)) == code


def test_a_funds_futures_rows(treasury, write):
    file = write(
        "Name,Asset Class,Market Value,Notional Value,Par Value,Maturity,Coupon\n"
        "US 10YR NOTE DEC 24,Futures,0,-5170000,45,2024-12-19,\n"
        "US 5YR NOTE (CBT),Futures,0,2200000,2000000,2024-12-31,\n"
        "US 2YR NOTE JUN 24,Futures,0,,5,,\n"
        "EURO-BUND DEC 24,Futures,0,1300000,10,,\n"
    )
    found = jr.value_portfolio(jr.read_portfolio(file), treasury).positions
    assert found["treatment"].tolist() == ["modelled", "modelled", "left_out", "left_out"]
    assert found["face"].tolist()[:2] == [-45, 20]
    assert found["dv01"].iloc[0] == pytest.approx(-45 * 68, rel=0.1)


def test_futures_beside_bonds_fill_columns_of_their_own(write):
    book = jr.read_portfolio(
        write("name,maturity,coupon,face,contract,quantity\nnote,10Y,4,1000,,\nshort,,,,ZNZ24,-3\n")
    )
    assert book.positions[["kind", "face"]].to_numpy().tolist() == [["bond", 1000], ["future", -3]]


def test_a_rate_future_warns_until_it_has_swap_rates():
    swaps = jr.fit_curves(panel(np.full(10, 0.04), kind="ois"))
    alone = jr.value_portfolio(futures("SR3H21"), flat(0.04))
    given = jr.value_portfolio(futures("SR3H21").assuming(swap_curves=swaps), flat(0.04))
    assert any("Short-rate futures" in text for text in alone.warnings)
    assert not any("Short-rate futures" in text for text in given.warnings)
