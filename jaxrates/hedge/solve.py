"""Every method's trades on one currency's curves: today, and in each month of the backtest."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxrates.curves.curve import Curve, key_maturities
from jaxrates.errors import AssumptionWarning, CoverageWarning, DataWarning, InputError, one_of, warn
from jaxrates.factors.estimate import MATRICES
from jaxrates.factors.model import FACTOR_NAMES
from jaxrates.hedge.backtest import Backtest, plan_backtest, steps_used
from jaxrates.hedge.bonds import HedgeBonds, futures_in, hedge_bonds
from jaxrates.hedge.estimate import Limits
from jaxrates.hedge.model import OPTIMISED, HedgeDate, HedgeOutcome
from jaxrates.hedge.others import OtherGains, other_gains
from jaxrates.hedge.resolve import resolve_hedges
from jaxrates.hedge.rule import Rule
from jaxrates.hedge.sample import (
    FURTHEST_EXTRAPOLATION,
    HedgeSample,
    Methods,
    choose_methods,
    fewest_changes,
    hedge_sample,
    only_optimised,
)
from jaxrates.hedge.sampling import Sampling, sample_bonds
from jaxrates.hedge.target import Target
from jaxrates.hedge.tenors import bliss_tenors, suited_tenors, tracking_tenors
from jaxrates.hedge.trades import ByInstrument, check_names, in_whole_lots, trading_limits
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.keywords import keyword
from jaxrates.market.dates import iso
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.tenors import Tenors, tenor_label
from jaxrates.numerics.batching import take
from jaxrates.valuation.exposures import Exposures
from jaxrates.valuation.history import swap_history
from jaxrates.valuation.resolved import ResolvedBook

_GRID = (128, 4096)


class Unsaid(str):
    """A choice that the user did not make."""


class Choices(NamedTuple):
    """The arguments of `fit_hedge` that choose the trades. `prefix` goes before each instrument's name."""

    using: Tenors | Portfolio | None
    method: str | None
    window: int
    instrument: str
    matrix: str
    loadings: pd.DataFrame | None = None
    cost_bp: ByInstrument = None
    cap: ByInstrument = None
    gross_penalty_bp: float | None = None
    long_only: bool = False
    futures_prices: Any = None
    posterior: bool = False
    seed: int = 0
    max_bonds: int | None = None
    prefix: str = ""

    @property
    def is_limited(self) -> bool:
        return self.long_only or any(limit is not None for limit in (self.cost_bp, self.cap, self.gross_penalty_bp))


class Solution(NamedTuple):
    """The first of the `dates` and the `outcomes` is the hedge date, and the rest are the months of the `plan`.

    `today` is the first outcome in whole lots. The outcomes and the `others` are of the gap to any target.
    `factors` are the book's `factor_exposures` and their `factor_basis`, if the history gives them.
    """

    bonds: HedgeBonds
    sampling: Sampling | None
    limits: Limits | None
    sample: HedgeSample
    plan: Backtest
    methods: Methods
    rule: Rule
    dates: HedgeDate
    outcomes: HedgeOutcome
    today: HedgeOutcome
    others: OtherGains | None
    factors: tuple[pd.Series, str] | None

    def with_factors(self, exposures: Exposures, whose: str = "") -> Exposures:
        if self.factors is None:
            return exposures
        return replace(exposures, factor_exposures=self.factors[0], factor_basis=self.factors[1] + whose)


