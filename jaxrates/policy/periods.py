"""Each period's change in short yields, split into its causes (Harju, 2024, sections 3 and 5)."""

from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxrates.market.dates import day_numbers
from jaxrates.numerics.batching import map_rows, take
from jaxrates.numerics.kernels import kernel
from jaxrates.policy.estimate import fit_common_jump
from jaxrates.policy.model import linear_term_rate
from jaxrates.policy.resolve import NEVER
from jaxrates.policy.result import TENORS, PolicyPath, StepCurves, rate_table

PREDICTORS = ("line", "spline", "common jump", "futures")


class Periods(NamedTuple):
    """Every period of one length, overlapping. `factors` are the overnight rate's change, then each jump's.

    `position` numbers the start among all dates, and `first_meeting` is days from it. The last five are by tenor.
    """

    position: np.ndarray
    start: np.ndarray
    end: np.ndarray
    first_meeting: np.ndarray
    has_jump: np.ndarray
    factors: np.ndarray
    level: np.ndarray
    change: np.ndarray
    predicted: np.ndarray
    target_rate: np.ndarray
    unexplained: np.ndarray
    residual: np.ndarray


@kernel
def _loadings(rows: tuple[Array, Array], tenors: Array) -> Array:
    def one(meeting_days: Array, horizon: Array, tenor: Array) -> Array:
        return jax.grad(linear_term_rate, 1)(0.0, 0 * meeting_days, meeting_days, tenor, horizon)

    return jax.vmap(jax.vmap(one, (None, None, 0)), (0, 0, None))(*rows, tenors)


def jump_loadings(meeting_days: np.ndarray, horizon: np.ndarray, tenors: np.ndarray) -> np.ndarray:
    """[date, tenor, meeting]: how much of each jump is in the term rate that starts at the horizon."""
    return map_rows(_loadings, (meeting_days, horizon.astype(float)), tenors.astype(float), chunk=1024)


def decompose(path: PolicyPath, rows: np.ndarray, yields: np.ndarray, horizon: int) -> Periods:
    """`rows` are the path's dates that have yields; a period runs `horizon` of them."""
    days = day_numbers(path.dates[rows])
    first = np.arange(max(len(rows) - horizon, 0))
    first = first[days[first + horizon] - days[first] <= 1.4 * horizon + 6]
    last = first + horizon
    before = take(path.curves, rows[first])
    after = take(path.curves, rows[last])
    length = days[last] - days[first]

    decisions = days[first, None] + before.meeting_days
    same = (decisions[:, :, None] == (days[last, None] + after.meeting_days)[:, None, :]) & (
        before.meeting_days < NEVER
    )[:, :, None]
    # A meeting that has left the calendar without being held has no jump any more.
    later = np.where(same, after.jumps[:, None, :], 0.0).sum(axis=2)
    passed = before.meeting_days < length[:, None]
    held = day_numbers(path.meetings.held())
    moves = _realised_jumps(path, held)
    happened = passed[:, :, None] & (decisions[:, :, None] == held)
    realised = happened @ moves
    inside = (held >= days[first, None]) & (held < days[last, None])
    # An unscheduled decision moves the overnight rate, but for risk it is counted with the first meeting.
    emergency = inside @ moves - realised.sum(axis=1)
    surprises = np.where(passed, realised, later) - before.jumps
    overnight = after.start - before.start - realised.sum(axis=1)

    tenors = np.array(TENORS)
    now, then = (jump_loadings(before.meeting_days, ahead, tenors) for ahead in (0 * length, length))
    predicted = np.where(then > 0, (then - now) * before.jumps[:, None], 0.0).sum(axis=2)
    target_rate = overnight[:, None] + np.where(then > 0, then * surprises[:, None], 0.0).sum(axis=2)
    change = yields[last] - yields[first]
    unexplained = change - predicted - target_rate
    level = unexplained.mean(axis=1)
    periods = Periods(
        position=first,
        start=days[first],
        end=days[last],
        first_meeting=before.meeting_days[:, 0],
        has_jump=passed[:, 0] | inside.any(axis=1),
        factors=np.column_stack([overnight - emergency, surprises[:, 0] + emergency, surprises[:, 1:]]),
        level=level,
        change=change,
        predicted=predicted,
        target_rate=target_rate,
        unexplained=unexplained,
        residual=unexplained - level[:, None],
    )
    return take(periods, np.isfinite(level))


def _realised_jumps(path: PolicyPath, decisions: np.ndarray) -> np.ndarray:
    """From each decision's day to the next fixing, which is a day later unless a holiday follows."""
    overnight = path._overnight
    following = np.minimum(np.searchsorted(overnight.fixed_on, decisions, "right"), len(overnight.fixed_on) - 1)
    return np.nan_to_num(overnight.on(overnight.fixed_on[following]) - overnight.on(decisions))


@kernel
def _common_jumps(rows: tuple[Array, Array]) -> Array:
    return jax.vmap(fit_common_jump, (0, None, 0))(rows[0], np.array(TENORS, float), rows[1])


def common_jumps(yields: np.ndarray, meeting_days: np.ndarray) -> np.ndarray:
    return map_rows(_common_jumps, (yields, meeting_days), chunk=1024)


def predictions(curves: StepCurves, yields: np.ndarray, length: np.ndarray) -> dict[str, np.ndarray]:
    """Each predictor's expected change in the yields [period, tenor], over periods of `length` calendar days."""
    tenors = np.array(TENORS, float)
    ahead = length[:, None].astype(float)
    slope, intercept = np.polyfit(tenors, yields.T, 1)

    def line(days: np.ndarray) -> np.ndarray:
        return intercept[:, None] + slope[:, None] * days

    def spline(days: np.ndarray) -> np.ndarray:
        slopes = np.diff(yields, axis=1) / np.diff(tenors)
        return yields[:, 1:2] + np.where(days < tenors[1], slopes[:, :1], slopes[:, 1:]) * (days - tenors[1])

    found = {}
    for name, curve in (("line", line), ("spline", spline)):
        growth = (1 + (tenors + ahead) * curve(tenors + ahead) / 360) / (1 + ahead * curve(ahead) / 360)
        found[name] = (growth - 1) * 360 / tenors - curve(tenors + 0 * ahead)
    start, jump = common_jumps(yields, curves.meeting_days).T
    from_yields = StepCurves(start, np.broadcast_to(jump[:, None], curves.jumps.shape), curves.meeting_days)
    for name, steps in (("common jump", from_yields), ("futures", curves)):
        found[name] = rate_table(steps, tenors, length) - rate_table(steps, tenors, 0)
    return found


def as_frame(periods: Periods) -> pd.DataFrame:
    """A row per period and tenor."""
    dates = periods.start.astype("datetime64[D]").astype("datetime64[s]")
    index = pd.MultiIndex.from_product([dates, TENORS], names=["date", "tenor_days"])
    parts = {
        name: getattr(periods, name).ravel()
        for name in ("change", "predicted", "target_rate", "unexplained", "residual")
    }
    shared = {"level": periods.level, "has_jump": periods.has_jump, "first_meeting": periods.first_meeting}
    return pd.DataFrame(parts | {name: np.repeat(values, len(TENORS)) for name, values in shared.items()}, index)
