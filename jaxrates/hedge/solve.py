"""Every method's trades on one currency's curves: today, and in each month of the backtest."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from jaxrates.curves.curve import Curve, key_maturities
from jaxrates.errors import AssumptionWarning, CoverageWarning, DataWarning, InputError, one_of, warn
from jaxrates.factors.estimate import MATRICES
from jaxrates.factors.model import FACTOR_NAMES
from jaxrates.hedge.backtest import Backtest, plan_backtest, steps_used
from jaxrates.hedge.bonds import HedgeInstruments, futures_in, hedge_instruments, unit_measures
from jaxrates.hedge.dv01_constraint import Dv01Constraint, dv01_constraint
from jaxrates.hedge.estimate import Limits
from jaxrates.hedge.macaulay import macaulay_hedge
from jaxrates.hedge.model import OPTIMISED, HedgeDate, HedgeOutcome, HedgeProblem, Risks
from jaxrates.hedge.nonrate import NonRateGains, nonrate_gains
from jaxrates.hedge.position import Position, RiskModel, Walk, empty_position
from jaxrates.hedge.resolve import PADDED_STEPS, HedgeHistory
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
from jaxrates.hedge.trades import ByInstrument, check_names, in_whole_lots, lot_sizes, trading_limits
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.keywords import keyword
from jaxrates.market.dates import iso
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.tenors import Tenors, tenor_label
from jaxrates.numerics.batching import padded, take
from jaxrates.valuation.exposures import Exposures
from jaxrates.valuation.history import swap_history
from jaxrates.valuation.resolved import ResolvedBook


class Unsaid(str):
    """An argument that was left at its default."""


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
    """The hedges in one currency. What is hedged is the gap to the target, if there is one.

    Attributes:
        hedge_date: The kernel's inputs on that date, and `outcome` its results.
        positions: Today's, in whole lots: `unhedged`, and then each usable method's.
        walks: The same in each month of the `plan`. `past_sizes` and `past_gains` are of what they hedged.
        nonrate: The gap's.
        risk_model: Of the book whose risk is reported.
        gap_model: Of the gap.
        option_risk: What the options in `risk_model`'s book add a period, beyond first order.
        factors: The book's `factor_exposures` and their `factor_basis`, if the history gives them.
    """

    instruments: HedgeInstruments
    sampling: Sampling | None
    limits: Limits | None
    sample: HedgeSample
    plan: Backtest
    methods: Methods
    rule: Rule
    hedge_date: HedgeDate
    outcome: HedgeOutcome
    positions: dict[str, Position]
    walks: dict[str, Walk]
    past_sizes: np.ndarray
    past_gains: np.ndarray
    nonrate: NonRateGains | None
    risk_model: RiskModel
    gap_model: RiskModel
    option_risk: float
    factors: tuple[pd.Series, str] | None

    def with_factors(self, exposures: Exposures, whose: str = "") -> Exposures:
        if self.factors is None:
            return exposures
        by_factor, basis = self.factors
        return replace(exposures, factor_exposures=by_factor, factor_basis=basis + whose)


def solve(
    holdings: ResolvedBook, target: Target | None, choices: Choices, key_rates: np.ndarray, is_part: bool = False
) -> Solution:
    """Choose the instruments and the methods, and solve them. `key_rates` are the maturities to report DV01 at.

    If the book `is_part` of one in several currencies, what concerns the whole is left to the caller.
    """
    using = choices.using
    method = choices.method
    window = choices.window
    loadings = choices.loadings
    curves = holdings.data.curves
    curve = holdings.curve
    base = holdings if target is None else target.base
    fx = holdings.market.fx if is_part else 1.0
    # Against liabilities the surplus's risk is reported, which no multiple of the gap gives.
    is_surplus = bool(holdings.is_owed.any()) and not is_part
    if holdings.is_owed.any() and method is None and not choices.is_limited and not isinstance(using, Portfolio):
        method = "key-rate"  # liabilities are matched tenor by tenor, which a regression would not do
    sampling = sample_bonds(using, holdings, target, choices.max_bonds, choices.long_only)
    if sampling is None:
        instruments = _instruments(using, method, choices.instrument, holdings, target)
    else:
        instruments = sampling.instruments
    instruments = instruments._replace(table=instruments.table.add_prefix(choices.prefix, axis=0))
    _check_instruments(instruments, holdings)
    if not is_part:
        warn(AssumptionWarning, *(doubt for doubt in instruments.assumed if doubt not in holdings.assumed))
        check_names(instruments.table.index, choices.cost_bp, choices.cap, holdings.market.foreign)
    warn(DataWarning, *instruments.suspicions)
    limits = limits_for(instruments, choices, fx, np.inf if sampling is None else sampling.caps)
    reach = instruments.table["maturity"].max()
    fewest = fewest_changes(instruments, sampling is not None)
    if window < fewest:
        raise InputError(
            f"The window must be at least {fewest} months for {len(instruments.table)} bonds; got {window}."
        )
    swaps = swap_history(holdings.data, base.book)
    swap_histories = [history for history in (swaps, instruments.swaps) if history is not None]
    sample = hedge_sample(curves, curve.date, reach, window, swap_histories)

    factors = _blank_loadings(curve, reach, base) if loadings is None else loadings.iloc[:, :3]
    has_factors = min(len(factors), len(curve.quotes)) >= (3 if loadings is None else 1)
    plan = plan_backtest(sample, instruments, curves, choices.futures_prices)
    steps = steps_used(sample, plan)
    base_nonrate = nonrate_gains(base, instruments, steps, sample, is_quiet=is_part or is_surplus)
    offered = choose_methods(method, sample, fewest, has_factors, base_nonrate is not None, curve.date)
    trades_credit = instruments.exposure is not None and instruments.exposure.to_own_spread.any()
    is_relative = target is not None and target.is_relative
    if method is None and is_relative and trades_credit and "total-risk" in offered.usable:
        # On rates alone, it would take on any spread risk to match the key rates.
        offered = offered._replace(chosen="total-risk")
    methods = offered if sampling is None else only_optimised(offered, method)
    _check_choices(choices._replace(method=method), methods, sample, fewest)

    keys = factors.index.to_numpy(float)
    history = HedgeHistory(steps, sample.window, plan, key_rates, keys, np.unique(instruments.table["maturity"]))

    def risk_model(risks: Risks, nonrate: NonRateGains | None) -> RiskModel:
        return RiskModel(risks.past[0, history.latest], nonrate and nonrate.risks(history.latest))

    zeros = history.zeros(curve)
    base_risks, sizes = history.portfolio_risks(base, swaps)
    gap_risks = base_risks if target is None else target.gap_risks(base_risks, zeros)
    gap_nonrate = base_nonrate if target is None else base_nonrate and base_nonrate.scaled(target.nonrate_share)
    by_key = base_risks.factor_keys[0, : len(keys)]
    reported = risk_model(base_risks, base_nonrate)
    if base is not holdings:
        sizes = np.full(len(sizes), holdings.size or base.size)
        by_key = -holdings.key_rate_dv01(keys).to_numpy() / BASIS_POINT
    if is_surplus:
        surplus_risks, _ = history.portfolio_risks(holdings, swaps)
        reported = risk_model(surplus_risks, nonrate_gains(holdings, instruments, steps, sample))

    dates, scenarios = history.dates(instruments, gap_risks, sizes, zeros)
    constraint = dv01_constraint(target, instruments, limits, sampling, methods.usable, 12 / sample.periods_a_year)
    problem = HedgeProblem(
        pricer=instruments.pricer,
        scenarios=scenarios,
        limits=limits if constraint is None else None,  # the constraint keeps to them itself
        nonrate=jax.tree.map(lambda by_step: padded(by_step, PADDED_STEPS), gap_nonrate and gap_nonrate.risks()),
    )
    key_changes = padded(steps.zero(keys)[1], PADDED_STEPS)
    matrix = one_of("matrix", choices.matrix, MATRICES)
    rule = Rule(jax.device_put(problem), key_changes, factors, matrix, history.latest, constraint)
    outcomes = rule.hedges_on(dates, today=slice(1))
    outcome = take(outcomes, 0)

    unhedged = _unhedged(instruments, outcome, limits, has_target=target is not None)
    lots = lot_sizes(instruments.table["kind"], sizes[0], fx)
    positions = {}
    walks = {}
    for name in ("unhedged", *methods.usable):
        if name == "macaulay":
            positions[name], walks[name] = macaulay_hedge(dates, zeros, history.latest, constraint, len(lots))
            continue
        units = np.zeros(outcomes.sizes.shape) if name == "unhedged" else outcomes.units[name]
        positions[name] = _rounded(unhedged.holding(units[0]), name, lots, outcome, limits, constraint)
        walks[name] = unhedged.walk(units[1:], outcomes.risks.gain[1:], outcomes.sizes[1:])

    factor_exposures = None
    if "factor" in offered.usable:
        by_factor = pd.Series(by_key @ outcome.loadings[: len(keys)], factors.columns, name="exposure")
        basis = f"the hedge's window: {sample.basis}" if loadings is None else "the sample behind the loadings given"
        factor_exposures = (by_factor, basis)
    return Solution(
        instruments=instruments,
        sampling=sampling,
        limits=limits,
        sample=sample,
        plan=plan,
        methods=methods,
        rule=rule,
        hedge_date=take(dates, 0),
        outcome=outcome,
        positions=positions,
        walks=walks,
        past_sizes=sizes[1:],
        past_gains=gap_risks.gain[1:],
        nonrate=gap_nonrate,
        risk_model=reported,
        gap_model=risk_model(gap_risks, gap_nonrate),
        option_risk=history.option_risk(holdings if is_surplus else base, swaps),
        factors=factor_exposures,
    )


def _unhedged(
    instruments: HedgeInstruments, outcome: HedgeOutcome, limits: Limits | None, has_target: bool
) -> Position:
    """The position that holds none of each instrument."""
    table = instruments.table
    terms = table.assign(coupon=table["coupon"] + outcome.coupons, cost=0.0 if limits is None else limits.cost)
    if has_target:  # effective DV01s take a valuation of their own
        terms = terms.assign(**unit_measures(instruments, outcome))
    return empty_position(terms, outcome.risks, outcome.sizes, np.eye(len(terms)))


def _rounded(
    position: Position,
    method: str,
    lots: np.ndarray,
    outcome: HedgeOutcome,
    limits: Limits | None,
    constraint: Dv01Constraint | None,
) -> Position:
    """A hedge that minimises a variance or must meet a DV01 takes the best rounding, and any other the nearest."""
    dv01 = None if constraint is None else np.append(-constraint.required, constraint.unit_dv01(position.terms))
    covariance = outcome.covariance_for(method) if method in OPTIMISED or constraint is not None else None
    return position._replace(units=in_whole_lots(position.units, lots, limits, covariance, dv01))


def limits_for(
    instruments: HedgeInstruments, choices: Choices, fx: float, default_cap: np.ndarray | float = np.inf
) -> Limits | None:
    """`fx` is as for `lot_sizes`."""
    table = instruments.table
    limits = trading_limits(
        table, choices.cost_bp, choices.cap, choices.gross_penalty_bp, choices.long_only, default_cap
    )
    if limits is None:
        return None
    units = np.where(table["kind"] == "future", fx, 1.0)
    return limits._replace(most_bought=units * limits.most_bought, most_sold=units * limits.most_sold)


def _check_choices(choices: Choices, methods: Methods, sample: HedgeSample, fewest: int) -> None:
    if choices.posterior and not methods.has_history:
        raise InputError(
            f"{keyword('posterior')} needs {fewest} past changes of the curve; there are {sample.changes}."
        )
    if choices.is_limited and methods.chosen not in OPTIMISED:
        cause = f"not for {keyword('method', methods.chosen)}" if choices.method else "which needs a history"
        raise InputError(
            f"{keyword('cost_bp')}, {keyword('cap')}, {keyword('gross_penalty_bp')} and {keyword('long_only')} are "
            f"for the min-variance hedge and the total-risk one, {cause}."
        )


def _instruments(
    using: Tenors | Portfolio | None, method: str | None, instrument: str, holdings: ResolvedBook, target: Target | None
) -> HedgeInstruments:
    quoted = holdings.curve.quotes.index.to_numpy()
    is_overlay = holdings.is_owed.any()
    if is_overlay and isinstance(instrument, Unsaid) and not isinstance(using, Portfolio):
        instrument = "zero" if futures_in(using, holdings.market.date) else "swap"
    if using is None and (method or "").lower() == "factor":
        using = bliss_tenors(holdings if target is None else target.base, quoted)
    elif using is None:
        times, present = (holdings.total.times, holdings.flows.present) if target is None else target.flows
        is_matched = (target is not None and target.is_relative) or (is_overlay and method == "key-rate")
        choose = tracking_tenors if is_matched else suited_tenors
        using = choose(times, present, quoted)
    instruments = hedge_instruments(using, instrument, holdings)
    if instruments.contracts and instrument.lower() != "zero":
        raise InputError(
            f"{keyword('instrument')} does not apply: it is for tenors, and {keyword('using')} names futures. Leave "
            "it out."
        )
    return instruments


def _check_instruments(instruments: HedgeInstruments, holdings: ResolvedBook) -> None:
    curve = holdings.curve
    reach = instruments.table["maturity"].max()
    longest = curve.quotes.index[-1]
    if reach > FURTHEST_EXTRAPOLATION * longest:
        raise InputError(
            f"A {tenor_label(reach)} hedge bond is far beyond the longest quote on {iso(curve.date)}, "
            f"{tenor_label(longest)}. Choose shorter ones with {keyword('using')}."
        )
    if reach > longest + 0.05:
        beyond = f"The {tenor_label(reach)} hedge bond is priced beyond the longest quote, {tenor_label(longest)}."
        warn(CoverageWarning, beyond)


def _blank_loadings(curve: Curve, reach: float, holdings: ResolvedBook) -> pd.DataFrame:
    """The key maturities and the factors to estimate, for a portfolio and for hedge bonds of this reach."""
    shortest, longest = curve.quotes.index[[0, -1]]
    keys = key_maturities(shortest, max(reach, min(longest, max(20, holdings.book.times[-1]))))
    return pd.DataFrame(np.nan, keys, FACTOR_NAMES[: len(keys)])
