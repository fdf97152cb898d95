"""SOFR swap curves and swap risk, against QuantLib and against NumPy. The swaps are made up."""

import os
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import QuantLib as ql

import jaxrates as jr
from experiments.benchmarks.harness import Row, agree, race, timed
from experiments.common import data_folder
from jaxrates.curves.quotes import schedule_of
from jaxrates.market.holidays import is_business_day

DATES_SAMPLED, SWAPS_SAMPLED = 40, 100


def quotes() -> jr.YieldPanel:
    """Bloomberg's history on the days that have every quote, or without it the Treasury's yields as if they were."""
    if not os.environ.get("JAXRATES_DATA"):
        return jr.read_yields(jr.read_yields(start="2018").quotes.dropna(), kind="ois", units="decimal")
    table = jr.read_yields(data_folder() / "swaps/sofr_swaps.xlsx", kind="ois").quotes.dropna()
    return jr.read_yields(table[table.index.isin(jr.read_yields().dates)], kind="ois", units="decimal")


def bootstrapped(day: pd.Series) -> tuple[ql.YieldTermStructure, list[ql.SimpleQuote]]:
    """With telescopic value dates, which is QuantLib's fast way."""
    today = ql.Settings.instance().evaluationDate = ql.Date.from_date(day.name)
    rates, index = [ql.SimpleQuote(rate) for rate in day], ql.Sofr()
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


def with_numpy(panel: jr.YieldPanel) -> np.ndarray:
    """Log discounts at the knots: one quote at a time by Newton's method, on every date at once, with our dates."""
    schedule, rates = schedule_of(panel), panel.quotes.to_numpy()
    knots, times = np.pad(schedule.maturities, ((0, 0), (1, 0))), schedule.times.reshape(len(rates), 3, -1)
    integrals, at_times = np.zeros_like(knots), np.zeros_like(times)
    for quote, accrual in enumerate(schedule.accrual):
        own = np.flatnonzero(accrual)
        start, width = knots[:, quote, None, None], np.diff(knots)[:, quote, None, None]
        share, fixed = (
            np.clip((times - start) / width, 0, 1),
            rates[:, quote, None] * accrual[own] * (times[:, 1] - times[:, 0])[:, own],
        )
        known, slope, rise = at_times[..., own], share[..., own], rates[:, quote] * width[:, 0, 0]
        for _ in range(4):
            begins, ends, paid = (known + slope * rise[:, None, None]).transpose(1, 0, 2)
            growth, discount = np.exp(ends - begins), np.exp(-paid)
            net = (growth - 1 - fixed) * discount
            rise -= net.sum(axis=1) / (growth * discount * (slope[:, 1] - slope[:, 0]) - net * slope[:, 2]).sum(axis=1)
        at_times += share * rise[:, None, None]
        integrals[:, quote + 1] = integrals[:, quote] + rise
    return integrals


def swap_curves(scale: int) -> Iterator[Row]:
    if scale > 1:
        return
    panel = quotes()
    sample = panel.quotes.iloc[:: len(panel.dates) // DATES_SAMPLED]
    case = f"SOFR curves, {len(panel.dates):,} dates of {len(panel.maturities)} quotes"

    def with_quantlib() -> list[float]:
        return [bootstrapped(day)[0].discount(ql.Date.from_date(day.name) + 3653) for _, day in sample.iterrows()]

    result = race(lambda: jr.fit_curves(panel), with_quantlib, peer_share=len(sample) / len(panel.dates))
    gap = np.abs(result.ours.discount(3653 / 365.25).loc[sample.index].iloc[:, 0] - result.theirs).max()
    yield result.row(case, "QuantLib OISRateHelper", agree(gap, 1e-6, "largest gap in discount factor:"))
    result = race(lambda: jr.fit_curves(panel), lambda: with_numpy(panel))
    yield result.row(
        case, "batched NumPy", agree(np.abs(result.ours.shapes.integrals - result.theirs).max(), 1e-9, "largest gap:")
    )


def bump_and_reprice(positions: pd.DataFrame, day: pd.Series) -> tuple[np.ndarray, float]:
    """Each swap's value and its loss by quote; and the seconds spent on curves, which do not grow with the swaps."""
    curve, rates = bootstrapped(day)
    handle, index = ql.YieldTermStructureHandle(curve), ql.Sofr(ql.YieldTermStructureHandle(curve))
    engine, calendar, swaps, on_curves = ql.DiscountingSwapEngine(handle), index.fixingCalendar(), [], 0.0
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
    table = np.array(values).T
    return np.column_stack([table[:, 0], 1000 * (table[:, :1] - table[:, 1:])]), on_curves


def swap_risk(scale: int) -> Iterator[Row]:
    curve, random, count = jr.fit_curves(quotes()).last, np.random.default_rng(0), 10_000 * scale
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
    share = SWAPS_SAMPLED / count
    result = race(
        lambda: jr.position_risk(book, curve, by="quote"),
        lambda: bump_and_reprice(book.positions[:SWAPS_SAMPLED], curve.quotes),
        peer_share=share,
        rounds=3,
    )
    theirs, on_curves = result.theirs
    gap = np.abs(result.ours.drop(columns="dv01")[:SWAPS_SAMPLED].to_numpy() - theirs).max()
    yield replace(result, peer_s=result.peer_s - on_curves * (1 / share - 1)).row(
        f"Value and risk by {len(curve.quotes)} quotes, {count:,} swaps",
        "QuantLib bump and reprice",
        agree(gap, 1e-5, "largest gap per 100:"),
    )
