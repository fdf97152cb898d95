"""From a portfolio and a history of curves to its risk on one date."""

import contextlib
from collections.abc import Sequence
from typing import Any

from jaxrates.curves.history import Curves
from jaxrates.display.progress import progress
from jaxrates.dynamics.model import DynamicModel
from jaxrates.errors import CoverageWarning, InputError, carries_warnings, one_of, warn
from jaxrates.forecast.catalogue import ModelName
from jaxrates.forecast.fitted import DynamicFit
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.keywords import keyword
from jaxrates.market.dates import DateLike
from jaxrates.policy.result import PolicyPath
from jaxrates.risk.active import active_risk
from jaxrates.risk.basel import USER_SIZES, choose_sizes, sizes_in_words
from jaxrates.risk.dynamic import dynamic_loss
from jaxrates.risk.foreign import warn_of_foreign_moves
from jaxrates.risk.income import check_tier1
from jaxrates.risk.losses import FEWEST_STEPS, Losses, check_level
from jaxrates.risk.posterior import posterior_loss
from jaxrates.risk.result import Risk
from jaxrates.risk.shocks import Shifts, shock_changes, user_shocks
from jaxrates.risk.surprises import choose_responses
from jaxrates.risk.var import METHODS, VarMethod
from jaxrates.valuation.exposures import measure_exposures
from jaxrates.valuation.followers import warn_of_one_curve
from jaxrates.valuation.market_data import MarketData, market_data_for
from jaxrates.valuation.needs import needs_of
from jaxrates.valuation.nonrate.notes import warn_of_moves
from jaxrates.valuation.surplus import resolve_surplus


@progress("Measuring risk")
@carries_warnings
def measure_risk(
    portfolio: Portfolio,
    curves: Curves | MarketData,
    date: DateLike | None = None,
    *,
    method: VarMethod = "filtered",
    level: float = 0.99,
    monthly: bool = False,
    window: int | None = None,
    basel: str | Sequence[float] | None = None,
    shocks: Any = None,
    seed: int = 0,
    horizon: int = 1,
    eu_floor: bool = False,
    tier1: float | None = None,
    posterior: bool = False,
    policy: PolicyPath | None = None,
    surprise_bp: float = 25,
    dynamics: ModelName | DynamicModel | DynamicFit | None = None,
    benchmark: Portfolio | None = None,
    liabilities: Portfolio | None = None,
) -> Risk:
    """Exposures, shocks and value at risk on one date. Nothing after it is used.

    Credit spreads, breakeven inflation, volatility and growth assets move beside the curves: by their own histories
    where the market data has them, and otherwise as assumed. `portfolio.assuming(rates_only=True)` holds them still.

    Args:
        portfolio: From `read_portfolio`.
        curves: The history of government curves, or `MarketData`.
        date: When to measure it. The default is the holdings' own date, or else the last.
        method: The VaR to lead with: `filtered`, `historical`, `gaussian` or `hjm`.
        level: Of the VaR, in decimals.
        monthly: Take the steps between month-ends, and not between all dates.
        window: Steps behind each VaR; by default 500, or 120 for monthly curves.
        basel: A currency such as `EUR`; `2016`, alone or as in `EUR-2016`, for the earlier sizes; or parallel, short
            and long sizes in bp. By default each position has its own currency's, or the dollar's if nothing says it.
        shocks: Your own scenarios in bp, as a file or like `{"twist": {"2Y": 50, "10Y": -25}}`. Beside
            maturities they may move the `spread`, `inflation` and `volatility`.
        seed: For the random numbers. The same seed gives the same result.
        horizon: Steps that the VaR covers, such as 10 days. Each move is scaled by its square root.
        eu_floor: Floor the rates under Basel's shocks, and add up currencies, as the EU's outlier test does.
        tier1: A bank's Tier 1 capital, in the portfolio's currency, for the outlier tests.
        posterior: Add the predictive VaR of a Bayesian factor model with moving volatility, on the same window.
        policy: From `fit_policy`, to estimate how these curves respond to FOMC surprises. Without it, a dollar book
            gets the Treasury curve's responses that ship with jaxrates.
        surprise_bp: The size of the target and path surprises, in bp.
        dynamics: Add the VaR of a dynamic model: anything that `fit_dynamics` takes, or a fit that ends on the date.
        benchmark: An index's or a fund's holdings, for `Risk.active`. It is scaled to the portfolio's value.
        liabilities: From `read_liabilities`, for `Risk.funding`. Every other figure is then of the surplus.

    Returns:
        The shocks at once; VaR, carry, income and the backtest when they are first asked for. All are in money.

    Examples:
        >>> import jaxrates as jr
        >>> curves = jr.fit_curves(jr.read_yields(start="2015"))
        >>> risk = jr.measure_risk(jr.read_portfolio("ladder"), curves)
        >>> round(risk.shocks["parallel_up"], -3).item()
        -923000.0
    """
    method = one_of("method", method, METHODS)
    check_level(level)
    if window is not None and window < FEWEST_STEPS:
        raise InputError(f"{keyword('window')} must be {FEWEST_STEPS} steps or more; got {window}.")
    if not 1 <= horizon <= 250:
        raise InputError(f"{keyword('horizon')} must be 1 to 250 steps; got {horizon}.")
    check_tier1(tier1)
    if not 1 <= surprise_bp <= 200:
        raise InputError(f"{keyword('surprise_bp')} must be 1 to 200 bp, and is taken both ways; got {surprise_bp:g}.")
    resolved = resolve_surplus(portfolio, liabilities, curves, date)
    losses = Losses(resolved, resolved.data.curves, monthly, window, horizon, level, seed)
    histories = market_data_for(portfolio, curves)
    return risk_of(
        losses, method, basel, shocks, eu_floor, tier1, posterior, policy, surprise_bp, dynamics, benchmark, histories
    )


