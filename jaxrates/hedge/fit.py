"""Choose a hedge on one date, and walk the same rule forward through the history before it."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxrates.curves.curve import Curve, key_maturities
from jaxrates.curves.history import Curves
from jaxrates.display.progress import progress
from jaxrates.errors import AssumptionWarning, CoverageWarning, DataWarning, InputError, carries_warnings, one_of, warn
from jaxrates.factors.estimate import MATRICES, Matrix, factor_model
from jaxrates.factors.model import FACTOR_NAMES
from jaxrates.hedge.assemble import assemble_hedge, warn_about
from jaxrates.hedge.backtest import backtest_record, plan_backtest, steps_used
from jaxrates.hedge.bonds import HedgeBonds, Instrument, hedge_bonds
from jaxrates.hedge.model import OPTIMISED, HedgeDate, HedgeMethod, HedgeOutcome, HedgeProblem, hedge_on_date
from jaxrates.hedge.others import other_gains
from jaxrates.hedge.resolve import MOST_KEYS, resolve_hedges
from jaxrates.hedge.result import Hedge
from jaxrates.hedge.sample import FURTHEST_EXTRAPOLATION, choose_methods, fewest_changes, hedge_sample
from jaxrates.hedge.tenors import bliss_tenors, suited_tenors
from jaxrates.hedge.trades import (
    ByInstrument,
    in_whole_lots,
    trading_limits,
)
from jaxrates.hedge.uncertainty import hedge_intervals
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.keywords import keyword
from jaxrates.market.dates import DateLike, is_curve_for, iso
from jaxrates.market.tenors import Tenors, tenor_label
from jaxrates.numerics.batching import map_rows, padded, take
from jaxrates.numerics.kernels import kernel
from jaxrates.valuation.exposures import measure_exposures
from jaxrates.valuation.history import swap_history
from jaxrates.valuation.market_data import MarketData
from jaxrates.valuation.nonrate.notes import basis_of
from jaxrates.valuation.resolve import resolve_portfolio
from jaxrates.valuation.resolved import ResolvedBook

_GRID = (128, 4096)


@progress("Hedging")
@carries_warnings
def fit_hedge(
    portfolio: Portfolio,
    curves: Curves | MarketData,
    date: DateLike | Curve | None = None,
    using: Tenors | Portfolio | None = None,
    *,
    method: HedgeMethod | None = None,
    window: int = 60,
    instrument: Instrument = "zero",
    matrix: Matrix = "correlation",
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

    The risk before and after is that of the whole position, with its spreads, inflation and volatility.

    Args:
        portfolio: What to hedge.
        curves: The history, or `MarketData`.
        date: When to hedge, or a curve to hedge on. The default is the holdings' own date, or else the last.
        using: Tenors, futures such as `"ZT,ZF,ZN,ZB,UB"`, or a portfolio that lists what may be traded. The default is
            the four or five tenors that best suit the portfolio; for the `factor` method, Bliss's. A portfolio here
            keeps its own `assuming`, and takes whatever that leaves out from the one that is hedged.
        method: `min-variance`, `factor`, `key-rate` or `macaulay`, which hedge the rates; or `total-risk`, which
            minimises the whole. The default is the first, or `macaulay` without a history.
        window: Monthly changes to estimate from. With under two years of history, up to 250 daily ones are used.
        instrument: For tenors, `zero` for zero-coupon bonds, `par` for new coupon bonds, or `swap` for swaps at par.
        matrix: Of the factor analysis: `correlation` or `covariance`.
        loadings: Factors by maturity in years, as in `Factors.loadings`. The first three give the factor exposures and
            the factor hedge. By default, and in every month of the backtest, they are estimated over the window.
        cost_bp: Of a trade, in bp of its value or notional: one number, or one by instrument as in `{"ZN": 0.7}`.
        cap: The most to buy or sell of each, in contracts or face; or by instrument.
        gross_penalty_bp: Like a cost, but never paid: it only leans toward trading less.
        long_only: Sell nothing. This and the three before it steer the `min-variance` and `total-risk` hedges.
        futures_prices: What `read_futures` reads or returns. The backtest then takes the futures' gains from these.
        posterior: Add 90% intervals for each trade and for the risk that remains, on the same window.
        seed: For the posterior's draws.

    Returns:
        The trades, in whole contracts and round notionals where those apply, with the risk that they leave.

    Examples:
        >>> import jaxrates as jr
        >>> hedge = jr.fit_hedge(jr.read_portfolio("ladder"), jr.fit_curves(), using="ZT,ZF,ZN,ZB,UB")
        >>> hedge.trades["contracts"].to_dict()
        {'ZTZ24': -14.0, 'ZFZ24': -16.0, 'ZNZ24': -43.0, 'ZBZ24': 1.0, 'UBZ24': -4.0}
    """
    held = resolve_portfolio(portfolio, curves, date)
    if date is None and isinstance(using, Portfolio):
        _require_one_date(using, held)
    curves, curve = held.data.curves, held.curve
    exposures = measure_exposures(held)
    bonds = _instruments(using, method, instrument, held)
    limits = trading_limits(bonds.table, cost_bp, cap, gross_penalty_bp, long_only)
    reach, fewest = bonds.table["maturity"].max(), fewest_changes(bonds)
    if window < fewest:
        raise InputError(f"The window must be at least {fewest} months for {len(bonds.table)} bonds; got {window}.")
    swaps = swap_history(held.data, held.book)
    sample = hedge_sample(curves, curve.date, reach, window, [one for one in (swaps, bonds.swaps) if one is not None])

    factors = _blank_loadings(curve, reach, held) if loadings is None else loadings.iloc[:, :3]
    has_factors = min(len(factors), len(curve.quotes)) >= (3 if loadings is None else 1)
    plan = plan_backtest(sample, bonds, curves, futures_prices)
    others = other_gains(held, bonds, steps_used(sample, plan), sample)
    methods = choose_methods(method, sample, fewest, has_factors, others is not None, curve.date)
    if posterior and not methods.has_history:
        raise InputError(
            f"{keyword('posterior')} needs {fewest} past changes of the curve; there are {sample.changes}."
        )
    if limits is not None and methods.chosen not in OPTIMISED:
        cause = f"not for {keyword('method', methods.chosen)}" if method else "which needs a history"
        raise InputError(
            f"{keyword('cost_bp')}, {keyword('cap')}, {keyword('gross_penalty_bp')} and {keyword('long_only')} are "
            f"for the min-variance hedge and the total-risk one, {cause}."
        )

    keys, shown = factors.index.to_numpy(float), exposures.key_rate_dv01.index.to_numpy()
    dates, problem, key_changes = resolve_hedges(
        curve, held.netted(_GRID), swaps, bonds, sample, plan, keys, shown, limits, others and others.for_kernel()
    )
    hedges_on = partial(_hedges_on, problem, key_changes, factors, one_of("matrix", matrix, MATRICES))
    outcomes = hedges_on(dates, present=slice(1))
    today = in_whole_lots(take(outcomes, 0), bonds, limits)
    ends = hedge_intervals(hedges_on, take(dates, 0), today, limits, seed) if posterior else None
    if "factor" in methods.usable:
        by_factor = pd.Series(today.factor_exposures, factors.columns, name="exposure")
        exposures = replace(exposures, factor_exposures=by_factor)

    record = backtest_record(plan, sample, window, take(outcomes, slice(1, None)), methods.usable, others)
    sources = {} if others is None else {source: basis_of(share) for source, share in others.shares.items()}
    hedge = assemble_hedge(exposures, bonds, limits, methods, today, ends, record, sources)
    warn_about(hedge, today, is_limited=limits is not None)
    return hedge


