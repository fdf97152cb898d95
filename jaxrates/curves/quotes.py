"""What each quote is the yield of, and the map from a curve to those yields."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal, get_args

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, ArrayLike, Float

from jaxrates.curves.shapes import Shape
from jaxrates.errors import InputError, one_of
from jaxrates.market.dates import DAYS_PER_YEAR, DateLike, to_date
from jaxrates.market.panel import YieldPanel
from jaxrates.market.rates import PERIODS_PER_YEAR, Compounding, from_continuous, par_coupon
from jaxrates.market.swaps import CONVENTIONS, OvernightIndex, index_name
from jaxrates.market.tenors import Tenors, payment_times, to_years


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Schedule:
    """The instruments behind a row of quotes, as fixed-shape arrays. Build one with `quote_schedule` or
    `swap_schedule`.

    Attributes:
        maturities: Of the instruments, in years. Those of a history of swaps have a leading axis of dates, as do its
            `times`.
        times: Years to each coupon. For swaps: every period's start, then their ends, then their payments.
        accrual: [quote, time]: the year fraction of interest that a par instrument pays then. For swaps it is [quote,
            period]: the interest for each year of a period's length.
        kind: What the quotes are.
        compounding: Of zero yields; for par yields, how often the bonds pay.
    """

    maturities: Any
    times: Any
    accrual: Any
    kind: Literal["par", "zero", "ois"] = field(metadata={"static": True})
    compounding: Compounding = field(metadata={"static": True})

    @property
    def quoted(self) -> Array:
        """False for padding, which repeats the last maturity."""
        return jnp.diff(self.maturities, prepend=0.0) > 0


def quote_schedule(
    maturities: Tenors, kind: Literal["par", "zero"] = "par", compounding: Compounding | None = None
) -> Schedule:
    """The instruments for par or zero yields.

    A par instrument within one coupon period is a bill paying simple interest: 4% for three months discounts by
    0.990099.

    Args:
        maturities: Ascending. Such as `"2Y,10Y"`, or numbers of years.
        kind: What the yields are.
        compounding: Of zero yields, by default `continuous`. For par yields it is how often the bonds pay, by default
            `semiannual`; the ECB's are `continuous`.

    Returns:
        A schedule for `smooth_curve` and the other fits.
    """
    years = _ascending(maturities)
    if one_of("kind", kind, ("par", "zero")) == "zero":
        convention = one_of("compounding", compounding or "continuous", get_args(Compounding))
        return Schedule(years, np.zeros(0), np.zeros((len(years), 0)), "zero", convention)
    coupons = one_of("compounding", compounding or "semiannual", [*PERIODS_PER_YEAR, "continuous"], "For par yields")
    if coupons == "continuous":
        return Schedule(years, *_continuous_coupons(years), "par", "continuous")
    payments = [payment_times(maturity, PERIODS_PER_YEAR[coupons]) for maturity in years]
    times = np.unique(np.concatenate(payments).round(12))
    accrual = np.zeros((len(years), len(times)))
    for row, paid in zip(accrual, payments, strict=True):
        row[np.searchsorted(times, paid.round(12))] = np.diff(paid, prepend=0)
    return Schedule(years, times, accrual, "par", coupons)  # type: ignore[arg-type]


def _continuous_coupons(maturities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Times and accruals that integrate the discount factor up to each maturity, by Simpson's rule on half-years."""
    edges = np.unique(np.append(maturities, np.arange(0, maturities[-1], 0.5)).round(12))
    widths = np.where(edges[1:] <= maturities[:, None] + 1e-9, np.diff(edges), 0.0)
    accrual = np.zeros((len(maturities), 2 * len(edges) - 1))
    accrual[:, :-1:2] += widths / 6
    accrual[:, 1::2] += widths * 4 / 6
    accrual[:, 2::2] += widths / 6
    times = np.sort(np.append(edges, (edges[:-1] + edges[1:]) / 2))
    return np.maximum(times, 1e-9), accrual


def swap_schedule(maturities: Tenors, date: DateLike, index: OvernightIndex = "sofr") -> Schedule:
    """The overnight index swaps of these tenors that trade on `date`, with their real dates.

    Args:
        maturities: Ascending tenors, such as `"1W,6M,18M,5Y"`.
        date: The day of the quotes. Times are in years of 365.25 days from it.
        index: The overnight rate, such as `sofr`, `estr` or `sonia`.

    Returns:
        A schedule for `flat_forward_curve` and the other fits. Its `maturities`, where a curve has its knots, are
        the times to the swaps' last payments.
    """
    return on_dates(_swap_schedules(_ascending(maturities), pd.DatetimeIndex([to_date(date)]), index_name(index)), 0)


