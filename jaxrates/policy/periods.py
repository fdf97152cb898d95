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
    `level` is the paper's mu, `target_rate` its risky change, and `unexplained` and `residual` its two epsilons.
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
    def gradient(meeting_days: Array, horizon: Array, tenor: Array) -> Array:
        return jax.grad(linear_term_rate, 1)(0.0, 0 * meeting_days, meeting_days, tenor, horizon)

    return jax.vmap(jax.vmap(gradient, (None, None, 0)), (0, 0, None))(*rows, tenors)


def jump_loadings(meeting_days: np.ndarray, horizon: np.ndarray, tenors: np.ndarray) -> np.ndarray:
    """[date, tenor, meeting]: the derivative of `linear_term_rate` in each jump, which is X[i] in section 6."""
    return map_rows(_loadings, (meeting_days, horizon.astype(float)), tenors.astype(float), chunk=1024)


def decompose(path: PolicyPath, rows: np.ndarray, yields: np.ndarray, horizon: int) -> Periods:
    """Split each change in the yields into its causes (Harju, 2024, section 5).

        change = predicted + target_rate + level + residual
        predicted = sum over i of (loadings_at_end[i] - loadings_at_start[i]) jumps[i]
        target_rate = overnight + sum over i of loadings_at_end[i] surprises[i]
        level = the mean over tenors of (change - predicted - target_rate)

    A meeting's surprise is its later jump, or once it has passed its realised one, less its jump at the start.
    `overnight` is the overnight rate's change net of realised jumps. `rows` are the path's dates that have yields, and
    a period runs `horizon` of them.
    """
    days = day_numbers(path.dates[rows])
    first = np.arange(max(len(rows) - horizon, 0))
    first = first[days[first + horizon] - days[first] <= 1.4 * horizon + 6]
    last = first + horizon
    before = take(path.curves, rows[first])
    after = take(path.curves, rows[last])
    length = days[last] - days[first]

    decisions = days[first, None] + before.meeting_days
    later_decisions = days[last, None] + after.meeting_days
    is_same = (decisions[:, :, None] == later_decisions[:, None, :]) & (before.meeting_days < NEVER)[:, :, None]
    # A meeting that has left the calendar without being held has no jump any more.
    later_jumps = np.where(is_same, after.jumps[:, None, :], 0.0).sum(axis=2)
    passed = before.meeting_days < length[:, None]
    decision_days = day_numbers(path.meetings.held())
    realised_jumps = _realised_jumps(path, decision_days)
    happened = passed[:, :, None] & (decisions[:, :, None] == decision_days)
    realised = happened @ realised_jumps
    inside = (decision_days >= days[first, None]) & (decision_days < days[last, None])
    # An unscheduled decision moves the overnight rate, but for risk it is counted with the first meeting.
    emergency = inside @ realised_jumps - realised.sum(axis=1)
    surprises = np.where(passed, realised, later_jumps) - before.jumps
    overnight = after.start - before.start - realised.sum(axis=1)

    tenors = np.array(TENORS)
    loadings_at_start = jump_loadings(before.meeting_days, 0 * length, tenors)
    loadings_at_end = jump_loadings(before.meeting_days, length, tenors)
    predicted = np.where(loadings_at_end > 0, (loadings_at_end - loadings_at_start) * before.jumps[:, None], 0.0).sum(
        axis=2
    )
    target_rate = overnight[:, None] + np.where(loadings_at_end > 0, loadings_at_end * surprises[:, None], 0.0).sum(
        axis=2
    )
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
    """The overnight rate's change from each decision's day to the next fixing."""
    overnight = path._overnight
    following = np.minimum(np.searchsorted(overnight.fixed_on, decisions, "right"), len(overnight.fixed_on) - 1)
    return np.nan_to_num(overnight.on(overnight.fixed_on[following]) - overnight.on(decisions))


@kernel
def _common_jumps(rows: tuple[Array, Array]) -> Array:
    yields, meeting_days = rows
    return jax.vmap(fit_common_jump, (0, None, 0))(yields, np.array(TENORS, float), meeting_days)


def common_jumps(yields: np.ndarray, meeting_days: np.ndarray) -> np.ndarray:
    return map_rows(_common_jumps, (yields, meeting_days), chunk=1024)


def predictions(curves: StepCurves, yields: np.ndarray, length: np.ndarray) -> dict[str, np.ndarray]:
    """Each predictor's expected change in the yields [period, tenor], over `length` calendar days (section 3).

    The line and the spline are the paper's benchmarks 1 and 2. Each is a curve r, whose forward rate solves equation 4:

        (1 + length r(length) / 360) (1 + tenor forward / 360) = 1 + (length + tenor) r(length + tenor) / 360

    The common jump, which is benchmark 3, and the futures use equation 3.
    """
    tenors = np.array(TENORS, float)
    ahead = length[:, None].astype(float)
    slope, intercept = np.polyfit(tenors, yields.T, 1)

    def line(days: np.ndarray) -> np.ndarray:
        return intercept[:, None] + slope[:, None] * days

    def spline(days: np.ndarray) -> np.ndarray:
        slopes = np.diff(yields, axis=1) / np.diff(tenors)
        return yields[:, 1:2] + np.where(days < tenors[1], slopes[:, :1], slopes[:, 1:]) * (days - tenors[1])

    changes = {}
    for name, curve in (("line", line), ("spline", spline)):
        growth = (1 + (tenors + ahead) * curve(tenors + ahead) / 360) / (1 + ahead * curve(ahead) / 360)
        changes[name] = (growth - 1) * 360 / tenors - curve(tenors + 0 * ahead)
    start, jump = common_jumps(yields, curves.meeting_days).T
    from_yields = StepCurves(start, np.broadcast_to(jump[:, None], curves.jumps.shape), curves.meeting_days)
    for name, steps in (("common jump", from_yields), ("futures", curves)):
        changes[name] = rate_table(steps, tenors, length) - rate_table(steps, tenors, 0)
    return changes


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
