"""A book in several currencies. The euro's and the pound's histories are simulated, but for the last tests."""

import io
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest

import jaxrates as jr

HEADER = "name,kind,currency,maturity,coupon,face,counter currency,counter face"
BONDS = {
    "USD": "Note,bond,USD,10Y,4,1000000,,",
    "EUR": "Bund,bond,EUR,7Y,2.5,900000,,",
    "GBP": "Gilt,bond,GBP,20Y,4,500000,,",
}


def book(*rows, header=HEADER):
    return jr.read_portfolio(io.StringIO("\n".join([header, *rows])))


def simulated(curves, seed, level):
    """Zero yields that share half of the dollar's moves, in a market that is closed on one day in twenty."""
    random = np.random.default_rng(seed)
    own = 5e-4 * random.normal(size=len(curves.dates)).cumsum()
    zero = (curves.zero([1, 2, 5, 10, 30]) / 2).add(own - own[-1] + level, axis=0)
    is_open = (random.random(len(zero)) > 0.05) | zero.index.isin(zero.index[[0, -1]])
    options = {"kind": "zero", "compounding": "continuous", "units": "decimal", "tenor_unit": "years"}
    return jr.fit_curves(jr.read_yields(zero[is_open], **options), "flat-forward")


@pytest.fixture(scope="module")
def market(treasury):
    curves = treasury.between("2022-06")
    logs = np.random.default_rng(3).normal(0, 0.005, (len(curves.dates), 2)).cumsum(axis=0)
    rates = pd.DataFrame([1.1, 1.3] * np.exp(logs - logs[-1]), curves.dates, ["EURUSD", "GBPUSD"])
    foreign = {"EUR": simulated(curves, 1, 0.005), "GBP": simulated(curves, 2, 0.02)}
    return jr.MarketData(curves, foreign=foreign, fx=jr.read_fx(rates.drop(rates.index[100::50])))


@pytest.fixture(scope="module")
def alone(market):
    """Each bond on its own curve, in its own currency."""
    curves = {"USD": market.curves, **market.foreign}
    return {code: jr.value_portfolio(book(row), curves[code]).totals for code, row in BONDS.items()}


@pytest.fixture(scope="module")
def risk(market):
    return jr.measure_risk(book(*BONDS.values()), market, method="historical")


RATES = {"USD": 1.0, "EUR": 1.1, "GBP": 1.3}


def test_the_whole_is_the_sum_of_its_parts_at_the_days_rates(risk, alone):
    table = risk.exposures.currencies
    for code, rate in RATES.items():
        assert table.loc[code, ["net", "dv01"]].tolist() == pytest.approx(rate * alone[code][["value", "dv01"]])
    assert risk.exposures.value == pytest.approx(table["net"].sum())
    assert risk.exposures.currency_key_rates.sum().tolist() == pytest.approx(risk.exposures.key_rate_dv01.tolist())
    assert risk.exposures.currency_key_rates.idxmax(axis=1).to_dict() == {"USD": 10, "EUR": 7, "GBP": 20}


def test_results_come_in_the_currency_asked_for(risk, market):
    in_euros = jr.value_portfolio(book(*BONDS.values()).assuming(base_currency="eur"), market)
    assert in_euros.totals["value"] == pytest.approx(risk.exposures.value / 1.1)
    assert in_euros.currencies["rate"].to_dict() == pytest.approx({"USD": 1.1, "EUR": 1.0, "GBP": 1.1 / 1.3})


