"""Monte Carlo in chunks of paths, keeping only running totals, so that memory does not grow with their number."""

import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from jaxrates.display.progress import advance, progress
from jaxrates.errors import (
    CoverageWarning,
    InputError,
    ModelWarning,
    carries_warnings,
    one_of,
    warn,
)
from jaxrates.hjm.fund import resolve_fund
from jaxrates.hjm.holdings import growth_of, resolved_on_model, unsimulated_risks, warn_of_tables, years_to_last_payment
from jaxrates.hjm.parameters import HjmModel, as_models, lengthened, whole_steps
from jaxrates.hjm.paths import Holdings, Plan, dynamics_of, simulated
from jaxrates.hjm.scenario_file import scenario_writer
from jaxrates.hjm.scenarios import Scenarios, implausible
from jaxrates.hjm.tally import FanTally, FundingTally, Grid, MartingaleTally
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.keywords import either, keyword
from jaxrates.market.tenors import Tenors, to_years
from jaxrates.numerics.batching import take
from jaxrates.numerics.precision import require_float64
from jaxrates.valuation.market_data import MarketData
from jaxrates.valuation.surplus import less_liabilities

Measure = Literal["risk-neutral", "real-world"]
_BOOK_NODES = (24, 1024)


@progress("Simulating")
@carries_warnings
def simulate_hjm(
    model: HjmModel | Sequence[HjmModel],
    paths: int = 10_000,
    years: float = 10,
    *,
    seed: int = 0,
    measure: Measure = "risk-neutral",
    maturities: Tenors = "3M,2Y,10Y",
    portfolio: Portfolio | None = None,
    horizon: float | None = None,
    scenario_file: str | os.PathLike[str] | None = None,
    float32: bool = False,
    progress: Callable[[float, float | None], None] | None = None,
    market: MarketData | None = None,
    liabilities: Portfolio | None = None,
    horizons: Tenors | None = None,
) -> Scenarios:
    """Simulate the whole curve in antithetic pairs. A seed's first paths are the same however many are asked for.

    Args:
        model: Such as `fit_hjm(...).model`; `starting_from(curve)` moves it. Several models from one curve, such
            as posterior draws, take turns at 256 paths each.
        paths: How many. An odd number is rounded up.
        years: How far ahead, in whole steps of the model.
        seed: For the random numbers. The same seed gives the same result.
        measure: `risk-neutral`, for pricing, or `real-world`, which adds the prices of risk and growth assets'
            excess return. Use `real-world` to project funding.
        maturities: The zero yields to record.
        portfolio: To value on every path at the horizon. It starts on the model's date, or on that of its `assuming`.
            Rates move it, and growth assets move as it assumes. Its spreads, breakevens and volatility stay.
        horizon: In years; by default one, or `years` if that is less.
        scenario_file: A `.parquet` or `.csv` file for every path: `path`, `years`, `discount`, then yields in percent.
        float32: Simulate in single precision, which suits GPUs. The draws differ from those in double precision.
        progress: Called with the number of paths done and their total.
        market: For the portfolio: its swap and real curves, fixings, basket and volatility. The government curve is
            always the model's.
        liabilities: From `read_liabilities`, to be paid out of the portfolio: from its cash and receipts, and then by
            selling the same share of every holding. The result then has `funding` in place of `values`.
        horizons: When to report the funding, such as `"1,3,10"` or numbers of years. The default is every year.

    Returns:
        Quantiles of the yields, the martingale test, and any portfolio's value on each path or its funding.

    Examples:
        >>> import numpy as np
        >>> import jaxrates as jr
        >>> curve = jr.fit_curves(jr.read_yields(start="2024")).last
        >>> model = jr.HjmModel.constant(np.full((119, 1), 0.01), curve)
        >>> scenarios = jr.simulate_hjm(model, 2000, 5, maturities="10Y")
        >>> scenarios.quantiles.loc[(5.0, 10.0), ["p5", "p95"]].round(2).tolist()
        [0.01, 0.08]
    """
    if not float32:
        require_float64()
    measure = one_of("measure", measure, get_args(Measure))
    given = as_models(model)
    _check_holdings(portfolio, liabilities, market, horizon, horizons)
    plan = _plan(given[0], years, maturities, horizon)
    last_payment = 0
    if portfolio is not None and liabilities is not None:
        longest = years_to_last_payment(less_liabilities(portfolio, liabilities), given[0].date)
        last_payment = int(np.ceil(longest / given[0].step - 1e-9))
    models = [lengthened(draw, max(plan.steps, plan.recorded.max(), last_payment)) for draw in given]
    model = models[0]
    grid = _grid(models[0], plan)
    reported = _funding_steps(model.step, plan, horizons)
    resolved = None if portfolio is None else resolved_on_model(portfolio, liabilities, model, market)
    holdings = Holdings()
    funding = None
    if resolved is not None:
        warn_of_tables(resolved, model.step * (plan.horizon if liabilities is None else reported[-1]))
    if resolved is not None and liabilities is None:
        book = resolved.netted(_BOOK_NODES, years_ahead=plan.horizon * model.step).book
        holdings = Holdings(book=book, growth=growth_of(resolved, measure))
    elif resolved is not None:
        fund = resolve_fund(resolved, reported, model.step, _BOOK_NODES)
        holdings = Holdings(fund=fund, growth=growth_of(resolved, measure))
        funding = FundingTally(model.step * reported, resolved.measures["value"][~resolved.is_owed].sum(), fund.size)

    dynamics = [dynamics_of(draw, measure) for draw in models]
    dtype = np.float32 if float32 else float
    martingale = MartingaleTally(grid)
    fan = FanTally(grid)
    values = []
    done = 0
    with scenario_writer(scenario_file, grid) as write:
        for chunk in simulated(dynamics, plan, holdings, paths, seed, dtype):
            martingale.add(chunk.discounts)
            fan.add(chunk.yields)
            if chunk.values is not None:
                values.append(chunk.values)
            if funding is not None:
                funding.add(take(chunk.balances, np.isin(fund.steps, reported)))
            write(done, chunk.discounts, chunk.yields)
            done += chunk.discounts.shape[1]
            (progress or advance)(done, paths + paths % 2)

    result = Scenarios(
        model=model,
        paths=done,
        measure=measure,
        martingale=martingale.table() if measure == "risk-neutral" else None,
        quantiles=fan.quantiles(),
        values=None if holdings.book is None else pd.Series(np.concatenate(values), name="value").rename_axis("path"),
        negative=fan.share_negative(),
        horizon=plan.horizon * model.step,
        coverage=None if resolved is None else resolved.coverage_text,
        held_constant=None if resolved is None else unsimulated_risks(resolved),
        funding=None if funding is None else funding.quantiles(),
        shortfall=None if funding is None else funding.chances(),
    )
    if portfolio is not None and result.held_constant and not portfolio.assumptions.rates_only:
        warn(CoverageWarning, f"The simulated values understate the portfolio's risk. {result.held_constant}")
    warn(ModelWarning, *_simulation_warnings(result, given[0], last_payment), *implausible(result))
    return result


