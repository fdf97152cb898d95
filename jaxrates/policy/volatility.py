"""Volatility by source: the overnight rate, each meeting, the level and the rest (Harju, 2024, section 6)."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, ArrayLike

from jaxrates.curves.history import implied_curve
from jaxrates.display import figures, text
from jaxrates.display.result import Result
from jaxrates.errors import InputError
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.keywords import either
from jaxrates.market.dates import DAYS_PER_YEAR, day_numbers, iso
from jaxrates.numerics.batching import take
from jaxrates.numerics.interpolation import triangles
from jaxrates.numerics.pytrees import AnyArray
from jaxrates.policy.model import linear_term_rate
from jaxrates.policy.periods import Periods, jump_loadings
from jaxrates.policy.result import TENORS, PolicyPath
from jaxrates.valuation.resolve import resolve_on_curve
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.scenarios import on_discounts

_MEETINGS = 4
_WINDOW_DAYS = 1096
_FEWEST_PERIODS = 8
_LONGEST_BILL_DAYS = 190
SOURCES = ["overnight", *(f"meeting_{number}" for number in range(1, _MEETINGS + 1)), "level", "residual"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PolicyRisk(Result):
    """The result of `PolicyStudy.risk`.

    Attributes:
        table: The change `predicted` by the path; then `overnight`, `meeting_1` to `meeting_4`, `level` and `residual`,
            which sum to `sigma`; and `target_rate`, the sum of the first five. In decimals by tenor in days, or in
            money for a portfolio, whose prediction includes its carry.
        date: From which the horizon runs.
        horizon: In business days.
        meetings: The dates of the four meetings.
        periods: How many past periods it was estimated from, counting those that overlap as one.
        has_jump: Whether the horizon holds a meeting, and so whether those periods did.
        source: Where the yields came from.
        in_money: Whether it is of a portfolio.
        warnings: What deserves a look, here or in anything that this was made from.
        coverage: How much of the portfolio is modelled, in words.
    """

    table: pd.DataFrame
    date: pd.Timestamp
    horizon: int
    meetings: pd.DatetimeIndex
    periods: int
    has_jump: bool
    source: str
    in_money: bool
    warnings: tuple[str, ...] = ()
    coverage: str | None = None

    def summary(self) -> str:
        """The volatility by source, as text."""
        basis = (
            f"From {self.periods} periods {'with' if self.has_jump else 'without'} a meeting in the last three years."
        )
        return text.sections(
            self.coverage and f"The portfolio: {self.coverage}",
            text.table(repr(self), _for_display(self).T, text.money if self.in_money else ".2f"),
            basis,
        )

    def plot(self) -> figures.Figure:
        """Risk by meeting."""
        return figures.figure(
            figures.bars(_for_display(self).T.iloc[1:-1]),
            title=f"What makes up the {self.horizon}-day volatility on {iso(self.date)}",
            x="Source",
            y=f"Contribution to one standard deviation{'' if self.in_money else ' (bp)'}",
            source=self.source,
            showlegend=True,
        )

    def __repr__(self) -> str:
        unit = "" if self.in_money else ", in bp"
        return f"Volatility over {text.count(self.horizon, 'business day')} from {iso(self.date)}{unit}"


def _for_display(risk: PolicyRisk) -> pd.DataFrame:
    names = {f"meeting_{number}": f"{date.day} {date:%b %Y}" for number, date in enumerate(risk.meetings, 1)}
    table = risk.table.drop(columns="target_rate").rename(columns=names)
    return table if risk.in_money else 1e4 * table.rename(index="{}-day yield".format)


def volatility_breakdown(
    path: PolicyPath, row: int, periods: Periods, horizon: int, portfolio: Portfolio | None, source: str
) -> PolicyRisk:
    """The volatility over a horizon, and each source's contribution to it (Harju, 2024, section 6).

        sigma^2 = loadings' cov loadings + var(residual)
        contribution[i] = loadings[i] (cov loadings)[i] / sigma

    cov is that of the overnight rate, four jumps and the level, over three years of periods that hold a meeting if the
    horizon does. The paper's periods do not overlap, and these do.
    """
    date = path.dates[row]
    start, jumps, meeting_days = take(path.curves, row)
    if np.isnan(jumps[:_MEETINGS]).any():
        raise InputError(f"The contracts of {iso(date)} do not reach four meetings, which the risk breakdown needs.")
    today = day_numbers(date)
    length = day_numbers(np.busday_offset(np.datetime64(date, "D"), horizon, "forward")) - today
    has_jump = bool(meeting_days[0] < length)
    window = take(periods, (periods.end <= today) & (periods.start >= today - _WINDOW_DAYS))
    # Periods start on every day. With one offset alone, a single week can make the figure leap from day to day.
    sample = take(window, (window.has_jump == has_jump) & np.isfinite(window.factors[:, : 1 + _MEETINGS]).all(axis=1))
    independent = round(len(sample.start) / horizon)
    if independent < _FEWEST_PERIODS:
        raise InputError(
            f"The risk on {iso(date)} needs {_FEWEST_PERIODS} earlier periods {'with' if has_jump else 'without'} a "
            f"meeting, and there are {independent}. Start the history earlier."
        )

    jumps = np.nan_to_num(jumps)
    resolved = None if portfolio is None else _resolved(portfolio, date, start, jumps, meeting_days)
    if resolved is None:
        loadings_at_start, loadings_at_end = jump_loadings(
            np.tile(meeting_days, (2, 1)), np.array([0, length]), np.array(TENORS)
        )
        loadings = np.column_stack([np.ones(len(TENORS)), loadings_at_end[:, :_MEETINGS], np.ones(len(TENORS))])
        residual_loadings = np.eye(len(TENORS))
        predicted = (loadings_at_end - loadings_at_start) @ jumps
        index = pd.Index(TENORS, name="tenor_days")
    else:
        loadings, residual_loadings, predicted = _bill_loadings(resolved, length, start, jumps, meeting_days)
        index = pd.Index([resolved.portfolio.source], name="portfolio")
    factors = np.column_stack([sample.factors[:, : 1 + _MEETINGS], sample.level])
    variances = np.column_stack(
        [
            loadings * (loadings @ np.cov(factors.T, bias=True)),
            (residual_loadings * (residual_loadings @ np.cov(sample.residual.T, bias=True))).sum(axis=1),
        ]
    )
    sigma = np.sqrt(np.maximum(variances.sum(axis=1), 0))
    parts = pd.DataFrame(variances / np.where(sigma > 0, sigma, 1)[:, None], index, SOURCES) + 0.0
    parts.insert(0, "predicted", predicted)
    parts.insert(2 + _MEETINGS, "target_rate", parts[SOURCES[: 1 + _MEETINGS]].sum(axis=1))
    return PolicyRisk(
        table=parts.assign(sigma=sigma),
        date=date,
        horizon=horizon,
        meetings=pd.DatetimeIndex(np.datetime64(date, "D") + meeting_days[:_MEETINGS].astype("timedelta64[D]")),
        periods=independent,
        has_jump=has_jump,
        source=source,
        in_money=resolved is not None,
        coverage=None if resolved is None else resolved.coverage_text,
    )


def _bill_discounts(
    days: Array, start: ArrayLike, jumps: AnyArray, meeting_days: AnyArray, ahead: ArrayLike, spread: ArrayLike
) -> Array:
    """1 / (1 + (rate + spread) days / 360), for payments `days` after a horizon `ahead` days from now."""
    terms = jnp.maximum(days, 1.0)
    rates = jax.vmap(lambda term: linear_term_rate(start, jumps, meeting_days, term, ahead))(terms)
    return 1 / (1 + (rates + spread) * days / 360)


class _PolicyCurve(NamedTuple):
    """The curve that the expected policy path gives."""

    start: ArrayLike
    jumps: AnyArray
    meeting_days: AnyArray

    def integral(self, years: Array) -> Array:
        return -jnp.log(_bill_discounts(jnp.round(years * DAYS_PER_YEAR), *self, 0.0, 0.0))


def _resolved(
    portfolio: Portfolio, date: pd.Timestamp, start: float, jumps: np.ndarray, meeting_days: np.ndarray
) -> ResolvedBook:
    shape = _PolicyCurve(start, jumps, meeting_days)
    years = np.array(TENORS) / DAYS_PER_YEAR
    resolved = resolve_on_curve(portfolio, implied_curve(shape, date, years, "the expected policy path", "USD"))
    if (longest := round(resolved.book.times[-1] * DAYS_PER_YEAR)) > _LONGEST_BILL_DAYS:
        raise InputError(
            f"{portfolio.source} has payments up to {longest} days away, and this model covers bills of up to six "
            f"months. Leave the longer positions out, and use {either('`fit_hedge`', 'the hedge command')} for them."
        )
    resolved.issue_warnings()
    return resolved


def _bill_loadings(
    resolved: ResolvedBook, length: np.ndarray, start: float, jumps: np.ndarray, meeting_days: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The horizon value's derivatives in the factors and in each tenor's residual, and its expected change."""
    ahead = float(length)
    book = resolved.netted(years_ahead=ahead / DAYS_PER_YEAR).book
    days_left = np.maximum(np.round(book.times * DAYS_PER_YEAR) - ahead, 0.0)
    by_tenor = triangles(days_left, np.array(TENORS, float))

    def value(moves: Array, residuals: Array) -> Array:
        moved = jumps + jnp.pad(moves[1:-1], (0, len(jumps) - _MEETINGS))
        spread = moves[-1] + by_tenor @ residuals
        discounts = _bill_discounts(
            jnp.asarray(days_left), start + moves[0], moved, jnp.asarray(meeting_days), ahead, spread
        )
        return book.layout.values(on_discounts(book, discounts[None]))[0]

    no_moves = (np.zeros(2 + _MEETINGS), np.zeros(len(TENORS)))
    later, (by_factor, by_residual) = jax.jit(jax.value_and_grad(value, (0, 1)))(*no_moves)
    gain = float(later) - resolved.measures["value"].sum()
    return np.asarray(by_factor)[None], np.asarray(by_residual)[None], np.array([gain])