def test_the_var_is_that_of_the_joint_history_with_no_day_dropped(market):
    """In plain NumPy, for a zero in each currency."""
    years, faces = {"USD": 10, "EUR": 7, "GBP": 20}, {"USD": 1e6, "EUR": -9e5, "GBP": 5e5}
    found = jr.measure_risk(book(*(f"Z,bond,{c},{years[c]}Y,0,{faces[c]},," for c in years)), market)
    dates, gains = market.curves.dates[-501:], 0.0
    for code, curves in {"USD": market.curves, **market.foreign}.items():
        zero = curves.zero([years[code]]).iloc[:, 0].reindex(dates, method="ffill").to_numpy()
        worth = (market.fx.table["USD"] / market.fx.table[code]).reindex(dates, method="ffill").to_numpy()
        value = faces[code] * np.exp(-years[code] * zero[-1]) * worth[-1]
        gains = gains + value * (np.exp(-years[code] * np.diff(zero)) * worth[1:] / worth[:-1] - 1)
    fifth, sixth = np.sort(gains)[4:6]
    assert found.var.loc["historical", "var"] == pytest.approx(-(0.99 * fifth + 0.01 * sixth), rel=2e-3)
    closed = (~dates[1:].isin(market.foreign["EUR"].dates)).sum()
    assert "500 steps" in found.assumed[0] and f"{closed} for EUR" in found.assumed[0]
    assert "hjm" not in found.var.index and any("one currency's curve" in note for note in found.notes)


def test_a_forward_is_two_payments_on_two_curves(market):
    found = jr.value_portfolio(book("Sold euros,forward,EUR,1Y,,-1000000,USD,1150000"), market)
    euros, dollars = (curves.discount([1]).iloc[-1, 0] for curves in (market.foreign["EUR"], market.curves))
    assert found.currencies["net"].to_dict() == pytest.approx({"EUR": -1.1e6 * euros, "USD": 1.15e6 * dollars})
    assert found.currencies["dv01"].to_dict() == pytest.approx({"EUR": -110 * euros, "USD": 115 * dollars})


def test_a_hedged_bond_has_almost_no_currency_risk(market, alone):
    def in_dollars(*rows):
        return jr.measure_risk(book(*rows).assuming(base_currency="USD"), market)

    unhedged = in_dollars(BONDS["EUR"])
    with pytest.warns(jr.AssumptionWarning, match="struck today"):
        hedged = in_dollars(BONDS["EUR"], f"Hedge,forward,EUR,1M,,{-alone['EUR']['value']},USD,")
    assert hedged.exposures.value == pytest.approx(1.1 * alone["EUR"]["value"])
    assert hedged.sources.loc["currency", "var_alone"] < 0.01 * unhedged.sources.loc["currency", "var_alone"]


def test_the_gradient_in_the_state_has_each_currencys_exposure(market, risk):
    resolved = jr.resolve_book(book(*BONDS.values()), market)
    gradient = jax.grad(resolved.value)(resolved.state)
    assert dict(zip(resolved.currencies, gradient.fx.tolist(), strict=True)) == pytest.approx(
        risk.exposures.currencies["net"].to_dict()
    )
    earlier = market.foreign["EUR"].at("2023-10-19")
    moved = resolved.values(resolved.state_on(market.curves.last.shape, foreign={"EUR": earlier.shape}))
    assert moved[0] == pytest.approx(resolved.values(resolved.state)[0])
    assert moved[2] == pytest.approx(resolved.values(resolved.state)[2])
    assert moved[1] == pytest.approx(1.1 * earlier.exposures(book(BONDS["EUR"])).value)


def test_with_no_curve_a_bond_is_a_proxy_at_its_own_yield(market):
    header = "name,currency,maturity,coupon,frequency,face,price"
    rows = book("Note,USD,10Y,4,2,9000000,100", "Zero,EUR,10Y,0,2,1000000,50", "Par,EUR,5Y,3,2,1000000,", header=header)
    with pytest.warns(jr.CoverageWarning, match="flat curve .* in EUR"):
        found = jr.value_portfolio(rows, replace(market, foreign=None)).positions
    assert found["treatment"].tolist() == ["modelled", "proxy", "proxy"]
    assert found["value"][1:].tolist() == pytest.approx([550_000, 1_100_000])
    durations = [10 / 2 ** (1 / 20), (1 - 1.015**-10) / 0.03]
    assert found["effective_duration"][1:].tolist() == pytest.approx(durations)


