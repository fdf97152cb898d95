"""SOFR swap curves and swap risk, against QuantLib and against NumPy. The swaps are made up."""

import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import QuantLib as ql

import jaxrates as jr
from experiments.benchmarks.harness import Peer, Row, WithSetUp, agree, race, repeated, timed
from experiments.common import data_folder
from jaxrates.curves.quotes import Schedule, schedule_of, swap_schedule
from jaxrates.market.holidays import is_business_day
from jaxrates.market.swaps import CONVENTIONS

DATES_SAMPLED = 40
SWAPS_SAMPLED = 100


def quotes(scale: int = 1) -> jr.YieldPanel:
    """Bloomberg's history on the days that have every quote, or without it the Treasury's yields as if they were."""
    table = jr.read_yields(start="2018").quotes.dropna()
    if os.environ.get("JAXRATES_DATA"):
        table = jr.read_yields(data_folder() / "swaps/sofr_swaps.xlsx", kind="ois").quotes.dropna()
        table = table[table.index.isin(jr.read_yields().dates)]
    return replace(jr.read_yields(table, kind="ois", units="decimal"), quotes=repeated(table, scale))


def bootstrapped(day: pd.Series) -> tuple[ql.YieldTermStructure, list[ql.SimpleQuote]]:
    """With telescopic value dates, which is QuantLib's fast way."""
    today = ql.Settings.instance().evaluationDate = ql.Date.from_date(day.name)
    rates = [ql.SimpleQuote(rate) for rate in day]
    index = ql.Sofr()
    helpers = [
        ql.OISRateHelper(
            2,
            ql.Period(round(12 * years), ql.Months),
            ql.QuoteHandle(rate),
            index,
            telescopicValueDates=True,
            paymentLag=2,
        )
        for years, rate in zip(day.index, rates, strict=True)
    ]
    return ql.PiecewiseLogLinearDiscount(today, helpers, ql.Actual365Fixed()), rates


def with_numpy(schedule: Schedule, rates: np.ndarray) -> np.ndarray:
    """Log discounts at the knots: one quote at a time by Newton's method, on every date at once, with our dates."""
    knots = np.pad(schedule.maturities, ((0, 0), (1, 0)))
    times = schedule.times.reshape(len(rates), 3, -1)
    integrals = np.zeros_like(knots)
    at_times = np.zeros_like(times)
    for quote, accrual in enumerate(schedule.accrual):
        periods = np.flatnonzero(accrual)
        start = knots[:, quote, None, None]
        width = np.diff(knots)[:, quote, None, None]
        share = np.clip((times - start) / width, 0, 1)
        fixed = rates[:, quote, None] * accrual[periods] * (times[:, 1] - times[:, 0])[:, periods]
        known = at_times[..., periods]
        slope = share[..., periods]
        rise = rates[:, quote] * width[:, 0, 0]
        for _ in range(4):
            begins, ends, paid = (known + slope * rise[:, None, None]).transpose(1, 0, 2)
            growth = np.exp(ends - begins)
            discount = np.exp(-paid)
            net = (growth - 1 - fixed) * discount
            rise -= net.sum(axis=1) / (growth * discount * (slope[:, 1] - slope[:, 0]) - net * slope[:, 2]).sum(axis=1)
        at_times += share * rise[:, None, None]
        integrals[:, quote + 1] = integrals[:, quote] + rise
    return integrals


