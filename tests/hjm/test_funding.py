import io

import jax
import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from jaxrates.hjm import paths as hjm_paths
from jaxrates.hjm.growth import Growth, growth_over_cash
from jaxrates.hjm.holdings import resolved_on_model, warn_of_tables
from jaxrates.hjm.tally import FundingTally
from jaxrates.holdings.liabilities import read_liabilities
from tests.helpers import check_kernel, panel

pytestmark = pytest.mark.filterwarnings("ignore::jaxrates.JaxratesWarning")

RATE = 0.04
BENEFITS = {0.5: 10, 1: 10, 2: 30, 3.5: 20, 4: 10, 9: 40}


@pytest.fixture(scope="module")
def curve():
    return jr.fit_curves(panel([RATE, RATE], [1, 30], "zero"), "flat-forward").last


def model_of(curve, size=0.01):
    """A level and a slope, out to 12 years."""
    return jr.HjmModel.constant(size * np.column_stack([np.ones(47), np.linspace(-1, 1, 47)]), curve)


def owed(benefits=BENEFITS, **options):
    sheet = "Years ahead,Amount\n" + "\n".join(f"{years},{amount}" for years, amount in benefits.items())
    return read_liabilities(io.StringIO(sheet), **{"indexed": False, **options})


def holdings(*rows):
    return jr.read_portfolio(pd.DataFrame(rows, columns=["kind", "maturity", "coupon", "face", "market_value"]))


def zero(years, face):
    return ("bond", years, 0, face, None)


def balance(kind, value):
    return (kind, None, None, None, value)


def project(model, assets, liabilities, paths=256, **options):
    return jr.simulate_hjm(model, paths, 4, portfolio=assets, liabilities=liabilities, **options)


def measure(projection, name):
    return projection.funding.xs(name, level="measure")


@pytest.fixture
def every_path(monkeypatch):
    """Projects, and gives the assets and the liabilities [horizon, path] that were tallied."""
    chunks = []
    add = FundingTally.add
    monkeypatch.setattr(FundingTally, "add", lambda tally, balances: (chunks.append(balances), add(tally, balances)))

    def run(*arguments, **options):
        chunks.clear()
        projection = project(*arguments, **options)
        return projection, *np.concatenate([balances[:2] for balances in chunks], axis=-1)

    return run


def yearly_discounts(file):
    return pd.read_csv(file).pivot(index="years", columns="path", values="discount").loc[[1, 2, 3, 4]].to_numpy()


def test_a_matched_fund_stays_fully_funded_on_every_path(curve, every_path):
    projection, assets, liabilities = every_path(
        model_of(curve), holdings(*(zero(*benefit) for benefit in BENEFITS.items())), owed()
    )
    assert liabilities[-1].std() > 1
    np.testing.assert_allclose(assets, liabilities, rtol=1e-12)
    np.testing.assert_allclose(measure(projection, "funding_ratio_pct"), 100)
    assert not projection.shortfall.any(axis=None)


def test_without_volatility_it_is_arithmetic(curve):
    """The liabilities' spread is semiannual, and is earned as time passes."""
    projection = project(model_of(curve, 0), holdings(balance("cash", 15), zero(10, 60)), owed(spread=0.01))
    for year in range(5):
        paid = sum(amount * np.exp(RATE * (year - due)) for due, amount in BENEFITS.items() if due <= year)
        assets = (15 + 60 * np.exp(-10 * RATE)) * np.exp(RATE * year) - paid
        half_year = np.exp(RATE / 2) + 0.005
        left = sum(amount * half_year ** (2 * (year - due)) for due, amount in BENEFITS.items() if due > year)
        expected = np.array([assets, left, assets - left, 100 * max(assets, 0) / left])
        np.testing.assert_allclose(projection.funding.loc[year], np.tile(expected[:, None], 8), atol=1e-8)
    assert projection.shortfall["underfunded"].tolist() == [1] * 5
    assert projection.shortfall["run_out"].tolist() == [0, 0, 0, 0, 1]


def test_indexed_benefits_grow_at_the_breakeven_and_earn_their_spread(curve):
    assets = holdings(balance("cash", 200), zero(10, 60)).assuming(breakeven=0.03)
    projection = project(model_of(curve, 0), assets, owed(indexed=True, spread=0.01))
    half_year = np.exp(RATE / 2)
    in_money = {due: amount * (half_year / (half_year - 0.015)) ** (2 * due) for due, amount in BENEFITS.items()}
    paid = sum(amount * np.exp(RATE * (4 - due)) for due, amount in in_money.items() if due <= 4)
    start = 200 + 60 * np.exp(-10 * RATE)
    assert measure(projection, "assets")["p50"][4] == pytest.approx(start * np.exp(4 * RATE) - paid)
    assert measure(projection, "liabilities")["p50"][4] == pytest.approx(in_money[9] * (half_year + 0.005) ** -10)
    assert "Inflation is not simulated" in projection.summary()