def test_what_has_no_history_is_said_to_be_assumed(market):
    header = "name,currency,maturity,coupon,face,market value (USD),fx rate"
    fund = book("Treasury note,USD,10Y,4,1000000,1000000,1", "Bund,EUR,10Y,2.5,900000,1000000,0.9", header=header)
    with pytest.warns(jr.AssumptionWarning) as caught:
        found = jr.measure_risk(fund, market.curves, method="gaussian")
    said = " ".join(str(one.message) for one in caught)
    assert "EUR are assumed to move one for one" in said and "exchange rates of EUR are assumed" in said
    assert found.sources["basis"][["rates", "currency"]].tolist() == ["partly assumed", "assumed"]
    # The euro has moved about 7% a year against the dollar, and it fell by 14.7% in 2022's episode.
    assert found.sources.loc["currency", "var_alone"] == pytest.approx(2.326 * 1e6 * 0.071 / 252**0.5, rel=0.01)
    euros = 1e6 + found.episodes.loc["hikes-2022", "rates"] / 2
    assert found.episodes.loc["hikes-2022", "currency"] == pytest.approx(euros * (0.9851 / 1.1355 - 1), rel=0.02)


def test_given_rates_replace_the_files_own_and_a_hedge_holds(market):
    header = "name,kind,currency,maturity,coupon,face,market value (USD),fx rate,counter currency,counter face"
    rows = ("Bund,bond,EUR,10Y,2.5,1000000,1000000,1,,", "Hedge,forward,EUR,1M,,-1000000,0,1,USD,1000000")
    fund = book("Note,bond,USD,10Y,4,3000000,3000000,1,,", *rows, header=header)
    at_own = jr.value_portfolio(fund, replace(market, fx=None)).positions["value"]
    with pytest.warns(jr.DataWarning, match=r"EUR by \+10%"):
        at_given = jr.value_portfolio(fund, market).positions["value"]
    assert at_own.tolist() == pytest.approx([3e6, 1e6, 0], abs=1e-3)
    assert at_given.tolist() == pytest.approx([3e6, 1.1e6, -1e5])


def test_a_row_with_no_exchange_rate_is_left_out_and_said(market):
    with pytest.warns(jr.CoverageWarning, match="for want of an exchange rate to USD: 1 position in CHF"):
        found = jr.value_portfolio(book(BONDS["USD"], "Eidgenosse,bond,CHF,5Y,1,100000,,"), market)
    assert found.positions["treatment"].tolist() == ["modelled", "left_out"] and found.totals["left_out_pct"] == 50


def test_a_short_foreign_history_is_counted_and_an_undated_book_stops_where_it_ends(market):
    short = market.foreign["EUR"].between("2024-01", "2024-06")
    with pytest.warns(jr.AssumptionWarning) as caught:
        found = jr.measure_risk(book(BONDS["USD"], BONDS["EUR"]), replace(market, foreign={"EUR": short}))
    assert found.exposures.date == short.last.date
    steps = (market.curves.dates <= short.dates[0]).sum() - (market.curves.dates <= short.last.date).sum() + 500
    assert any(f"EUR (in {steps} of 500 steps)" in str(one.message) for one in caught)


def test_basel_shocks_follow_each_currency_and_only_losses_add_up(market):
    zeros = book("Z,bond,USD,10Y,0,2000000,,", "Z,bond,GBP,10Y,0,-1000000,,")
    found = jr.measure_risk(zeros, market, tier1=1e6)
    values = found.exposures.currencies["net"]
    up = {"USD": values["USD"] * np.expm1(-0.2), "GBP": values["GBP"] * np.expm1(-0.275)}
    assert found.currency_shocks.loc["parallel_up"].to_dict() == pytest.approx(up | {"aggregated": up["USD"]})
    assert found.shocks["parallel_up"] == pytest.approx(sum(up.values()))
    assert found.outliers.loc["economic value", "loss"] == pytest.approx(-values["GBP"] * np.expm1(0.275))
    in_the_eu = jr.measure_risk(zeros, market, basel="2016", eu_floor=True).currency_shocks.loc["parallel_up"]
    assert in_the_eu["aggregated"] == pytest.approx(up["USD"] + values["GBP"] * np.expm1(-0.25) / 2)


