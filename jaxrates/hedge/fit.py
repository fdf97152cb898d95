"""Choose a hedge on one date, and walk the same rule forward through the history before it."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from jaxrates.curves.curve import Curve
from jaxrates.curves.history import Curves
from jaxrates.display.progress import progress
from jaxrates.errors import InputError, carries_warnings
from jaxrates.factors.estimate import Matrix
from jaxrates.hedge.assemble import assemble_hedge, warn_about, with_target
from jaxrates.hedge.backtest import backtest_record
from jaxrates.hedge.bonds import Instrument
from jaxrates.hedge.joint import hedge_by_currency, is_by_currency
from jaxrates.hedge.marginal import marginal_risk
from jaxrates.hedge.model import HedgeMethod
from jaxrates.hedge.result import Hedge
from jaxrates.hedge.solve import Choices, Unsaid, solve
from jaxrates.hedge.target import Target, choose_target
from jaxrates.hedge.trades import ByInstrument, trade_table
from jaxrates.hedge.uncertainty import hedge_intervals
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.keywords import keyword
from jaxrates.market.dates import DateLike, is_curve_for, iso
from jaxrates.market.tenors import Tenors
from jaxrates.valuation.exposures import Exposures, measure_exposures, resolved_book_of
from jaxrates.valuation.market_data import MarketData, market_data_for
from jaxrates.valuation.needs import needs_of, needs_of_contracts, needs_of_kinds
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.surplus import resolve_surplus

_ZERO: Any = Unsaid("zero")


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
    currency_hedge: float | None = None,
) -> Hedge:
    """The trades that cancel a portfolio's rate risk or take it to a target, with a walk-forward backtest.

    The risk before and after is that of the whole position, with its spreads, inflation and volatility. Nothing after
    `date` is used, but the curve behind a later benchmark's prices.

    In a book of several currencies each is hedged on its own curves. Tenors and the `instrument` are
    then the first curves', futures the dollar's, and listed bonds their own currency's; any other trades swaps.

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
        cap: The most to buy or sell of each, in contracts or face; or by instrument. Face is in the results' currency.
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
        currency_hedge: The share of each net currency exposure to remove, in decimals, with one-month FX forwards
            against the currency of the results. With a benchmark, it is of the active exposure.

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
    holdings = resolve_surplus(portfolio, liabilities, curves, date)
    if date is None and isinstance(using, Portfolio):
        _require_one_date(using, holdings)
    # The hedge's instruments and the benchmark may need market data that the book does not.
    needs = needs_of_kinds(["swap"]) if str(instrument).lower() == "swap" or liabilities is not None else set()
    needs |= needs_of_contracts(re.split("[,;]", using) if isinstance(using, str) else ())
    needs = needs.union(*(needs_of(other) for other in (using, benchmark) if isinstance(other, Portfolio)))
    exposures = measure_exposures(holdings, also_needed=needs)
    target = choose_target(holdings, target_duration, hedge_ratio, benchmark, market_data_for(portfolio, curves))
    choices = Choices(
        using=using,
        method=method,
        window=window,
        instrument=instrument,
        matrix=matrix,
        loadings=loadings,
        cost_bp=cost_bp,
        cap=cap,
        gross_penalty_bp=gross_penalty_bp,
        long_only=long_only,
        futures_prices=futures_prices,
        posterior=posterior,
        seed=seed,
        max_bonds=max_bonds,
    )
    if currency_hedge is not None or is_by_currency(holdings, target, using):
        return hedge_by_currency(exposures, target, choices, currency_hedge)
    return _in_one_currency(exposures, target, choices)


def _in_one_currency(exposures: Exposures, target: Target | None, choices: Choices) -> Hedge:
    solution = solve(resolved_book_of(exposures), target, choices, exposures.key_rate_dv01.index.to_numpy())
    methods = solution.methods
    positions = solution.positions
    sample = solution.sample
    intervals = hedge_intervals(solution, choices.seed) if choices.posterior else {}
    trades = {
        name: trade_table(positions[name], intervals[name].units if intervals else None) for name in methods.usable
    }
    record = backtest_record(
        solution.plan,
        sample,
        choices.window,
        solution.past_sizes,
        solution.past_gains,
        solution.walks,
        solution.nonrate,
    )
    hedge = assemble_hedge(
        exposures=solution.with_factors(exposures),
        instruments=solution.instruments,
        methods=methods,
        positions=positions,
        trades=trades,
        model=solution.risk_model,
        nonrate=solution.nonrate,
        record=record,
        has_limits=solution.limits is not None,
        option_risk=solution.option_risk,
    )
    if intervals:
        ends = [interval.risk for interval in intervals.values()]
        hedge = replace(hedge, risk_interval=pd.DataFrame(ends, list(intervals), ["low", "high"]))
    if methods.has_history and solution.sampling is None:
        hedge = replace(hedge, _marginal=partial(marginal_risk, solution))
    if target is not None:
        note = None if solution.sampling is None else solution.sampling.note
        hedge = with_target(
            hedge, target, solution.instruments, positions, solution.gap_model, sample.periods_a_year, note
        )
    warn_about(hedge, solution.outcome.curvature_unmatched)
    return hedge


def _require_one_date(using: Portfolio, holdings: ResolvedBook) -> None:
    listed_date = using.assumptions.date
    if listed_date not in (None, holdings.portfolio.assumptions.date) and not is_curve_for(
        holdings.market.date, listed_date
    ):
        raise InputError(
            f"{using.source} is to be valued on {iso(listed_date)}, and the hedge is on {iso(holdings.market.date)}. "
            f"Choose one {keyword('date')} for both."
        )