def _swap_schedules(years: np.ndarray, dates: pd.DatetimeIndex, index: str) -> Schedule:
    """Periods run back from maturity a year at a time, so swaps share those that end at the same tenor."""
    convention = CONVENTIONS[index]
    days = dates.to_numpy("datetime64[D]")[:, None]
    payments = [payment_times(tenor, 1) for tenor in years]
    ends, period = np.unique(np.concatenate(payments).round(9), return_inverse=True)
    spot = convention.add_business_days(days, convention.spot_lag)
    edges = np.hstack([spot, convention.adjusted(convention.ends(spot, ends))])
    starts = edges[:, np.searchsorted(np.append(0, ends), np.maximum(ends - 1, 0) - 1e-6)]
    paid = convention.add_business_days(edges[:, 1:], convention.payment_lag)
    times = (np.hstack([starts, edges[:, 1:], paid]).view(np.int64) - days.view(np.int64)) / DAYS_PER_YEAR
    accrual = np.zeros((len(years), len(ends)))
    accrual[np.repeat(np.arange(len(years)), list(map(len, payments))), period] = DAYS_PER_YEAR / convention.basis
    return Schedule(times[:, 2 * len(ends) + np.searchsorted(ends, years - 1e-6)], times, accrual, "ois", "annual")


def swap_ends(schedule: Schedule) -> np.ndarray:
    """[..., quote]: the time to the end of each swap's last period."""
    periods = schedule.accrual.shape[1]
    return np.asarray(schedule.times)[..., 2 * periods - 1 - np.asarray(schedule.accrual)[:, ::-1].argmax(axis=1)]


def on_dates(schedule: Schedule, rows: Any) -> Schedule:
    """The schedule for some dates of a history. Only swaps' schedules differ by date."""
    if schedule.maturities.ndim == 1:
        return schedule
    return replace(schedule, maturities=schedule.maturities[rows], times=schedule.times[rows])


def _ascending(maturities: Tenors) -> np.ndarray:
    years = to_years(maturities)
    if (np.diff(years, prepend=0) <= 0).any():
        raise InputError("Maturities must be positive, distinct and in ascending order.")
    return years


def schedule_of(panel: YieldPanel) -> Schedule:
    """Bills on a discount basis are fitted as bond-equivalent yields, and published parameters as zero yields."""
    if panel.index is not None:
        return _swap_schedules(panel.maturities, panel.dates, panel.index)
    if panel.kind == "discount":
        return quote_schedule(panel.maturities)
    return quote_schedule(panel.maturities, "par" if panel.kind == "par" else "zero", panel.compounding)


def keep_quotes(schedule: Schedule, columns: Array | np.ndarray) -> Schedule:
    """The schedule of some of the quotes. Repeating the last column keeps the shapes, and so the compilation."""
    return replace(schedule, maturities=schedule.maturities[columns], accrual=schedule.accrual[columns])


def is_bill(schedule: Schedule) -> Any:
    """Whether each quote is of a par instrument with one payment, as a NumPy or JAX array like the schedule."""
    return ((schedule.accrual != 0).sum(axis=1) == 1) & (schedule.kind == "par")


def yields_from_integrals(
    schedule: Schedule, at_maturities: Float[Array, "quote *batch"], at_times: Float[Array, "time *batch"]
) -> Float[Array, "quote *batch"]:
    """The quoted yields, given the integrated forward at each maturity and at each coupon time.

    With D = exp(-integral), and sums over an instrument's periods:

        par yield = (1 - D(maturity)) / sum accrual D(paid)
        swap rate = sum (D(start) / D(end) - 1) D(paid) / sum accrual (end - start) D(paid)
    """
    if schedule.kind == "par":
        return par_coupon(at_maturities, schedule.accrual @ jnp.exp(-at_times))
    if schedule.kind == "ois":
        start, end, paid = jnp.split(at_times, 3)
        discount = jnp.exp(-paid)
        lengths = jnp.diff(jnp.reshape(schedule.times, (3, -1))[:2], axis=0)
        floating = jnp.sign(schedule.accrual) @ (jnp.expm1(end - start) * discount)
        return floating / ((schedule.accrual * lengths) @ discount)
    years = jnp.expand_dims(schedule.maturities, range(1, at_maturities.ndim))
    return from_continuous(at_maturities / years, years, schedule.compounding)


def quoted_yields(curve: Shape, schedule: Schedule) -> Float[Array, " quote"]:
    """What the market would quote if a curve were right.

    Args:
        curve: Any curve as a pytree, such as `Curve.shape`.
        schedule: The instruments to quote.

    Returns:
        Each one's yield, in decimals.
    """
    return yields_from_integrals(schedule, curve.integral(schedule.maturities), curve.integral(schedule.times))


def quote_errors(curve: Shape, quotes: Float[ArrayLike, " quote"], schedule: Schedule) -> Float[Array, " quote"]:
    """The residuals that a curve is fitted by, for `calibrate`.

    Args:
        curve: A trial curve.
        quotes: One date's yields in decimals, with NaN for any that is missing.
        schedule: The instruments that they are the yields of.

    Returns:
        The curve's yield less each quote, in decimals.
    """
    return jnp.where(schedule.quoted, quoted_yields(curve, schedule) - quotes, 0.0)