def _require_one_date(using: Portfolio, held: ResolvedBook) -> None:
    own = using.assumptions.date
    if own not in (None, held.portfolio.assumptions.date) and not is_curve_for(held.market.date, own):
        raise InputError(
            f"{using.source} is to be valued on {iso(own)}, and the hedge is on {iso(held.market.date)}. Choose one "
            f"{keyword('date')} for both."
        )


def _instruments(
    using: Tenors | Portfolio | None, method: str | None, instrument: str, held: ResolvedBook
) -> HedgeBonds:
    curve = held.curve
    if using is None:
        choose = bliss_tenors if (method or "").lower() == "factor" else suited_tenors
        using = choose(held, curve.quotes.index.to_numpy())
    bonds = hedge_bonds(using, instrument, held)
    if bonds.contracts and instrument.lower() != "zero":
        raise InputError(
            f"{keyword('instrument')} does not apply: it is for tenors, and {keyword('using')} names futures. Leave "
            "it out."
        )
    reach, longest = bonds.table["maturity"].max(), curve.quotes.index[-1]
    if reach > FURTHEST_EXTRAPOLATION * longest:
        raise InputError(
            f"A {tenor_label(reach)} hedge bond is far beyond the longest quote on {iso(curve.date)}, "
            f"{tenor_label(longest)}. Choose shorter ones with {keyword('using')}."
        )
    if reach > longest + 0.05:
        beyond = f"The {tenor_label(reach)} hedge bond is priced beyond the longest quote, {tenor_label(longest)}."
        warn(CoverageWarning, beyond)
    warn(AssumptionWarning, *(doubt for doubt in bonds.assumed if doubt not in held.assumed))
    warn(DataWarning, *bonds.suspicions)
    return bonds


def _blank_loadings(curve: Curve, reach: float, held: ResolvedBook) -> pd.DataFrame:
    """The key maturities and the factors to estimate, for a portfolio and for hedge bonds of this reach."""
    shortest, longest = curve.quotes.index[[0, -1]]
    keys = key_maturities(shortest, max(reach, min(longest, max(20, held.book.times[-1]))))
    return pd.DataFrame(np.nan, keys, FACTOR_NAMES[: len(keys)])


def _hedges_on(
    problem: HedgeProblem,
    key_changes: np.ndarray,
    factors: pd.DataFrame,
    matrix: Matrix,
    dates: HedgeDate,
    present: slice = slice(None),
) -> HedgeOutcome:
    """The `present` rows are of the hedge date, on which the user's own loadings apply."""
    found = map_rows(partial(_loadings, count=factors.shape[1], matrix=matrix), dates.window, key_changes, chunk=32)
    if factors.notna().all(axis=None):
        found[present] = factors.to_numpy(float)
    return map_rows(_hedge_dates, dates._replace(loadings=padded(found, MOST_KEYS, axis=1)), problem, chunk=32)


@kernel(static=("count", "matrix"), effort="low")
def _loadings(windows: Array, changes: Array, count: int, matrix: Matrix) -> Array:
    return jax.vmap(lambda window: factor_model(changes, window, count=count, matrix=matrix).loadings)(windows)


@kernel(effort="low")
def _hedge_dates(dates: HedgeDate, problem: HedgeProblem) -> HedgeOutcome:
    return jax.vmap(hedge_on_date, (0, None))(dates, problem)
