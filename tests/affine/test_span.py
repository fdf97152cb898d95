import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from jaxrates.affine import price_coefficients, spanning_weights
from jaxrates.affine.streams import schedule_streams, vintage_streams
from tests.helpers import bonds, check_kernel


@pytest.fixture(scope="module")
def spanning(treasury):
    return jr.fit_spanning(treasury.monthly())


def test_figure_1(spanning):
    weights = spanning.weights
    np.testing.assert_allclose(weights.loc[[0.25, 2, 10]], np.eye(3), atol=1e-12)
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    assert (weights.loc[10.25:, "10Y"] > 1).all()
    assert (weights.loc[10.25:, "2Y"] < 0).all()
    assert (weights.loc[0.5:1.75, "10Y"] < 0).all()


def test_the_weights_solve_the_papers_equation_4(spanning):
    model = spanning.fit.model
    state = np.array([0.05, 0.01])
    constants, loadings = map(np.asarray, price_coefficients(model, 40))
    drift = (
        -np.diff(constants)
        + loadings[:-1] @ (model.mu + model.phi @ state)
        - loadings[1:] @ state
        + ((loadings[:-1] @ model.sigma) ** 2).sum(axis=1) / 2
    )
    rows = np.column_stack([drift, loadings[:-1]])
    np.testing.assert_allclose(spanning.weights.loc[:10], np.linalg.solve(rows[[0, 7, 39]].T, rows.T).T, atol=1e-10)
    check_kernel(
        lambda l1: spanning_weights(model._replace(l1=l1), np.array([1, 8, 40]), 40)[19],
        jnp.asarray(model.l1),
        rtol=1e-5,
    )


def test_units_and_values_of_a_portfolio(spanning, treasury):
    np.testing.assert_allclose(
        spanning.units(bonds(("2Y", 0, 50), ("10Y", 0, -20))), np.tile([0, 50, -20], (417, 1)), atol=1e-9
    )
    book = jr.read_portfolio("insurer")
    assert spanning.values(book).iloc[-1].sum() == pytest.approx(treasury.last.exposures(book).value)


@pytest.mark.slow
def test_tracking_beats_a_duration_match_between_the_bonds_and_ignores_later_data(spanning, treasury):
    tracking = spanning.tracking().loc[["3Y", "5Y", "7Y"]]
    assert (tracking["spanning_bp"] < tracking["duration_bp"]).all()
    assert spanning.tracking(bonds(("2Y", 0, 100)))["spanning_bp"].item() < 1e-8
    earlier = jr.fit_spanning(treasury.between(end="2015"))._backtest.weights
    np.testing.assert_allclose(spanning._backtest.weights[: len(earlier), :120], earlier[:, :120], atol=1e-5)


def test_bonds_that_barely_span(treasury):
    with pytest.warns(jr.JaxratesWarning, match="barely span"):
        jr.fit_spanning(treasury, "9Y,10Y,11Y")
    with pytest.raises(jr.InputError, match="different whole quarters"):
        jr.fit_spanning(treasury, "2Y,2Y,10Y")


@pytest.mark.parametrize(
    "terms", [{}, {"amortising": True}, {"amortising": True, "prepayment": 0.1}, {"amortising": True, "reset": 4}]
)
def test_a_book_lent_at_the_discount_rate_is_worth_its_book_value(terms):
    book = np.array([100, 110, 130, 60, 0, 75.0])
    streams = vintage_streams(book, np.full(6, 0.06), 40, **terms)
    np.testing.assert_allclose(streams @ 1.015 ** -np.arange(1.0, 161), book, atol=1e-10)
    assert not streams[:, terms.get("reset", 40) :].any()


def test_streams_by_hand():
    lent_once = vintage_streams(np.array([0, 100.0]), np.array([0.02, 0.08]), 120, amortising=True)[1]
    np.testing.assert_allclose(lent_once[:120], 2 / (1 - 1.02**-120))
    np.testing.assert_allclose(
        schedule_streams(np.array([[50.0, 50]]), np.array([[0.04, 0.08]]))[0, :3], [0.515, 0.51, 0]
    )


@pytest.mark.slow
def test_a_users_own_balance_sheet(run, write, tmp_path):
    accounts = write(
        "date,cash,loans\n"
        + "".join(f"{year}:Q{quarter},10,{year - 1900}\n" for year in range(2010, 2024) for quarter in range(1, 5)),
        "books.csv",
    )
    classes = write(
        "name,series,side,kind,years,share,spread\nCash,cash,asset,short,,,\nShort "
        "loans,loans,liability,bond,2,25,\nMortgages,loans,liability,mortgage,30,,2\n"
    )
    run(
        "span",
        "--start",
        "2009",
        "--accounts",
        accounts,
        "--classes",
        classes,
        "--portfolio",
        "ladder",
        "--out",
        tmp_path,
    )
    assert list(pd.read_csv(tmp_path / "weights.csv")) == ["maturity", "3M", "2Y", "10Y"]
    sheet = pd.read_csv(tmp_path / "balance_sheet.csv", index_col=["class", "date"])
    np.testing.assert_allclose(sheet.loc["Cash", ["3M", "2Y", "10Y"]], np.tile([10, 0, 0], (56, 1)), atol=1e-10)
    assert sheet.loc[("Mortgages", "2023-12-31"), "book"] == 0.75 * 123
    assert (
        sheet.loc[("Mortgages", "2023-12-31"), ["3M", "2Y", "10Y"]].sum() < 0.95 * 0.75 * 123
    )  # rates rose after they were made
    assert "no series FL153091003.Q" in run("span", "--start", "2009", "--accounts", accounts, code=2).stderr


