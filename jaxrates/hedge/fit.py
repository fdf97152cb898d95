"""Choose a hedge on one date, and walk the same rule forward through the history before it."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from jaxrates.curves.curve import Curve, key_maturities
from jaxrates.curves.history import Curves
from jaxrates.display.progress import progress
from jaxrates.errors import AssumptionWarning, CoverageWarning, DataWarning, InputError, carries_warnings, one_of, warn
from jaxrates.factors.estimate import MATRICES, Matrix
from jaxrates.factors.model import FACTOR_NAMES
from jaxrates.hedge.arrival import Arrival, before_and_after, warn_if_short
from jaxrates.hedge.assemble import assemble_hedge, warn_about, with_target
from jaxrates.hedge.backtest import backtest_record, plan_backtest, steps_used
from jaxrates.hedge.bonds import HedgeBonds, Instrument, futures_in, hedge_bonds
from jaxrates.hedge.model import OPTIMISED, HedgeMethod
from jaxrates.hedge.others import other_gains
from jaxrates.hedge.resolve import resolve_hedges
from jaxrates.hedge.result import Hedge
from jaxrates.hedge.rule import Rule
from jaxrates.hedge.sample import FURTHEST_EXTRAPOLATION, choose_methods, fewest_changes, hedge_sample, only_optimised
from jaxrates.hedge.sampling import sample_bonds
from jaxrates.hedge.target import Target, choose_target
from jaxrates.hedge.tenors import bliss_tenors, suited_tenors, tracking_tenors
from jaxrates.hedge.trades import ByInstrument, in_whole_lots, marginal_risk, minimised, trading_limits
from jaxrates.hedge.uncertainty import hedge_intervals
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.keywords import keyword
from jaxrates.market.dates import DateLike, is_curve_for, iso
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.tenors import Tenors, tenor_label
from jaxrates.numerics.batching import take
from jaxrates.valuation.exposures import measure_exposures
from jaxrates.valuation.history import swap_history
from jaxrates.valuation.market_data import MarketData
from jaxrates.valuation.nonrate.notes import basis_of
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.surplus import resolve_surplus

_GRID = (128, 4096)


class _Unsaid(str):
    """A choice that the user did not make."""


_ZERO: Any = _Unsaid("zero")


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
    instrument: Instrument = _ZERO,
    matrix: Matrix = "correlation",
    loadings: pd.DataFrame | None = None,
    cost_bp: ByInstrument = None,
    cap: ByInstrument = None,
    gross_penalty_bp: float | None = None,
    long_only: bool = False,
    futures_prices: Any = None,
    posterior: bool = False,
    seed: int = 0,
    target_duration: float | None = None,
    hedge_ratio: float | None = None,
    benchmark: Portfolio | None = None,
    max_bonds: int | None = None,
    liabilities: Portfolio | None = None,
) -> Hedge:
    """The trades that cancel a portfolio's rate risk or take it to a target, with a walk-forward backtest.

    The risk before and after is that of the whole position, with its spreads, inflation and volatility. Nothing after
    `date` is used.

    Args:
        portfolio: What to hedge.
        curves: The history, or `MarketData`.
        date: When to hedge, or a curve to hedge on. The default is the holdings' own date, or else the benchmark's,
            or else the last.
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
        target_duration: The effective duration to end at, in years, with the trades paid for from cash.
        hedge_ratio: The share of the DV01 to remove, in decimals. At 1 the hedge is the same as with no target.
        benchmark: Holdings to match, scaled to the portfolio's value. The trades end at its effective duration, and the
            risk is then the tracking error. With `long_only`, listed bonds are bought with the portfolio's cash.
        max_bonds: With a target, the most to choose from a portfolio given as `using`. The default is 50.
        liabilities: From `read_liabilities`. The trades then take the assets' DV01 to `hedge_ratio` of theirs, or to
            all of it. By default they are the `key-rate` hedge in swaps, and the risk is the surplus's.

    Returns:
        The trades, in whole contracts and round notionals where those apply, with the risk that they leave.

    Examples:
        >>> import jaxrates as jr
        >>> hedge = jr.fit_hedge(jr.read_portfolio("ladder"), jr.fit_curves(), using="ZT,ZF,ZN,ZB,UB")
        >>> hedge.trades["contracts"].to_dict()
        {'ZTZ24': -14.0, 'ZFZ24': -16.0, 'ZNZ24': -43.0, 'ZBZ24': 1.0, 'UBZ24': -4.0}
    """
    if date is None and benchmark is not None and portfolio.date is None:
        portfolio = replace(portfolio, date=benchmark.date)
    held = resolve_surplus(portfolio, liabilities, curves, date)
    if date is None and isinstance(using, Portfolio):
        _require_one_date(using, held)
    curves, curve = held.data.curves, held.curve
    exposures = measure_exposures(held)
    target = choose_target(held, target_duration, hedge_ratio, benchmark)
    base = held if target is None else target.base
    is_limited = long_only or any(limit is not None for limit in (cost_bp, cap, gross_penalty_bp))
    if held.is_owed.any() and method is None and not is_limited and not isinstance(using, Portfolio):
        method = "key-rate"  # liabilities are matched tenor by tenor, which a regression would not do
    sampling = sample_bonds(using, held, target, max_bonds, long_only)
    bonds = _instruments(using, method, instrument, held, target) if sampling is None else sampling.bonds
    _check_instruments(bonds, held)
    usual_cap = np.inf if sampling is None else sampling.most
    limits = trading_limits(bonds.table, cost_bp, cap, gross_penalty_bp, long_only, usual_cap)
    reach, fewest = bonds.table["maturity"].max(), fewest_changes(bonds, sampling is not None)
    if window < fewest:
        raise InputError(f"The window must be at least {fewest} months for {len(bonds.table)} bonds; got {window}.")
    swaps = swap_history(held.data, base.book)
    sample = hedge_sample(curves, curve.date, reach, window, [one for one in (swaps, bonds.swaps) if one is not None])

    factors = _blank_loadings(curve, reach, base) if loadings is None else loadings.iloc[:, :3]
    has_factors = min(len(factors), len(curve.quotes)) >= (3 if loadings is None else 1)
    plan = plan_backtest(sample, bonds, curves, futures_prices)
    others = other_gains(base, bonds, steps_used(sample, plan), sample)
    offered = choose_methods(method, sample, fewest, has_factors, others is not None, curve.date)
    trades_credit = bonds.exposure is not None and bonds.exposure.to_own_spread.any()
    if method is None and benchmark is not None and trades_credit and "total-risk" in offered.usable:
        # On rates alone, it would take on any spread risk to match the key rates.
        offered = offered._replace(chosen="total-risk")
    methods = offered if sampling is None else only_optimised(offered, method)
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
        curve, base.netted(_GRID), swaps, bonds, sample, plan, keys, shown, limits, others and others.for_kernel()
    )
    by_key = dates.portfolio.by_key[0]
    if base is not held:
        dates = dates._replace(size=np.full(len(dates.size), held.size))
        by_key = -held.key_rate_dv01(keys).to_numpy() / BASIS_POINT
    rule = Rule(problem, key_changes, factors, one_of("matrix", matrix, MATRICES))
    if target is not None:
        others = others and others.scaled(target.other_share)
        rule = rule.aimed(target, others, take(dates, slice(1)), bonds, sampling, methods, sample)
    if held.is_owed.any():  # the risk to report is the whole surplus's, which no multiple of the gap gives
        own_others = other_gains(held, bonds, steps_used(sample, plan), sample)
        own_dates, own, _ = resolve_hedges(
            curve,
            held.netted(_GRID),
            swaps,
            bonds,
            sample,
            plan,
            keys,
            shown,
            None,
            own_others and own_others.for_kernel(),
        )
        rule = rule._replace(own=own, own_risks=take(own_dates.portfolio, 0))
    outcomes = rule.hedges_on(dates, present=slice(1))
    of_gap = in_whole_lots(take(outcomes, 0), bonds, limits, rule.matched_dv01)
    today = take(rule.as_reported(take(of_gap, None), take(dates, slice(1))), 0)
    ends = hedge_intervals(rule.reported_on, take(dates, 0), today, limits, seed) if posterior else None
    if "factor" in offered.usable:
        by_factor = pd.Series(by_key[: len(keys)] @ today.loadings[: len(keys)], factors.columns, name="exposure")
        basis = f"the hedge's window: {sample.basis}" if loadings is None else "the sample behind the loadings given"
        exposures = replace(exposures, factor_exposures=by_factor, factor_basis=basis)

    record = backtest_record(plan, sample, window, take(outcomes, slice(1, None)), methods.usable, others)
    sources = {} if others is None else {source: basis_of(share) for source, share in others.shares.items()}
    covariance = minimised(of_gap, methods.chosen)
    marginal = partial(marginal_risk, today, covariance, bonds.table.index, rule.best_of_each, bool(sources))
    hedge = assemble_hedge(
        exposures, bonds, limits, methods, today, ends, record, sources, marginal if sampling is None else None
    )
    if target is not None:
        table = before_and_after(target, exposures, bonds, today, methods.chosen)
        arrival = Arrival(target, table, of_gap, sample.periods_a_year, None if sampling is None else sampling.note)
        hedge = with_target(hedge, arrival)
        warn_if_short(arrival, bonds, take(outcomes, 0), methods.chosen, held.size)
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
    using: Tenors | Portfolio | None, method: str | None, instrument: str, held: ResolvedBook, target: Target | None
) -> HedgeBonds:
    quoted, is_overlay = held.curve.quotes.index.to_numpy(), held.is_owed.any()
    if is_overlay and isinstance(instrument, _Unsaid) and not isinstance(using, Portfolio):
        instrument = "zero" if futures_in(using, held.market.date) else "swap"
    if using is None and (method or "").lower() == "factor":
        using = bliss_tenors(held if target is None else target.base, quoted)
    elif using is None:
        times, present = (held.total.times, held.flows.present) if target is None else target.flows
        is_matched = (target is not None and target.is_relative) or (is_overlay and method == "key-rate")
        choose = tracking_tenors if is_matched else suited_tenors
        using = choose(times, present, quoted)
    bonds = hedge_bonds(using, instrument, held)
    if bonds.contracts and instrument.lower() != "zero":
        raise InputError(
            f"{keyword('instrument')} does not apply: it is for tenors, and {keyword('using')} names futures. Leave "
            "it out."
        )
    return bonds


def _check_instruments(bonds: HedgeBonds, held: ResolvedBook) -> None:
    curve = held.curve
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


def _blank_loadings(curve: Curve, reach: float, held: ResolvedBook) -> pd.DataFrame:
    """The key maturities and the factors to estimate, for a portfolio and for hedge bonds of this reach."""
    shortest, longest = curve.quotes.index[[0, -1]]
    keys = key_maturities(shortest, max(reach, min(longest, max(20, held.book.times[-1]))))
    return pd.DataFrame(np.nan, keys, FACTOR_NAMES[: len(keys)])