def solve(
    held: ResolvedBook, target: Target | None, choices: Choices, shown: np.ndarray, is_part: bool = False
) -> Solution:
    """`shown` are the key rates to report.

    If the book `is_part` of one in several currencies, what concerns the whole is left to the caller.
    """
    using = choices.using
    method = choices.method
    window = choices.window
    loadings = choices.loadings
    curves = held.data.curves
    curve = held.curve
    base = held if target is None else target.base
    fx = held.market.fx if is_part else 1.0
    if held.is_owed.any() and method is None and not choices.is_limited and not isinstance(using, Portfolio):
        method = "key-rate"  # liabilities are matched tenor by tenor, which a regression would not do
    sampling = sample_bonds(using, held, target, choices.max_bonds, choices.long_only)
    bonds = _instruments(using, method, choices.instrument, held, target) if sampling is None else sampling.bonds
    bonds = bonds._replace(table=bonds.table.add_prefix(choices.prefix, axis=0))
    _check_instruments(bonds, held)
    if not is_part:
        warn(AssumptionWarning, *(doubt for doubt in bonds.assumed if doubt not in held.assumed))
        check_names(bonds.table.index, choices.cost_bp, choices.cap, held.market.foreign)
    warn(DataWarning, *bonds.suspicions)
    limits = limits_for(bonds, choices, fx, np.inf if sampling is None else sampling.most)
    reach = bonds.table["maturity"].max()
    fewest = fewest_changes(bonds, sampling is not None)
    if window < fewest:
        raise InputError(f"The window must be at least {fewest} months for {len(bonds.table)} bonds; got {window}.")
    swaps = swap_history(held.data, base.book)
    sample = hedge_sample(curves, curve.date, reach, window, [one for one in (swaps, bonds.swaps) if one is not None])

    factors = _blank_loadings(curve, reach, base) if loadings is None else loadings.iloc[:, :3]
    has_factors = min(len(factors), len(curve.quotes)) >= (3 if loadings is None else 1)
    plan = plan_backtest(sample, bonds, curves, choices.futures_prices)
    steps = steps_used(sample, plan)
    others = other_gains(base, bonds, steps, sample, is_quiet=is_part)
    offered = choose_methods(method, sample, fewest, has_factors, others is not None, curve.date)
    trades_credit = bonds.exposure is not None and bonds.exposure.to_own_spread.any()
    is_relative = target is not None and target.is_relative
    if method is None and is_relative and trades_credit and "total-risk" in offered.usable:
        # On rates alone, it would take on any spread risk to match the key rates.
        offered = offered._replace(chosen="total-risk")
    methods = offered if sampling is None else only_optimised(offered, method)
    if choices.posterior and not methods.has_history:
        raise InputError(
            f"{keyword('posterior')} needs {fewest} past changes of the curve; there are {sample.changes}."
        )
    if limits is not None and methods.chosen not in OPTIMISED:
        cause = f"not for {keyword('method', methods.chosen)}" if method else "which needs a history"
        raise InputError(
            f"{keyword('cost_bp')}, {keyword('cap')}, {keyword('gross_penalty_bp')} and {keyword('long_only')} are "
            f"for the min-variance hedge and the total-risk one, {cause}."
        )

    keys = factors.index.to_numpy(float)
    dates, problem, key_changes = resolve_hedges(
        curve, base.netted(_GRID), swaps, bonds, sample, plan, keys, shown, limits, others and others.for_kernel()
    )
    by_key = dates.portfolio.by_key[0]
    if base is not held:
        dates = dates._replace(size=np.full(len(dates.size), held.size or base.size))
        by_key = -held.key_rate_dv01(keys).to_numpy() / BASIS_POINT
    rule = Rule(problem, key_changes, factors, one_of("matrix", choices.matrix, MATRICES))
    if target is not None:
        others = others and others.scaled(target.other_share)
        rule = rule.aimed(target, others, take(dates, slice(1)), bonds, sampling, methods, sample)
    if held.is_owed.any() and not is_part:  # the risk to report is the surplus's, which no multiple of the gap gives
        own_others = other_gains(held, bonds, steps, sample)
        for_kernel = own_others and own_others.for_kernel()
        own_dates, own, _ = resolve_hedges(
            curve, held.netted(_GRID), swaps, bonds, sample, plan, keys, shown, None, for_kernel
        )
        rule = rule._replace(own=own, own_risks=take(own_dates.portfolio, 0))
    outcomes = rule.hedges_on(dates, present=slice(1))
    today = in_whole_lots(take(outcomes, 0), bonds, limits, rule.matched_dv01, fx)
    exposed = None
    if "factor" in offered.usable:
        by_factor = pd.Series(by_key[: len(keys)] @ today.loadings[: len(keys)], factors.columns, name="exposure")
        basis = f"the hedge's window: {sample.basis}" if loadings is None else "the sample behind the loadings given"
        exposed = (by_factor, basis)
    return Solution(bonds, sampling, limits, sample, plan, methods, rule, dates, outcomes, today, others, exposed)


def limits_for(bonds: HedgeBonds, choices: Choices, fx: float, usual_cap: Any = np.inf) -> Limits | None:
    """`fx` is as for `in_whole_lots`."""
    limits = trading_limits(
        bonds.table, choices.cost_bp, choices.cap, choices.gross_penalty_bp, choices.long_only, usual_cap
    )
    if limits is None:
        return None
    units = np.where(bonds.table["kind"] == "future", fx, 1.0)
    return limits._replace(most_bought=units * limits.most_bought, most_sold=units * limits.most_sold)


def _instruments(
    using: Tenors | Portfolio | None, method: str | None, instrument: str, held: ResolvedBook, target: Target | None
) -> HedgeBonds:
    quoted = held.curve.quotes.index.to_numpy()
    is_overlay = held.is_owed.any()
    if is_overlay and isinstance(instrument, Unsaid) and not isinstance(using, Portfolio):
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
    reach = bonds.table["maturity"].max()
    longest = curve.quotes.index[-1]
    if reach > FURTHEST_EXTRAPOLATION * longest:
        raise InputError(
            f"A {tenor_label(reach)} hedge bond is far beyond the longest quote on {iso(curve.date)}, "
            f"{tenor_label(longest)}. Choose shorter ones with {keyword('using')}."
        )
    if reach > longest + 0.05:
        beyond = f"The {tenor_label(reach)} hedge bond is priced beyond the longest quote, {tenor_label(longest)}."
        warn(CoverageWarning, beyond)


def _blank_loadings(curve: Curve, reach: float, held: ResolvedBook) -> pd.DataFrame:
    """The key maturities and the factors to estimate, for a portfolio and for hedge bonds of this reach."""
    shortest, longest = curve.quotes.index[[0, -1]]
    keys = key_maturities(shortest, max(reach, min(longest, max(20, held.book.times[-1]))))
    return pd.DataFrame(np.nan, keys, FACTOR_NAMES[: len(keys)])