@pytest.mark.slow
def test_on_real_yields_prices_rise_by_the_gap_between_the_curves(curve):
    real = jr.fit_curves(panel([0.01, 0.01], [1, 30], "zero", real=True), "flat-forward")
    assets = holdings(balance("cash", 200), zero(10, 60)).assuming(real_yields=real)
    projection = project(model_of(curve, 0), assets, owed(indexed=True))
    assert measure(projection, "liabilities")["p50"][4] == pytest.approx(40 * np.exp(0.03 * 4 - 0.01 * 5))
    surplus = measure(projection, "surplus")["p50"]
    np.testing.assert_allclose(surplus, surplus[0] * np.exp(RATE * surplus.index))


@pytest.mark.slow
def test_cash_is_spent_first_and_then_holdings_are_sold_in_proportion(curve, every_path, tmp_path):
    file = tmp_path / "paths.csv"
    options = {"scenario_file": file, "maturities": [6, 7, 8, 9]}
    _, assets, _ = every_path(
        model_of(curve), holdings(balance("cash", 15), zero(10, 90)), owed({1: 10, 2: 30, 3: 5, 9: 9}), **options
    )
    table = pd.read_csv(file).set_index("years")
    discounts = yearly_discounts(file)
    cash = 15.0
    face = 90.0
    before = 1.0
    for year, benefit in enumerate([10, 30, 5, 0], 1):
        price = np.exp(-(10 - year) * table.loc[year].iloc[:, -year].to_numpy() / 100)
        cash = cash * before / discounts[year - 1] - benefit
        face = face + np.minimum(cash, 0) / price
        cash = np.maximum(cash, 0)
        before = discounts[year - 1]
        np.testing.assert_allclose(assets[year - 1], cash + face * price, rtol=1e-4)


@pytest.mark.slow
def test_a_swaps_notional_is_not_cash_to_be_found(curve, every_path):
    """With cash for the benefits nothing is sold, so the fund is the portfolio less what it has paid out."""
    book = holdings(balance("cash", 60), ("swap", 10, 4, 200, None))
    _, assets, _ = every_path(model_of(curve, 0.004), book, owed({4: 10, 9: 40}))
    book_values = jr.simulate_hjm(model_of(curve, 0.004), 256, 4, portfolio=book, horizon=4).values
    assert book_values.std() > 5
    np.testing.assert_allclose(assets[-1], book_values - 10, rtol=1e-9)


@pytest.mark.slow
def test_the_discounted_surplus_is_a_martingale(curve, every_path, tmp_path):
    """Through sales, ruin, and a payment beyond the model's end."""
    assets = holdings(balance("equity", 45), balance("cash", 5), ("bond", 10, 5, 25, None)).assuming(
        growth_correlation=0.5
    )
    file = tmp_path / "paths.csv"
    projection, assets, liabilities = every_path(
        model_of(curve), assets, owed({**BENEFITS, 40: 100}), 16384, scenario_file=file
    )
    assert 0.2 < projection.shortfall["run_out"][4] < 0.8
    pairs = ((assets - liabilities) * yearly_discounts(file)).reshape(4, -1, 2).mean(axis=-1)
    errors = pairs.std(axis=1) / np.sqrt(pairs.shape[1])
    assert errors.max() < 0.15
    assert (np.abs(pairs.mean(axis=1) - measure(projection, "surplus")["mean"][0]) < 3 * errors).all()
    assert any("not a forecast" in warning for warning in projection.warnings)
    assert "not a forecast" in projection.plot("funding").layout.title.text

    levels = [0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99]
    exact = np.quantile(assets - liabilities, levels, axis=1, method="inverted_cdf").T
    np.testing.assert_allclose(measure(projection, "surplus").iloc[1:, 1:], exact, rtol=5e-4)
    np.testing.assert_allclose(projection.shortfall["underfunded"][1:], (assets < liabilities).mean(axis=1))


@pytest.mark.slow
@pytest.mark.parametrize(("measure_", "excess"), [("real-world", 0.05), ("risk-neutral", 0.0)])
def test_growth_assets_have_the_stated_moments(curve, every_path, tmp_path, measure_, excess):
    equities = holdings(balance("equity", 100)).assuming(
        growth_return=0.05, growth_volatility=0.2, growth_correlation=-0.4
    )
    file = tmp_path / "paths.csv"
    options = {"measure": measure_, "scenario_file": file, "maturities": 10}
    projection, assets, _ = every_path(model_of(curve), equities, owed({9: 100}), 8192, **options)
    logs = np.log(assets * yearly_discounts(file) / 100)
    years = np.arange(1, 5)
    np.testing.assert_allclose(logs.mean(axis=1), (excess - 0.02) * years, atol=1e-5)
    np.testing.assert_allclose(logs.std(axis=1), 0.2 * np.sqrt(years), rtol=0.03)
    ten_year = pd.read_csv(file).query("years == 1").iloc[:, -1]
    assert np.corrcoef(logs[0], ten_year)[0, 1] == pytest.approx(-0.4, abs=0.04)
    assert any("assumed" in warning and "volatility of 20%" in warning for warning in projection.warnings)
    assert ("not a forecast" in projection.summary()) == (measure_ == "risk-neutral")


