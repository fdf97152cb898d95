"""A large book shares periods through running sums. Its twin is the same book with every position on its own."""

import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from jaxrates.instruments import swap_periods
from jaxrates.instruments.block import PATH_TENORS, RatePath
from jaxrates.market import coupons
from jaxrates.market.dates import add_months
from jaxrates.market.grouping import group_ids
from jaxrates.market.holidays import business_calendar
from jaxrates.market.swaps import CONVENTIONS
from jaxrates.numerics.running_sums import accumulate, accumulate_back, chain_levels, running_sums
from jaxrates.valuation.ageing import aged
from jaxrates.valuation.resolve import resolve_on_curve
from tests.helpers import check_kernel

COUNT = 3000
DAY = np.timedelta64(1, "D")
NO_DATE = np.datetime64("NaT", "D")


def sometimes(random, share, values, otherwise):
    return np.where(random.random(COUNT) < share, values, otherwise)


def odd_swaps(random, today):
    """Seasoned and forward, with stubs, tenors, margins and market values."""
    start = add_months(today + DAY * random.integers(-20, 20, COUNT), 12 * random.integers(-5, 2, COUNT))
    years = random.integers(1, 25, COUNT)
    end = add_months(start, 12 * years) + DAY * sometimes(random, 0.1, random.integers(-100, 100, COUNT), 0)
    return {
        "kind": "swap",
        "start": sometimes(random, 0.05, NO_DATE, start),
        "date": sometimes(random, 0.1, NO_DATE, end),
        "years": years + sometimes(random, 0.1, 0.5, 0.0),
        "margin": sometimes(random, 0.1, 0.002, np.nan),
        "market_value": sometimes(random, 0.3, random.normal(size=COUNT), np.nan),
    }


def odd_bonds(random, today):
    """Old and new issues, with odd first coupons, tenors, prices and spreads."""
    end = add_months(today + DAY * random.integers(1, 40, COUNT), 12 * random.integers(0, 30, COUNT))
    start = sometimes(random, 0.3, today + DAY * random.integers(-900, 1, COUNT), NO_DATE)
    return {
        "kind": "bond",
        "start": start,
        "first_coupon": sometimes(random, 0.2, np.minimum(start + 200 * DAY, end), NO_DATE),
        "date": sometimes(random, 0.05, NO_DATE, end),
        "years": random.uniform(0, 30, COUNT),
        "ex_dividend": sometimes(random, 0.05, 7.0, 0.0),
        "price": sometimes(random, 0.05, 99.9, np.nan),
        "spread": sometimes(random, 0.05, 0.01, np.nan),
    }


@pytest.mark.filterwarnings("ignore::jaxrates.JaxratesWarning")
@pytest.mark.parametrize("terms", [odd_swaps, odd_bonds])
def test_sharing_periods_changes_no_figure(treasury, monkeypatch, terms):
    curve = treasury.last
    random = np.random.default_rng(0)
    positions = pd.DataFrame(terms(random, np.datetime64(curve.date, "D"))).assign(
        name="made up",
        coupon=random.integers(0, 20, COUNT) / 400,
        face=random.uniform(-100, 100, COUNT),
        frequency=random.choice([1, 2, 4], COUNT),
        day_count=random.choice(["actual/actual", "30/360", "actual/360"], COUNT, p=[0.8, 0.1, 0.1]),
    )
    book = jr.Portfolio(positions=positions, source="made up")
    times = np.array([0.0, 1.3])
    path = RatePath(times, 0.05 * times, np.zeros((2, len(PATH_TENORS))), reinvested=1.0)

    def figures(is_chained):
        resolved = resolve_on_curve(book, curve)
        assert (resolved.book.layout.parts[0].block.earlier is not None) == is_chained
        later, cash = aged(resolved.book, path)
        facts = resolved.facts[["accrued", "par_rate", "life"]]
        by_position = jr.position_risk(book, curve)
        return by_position, resolved.measures, facts, resolved.flows.present, cash, later.values(later.state)

    shared = figures(is_chained=True)
    for module in (swap_periods, coupons):
        monkeypatch.setattr(module, "WORTH_CHAINING", np.inf)
    for ours, twin in zip(shared, figures(is_chained=False), strict=True):
        np.testing.assert_allclose(ours, twin, rtol=1e-9, atol=1e-9)


def test_rows_are_alike_as_pandas_groups_them():
    random = np.random.default_rng(0)
    wide = [random.choice([-5, 2**23], COUNT) for _ in range(4)]
    dates = sometimes(random, 0.5, NO_DATE, np.datetime64("2024-01-01"))
    columns = [*wide, dates, np.isnat(dates), random.choice([np.nan, 0.1, -3.0], COUNT), np.full(COUNT, np.nan)]
    groups = pd.DataFrame(dict(enumerate(columns))).groupby(list(range(len(columns))), sort=False, dropna=False)
    assert group_ids(*columns).tolist() == pd.factorize(groups.ngroup())[0].tolist()


def test_running_sums_follow_chains_that_branch():
    earlier = np.array([-1, 0, 1, 1, -1, 2])
    values = 10.0 ** np.arange(6)
    expected = [1, 11, 111, 1011, 10_000, 100_111]
    assert running_sums(values, earlier).tolist() == expected
    assert accumulate(values.copy(), chain_levels(earlier)).tolist() == expected
    assert accumulate_back(np.ones(6), chain_levels(earlier)).tolist() == [5, 4, 2, 1, 1, 1]
    check_kernel(lambda x: running_sums(x, earlier), np.arange(1.0, 7.0))


@pytest.mark.parametrize("span", [("2020", "2030"), ("1985", "1995"), ("2125", "2135")])
def test_many_dates_move_as_each_does_alone(span):
    sofr = CONVENTIONS["sofr"]
    days = np.tile(np.arange(*span, dtype="datetime64[D]"), 2)
    calendar = business_calendar("USD")
    assert (sofr.add_business_days(days, 2) == np.busday_offset(days, 2, "backward", busdaycal=calendar)).all()
    assert (sofr.adjusted(days) == np.busday_offset(days, 0, "modifiedfollowing", busdaycal=calendar)).all()
    index = pd.DatetimeIndex(days)
    later = index + pd.DateOffset(months=7)
    assert (add_months(days, np.array(7)) == later.where(~index.is_month_end, later + pd.offsets.MonthEnd(0))).all()
    assert np.isnat(sofr.adjusted(np.append(days, NO_DATE))[-1])
