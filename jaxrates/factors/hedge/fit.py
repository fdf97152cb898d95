"""Choose a hedge on one date, and walk the same rule forward through the history before it."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxrates.curves.curve import Curve, key_maturities
from jaxrates.curves.exposures import book_of
from jaxrates.curves.history import Curves, valuation_curve
from jaxrates.curves.steps import swap_history
from jaxrates.display.progress import progress
from jaxrates.display.text import count
from jaxrates.errors import InputError, one_of, warn
from jaxrates.factors.estimate import MATRICES, factor_model
from jaxrates.factors.hedge.bonds import hedge_bonds
from jaxrates.factors.hedge.model import METHODS, HedgeDate, HedgeOutcome, HedgeProblem, hedge_on_date
from jaxrates.factors.hedge.resolve import (
    FEWEST_BACKTEST_MONTHS,
    FEWEST_MONTHS,
    FURTHEST_EXTRAPOLATION,
    MOST_KEYS,
    Backtest,
    HedgeSample,
    hedge_sample,
    plan_backtest,
    resolve_hedges,
)
from jaxrates.factors.hedge.result import Hedge, doubts
from jaxrates.factors.hedge.tenors import bliss_tenors, suited_tenors
from jaxrates.factors.hedge.trades import (
    ByInstrument,
    in_whole_lots,
    marginal_risk,
    risk_left,
    trade_table,
    trading_limits,
)
from jaxrates.factors.hedge.uncertainty import hedge_intervals
from jaxrates.factors.model import FACTOR_NAMES
from jaxrates.io.readers.futures import read_futures
from jaxrates.market.dates import DateLike, iso, span_text
from jaxrates.market.futures import Futures
from jaxrates.market.portfolio import Portfolio
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.tenors import Tenors, tenor_label
from jaxrates.numerics.batching import map_rows, padded, take
from jaxrates.numerics.kernels import kernel

_GRID = (128, 4096)


@progress("Hedging")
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
    loadings: pd.DataFrame | None = None,
    cost_bp: ByInstrument = None,
    cap: ByInstrument = None,
    gross_penalty_bp: float | None = None,
    long_only: bool = False,
    futures_prices: Any = None,
    posterior: bool = False,
    seed: int = 0,
) -> Hedge:
    """The trades that cancel a portfolio's rate risk, with a walk-forward backtest. Nothing after `date` is used.

    Args:
        portfolio: What to hedge.
        curves: The history.
        date: When to hedge, or a curve to hedge on. The default is the holdings' own date, or else the last.
        using: Tenors, futures such as `"ZT,ZF,ZN,ZB,UB"`, or a portfolio that lists what may be traded. The default is
            the four or five tenors that best suit the portfolio; for the `factor` method, Bliss's.
        method: `min-variance`, `factor`, `key-rate` or `macaulay`. The default is the first, or the last without a
            history.
        window: Monthly changes to estimate from. With under two years of history, up to 250 daily ones are used.
        instrument: For tenors, `zero` for zero-coupon bonds, `par` for new coupon bonds, or `swap` for swaps at par.
        matrix: Of the factor analysis: `correlation` or `covariance`.
        loadings: Factors by maturity in years, as in `Factors.loadings`. The first three give the factor exposures and
            the factor hedge. By default, and in every month of the backtest, they are estimated over the window.
        cost_bp: Of a trade, in bp of its value or notional: one number, or one by instrument as in `{"ZN": 0.7}`.
        cap: The most to buy or sell of each, in contracts or face; or by instrument.
        gross_penalty_bp: Like a cost, but never paid: it only leans toward trading less.
        long_only: Sell nothing. This and the three before it steer the `min-variance` hedge.
        futures_prices: What `read_futures` reads or returns. The backtest then takes the futures' gains from these.
        posterior: Add 90% intervals for each trade and for the risk that remains, on the same window.
        seed: For the posterior's draws.

    Returns:
        The trades, in whole contracts and round notionals where those apply, with the risk that they leave.
    """
    curve = valuation_curve(curves, portfolio, date)
    exposures = curve.exposures(portfolio)
    book, last_flow = book_of(exposures).netted(_GRID), float(book_of(exposures).book.times[-1])
    if using is None:
        choose = bliss_tenors if (method or "").lower() == "factor" else suited_tenors
        using = choose(book_of(exposures), curve.quotes.index.to_numpy())
    bonds = hedge_bonds(using, instrument, curve, portfolio.assumptions)
    if bonds.contracts and instrument.lower() != "zero":
        raise InputError("--instrument does not apply: it is for tenors, and --using names futures. Leave it out.")
    limits = trading_limits(bonds.table, cost_bp, cap, gross_penalty_bp, long_only)
    reach, longest = bonds.table["maturity"].max(), curve.quotes.index[-1]
    fewest = max(10, len(bonds.table) + 3)
    if reach > FURTHEST_EXTRAPOLATION * longest:
        raise InputError(
            f"A {tenor_label(reach)} hedge bond is far beyond the longest quote on {iso(curve.date)}, "
            f"{tenor_label(longest)}. Choose shorter ones with --using."
        )
    if window < fewest:
        raise InputError(f"The window must be at least {fewest} months for {len(bonds.table)} bonds; got {window}.")

    sample = hedge_sample(
        curves, curve.date, reach, window, swap_history(portfolio.assumptions, book, bonds.tools.book)
    )
    changes = min(len(sample.steps.dates), sample.window)
    keys = key_maturities(curve.quotes.index[0], max(reach, min(longest, max(20, last_flow))))
    factors = pd.DataFrame(np.nan, keys, FACTOR_NAMES[: len(keys)]) if loadings is None else loadings.iloc[:, :3]
    has_history = changes >= fewest
    has_factors = has_history and min(len(factors), len(curve.quotes)) >= (3 if loadings is None else 1)
    methods = [name for name in METHODS if {"factor": has_factors, "min-variance": has_history}.get(name, True)]
    chosen = one_of("method", method or ("min-variance" if has_history else "macaulay"), METHODS)
    if chosen not in methods:
        raise InputError(
            f"A {chosen} hedge needs {fewest} past changes of the curve{' and three tenors' * (chosen == 'factor')}; "
            f"there are {changes} up to {iso(curve.date)}. Give a longer history, or use --method macaulay."
        )
    if posterior and not has_history:
        raise InputError(f"--posterior needs {fewest} past changes of the curve; there are {changes}.")
    if limits is not None and chosen != "min-variance":
        raise InputError(
            "--cost, --cap, --gross-penalty and --long-only are for the min-variance hedge, which needs a history."
        )
    prices = (
        futures_prices
        if futures_prices is None or isinstance(futures_prices, Futures)
        else read_futures(futures_prices)
    )
    shown, plan = exposures.key_rate_dv01.index, plan_backtest(sample, bonds, curves, prices)
    dates, problem, key_changes = resolve_hedges(
        curve, book, bonds, sample, plan, factors.index.to_numpy(float), shown.to_numpy(), limits
    )
    estimate = partial(_loadings, count=factors.shape[1], matrix=one_of("matrix", matrix, MATRICES))

    def hedges_on(rows: HedgeDate, present: slice = slice(None)) -> HedgeOutcome:
        """The `present` rows are of the hedge date, on which the user's own loadings apply."""
        found = map_rows(estimate, rows.window, key_changes, chunk=32)
        if factors.notna().all(axis=None):
            found[present] = factors.to_numpy(float)
        return map_rows(_hedge_dates, rows._replace(loadings=padded(found, MOST_KEYS, axis=1)), problem, chunk=32)

    outcomes = hedges_on(dates, slice(1))
    today, past = in_whole_lots(take(outcomes, 0), bonds, limits), take(outcomes, slice(1, None))
    tested = sample.steps.dates[plan.tested]
    ends = hedge_intervals(hedges_on, take(dates, 0), today, limits, seed) if posterior else None

    size = np.where(past.size > 0, past.size, 1.0)[:, None]
    names = ["unhedged", *METHODS]
    kept = ["unhedged", *methods]
    risk = pd.Series(risk_left(today) if has_history else np.nan, names, name="risk")[kept]
    errors = pd.DataFrame(past.error / size / BASIS_POINT, tested, names)[kept]
    gross = pd.DataFrame(past.gross / size, tested, names)[methods]
    if "factor" in methods:
        exposures = replace(
            exposures, factor_exposures=pd.Series(today.factor_exposures, factors.columns, name="exposure")
        )
    units = today.faces[names.index(chosen)]
    hedge = Hedge(
        exposures=exposures,
        method=chosen,
        alternatives=pd.concat(
            {name: trade_table(bonds, today, name, None if ends is None else ends.faces) for name in methods},
            names=["method", "bond"],
        ),
        key_rate_dv01=pd.Series(-BASIS_POINT * units @ today.key_rates[:, : len(shown)], shown, name="dv01"),
        risk=risk,
        risk_interval=None if ends is None else pd.DataFrame(ends.risk.T, names, ["low", "high"]).loc[kept],
        period=sample.period,
        basis=_basis(sample, changes) if has_history else f"too few past changes ({changes}) to estimate it",
        errors=errors if len(tested) else None,
        backtest=_backtest_table(errors, gross) if len(tested) else None,
        backtest_note=_backtest_note(tested, sample, window, plan),
        scored_on=plan.scored_on,
        cost=0.0 if limits is None else float(np.abs(units * today.sizes)[2:] @ limits.cost),
        _gross=pd.Series(np.abs(today.faces) @ today.sizes, names)[kept],
        _marginal=partial(marginal_risk, today, bonds.table.index, limits) if has_history else None,
    )
    messages = [*(doubt for doubt in bonds.warnings if doubt not in exposures.warnings), *doubts(hedge)]
    if not hedge.trades["face"].any() and exposures.dv01:
        why = "the limits allow none that helps" if limits is not None else "the portfolio is smaller than one lot"
        messages.append(f"There is nothing to trade: {why}.")
    if reach > longest + 0.05:
        messages.append(
            f"The {tenor_label(reach)} hedge bond is priced beyond the longest quote, {tenor_label(longest)}."
        )
    if chosen == "factor" and today.curvature_unmatched:
        messages.append("Curvature is left unmatched: with these bonds, matching it would more than triple the trades.")
    return replace(hedge, warnings=(*exposures.warnings, *warn(messages)))