def swap_curves(scale: int) -> Iterator[Row]:
    panel = quotes(scale)
    sample = panel.quotes.iloc[:: len(panel.dates) // DATES_SAMPLED]
    case = f"SOFR curves, {len(panel.dates):,} dates of {len(panel.maturities)} quotes"

    def with_quantlib() -> list[float]:
        return [bootstrapped(day)[0].discount(ql.Date.from_date(day.name) + 3653) for _, day in sample.iterrows()]

    yield from race(
        case,
        lambda: jr.fit_curves(panel),
        Peer(
            "QuantLib OISRateHelper",
            with_quantlib,
            lambda ours, theirs: agree(ours.discount(3653 / 365.25).loc[sample.index].iloc[:, 0] - theirs, 1e-6),
            len(sample) / len(panel.dates),
        ),
        Peer(
            "batched NumPy",
            lambda: with_numpy(schedule_of(panel), panel.quotes.to_numpy()),
            lambda ours, theirs: agree(ours.shapes.integrals - theirs, 1e-9),
        ),
    )


def _value_and_losses(values: np.ndarray) -> np.ndarray:
    """From values [swap, curve], on today's curve and then with each quote 0.001 bp higher."""
    return np.column_stack([values[:, 0], 1000 * (values[:, :1] - values[:, 1:])])


def swaps_with_numpy(positions: pd.DataFrame, day: pd.Series) -> np.ndarray:
    """Every bumped curve at once, and running sums that swaps with the same start share. The calendar is ours."""
    sofr = CONVENTIONS["sofr"]
    today = np.datetime64(day.name, "D")
    size = len(day) + 1
    todays = swap_schedule(day.index, day.name)
    schedule = replace(todays, maturities=np.tile(todays.maturities, (size, 1)), times=np.tile(todays.times, (size, 1)))
    integrals = with_numpy(schedule, day.to_numpy() + 1e-7 * np.eye(size)[:, 1:])
    starts = positions["start"].to_numpy("datetime64[D]")
    lives = positions["date"].dt.year - positions["start"].dt.year
    first, which = np.unique(starts, return_inverse=True)
    edges = sofr.adjusted(sofr.add_months(first[:, None], 12 * np.arange(lives.max() + 1)))
    at_edges, at_payments = (
        np.stack(
            [
                np.interp((days - today).astype(float) / 365.25, np.append(0, todays.maturities), row)
                for row in integrals
            ],
            -1,
        )
        for days in (edges, sofr.add_business_days(edges[:, 1:], 2))
    )
    discount = np.exp(-at_payments)
    annuity = np.cumsum(np.diff(edges).astype(float)[..., None] / 360 * discount, axis=1)[which, lives - 1]
    floating = np.cumsum(np.expm1(np.diff(at_edges, axis=1)) * discount, axis=1)[which, lives - 1]
    return _value_and_losses(100 * (positions["coupon"].to_numpy()[:, None] * annuity - floating))


def bump_and_reprice(positions: pd.DataFrame, day: pd.Series) -> WithSetUp:
    """Each swap's value and its loss by quote."""
    curve, rates = bootstrapped(day)
    handle = ql.YieldTermStructureHandle(curve)
    index = ql.Sofr(ql.YieldTermStructureHandle(curve))
    engine = ql.DiscountingSwapEngine(handle)
    calendar = index.fixingCalendar()
    swaps = []
    on_curves = 0.0
    for row in positions.itertuples():
        ends = (ql.Date.from_date(end) for end in (row.start, row.date))
        schedule = ql.MakeSchedule(
            *ends, ql.Period("1Y"), calendar=calendar, convention=ql.ModifiedFollowing, backwards=True
        )
        swaps.append(
            ql.OvernightIndexedSwap(
                ql.Swap.Receiver,
                row.face,
                schedule,
                row.coupon,
                ql.Actual360(),
                index,
                0.0,
                2,
                ql.Following,
                calendar,
                True,
            )
        )
        swaps[-1].setPricingEngine(engine)
    values = []
    for bumped in np.eye(len(rates) + 1)[:, 1:]:
        for rate, level in zip(rates, day + 1e-7 * bumped, strict=True):
            rate.setValue(level)
        on_curves += timed(curve.nodes)[1]
        values.append([swap.NPV() for swap in swaps])
    return WithSetUp(_value_and_losses(np.array(values).T), on_curves)


def swap_risk(scale: int) -> Iterator[Row]:
    curve = jr.fit_curves(quotes()).last
    random = np.random.default_rng(0)
    count = 10_000 * scale
    days = pd.bdate_range(curve.date + pd.Timedelta(days=7), periods=250)
    starts = (
        days[(days.day < 25) & is_business_day(days.to_numpy("datetime64[D]"), bond_market=True)]
        .to_series()
        .sample(count, replace=True, random_state=0)
    )
    ends = [
        start + pd.DateOffset(years=int(years))
        for start, years in zip(starts, random.integers(1, 31, count), strict=True)
    ]
    positions = pd.DataFrame({"start": starts.to_numpy(), "date": ends, "coupon": random.uniform(0.02, 0.05, count)})
    book = jr.Portfolio(
        positions=positions.assign(name="swap", kind="swap", years=np.nan, frequency=1, face=100.0),
        source="made-up swaps",
    )

    def check(ours: pd.DataFrame, theirs: np.ndarray) -> str:
        return agree(ours.drop(columns="dv01")[: len(theirs)] - theirs, 1e-5, "largest gap per 100:")

    sampled = partial(bump_and_reprice, book.positions[:SWAPS_SAMPLED], curve.quotes)
    yield from race(
        f"Value and risk by {len(curve.quotes)} quotes, {count:,} swaps",
        lambda: jr.position_risk(book, curve, by="quote"),
        Peer("QuantLib bump and reprice", sampled, check, SWAPS_SAMPLED / count),
        Peer("batched NumPy", lambda: swaps_with_numpy(book.positions, curve.quotes.rename(curve.date)), check),
    )
