"""Choose a hedge on one date, and walk the same rule forward through the history before it."""

from dataclasses import replace
from functools import partial

import jax
import numpy as np
import pandas as pd

from jaxrates.curves.curve import Curve, key_maturities
from jaxrates.curves.discounting import BASIS_POINT
from jaxrates.curves.evaluate import zero_table
from jaxrates.curves.exposures import key_rate_dv01
from jaxrates.curves.history import Curves, quoted_range
from jaxrates.display.text import count
from jaxrates.errors import InputError, one_of, warn
from jaxrates.factors.estimate import MATRICES
from jaxrates.factors.hedge.bonds import HedgeBonds, hedge_bonds
from jaxrates.factors.hedge.model import HALF_YEARS, METHODS, HedgeDate, HedgeOutcome, HedgeProblem, hedge_on_date
from jaxrates.factors.hedge.resolve import FEWEST_MONTHS, FURTHEST_EXTRAPOLATION, HedgeSample, hedge_sample
from jaxrates.factors.hedge.result import Hedge, doubts
from jaxrates.factors.model import FACTOR_NAMES
from jaxrates.market.dates import DateLike, iso, span_text
from jaxrates.market.portfolio import CashFlows, Portfolio, on_a_grid
from jaxrates.market.tenors import Tenors, tenor_label
from jaxrates.numerics.batching import map_rows, padded, take

_FEWEST_BACKTEST_MONTHS = 12
_MOST_FLOWS = 4096


def fit_hedge(
    portfolio: Portfolio,
    curves: Curves,
    date: DateLike | Curve | None = None,
    using: Tenors | Portfolio | None = None,
    *,
    method: str | None = None,
    window: int = 60,
    instrument: str = "zero",
    matrix: str = "correlation",
) -> Hedge:
    """The trades that cancel a portfolio's rate risk, with a walk-forward backtest. Nothing after `date` is used.

    Args:
        portfolio: What to hedge.
        curves: The history.
        date: When to hedge, or a curve to hedge on. The default is the last date.
        using: Tenors of the hedge bonds, or a portfolio that lists them. The default is 1, 5, 10 and 20 years, with
            30 for a longer portfolio.
        method: `min-variance`, `factor` or `macaulay`. The default is the first, or the last without a history.
        window: Monthly changes to estimate from. With under two years of history, up to 250 daily ones are used.
        instrument: For tenors, `zero` for zero-coupon bonds or `par` for new semiannual coupon bonds.
        matrix: Of the factor analysis: `correlation` or `covariance`.
    """
    curve = date if isinstance(date, Curve) else curves.last if date is None else curves.at(date)
    exposures = curve.exposures(portfolio)
    flows = portfolio.cash_flows(curve.date)
    bonds = hedge_bonds(using, instrument, curve, float(flows.times[-1]))
    reach, longest = bonds.table["maturity"].max(), curve.quotes.index[-1]
    fewest = max(10, len(bonds.table) + 3)
    if reach > FURTHEST_EXTRAPOLATION * longest:
        raise InputError(
            f"A {tenor_label(reach)} hedge bond is far beyond the longest quote on {iso(curve.date)}, "
            f"{tenor_label(longest)}. Choose shorter ones with --using."
        )
    if window < fewest:
        raise InputError(f"The window must be at least {fewest} months for {len(bonds.table)} bonds; got {window}.")

    sample = hedge_sample(curves, curve.date, reach, window)
    changes = min(int(sample.usable.sum()), sample.window)
    keys = key_maturities(curve.quotes.index[0], max(reach, min(longest, max(20, float(flows.times[-1])))))
    methods = [METHODS[0]]
    if changes >= fewest:
        methods += METHODS[1:] if min(len(keys), len(curve.quotes)) >= 3 else METHODS[2:]
    chosen = one_of("method", method or methods[-1], METHODS)
    if chosen not in methods:
        raise InputError(
            f"A {chosen} hedge needs {fewest} past changes of the curve{' and three tenors' * (chosen == 'factor')}; "
            f"there are {changes} up to {iso(curve.date)}. Give a longer history, or use --method macaulay."
        )
    tested, outcomes = _solve(curve, flows, bonds, keys, sample, one_of("matrix", matrix, MATRICES))
    today, past = take(outcomes, 0), take(outcomes, slice(1, None))

    size = np.where(past.size > 0, past.size, 1.0)[:, None]
    names = ["unhedged", *METHODS]
    kept = ["unhedged", *methods]
    risk = pd.Series(today.risk if changes >= fewest else np.nan, names, name="risk")[kept]
    errors = pd.DataFrame(past.error / size / BASIS_POINT, tested, names)[kept]
    gross = pd.DataFrame(past.gross / size, tested, names)[methods]
    if "factor" in methods:
        exposures = replace(
            exposures, factor_exposures=pd.Series(today.factor_exposures, FACTOR_NAMES, name="exposure")
        )
    hedge_flows = _hedge_flows(bonds, today, names.index(chosen))
    hedge = Hedge(
        exposures=exposures,
        method=chosen,
        alternatives=pd.concat({name: _trades(bonds, today, name) for name in methods}, names=["method", "bond"]),
        key_rate_dv01=key_rate_dv01(curve.shape, hedge_flows, exposures.key_rate_dv01.index.to_numpy()),
        risk=risk,
        period=sample.period,
        basis=_basis(sample, changes) if changes >= fewest else f"too few past changes ({changes}) to estimate it",
        errors=errors if len(tested) else None,
        backtest=_backtest_table(errors, gross) if len(tested) else None,
        backtest_note=_backtest_note(tested, sample, window),
    )
    messages = doubts(hedge)
    if reach > longest + 0.05:
        messages.append(
            f"The {tenor_label(reach)} hedge bond is priced beyond the longest quote, {tenor_label(longest)}."
        )
    if chosen == "factor" and today.curvature_unmatched:
        messages.append("Curvature is left unmatched: with these bonds, matching it would more than triple the trades.")
    return replace(hedge, warnings=warn(messages))


