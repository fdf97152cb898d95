"""Gamma by any of the three methods."""

import re
from collections.abc import Callable
from typing import Any, Literal, get_args

import pandas as pd

from jaxrates.display.progress import advance, progress
from jaxrates.display.text import some
from jaxrates.errors import CoverageWarning, DataWarning, InputError, carries_warnings, one_of, warn
from jaxrates.gamma.closes import from_closes
from jaxrates.gamma.minutes import from_minutes
from jaxrates.gamma.resolve import Roles, trading_minutes
from jaxrates.gamma.result import Gamma
from jaxrates.io.readers.prices import read_prices
from jaxrates.keywords import keyword
from jaxrates.market.prices import Prices

GammaMethod = Literal["realized", "rolling", "dcc"]
Interval = Literal["calibrated", "paper"]
_YIELD_NAME = re.compile(r"\b(tnx|tyx|fvx|dgs\d+|yields?|us10y|usgg\d+yr)\b", re.IGNORECASE)
_LOWEST_BOND_PRICE = 18


@progress("Estimating gamma")
@carries_warnings
def fit_gamma(
    assets: Any,
    market: Any,
    treasury: Any,
    method: GammaMethod | None = None,
    *,
    interval: Interval = "calibrated",
    level: float = 0.9,
    controls: Any = None,
    hours: str = "09:30-16:00",
    block_pct: float | None = None,
    window: int = 504,
    net: bool = True,
    progress: Callable[[int, int], None] | None = None,
) -> Gamma:
    """How each asset's price responds to a Treasury's, given the market's.

    Args:
        assets: `Prices`, or what `read_prices` reads: one or more shares.
        market: The same, for one market index or fund.
        treasury: The same, for the price of one bond, fund or future. It must not be a yield.
        method: `realized`, each day from its own minutes; or from daily closes, `rolling` or `dcc`. By default
            `realized` if all prices are intraday, and `rolling` if not.
        interval: For `realized`: `calibrated`, or the `paper`'s subsampling, which is too narrow.
        level: The coverage of the intervals, in decimals.
        controls: More prices to hold fixed beside the market's.
        hours: Trading hours on the exchange's clock.
        block_pct: For the paper's interval, the block size as a percent of the day; by default its vote decides.
        window: For `rolling`, in days.
        net: For `dcc`: net of the market and controls, or else the paper's ratio of covariance to variance.
        progress: Called with the number of assets done, and their total.

    Returns:
        Gamma and its interval, by date and asset. It is the asset's return per unit of the Treasury's.

    Examples:
        >>> import jaxrates as jr
        >>> prices = jr.simulate_prices(300)
        >>> gamma = jr.fit_gamma(prices["asset"], prices["market"], prices["treasury"])
        >>> gamma.gamma["asset"].mean().round(1).item()
        -0.5
    """
    roles = _roles(assets, treasury, market, controls)
    daily = [part for part in roles.given if not part.intraday]
    method = one_of("method", method or ("rolling" if daily else "realized"), get_args(GammaMethod))
    interval = one_of("interval", interval, get_args(Interval))
    _check_options(method, interval, level, block_pct, net)
    if method != "realized":
        gamma = from_closes(roles, method, level, window, net, progress or advance)
    elif not daily:
        gamma = from_minutes(roles, interval, level, trading_minutes(hours), block_pct, progress or advance)
    else:
        raise InputError(
            f"Realized gamma needs minute prices, and {daily[0].source} is daily. Use {keyword('method', 'rolling')} "
            f"or {keyword('method', 'dcc')}."
        )
    _check_result(gamma.status, roles.treasury.table.iloc[:, 0])
    return gamma


def _roles(assets: Any, treasury: Any, market: Any, controls: Any) -> Roles:
    def prices(given: Any) -> Prices:
        return given if isinstance(given, Prices) else read_prices(given)

    roles = Roles(prices(assets), prices(treasury), prices(market), None if controls is None else prices(controls))
    for role, part in (("Treasury", roles.treasury), ("market", roles.market)):
        if part.table.shape[1] != 1:
            raise InputError(f"The {role} must be one series, but {part.source} has {some(part.table.columns)}.")
    return roles


def _check_options(method: str, interval: str, level: float, block_pct: float | None, net: bool) -> None:
    paper_option = keyword("interval", "paper")
    if not 0.5 <= level < 1:
        raise InputError(f"The level must be from 0.5 to under 1, like 0.9; got {level:g}.")
    if block_pct is not None and not (interval == "paper" and 5 <= block_pct <= 75):
        raise InputError(f"The block size is for {paper_option}, and must be from 5 to 75 percent of the day.")
    if (interval == "paper" and method != "realized") or (not net and method != "dcc"):
        raise InputError(f"{paper_option} is for the realized method, and {keyword('net', False)} for dcc.")


def _check_result(status: pd.DataFrame, treasury: pd.Series) -> None:
    if not (status == "ok").any(axis=None):
        raise InputError(
            f"{treasury.name} does not move apart from the market and any controls. Are two of them the same series?"
        )
    if treasury.median() < _LOWEST_BOND_PRICE or _YIELD_NAME.search(str(treasury.name)):
        warn(
            DataWarning,
            f"{treasury.name} looks like a yield. Gamma needs the price of a bond, fund or future; a yield flips its "
            "sign and changes its size.",
        )
    if len(empty := status.columns[(status != "ok").all()]):
        warn(CoverageWarning, f"No day could be used for {some(empty)}.")