def test_a_euro_book_on_an_unlabelled_curve_has_the_euros_shocks_and_no_fed(market):
    found = jr.measure_risk(book(BONDS["EUR"]), market.foreign["EUR"])
    assert found.basel.startswith("EUR (225/") and found.surprises is None and found.exposures.currencies is None


def test_a_benchmark_in_another_currency_leaves_both_curves_and_the_exchange_rate(market, alone):
    active = jr.measure_risk(book(BONDS["USD"]), market, benchmark=book(BONDS["EUR"])).active
    assert active.measures["benchmark_duration"] == pytest.approx(alone["EUR"]["effective_duration"])
    assert active.sources.loc["currency", "alone_bp"] == pytest.approx(50 * 252**0.5, rel=0.25)
    whole = book(*BONDS.values())
    assert jr.measure_risk(whole, market, benchmark=whole).active.tracking_error_bp == pytest.approx(0, abs=1e-4)


def test_books_in_different_currencies_add_up(market, risk):
    both = jr.combine_portfolios(*map(book, BONDS.values()), names=list(BONDS))
    assert jr.value_portfolio(both, market).totals["value"] == pytest.approx(risk.exposures.value)


def test_foreign_bonds_are_not_passed_off_as_a_hedge_of_the_liabilities(market, alone):
    owed = jr.read_liabilities(pd.DataFrame({"years": [10, 20], "amount": [1e6, 1e6]}), indexed=False, timing="end")
    with pytest.warns(jr.AssumptionWarning, match="counts DV01 in EUR") as caught:
        funding = jr.measure_risk(book(BONDS["USD"], BONDS["EUR"], BONDS["EUR"]), market, liabilities=owed).funding
    assert funding.sides.loc["liabilities", "value"] == pytest.approx(
        1e6 * market.curves.discount([10, 20]).iloc[-1].sum()
    )
    ratio = alone["USD"]["dv01"] / funding.sides.loc["liabilities", "dv01"]
    assert any(f"the ratio is {ratio:.1%}" in str(one.message) for one in caught)


def test_a_floater_accrues_by_its_own_currencys_day_count():
    rows = book("A,floater,USD,5Y,5,100,,", "B,floater,GBP,5Y,5,100,,")
    assert rows.positions["day_count"].tolist() == ["actual/360", "actual/365"]


EURO_FUND = (
    "name,kind,currency,maturity,coupon,face,market value (EUR),fx rate,contract",
    "Bund,bond,EUR,7Y,2.5,900000,900000,1,",
    "Note,bond,USD,10Y,4,1100000,1000000,1.1,",
)


def test_a_euro_funds_liabilities_are_in_euros_whichever_curves_come_first(market):
    owed = jr.read_liabilities(pd.DataFrame({"years": [10, 20], "amount": [1e6, 1e6]}), indexed=False, timing="end")
    with pytest.warns(jr.AssumptionWarning, match="taken to be in EUR"):
        funding = jr.measure_risk(book(*EURO_FUND[1:], header=EURO_FUND[0]), market, liabilities=owed).funding
    in_euros = 1e6 * market.foreign["EUR"].discount([10, 20]).iloc[-1].sum()
    assert funding.sides.loc["liabilities", "value"] == pytest.approx(in_euros)


def test_a_treasury_future_is_in_dollars_whatever_the_fund_is_in(market):
    future = "Short,future,,,,-10,,,ZNZ24"
    in_euros = jr.value_portfolio(book(*EURO_FUND[1:], future, header=EURO_FUND[0]), market).positions.iloc[-1]
    alone = jr.value_portfolio(book(future, header=EURO_FUND[0].replace("EUR", "USD")), market).positions.iloc[-1]
    assert (in_euros["currency"], in_euros["face"]) == ("USD", -10)
    assert in_euros["dv01"] == pytest.approx(alone["dv01"] / 1.1)


def test_a_value_stands_where_the_file_gives_no_rate(market):
    header = "name,currency,maturity,coupon,face,price,market value (USD)"
    fund = book("Note,USD,10Y,4,1000000,100,1000000", "Firm,EUR,2030-10-15,6,1000000,103,1195000", header=header)
    assert jr.value_portfolio(fund, market).positions["value"].iloc[1] == pytest.approx(1_195_000)


