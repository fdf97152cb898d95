"""Every bond's value and key rates, against QuantLib's bump and reprice. The bonds are made up."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import QuantLib as ql

import jaxrates as jr
from experiments.benchmarks.harness import Row, agree, race
from jaxrates.curves.curve import key_maturities

SAMPLE = 1000


def with_quantlib(positions: pd.DataFrame, curve: jr.Curve) -> np.ndarray:
    """The bonds are built once, on one relinkable curve, and each key rate takes one bump."""
    today = ql.Settings.instance().evaluationDate = ql.Date.from_date(curve.date)
    days, handle = np.arange(0, 11100, 7), ql.RelinkableYieldTermStructureHandle()
    dates, years, keys = [today + int(day) for day in days], days / 365.25, key_maturities(0, 30)
    engine, bonds = ql.DiscountingBondEngine(handle), []
    for row in positions.itertuples():
        end = ql.Date.from_date(row.date)
        schedule = ql.Schedule(
            today - 200,
            end,
            ql.Period(6, ql.Months),
            ql.NullCalendar(),
            ql.Unadjusted,
            ql.Unadjusted,
            ql.DateGeneration.Backward,
            True,
        )
        bonds.append(ql.FixedRateBond(0, row.face, schedule, [row.coupon], ql.ActualActual(ql.ActualActual.ISMA)))
        bonds[-1].setPricingEngine(engine)
    values, discount = [], curve.discount(years)
    for bump in np.eye(len(keys) + 1)[:, 1:]:
        bumped = discount * np.exp(-1e-6 * np.interp(years, keys, bump) * years)
        handle.linkTo(ql.DiscountCurve(dates, bumped.tolist(), ql.Actual365Fixed()))
        values.append([bond.NPV() for bond in bonds])
    table = np.array(values).T
    return np.column_stack([table[:, 0], 100 * (table[:, :1] - table[:, 1:])])


def bonds(scale: int) -> Iterator[Row]:
    curve, random, count = jr.fit_curves().last, np.random.default_rng(0), 100_000 * scale
    maturities = curve.date + pd.to_timedelta(random.integers(30, 10950, count), "D")
    positions = pd.DataFrame({"date": maturities, "years": np.nan, "coupon": random.integers(1, 64, count) / 800})
    book = jr.Portfolio(positions=positions.assign(name="bond", frequency=2, face=100.0), source="made-up bonds")
    result = race(
        lambda: jr.position_risk(book, curve),
        lambda: with_quantlib(book.positions[:SAMPLE], curve),
        peer_share=SAMPLE / count,
    )
    gap = np.abs(result.ours.drop(columns="dv01")[:SAMPLE].to_numpy() - result.theirs).max()
    yield result.row(
        f"Value and 11 key rates, {count:,} bonds",
        "QuantLib bump and reprice",
        agree(gap, 2e-3, "largest gap per 100:"),
    )