@pytest.mark.slow
def test_growth_assets_move_in_a_portfolios_value_too_and_leave_the_rates_alone(curve, every_path):
    equities = holdings(balance("equity", 100))
    projection, assets, _ = every_path(model_of(curve), equities, owed({9: 100}))
    np.testing.assert_allclose(jr.simulate_hjm(model_of(curve), 256, 4, portfolio=equities).values, assets[0])
    pd.testing.assert_frame_equal(projection.quantiles, jr.simulate_hjm(model_of(curve), 256, 4).quantiles)


@pytest.mark.slow
def test_a_long_projection_of_a_callable_says_that_it_is_rough(curve):
    terms = {"maturity": "10Y", "coupon": 5, "calls": "1Y@100", "face": 100}
    resolved = resolved_on_model(jr.read_portfolio(pd.DataFrame([terms])), None, model_of(curve), None)
    with pytest.warns(jr.ModelWarning, match="by where each path ends"):
        warn_of_tables(resolved, 2)


def test_growth_is_differentiable():
    draws = jax.random.normal(jax.random.key(0), (4, 3, 2))
    directions = np.broadcast_to(np.array([0.6, 0.8])[:, None], (4, 2, 2))
    check_kernel(
        lambda x: growth_over_cash(
            Growth(1.0, *x), directions + 0 * draws[:, :2], draws[:, :2], draws[:, 2], x[0] * 0 + 0.25
        ),
        np.array([0.03, 0.2, 0.3]),
    )


@pytest.mark.slow
def test_neither_chunks_nor_other_horizons_change_a_result(curve, monkeypatch):
    fund = (model_of(curve), holdings(balance("equity", 70), zero(10, 60)), owed(), 300)
    yearly = project(*fund)
    monkeypatch.setattr(hjm_paths, "_PAIRS", 32)
    chosen = project(*fund, horizons="18M,4Y")
    assert chosen.shortfall.index.tolist() == [0, 1.5, 4]
    pd.testing.assert_frame_equal(chosen.funding.loc[4], yearly.funding.loc[4], rtol=1e-9)


def test_there_is_no_ratio_once_nothing_is_owed(curve):
    projection = project(model_of(curve), holdings(balance("cash", 50), zero(10, 60)), owed({1: 30, 3: 30}))
    assert measure(projection, "funding_ratio_pct")["p50"].isna().tolist() == [False] * 3 + [True] * 2
    assert (measure(projection, "liabilities").loc[3:].abs() < 1e-12).all(axis=None)


def test_a_model_can_follow_a_curve_beyond_its_end():
    rising = jr.fit_curves(panel([0.02, 0.03, 0.05], [1, 12, 40], "zero"), "flat-forward").last
    with pytest.warns(jr.ModelWarning, match="ends at 12 years; its last volatility"):
        longer = model_of(rising).starting_from(rising, years=40)
    assert longer.step * longer.forwards.sum() == pytest.approx(40 * 0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"portfolio": None}, "paid out of assets"),
        ({"horizon": 2}, "`horizons` in place of"),
        ({"horizons": [1, 5]}, "beyond the 4 years"),
        ({"horizons": 1.1}, "multiple of 0.25"),
        ({"liabilities": None, "horizons": 2}, "Add `liabilities`"),
        ({"liabilities": "owed.csv"}, "read_liabilities"),
    ],
)
def test_bad_requests_are_refused(curve, options, message):
    with pytest.raises(jr.InputError, match=message):
        jr.simulate_hjm(
            model_of(curve), 4, 4, **{"portfolio": holdings(zero(5, 100)), "liabilities": owed(), **options}
        )


@pytest.mark.slow
def test_the_command_projects_a_real_scheme(run, data, tmp_path):
    gilts = data / "currencies" / "GBP_zero_boe.csv"
    curves = jr.fit_curves(jr.read_yields(gilts, end="2020-03-31")).monthly()
    jr.fit_hjm(curves, factors=3).model.save(tmp_path / "model.json")
    (tmp_path / "assets.csv").write_text("name,kind,market_value\nEquities,equity,60e9\nCash,cash,6e9\n")
    sheet = data / "pension" / "uss_2020_cashflows.csv"
    fund = ("-p", tmp_path / "assets.csv", "--liabilities", sheet, "--liability-column", "accrued at")
    options = ("--from", gilts, "--measure", "real-world", "--paths", 512, "--horizons", "1,10")
    assert (
        "The funding ratio"
        in run("hjm", "simulate", tmp_path / "model.json", *fund, *options, "-o", tmp_path / "out").output
    )
    fan = pd.read_csv(tmp_path / "out" / "funding_fan.csv", index_col=["years", "measure"])
    today = curves.last.exposures(read_liabilities(sheet, columns="accrued at")).value
    assert fan.loc[(0, "liabilities"), "p50"] == pytest.approx(-today, rel=1e-4)
    assert pd.read_csv(tmp_path / "out" / "shortfall.csv")["underfunded_pct"].tolist()[0] == 100
    assert "The funding ratio" in (tmp_path / "out" / "fans.html").read_text()
    assert "no --portfolio" in run("hjm", "simulate", tmp_path / "model.json", "--liabilities", sheet, code=2).output