@carries_warnings
def risk_of(
    losses: Losses,
    method: str = "filtered",
    basel: str | Sequence[float] | None = None,
    shocks: Any = None,
    eu_floor: bool = False,
    tier1: float | None = None,
    posterior: bool = False,
    policy: PolicyPath | None = None,
    surprise_bp: float = 25,
    dynamics: Any = None,
    benchmark: Portfolio | None = None,
    histories: MarketData | None = None,
) -> Risk:
    """For a book that is already resolved. `histories` are as for `less_benchmark`, and the rest for `measure_risk`."""
    resolved = losses.resolved
    if benchmark is not None and resolved.is_owed.any():
        raise InputError(f"{keyword('benchmark')} does not apply: the liabilities are the benchmark. Leave it out.")
    sizes = choose_sizes(basel, resolved)
    exposures = measure_exposures(resolved, also_needed=() if benchmark is None else needs_of(benchmark))
    warn(CoverageWarning, *losses.swap_coverage.warnings)
    with contextlib.suppress(InputError):  # with no history there is no VaR, and the notes say so
        warn_of_foreign_moves(losses)
        if losses.exposure is not None:
            warn_of_moves(resolved, losses.exposure, *losses.nonrate_moves)
    if posterior or dynamics is not None:
        warn_of_one_curve(resolved, f"The {'posterior' if posterior else 'dynamic'} VaR", holds_fx=False)
    if method == "hjm":
        losses.loss(method)  # fitted now, since printing the result must fit no model
    shifts = Shifts(sizes, user_shocks(shocks), eu_floor)
    floored = ", with the EU's floor" if eu_floor else ""
    home = resolved.market.currency
    is_dollar_book = {home, resolved.curve.panel.currency} <= {None, "", "USD"}
    in_dollars = is_dollar_book and sizes[home].name in ("USD", "USD-2016", USER_SIZES)
    return Risk(
        exposures=exposures,
        shocks=shock_changes(resolved, shifts),
        basel=sizes_in_words(sizes, resolved) + floored,
        method=method,
        level=losses.level,
        horizon=losses.horizon,
        tier1=tier1,
        active=None if benchmark is None else active_risk(resolved, benchmark, histories),
        _histories=histories,
        _resolved=resolved,
        _losses=losses,
        _in_dollars=in_dollars,
        _surprise=choose_responses(resolved, policy, surprise_bp, in_dollars),
        _shifts=shifts,
        _dynamic=None if dynamics is None else dynamic_loss(losses, dynamics),
        _posterior=posterior_loss(losses.recent, losses.nonrate, losses.level, losses.seed) if posterior else None,
    )