def test_the_feds_accounts(data, spanning):
    accounts = jr.read_series(data / "accounts/l101.csv")
    assert accounts.loc["2016-12-31", "FL153061105.Q"] == 1_379_021
    rates = jr.read_series([data / f"credit/{name}.csv" for name in ("AAA", "BAA", "MORTGAGE30US")])
    positions = jr.span_balance_sheet(spanning, accounts, rates=rates).positions
    assert (positions.drop(columns="book").sum(axis=1) / positions["book"]).dropna().between(0.75, 1.3).all()


FUNDS = """name,series,side,kind,years,valued_at,held_through,fund_assets
Bonds,own,asset,bond,10,,,
Fund,shares,asset,fund,,,,fund
Bonds,fund bonds,asset,bond,10,,Fund,
Repo,fund debt,liability,short,,,Fund,
Pension,entitlements - unfunded,asset,fund,,,,pension
Fund,pension shares,asset,fund,,,Pension,fund
"""


@pytest.fixture
def accounts():
    """The owner has a fifth of the fund, and later two fifths; and half of a pension that has another two fifths."""
    amounts = {"own": 10, "fund": 200, "fund bonds": 150, "fund debt": 20, "pension": 100, "pension shares": 80}
    amounts |= {"entitlements": 70, "unfunded": 20, "shares": np.repeat([40, 80], 10)}
    return pd.DataFrame(amounts, pd.date_range("2019", "2024", freq="QE"), dtype=float)


def test_funds_within_funds_are_looked_through(spanning, accounts, write):
    sheet = jr.span_balance_sheet(spanning, accounts, write(FUNDS))
    stake = np.repeat([0.4, 0.6], 10)
    np.testing.assert_allclose(sheet.positions.loc[("liability", "Repo"), "3M"], 20 * stake)
    # Buying shares makes no new loans: the bonds keep the coupons of a book that never grew.
    unit = jr.span_balance_sheet(spanning, accounts.assign(own=1.0), write("name,series,kind,years\nBonds,own,bond,10"))
    for table in ("positions", "streams"):
        expected = getattr(unit, table).loc["asset", "Bonds"].mul(10 + 150 * stake, axis=0)
        np.testing.assert_allclose(getattr(sheet, table).loc["asset", "Bonds"], expected, atol=1e-10)


def test_a_fund_that_does_not_yet_exist_adds_nothing(spanning, accounts, write):
    accounts.loc["2019", ["shares", "fund", "fund bonds", "fund debt", "pension shares"]] = 0
    classes = write(FUNDS.replace("10,,Fund", "10,market,Fund"))
    books = jr.span_balance_sheet(spanning, accounts, classes).positions.loc[("asset", "Bonds"), "book"]
    np.testing.assert_allclose(books.loc["2019"], 10)


def test_a_series_at_market_value_is_not_revalued(spanning, accounts, write):
    accounts = accounts.rename(columns={"own": "Bonds - own"})
    classes = write("name,series,kind,years,Valued at\nBonds,Bonds - own,bond,10,Market")
    sheet = jr.span_balance_sheet(spanning, accounts, classes)
    np.testing.assert_allclose(sheet.totals.sum(axis=1), 10)
    assert sheet.positions["book"].iloc[-1] > 10.3  # rates rose after they were issued


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("10,,Fund,", "10,,Fnd,", "no row of kind fund has that name"),
        (",,,,pension", ",,,,", "needs the series of its total assets"),
        ("shares,asset,fund,,,,", "shares,liability,fund,,,,", "a fund is an asset"),
        ("own,asset,bond,10,,,", "own,asset,bond,10,,,fund", "only for a row of kind fund"),
        (",Pension,fund", ",,fund", "'Pension' holds nothing"),
        (",,,,pension", ",,,Fund,pension", "held through itself"),
        (",,,,fund", ",,,,own", "exceed its total assets on 2021-09-30"),
        ("entitlements - unfunded", "unfunded - entitlements", "is negative"),
        ("10,,,", "10,par,,", "book or market"),
    ],
)
def test_a_look_through_that_cannot_be_right(spanning, accounts, write, right, wrong, message):
    with pytest.raises(jr.InputError, match=message):
        jr.span_balance_sheet(spanning, accounts, write(FUNDS.replace(right, wrong)))