@kernel(static=("count", "matrix"), effort="low")
def _loadings(windows: Array, changes: Array, count: int, matrix: str) -> Array:
    return jax.vmap(lambda window: factor_model(changes, window, count=count, matrix=matrix).loadings)(windows)


@kernel(effort="low")
def _hedge_dates(dates: HedgeDate, problem: HedgeProblem) -> HedgeOutcome:
    return jax.vmap(hedge_on_date, (0, None))(dates, problem)


def _basis(sample: HedgeSample, changes: int) -> str:
    ends = sample.steps.dates[-changes:]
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


def _backtest_note(tested: pd.DatetimeIndex, sample: HedgeSample, window: int, plan: Backtest) -> str:
    if len(tested):
        carry = ", with the portfolio's carry and funding" if plan.carry else ""
        return (
            f"{count(len(tested), 'month')}, {span_text(tested)}, each hedged on the {window} months before it, "
            f"with maturities held fixed, and scored on {plan.scored_on}{carry}"
        )
    have = len(sample.steps.dates) if sample.period == "month" else f"under {FEWEST_MONTHS}"
    return (
        f"A backtest needs {window + FEWEST_BACKTEST_MONTHS} monthly changes of the curve and there are {have}. "
        "Give a longer history or a shorter --window."
    )