def _plan(model: HjmModel, years: float, maturities: Tenors, horizon: float | None) -> Plan:
    steps = whole_steps(model.step, years, keyword("years"))
    recorded = [whole_steps(model.step, maturity, "A maturity") for maturity in np.unique(to_years(maturities))]
    if horizon is None:
        horizon = min(years, max(1, model.step))
    horizon_steps = whole_steps(model.step, horizon, keyword("horizon"))
    if horizon_steps > steps:
        raise InputError(f"{keyword('horizon')} cannot be beyond the {years:g} years simulated.")
    return Plan(steps, np.array(recorded), horizon_steps)


def _funding_steps(step: float, plan: Plan, horizons: Tenors | None) -> np.ndarray:
    if horizons is None:
        a_year = max(round(1 / step), 1)
        return np.append(np.arange(a_year, plan.steps, a_year), plan.steps)
    steps = np.unique([whole_steps(step, years, f"Each of {keyword('horizons')}") for years in to_years(horizons)])
    if steps[-1] > plan.steps:
        raise InputError(
            f"{keyword('horizons')} cannot be beyond the {plan.steps * step:g} years simulated. Raise "
            f"{keyword('years')}."
        )
    return steps


def _check_holdings(portfolio: Any, liabilities: Any, market: Any, horizon: Any, horizons: Any) -> None:
    if not isinstance(market, MarketData | None):
        raise InputError("`market` takes `MarketData`. To start from other curves, use the model's `starting_from`.")
    if market is not None and portfolio is None:
        raise InputError("`market` does not apply: there is no `portfolio` to value on it.")
    if liabilities is not None and portfolio is None:
        raise InputError(f"{keyword('liabilities')} are paid out of assets. Give those with {keyword('portfolio')}.")
    if liabilities is not None and horizon is not None:
        raise InputError(f"With {keyword('liabilities')}, give {keyword('horizons')} in place of {keyword('horizon')}.")
    if liabilities is None and horizons is not None:
        raise InputError(f"{keyword('horizons')} are those of a funding projection. Add {keyword('liabilities')}.")


def _grid(model: HjmModel, plan: Plan) -> Grid:
    integrals = model.step * np.cumsum(model.forwards)
    maturities = model.step * plan.recorded
    times = model.step * np.arange(1, plan.steps + 1)
    return Grid(times, np.exp(-integrals[: plan.steps]), maturities, integrals[plan.recorded - 1] / maturities)


def _simulation_warnings(result: Scenarios, given: HjmModel, last_payment: int) -> Iterator[str]:
    """`last_payment` is a fund's, in steps."""
    if len(result.model.forwards) > len(given.forwards):
        start = either(f"`starting_from(curve, years={last_payment * given.step:g})`", "--from FILE")
        remedy = f" To discount the liabilities on a fitted curve's own long end, start it with {start}."
        yield (
            f"The model ends at {len(given.forwards) * given.step:g} years; its last forward and volatility are "
            f"repeated beyond.{remedy if last_payment > len(given.forwards) else ''}"
        )
    if result.funding is not None and result.measure == "risk-neutral":
        yield (
            "This funding fan is not a forecast. On risk-neutral paths every asset is expected to earn the short rate, "
            f"and the chances are not real ones. To project funding, use {keyword('measure', 'real-world')}."
        )
    if result.measure == "real-world" and given.reversion is None and not np.any(given.prices_of_risk):
        yield "This model has no prices of risk, so its real-world paths are its risk-neutral ones."
    if result.largest_miss > 4:
        yield (
            f"The martingale test misses by {result.largest_miss:.1f} standard errors. Use more paths before trusting "
            "these."
        )
