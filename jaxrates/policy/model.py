"""The step curve of overnight rates, and everything priced from it (Harju, 2024, equations 1 to 3 and 5).

Time is in calendar days from the valuation date. A decision `meeting_days` away moves the rate from the next day. The
paper's r0, j[i], N[i], N and x are `start`, `jumps`, `meeting_days`, `tenor` and `horizon` here.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float


class Accrual(NamedTuple):
    """A contract's reference period, as runs of days that share one fixing.

    Attributes:
        days: In each run.
        fixings: Of each run, in decimals; NaN where the rate is not yet known.
        after: [run, meeting]: 1 once that meeting's jump is in force.
    """

    days: ArrayLike
    fixings: ArrayLike
    after: ArrayLike


def step_rate(
    start: Float[ArrayLike, ""],
    jumps: Float[ArrayLike, " meeting"],
    meeting_days: Float[ArrayLike, " meeting"],
    day: Float[ArrayLike, " day"],
) -> Float[Array, " day"]:
    """The overnight rate along a policy path (Harju, 2024, equation 1).

        f(day) = start + sum over i of jumps[i] 1(day > meeting_days[i])

    Args:
        start: Today's overnight rate, in decimals.
        jumps: Its move at each meeting, in decimals.
        meeting_days: Calendar days to each decision, in order. The rate moves on the day after.
        day: Calendar days from today.

    Returns:
        The rate on each, in decimals.
    """
    is_after = jnp.asarray(day)[:, None] > jnp.asarray(meeting_days)[None]
    return jnp.asarray(start) + jnp.where(is_after, 1.0, 0.0) @ jumps


def average_rate(
    start: Float[ArrayLike, ""],
    jumps: Float[ArrayLike, " meeting"],
    share_after: Float[ArrayLike, "contract meeting"],
    share_fixed: ArrayLike = 0.0,
    fixed_mean: ArrayLike = 0.0,
) -> Float[Array, " contract"]:
    """The mean overnight rate over each contract's month: 1 less the futures price of Harju (2024, section 2).

        mean = share_fixed fixed_mean + (1 - share_fixed) start + sum over i of share_after[i] jumps[i]

    A 25 bp rise in force for 12 of 30 days lifts the mean by 10 bp.

    Args:
        start: Today's overnight rate, in decimals.
        jumps: Its move at each meeting, in decimals.
        share_after: [contract, meeting]: the share of the month in which that jump is in force.
        share_fixed: The share of each month that has already been fixed.
        fixed_mean: The mean of those fixings, in decimals.

    Returns:
        The mean for each contract, in decimals.
    """
    return start + jnp.multiply(share_fixed, jnp.subtract(fixed_mean, start)) + jnp.matmul(share_after, jumps)


def futures_price(
    start: Float[ArrayLike, ""], jumps: Float[ArrayLike, " meeting"], accrual: Accrual, compounded: bool = False
) -> Float[Array, ""]:
    """The price of a future on an overnight rate, from each run's fixing or else its rate on the path.

        ZQ and SR1: 100 (1 - sum of (rates days) / sum of days)
        SR3:        100 (1 - (product of (1 + rates days / 360) - 1) 360 / sum of days)

    Harju (2024, section 2) has the first, on a scale of 1. Fixings of 3% and 9% for a day each compound to a price of
    93.999625.

    Args:
        start: Today's overnight rate, in decimals.
        jumps: Its move at each meeting, in decimals.
        accrual: From `resolve_contract` or `resolve_period`.
        compounded: True for SR3. ZQ and SR1 take the mean.

    Returns:
        100 less the period's rate in percent, unrounded.
    """
    days = jnp.asarray(accrual.days)
    rates = jnp.where(jnp.isnan(accrual.fixings), average_rate(start, jumps, accrual.after), accrual.fixings)
    interest = rates * days / 360
    earned = jnp.expm1(jnp.log1p(interest).sum()) if compounded else interest.sum()
    return 100 * (1 - earned * 360 / days.sum())


def term_rate(
    start: Float[ArrayLike, ""],
    jumps: Float[ArrayLike, " meeting"],
    meeting_days: Float[ArrayLike, " meeting"],
    tenor: Float[ArrayLike, ""],
    horizon: Float[ArrayLike, ""] = 0.0,
) -> Float[Array, ""]:
    """A term rate, by daily compounding along a policy path (Harju, 2024, equation 2; with a horizon, equation 3).

        1 + rate tenor / 360 = product of (1 + f(day) / 360), for day = horizon + 1 to horizon + tenor

    f is `step_rate`, so the days between two meetings are taken as one power. A flat 3.6% for 30 days gives 3.6052%.

    Args:
        start: Today's overnight rate, in decimals.
        jumps: Its move at each meeting, in decimals.
        meeting_days: Calendar days to each decision, in order. The rate moves on the day after.
        tenor: The term, in days.
        horizon: Days until it starts.

    Returns:
        The simple rate, in decimals on a 360-day year.
    """
    end = jnp.add(horizon, tenor)
    edges = jnp.clip(jnp.pad(jnp.asarray(meeting_days), 1, constant_values=(-jnp.inf, jnp.inf)), horizon, end)
    levels = start + jnp.pad(jnp.cumsum(jnp.asarray(jumps)), (1, 0))
    return jnp.expm1(jnp.diff(edges) @ jnp.log1p(levels / 360)) * 360 / tenor


def linear_term_rate(
    start: Float[ArrayLike, ""],
    jumps: Float[ArrayLike, " meeting"],
    meeting_days: Float[ArrayLike, " meeting"],
    tenor: Float[ArrayLike, ""],
    horizon: Float[ArrayLike, ""] = 0.0,
) -> Float[Array, ""]:
    """The linear approximation to `term_rate` (Harju, 2024, equation 5, and with a horizon the rest of section 5).

        rate = start + sum over i of jumps[i] clip(horizon + tenor - (meeting_days[i] + 1), 0, tenor) / tenor

    As in the paper, each jump is in force for one day fewer than in `term_rate`. A jump before the horizon counts in
    full, where the paper moves it into the overnight rate.

    Args:
        start: Today's overnight rate, in decimals.
        jumps: Its move at each meeting, in decimals.
        meeting_days: Calendar days to each decision, in order. The rate moves on the day after.
        tenor: The term, in days.
        horizon: Days until it starts.

    Returns:
        The simple rate, in decimals on a 360-day year.
    """
    in_force = jnp.clip(jnp.add(horizon, tenor) - jnp.add(meeting_days, 1), 0, tenor)
    return jnp.asarray(start) + in_force @ jumps / tenor