def test_rates_that_were_carried_forward_are_no_daily_history(market):
    table = market.fx.table
    carried = replace(market.fx, table=table.groupby(table.index.to_period("M")).transform("first"))
    found = jr.measure_risk(book(BONDS["USD"], BONDS["EUR"]), replace(market, fx=carried))
    assert found.sources.loc["currency", "basis"] == "assumed"


def test_slips_in_a_forward_and_in_a_curves_name_are_said(market):
    misnamed = replace(market.foreign["EUR"], panel=replace(market.foreign["EUR"].panel, source="GBP_zero.csv"))
    rows = book(BONDS["USD"], "Slip,forward,EUR,3M,,-1000000,USD,110000")
    said = " ".join(jr.value_portfolio(rows, replace(market, foreign={"EUR": misnamed})).warnings)
    assert "far from today's: Slip" in said and "named for GBP, but positions in EUR" in said


def test_rates_as_the_market_quotes_them_are_each_turned_by_their_level():
    rows = ("A,USD,10Y,4,100,1", "B,EUR,10Y,2,100,1.0718", "C,GBP,10Y,4,100,1.2539", "D,JPY,10Y,1,15700,157")
    with pytest.warns(jr.AssumptionWarning, match="other way round"):
        faces = book(*rows, header="name,currency,maturity,coupon,face,fx rate").positions["face"]
    assert faces.tolist() == pytest.approx([100, 107.18, 125.39, 100])


def test_values_in_an_unnamed_currency_are_not_guessed_in_silence():
    header = "name,currency,maturity,coupon,face,market value"
    rows = ("A,USD,10Y,4,1000,954", "B,EUR,10Y,2,1000,1041", "C,GBP,10Y,4,500,648")
    with pytest.warns(jr.AssumptionWarning, match="its row's own currency"):
        book(*rows, header=header)
    with pytest.raises(jr.InputError, match="could be USD or EUR"):
        book(*rows, "D,JPY,10Y,1,100000,633", header=header)
    weighted = book(f"{rows[0]},59.55", f"{rows[2]},40.45", header=f"{header},weight")
    assert weighted.positions["fund_currency"].tolist() == ["USD", "USD"]


def test_a_command_puts_the_funds_own_curves_first(run, write, market):
    zero = 100 * market.foreign["EUR"].zero([1, 2, 5, 10, 30]).iloc[-5:].rename(columns="{:g}Y".format)
    curves = write(f"Zero yields in percent\n{zero.to_csv(index_label='date')}", "euro.csv")
    result = run("value", "--start", "2024", "-p", write("\n".join(EURO_FUND)), "--foreign", f"EUR={curves}")
    assert "valued on euro.csv" in result.stdout and "1,900,000 EUR" in result.stdout


def test_nothing_after_the_date_is_used(market):
    rows, day = book(*BONDS.values()), "2024-06-28"
    whole, cut = (jr.measure_risk(rows, data, day).var for data in (market, market.until(day)))
    pd.testing.assert_frame_equal(whole, cut)


@pytest.mark.slow
def test_options_abroad_take_their_own_curve_and_volatility(market):
    header = "name,kind,currency,start,maturity,coupon,face,option"
    rows = {code: f"Option,swaption,{code},1Y,5Y,3,1000000,receiver" for code in ("USD", "EUR")}
    together = jr.value_portfolio(book(*rows.values(), header=header), market).positions["value"]
    apart = jr.value_portfolio(book(rows["EUR"], header=header), market.foreign["EUR"]).totals["value"]
    assert together.iloc[1] == pytest.approx(1.1 * apart)


@pytest.mark.slow
def test_the_real_books_var_is_breached_on_about_one_day_in_a_hundred(data):
    from experiments.currencies import four_currencies, real_market, with_forwards

    real = real_market()
    for rows in (four_currencies(), with_forwards(four_currencies(), real)):
        tests = jr.measure_risk(rows, real).backtest.loc["filtered"]
        assert tests["days"] > 4000 and 0.7 < tests["breach_pct"] < 1.3
