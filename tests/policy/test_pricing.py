import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from scipy.optimize import least_squares

import jaxrates as jr
from jaxrates.market.holidays import is_business_day
from jaxrates.policy import (
    Strip,
    average_rate,
    fedwatch_moves,
    fit_common_jump,
    fit_jumps,
    futures_price,
    linear_term_rate,
    move_probabilities,
    resolve_contract,
    resolve_period,
    settlement_price,
    step_rate,
    term_rate,
)
from tests.helpers import check_kernel

NONE = np.zeros(0)
JUMPS = np.array([0.0025, -0.005, 0.001])
MEETINGS = np.array([3.0, 45.0, 101.0])


def fixings(steps, end):
    """Percent from each date on, for every weekday."""
    series = pd.Series(steps.values(), pd.to_datetime(list(steps)))
    return jr.read_fixings(series.reindex(pd.bdate_range(series.index[0], end), method="ffill").rename("rate"))


def test_new_years_days_carry_decembers_rate():
    given = fixings({"2022-12-30": 4.30, "2023-01-03": 4.40}, "2023-01-31")
    assert 100 - futures_price(0.0, NONE, resolve_contract("ZQF23", "2023-02-01", given)) == pytest.approx(
        4.393548, abs=5e-7
    )
    assert settlement_price("ZQF23", given) == 95.606


def test_a_tie_rounds_the_rate_up_but_only_at_settlement():
    given = fixings({"2023-02-01": 4.33, "2023-02-22": 4.34}, "2023-02-28")
    assert settlement_price("FFG3 Comdty", given) == 95.667
    assert futures_price(0.0, NONE, resolve_contract("ZQG23", "2023-03-01", given)) == pytest.approx(95.6675, abs=1e-12)


def test_two_jumps_in_a_month():
    march = resolve_contract("ZQH20", "2020-02-26", meetings=["2020-03-03", "2020-03-15"])
    assert 100 - futures_price(0.0158, np.array([-0.005, -0.01]), march) == pytest.approx(0.612258, abs=5e-7)
    assert average_rate(0.0158, np.array([-0.005, -0.01]), np.array([[28, 16]]) / 31)[0] == pytest.approx(
        0.00612258, abs=5e-9
    )


def test_a_holiday_on_the_end_date_needs_no_fixing():
    period = resolve_period(
        "2024-06-17", "2024-06-19", fixings({"2024-06-17": 3, "2024-06-18": 9}, "2024-06-18"), sofr=True
    )
    assert futures_price(0.0, NONE, period, compounded=True) == pytest.approx(93.999625, abs=1e-9)


def test_thursdays_sofr_runs_over_good_friday():
    given = fixings({"2023-04-06": 4.81}, "2023-04-06")
    assert resolve_period("2023-04-06", "2023-04-10", given, sofr=True).days.tolist() == [4]
    with pytest.raises(jr.InputError, match="EFFR fixing of 2023-04-07"):
        resolve_period("2023-04-06", "2023-04-10", given)


def test_business_days_are_the_days_that_were_published(data):
    for file, bond_market in (("SOFR.csv", True), ("EFFR.xlsx", False)):
        published = jr.read_fixings(data / "policy" / file).rates.index.to_numpy("datetime64[D]")
        days = np.arange(published[0], published[-1] + np.timedelta64(1, "D"))
        wrong = np.setxor1d(days[is_business_day(days, bond_market=bond_market)], published)
        assert set(wrong.astype(str)) <= {"2025-01-09"}  # a day of mourning on which only the exchange closed


@pytest.mark.parametrize(
    ("code", "averaging"), [("SR3H23", ql.RateAveraging.Compound), ("SR1N23", ql.RateAveraging.Simple)]
)
def test_sofr_futures_match_quantlib(code, averaging):
    first, end = (
        (ql.Date(15, 3, 2023), ql.Date(21, 6, 2023)) if "SR3" in code else (ql.Date(1, 7, 2023), ql.Date(1, 8, 2023))
    )
    ql.Settings.instance().evaluationDate = end
    index = ql.Sofr()
    random = np.random.default_rng(0)
    index.clearFixings()
    days = index.fixingCalendar().businessDayList(first - 5, end - 1)
    rates = random.uniform(4, 5.5, len(days)).round(2)
    index.addFixings(days, list(rates / 100))
    curve = ql.YieldTermStructureHandle(ql.FlatForward(end, 0.05, ql.Actual360()))
    theirs = ql.OvernightIndexFuture(ql.Sofr(curve), first, end + 0, ql.QuoteHandle(), averaging)
    ql.Settings.instance().evaluationDate = end - 1
    given = jr.read_fixings(pd.DataFrame({"date": [day.ISO() for day in days], "SOFR": rates}))
    ours = futures_price(0.0, NONE, resolve_contract(code, end.ISO(), given), compounded="SR3" in code)
    assert ours == pytest.approx(theirs.NPV(), abs=1e-9)