@partial(jax.jit, static_argnames="matrix")
def _hedge_dates(dates: HedgeDate, problem: HedgeProblem, matrix: str) -> HedgeOutcome:
    return jax.vmap(lambda date: hedge_on_date(date, problem, matrix))(dates)


def _solve(
    curve: Curve, flows: CashFlows, bonds: HedgeBonds, keys: np.ndarray, sample: HedgeSample, matrix: str
) -> tuple[pd.DatetimeIndex, HedgeOutcome]:
    """The end of each backtested month, and the outcomes: the hedge date's first, then those months'."""
    flows = on_a_grid(flows, 128, _MOST_FLOWS)
    times = padded(np.concatenate([np.arange(1, HALF_YEARS + 1) / 2, flows.times, bonds.times]), 256, 1.0)
    first_bond = HALF_YEARS + len(flows.times)
    portfolio = np.zeros(len(times))
    portfolio[HALF_YEARS:first_bond] = flows.amounts
    fixed, accrual = np.zeros((2, len(bonds.table), len(times)))
    cells = (bonds.row, first_bond + np.arange(len(bonds.row)))
    fixed[cells], accrual[cells] = bonds.fixed, bonds.accrual

    years = np.concatenate([times, keys])
    today = zero_table(take(curve.shape, None), times)
    history = np.zeros((1, len(years))) if sample.curves is None else zero_table(sample.curves.shapes, years)
    steps = np.flatnonzero(sample.usable)
    can_test = sample.period == "month" and len(steps) >= sample.window + _FEWEST_BACKTEST_MONTHS
    steps = steps if can_test else steps[-sample.window :]
    changes, key_changes = np.split(padded(history[steps + 1] - history[steps], 512), [len(times)], axis=1)
    # Step number n is hedged knowing only the `window` steps before it; the hedge date knows them all.
    numbers = np.arange(sample.window, len(steps))
    known, position = np.append(len(steps), numbers)[:, None], np.arange(len(changes))
    starts, zero = steps[numbers], history[:, : len(times)]
    longest = np.zeros(0) if sample.curves is None else quoted_range(sample.curves)[1][starts]
    dates = HedgeDate(
        zero=np.vstack([today, zero[starts]]),  # type: ignore[arg-type]
        next_zero=np.vstack([today, zero[starts + 1]]),  # type: ignore[arg-type]
        window=((position < known) & (position >= known - sample.window)).astype(float),
        longest=np.append(curve.quotes.index[-1], longest),  # type: ignore[arg-type]
    )
    problem = jax.device_put(HedgeProblem(times, portfolio, fixed, accrual, keys, changes, key_changes))  # type: ignore[arg-type]
    tested = curve.panel.dates[:0] if sample.curves is None else sample.curves.dates[starts + 1]
    return tested, map_rows(partial(_hedge_dates, matrix=matrix), dates, problem, chunk=32)


def _trades(bonds: HedgeBonds, today: HedgeOutcome, method: str) -> pd.DataFrame:
    pair = pd.DataFrame({"maturity": today.pair, "coupon": 0.0}, [f"{tenor_label(years)} zero" for years in today.pair])
    table = pd.concat([pair, bonds.table])
    face = np.asarray(today.faces[1 + METHODS.index(method)])
    # What is left of an exact zero by rounding is not a trade.
    face = np.where(np.abs(face) < 1e-9 * np.abs(face).max(), 0.0, face)
    table = table.assign(
        coupon=table["coupon"] + today.coupons,
        face=face,
        value=face * today.prices,
        dv01=-BASIS_POINT * face * today.slopes,
    )
    return table.iloc[:2] if method == "macaulay" else table.iloc[2:]


def _hedge_flows(bonds: HedgeBonds, today: HedgeOutcome, row: int) -> CashFlows:
    faces, coupons = np.asarray(today.faces[row]), np.asarray(today.coupons)
    amounts = faces[2 + bonds.row] * (bonds.fixed + coupons[2 + bonds.row] * bonds.accrual)
    return CashFlows(np.concatenate([today.pair, bonds.times]), np.concatenate([faces[:2], amounts]))


def _basis(sample: HedgeSample, changes: int) -> str:
    assert sample.curves is not None
    ends = sample.curves.dates[np.flatnonzero(sample.usable)[-changes:] + 1]
    return f"{changes} one-{sample.period} changes of the curve, {span_text(ends)}"


def _backtest_table(errors: pd.DataFrame, gross: pd.DataFrame) -> pd.DataFrame:
    rmse = (errors**2).mean() ** 0.5
    table = {
        "rmse_bp": rmse,
        "worst_bp": errors.abs().max(),
        "unhedged_bp": rmse["unhedged"],
        "mean_gross": gross.mean(),
        "months": len(errors),
    }
    return pd.DataFrame(table).loc[gross.columns].rename_axis("method")


def _backtest_note(tested: pd.DatetimeIndex, sample: HedgeSample, window: int) -> str:
    if len(tested):
        return (
            f"{count(len(tested), 'month')}, {span_text(tested)}, each hedged on the {window} months before it, "
            "with maturities held fixed"
        )
    have = int(sample.usable.sum()) if sample.period == "month" else f"under {FEWEST_MONTHS}"
    return (
        f"A backtest needs {window + _FEWEST_BACKTEST_MONTHS} monthly changes of the curve and there are {have}. "
        "Give a longer history or a shorter --window."
    )
