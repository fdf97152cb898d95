"""Every bond's value and key rates, against QuantLib and NumPy. All three share schedules. The bonds are made up."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import QuantLib as ql

import jaxrates as jr
from experiments.benchmarks.harness import Peer, Row, WithSetUp, agree, race, timed
from jaxrates.curves.curve import key_maturities

SAMPLE = 1000
KEYS = key_maturities(0, 30)


def _bumped_discounts(curve: jr.Curve, days: np.ndarray) -> np.ndarray:
    """[day, curve]: today's, then with each key rate 0.01 bp higher."""
    years = days / 365.25
    shifts = np.column_stack([np.interp(years, KEYS, bump) for bump in np.eye(len(KEYS) + 1)[:, 1:]])
    return curve.discount(years)[:, None] * np.exp(-1e-6 * shifts * years[:, None])


def _by_position(positions: pd.DataFrame, which: np.ndarray, annuities: np.ndarray, zeros: np.ndarray) -> np.ndarray:
    values = 100 * (positions["coupon"].to_numpy()[:, None] * annuities[which] + zeros[which])
    return np.column_stack([values[:, 0], 100 * (values[:, :1] - values[:, 1:])])


def with_quantlib(positions: pd.DataFrame, curve: jr.Curve) -> WithSetUp:
    """One leg of unit coupons for each maturity, priced on each bumped curve."""
    today = ql.Date.from_date(curve.date)
    days = np.arange(0, 11100, 7)
    ql.Settings.instance().evaluationDate = today

    def bumped_curves() -> list[ql.DiscountCurve]:
        dates = [today + int(day) for day in days]
        return [
            ql.DiscountCurve(dates, bumped.tolist(), ql.Actual365Fixed()) for bumped in _bumped_discounts(curve, days).T
        ]

    curves, set_up = timed(bumped_curves)
    which, maturities = pd.factorize(positions["date"])
    annuities = []
    zeros = []
    basis = ql.ActualActual(ql.ActualActual.ISMA)
    for end in map(ql.Date.from_date, maturities):
        schedule = ql.MakeSchedule(today - 200, end, ql.Period("6M"), backwards=True, endOfMonth=True)
        leg = ql.Leg(ql.FixedRateLeg(schedule, basis, [1.0], [1.0], ql.Unadjusted))
        annuities.append([ql.CashFlows.npv(leg, bumped, False) for bumped in curves])
        zeros.append([bumped.discount(end) for bumped in curves])
    return WithSetUp(_by_position(positions, which, np.array(annuities), np.array(zeros)), set_up)


def with_numpy(positions: pd.DataFrame, curve: jr.Curve) -> np.ndarray:
    """A table of each maturity's coupon days, looked up in a table of discounts by day."""
    which, maturities = pd.factorize(positions["date"])
    months = maturities.to_numpy("datetime64[M]")[:, None] - np.timedelta64(6, "M") * np.arange(61)
    day = np.where(maturities.is_month_end, 31, maturities.day).astype("timedelta64[D]")[:, None]
    paid = np.minimum(months + day, months + np.timedelta64(1, "M")) - np.timedelta64(1, "D")
    days = np.maximum((paid - np.datetime64(curve.date, "D")).astype(int), 0)
    discounts = _bumped_discounts(curve, np.arange(days.max() + 1))
    discounts[0] = 0
    return _by_position(positions, which, sum(discounts[column] for column in days.T) / 2, discounts[days[:, 0]])


def bonds(scale: int) -> Iterator[Row]:
    curve = jr.fit_curves().last
    random = np.random.default_rng(0)
    count = 100_000 * scale
    maturities = curve.date + pd.to_timedelta(random.integers(30, 10950, count), "D")
    positions = pd.DataFrame({"date": maturities, "years": np.nan, "coupon": random.integers(1, 64, count) / 800})
    book = jr.Portfolio(positions=positions.assign(name="bond", frequency=2, face=100.0), source="made-up bonds")
    share = maturities[:SAMPLE].nunique() / maturities.nunique()

    def check(ours: pd.DataFrame, theirs: np.ndarray) -> str:
        return agree(ours.drop(columns="dv01")[: len(theirs)] - theirs, 2e-3, "largest gap per 100:")

    yield from race(
        f"Value and {len(KEYS)} key rates, {count:,} bonds",
        lambda: jr.position_risk(book, curve),
        Peer("QuantLib bump and reprice", lambda: with_quantlib(positions[:SAMPLE], curve), check, share),
        Peer("batched NumPy", lambda: with_numpy(positions, curve), check),
    )