@pytest.mark.parametrize(("tenor", "horizon"), [(30.0, 0.0), (90.0, 3.0), (180.0, 14.0), (1.0, 3.0)])
def test_term_rates_compound_the_step_curve_day_by_day(tenor, horizon):
    daily = np.array([0.05 + JUMPS[day > MEETINGS].sum() for day in horizon + 1 + np.arange(tenor)])
    np.testing.assert_allclose(step_rate(0.05, JUMPS, MEETINGS, horizon + 1 + np.arange(tenor)), daily)
    assert term_rate(0.05, JUMPS, MEETINGS, tenor, horizon) == pytest.approx(
        (np.prod(1 + daily / 360) - 1) * 360 / tenor, rel=1e-10
    )
    assert linear_term_rate(0.05, JUMPS, MEETINGS - 1, tenor, horizon) == pytest.approx(daily.mean())


def test_pricing_gradients():
    accrual = resolve_contract("SR3M24", "2024-06-03", meetings=["2024-06-12", "2024-07-31", "2024-09-18"])

    def prices(x):
        rates = (term_rate(x[0], x[1:], MEETINGS, 90.0, 7.0), linear_term_rate(x[0], x[1:], MEETINGS, 90.0))
        return jnp.stack([futures_price(x[0], x[1:], accrual, True), futures_price(x[0], x[1:], accrual), *rates])

    check_kernel(prices, [0.05, *JUMPS], atol=1e-6)


def test_jumps_are_least_squares_and_differentiable_in_the_prices():
    shares = np.array([[0.4, 0], [1, 0], [1, 0.7], [1, 1]])
    rates = 0.03 + shares @ [0.0025, -0.001] + np.array([1, -2, 0, 1]) / 1e5

    def jumps(quoted):
        return fit_jumps(Strip(quoted, shares, np.zeros(4), np.zeros(4), 0.03, True)).jumps

    np.testing.assert_allclose(jumps(rates), np.linalg.lstsq(shares, rates - 0.03)[0], atol=1e-11)
    check_kernel(jumps, rates)


@pytest.mark.slow
def test_the_common_jump_matches_scipy_and_is_differentiable():
    tenors = np.array([30.0, 90, 180])
    yields = np.array([0.020, 0.0235, 0.026])

    def errors(p):
        return [
            1e4 * (term_rate(p[0], np.full(3, p[1]), MEETINGS, days) - quote)
            for days, quote in zip(tenors, yields, strict=True)
        ]

    np.testing.assert_allclose(
        fit_common_jump(yields, tenors, MEETINGS), least_squares(errors, [0.02, 0], xtol=1e-14).x, atol=1e-9
    )
    check_kernel(lambda quotes: fit_common_jump(quotes, tenors, MEETINGS), yields, rtol=1e-5)


def test_fedwatchs_rule_by_hand():
    # Quiet, two meeting months, quiet: the first starts at the quiet month's rate, the second is solved.
    rates = np.array([0.02, 0.021, 0.024, 0.026])
    meets = np.array([False, True, True, False])
    share = np.full(4, 0.5)
    np.testing.assert_allclose(fedwatch_moves(rates, meets, share), [0, 0.002, 0.004, 0], atol=1e-15)
    fewest, chances = move_probabilities(np.array([0.0035, -0.001]))
    assert fewest.tolist() == [1, 0]
    np.testing.assert_allclose(chances, [[0.6, 0.4, 0], [0.24, 0.52, 0.24]])
    check_kernel(lambda moves: move_probabilities(moves)[1], [0.0035, -0.001], step=1e-8, atol=1e-6)


def test_sofr_was_published_on_one_day_of_mourning_and_not_on_another():
    days = np.array(["2018-12-05", "2025-01-09"], "datetime64[D]")
    assert is_business_day(days, bond_market=True).tolist() == [False, True]
