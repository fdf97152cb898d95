"""Gamma by any of the three methods."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array
from scipy.special import ndtri

from jaxrates.display.progress import advance, progress
from jaxrates.display.text import some
from jaxrates.errors import InputError, one_of, warn
from jaxrates.gamma import intervals
from jaxrates.gamma.dcc import dynamic_gamma, fit_dcc
from jaxrates.gamma.estimate import robust_gamma
from jaxrates.gamma.garch import LEAST_RETURNS
from jaxrates.gamma.model import MINUTES
from jaxrates.gamma.resolve import (
    apparent_lag,
    bar_minutes,
    coarsened,
    coverage_text,
    in_step,
    on_grid,
    trading_minutes,
)
from jaxrates.gamma.result import Gamma
from jaxrates.io.readers.prices import read_prices
from jaxrates.market.dates import iso, period_name, span_text, typical_spacing
from jaxrates.market.prices import Prices
from jaxrates.numerics.batching import map_rows, padded
from jaxrates.numerics.kernels import kernel

_YIELD_NAME = re.compile(r"\b(tnx|tyx|fvx|dgs\d+|yields?|us10y|usgg\d+yr)\b", re.IGNORECASE)
_LOWEST_BOND_PRICE = 18
_LARGEST_USUAL_RETURN = 0.6  # in logs; a two-for-one split is 0.69


@progress("Estimating gamma")
def fit_gamma(
    assets: Any,
    market: Any,
    treasury: Any,
    method: str | None = None,
    *,
    interval: str = "calibrated",
    level: float = 0.9,
    controls: Any = None,
    hours: str = "09:30-16:00",
    block_pct: float | None = None,
    window: int = 504,
    net: bool = True,
    progress: Callable[[int, int], None] | None = None,
) -> Gamma:
    """How each asset's price answers to a Treasury's, given the market's.

    Args:
        assets, market, treasury: `Prices`, or what `read_prices` reads. The Treasury is a bond, fund or future's price.
        method: `realized`, each day from its own minutes; or from daily closes, `rolling` or `dcc`. By default
            `realized` if all prices are intraday, and `rolling` if not.
        interval: For `realized`: `calibrated`, or the `paper`'s subsampling, which is too narrow.
        controls: More prices to hold fixed beside the market's.
        hours: Trading hours on the exchange's clock.
        block_pct: For the paper's interval, the block size as a percent of the day; by default its vote decides.
        window: For `rolling`, in days.
        net: For `dcc`: net of the market and controls, or else the paper's ratio of covariance to variance.
        progress: Called with the number of assets done, and their total.
    """
    given = [assets, treasury, market, *([] if controls is None else [controls])]
    given = [part if isinstance(part, Prices) else read_prices(part) for part in given]
    for role, part in zip(("Treasury", "market"), given[1:3], strict=True):
        if part.table.shape[1] != 1:
            raise InputError(f"The {role} must be one series, but {part.source} has {some(part.table.columns)}.")
    intraday = all(part.intraday for part in given)
    method = one_of("--method", method or ("realized" if intraday else "rolling"), ("realized", "rolling", "dcc"))
    interval = one_of("--interval", interval, ("calibrated", "paper"))
    if not 0.5 <= level < 1:
        raise InputError(f"The level must be from 0.5 to under 1, like 0.9; got {level:g}.")
    if block_pct is not None and not (interval == "paper" and 5 <= block_pct <= 75):
        raise InputError("The block size is for --interval paper, and must be from 5 to 75 percent of the day.")
    if (interval == "paper" and method != "realized") or (not net and method != "dcc"):
        raise InputError("--interval paper is for the realized method, and --ratio for dcc.")
    tell = progress or advance
    if method != "realized":
        estimates, parts = _from_closes(given, method, level, window, net, tell)
    elif intraday:
        estimates, parts = _from_minutes(given, interval, level, trading_minutes(hours), block_pct, tell)
    else:
        daily = next(part for part in given if not part.intraday)
        raise InputError(
            f"Realized gamma needs minute prices, and {daily.source} is daily. Use --method rolling or dcc."
        )
    status, bond = parts.pop("status"), given[1].table.iloc[:, 0]
    status = status.mask((status == "ok") & np.isnan(estimates).any(axis=2).T, "no separate Treasury move")
    if not (status == "ok").any(axis=None):
        raise InputError(
            f"{bond.name} does not move apart from the market and any controls. Are two of them the same series?"
        )
    messages = parts.pop("messages", [])
    if bond.median() < _LOWEST_BOND_PRICE or _YIELD_NAME.search(str(bond.name)):
        messages.append(
            f"{bond.name} looks like a yield. Gamma needs the price of a bond, fund or future; a yield flips its sign "
            "and changes its size."
        )
    if len(empty := status.columns[(status != "ok").all()]):
        messages.append(f"No day could be used for {some(empty)}.")
    gamma, low, high = (pd.DataFrame(part, status.index, status.columns).where(status == "ok") for part in estimates.T)
    source = ", ".join(dict.fromkeys(part.source for part in given))
    return Gamma(
        gamma=gamma, low=low, high=high, status=status, level=level, source=source, warnings=warn(messages), **parts
    )


def _from_minutes(
    given: list[Prices], interval: str, level: float, hours: tuple[int, int], block_pct: float | None, tell: Any
) -> tuple[np.ndarray, dict[str, Any]]:
    """One asset at a time, so that memory does not grow with their number."""
    assets, others = given[0].table, [series for part in given[1:] for _, series in part.table.items()]
    days = np.unique(assets.index.to_numpy("datetime64[D]"))
    dates, shared = pd.DatetimeIndex(days, name="date"), [on_grid(series, days, hours) for series in others]
    shared_bar = max(map(bar_minutes, others))
    usable = np.all([grid.whole for grid in shared], axis=0)
    estimates = np.full((assets.shape[1], len(days), 3), np.nan)
    status, statistics, votes, lags = {}, {}, {}, {}
    for place, (name, prices) in enumerate(assets.items()):
        grid, bar = on_grid(prices, days, hours), max(shared_bar, bar_minutes(prices))
        (good, logs), absent = in_step([grid, *shared], bar), np.isnan(grid.log_prices[:, -1])
        status[name] = np.select([good, absent, shared[1].half], ["ok", "no prices", "half day"], "thin")
        if good.any():
            if interval == "calibrated":
                estimates[place, good] = intervals.calibrated(logs, level)
            elif block_pct is None:
                estimates[place, good], votes[name] = intervals.by_vote(logs, level)
            else:
                estimates[place, good] = intervals.subsampled(logs, level, [intervals.block_size(logs, block_pct)])[
                    :, 0
                ]
            statistics[name], lags[name] = _describe(logs[:, 0], dates[good]), apparent_lag(logs[:, 0], logs[:, 2])
        tell(place + 1, assets.shape[1])
    if not statistics:
        raise InputError(
            "No day has enough prices of all the series within trading hours: "
            + "; ".join(coverage_text(series) for series in (assets.iloc[:, 0], *others))
            + ". If the clocks are wrong, set --timezone or --hours."
        )
    for series, grid in zip(others, shared, strict=True):
        statistics[series.name] = _describe(grid.log_prices[usable], dates[usable])
        lags[series.name] = apparent_lag(
            *(coarsened(part.log_prices[usable], shared_bar) for part in (grid, shared[1]))
        )
    moves = np.diff(shared[0].log_prices[:, ::MINUTES])
    return estimates, {
        "method": f"realized, {'calibrated' if interval == 'calibrated' else 'subsampled'}",
        "status": pd.DataFrame(status, dates),
        "treasury_volatility": pd.Series(np.sqrt(np.nansum(moves**2, axis=1)), dates).where(usable),
        "statistics": pd.DataFrame.from_dict(statistics, orient="index").rename_axis("series"),
        "votes": pd.concat(votes, names=["asset"]) if votes else None,
        "messages": [
            f"{name} seems to run {abs(lag)} min {'behind' if lag > 0 else 'ahead of'} {others[1].name}, which pulls "
            "gamma toward zero. Check each file's time zone, and whether its bars are stamped at the start or the end."
            for name, lag in lags.items()
            if lag
        ],
    }


def _describe(log_prices: np.ndarray, dates: pd.DatetimeIndex) -> dict[str, Any]:
    returns = pd.Series(1e4 * (log_prices[:, MINUTES:] - log_prices[:, :-MINUTES]).ravel()).dropna()
    lower, median, upper = np.percentile(returns, [25, 50, 75])
    return {
        "first_date": dates[0],
        "days": len(dates),
        "returns": len(returns),
        "zeros": int((returns == 0).sum()),
        **{"mean_bp": returns.mean(), "median_bp": median, "sd_bp": returns.std(), "p25_bp": lower, "p75_bp": upper},
        **{"skewness": returns.skew(), "kurtosis": returns.kurt() + 3},
    }


@kernel(static="window")
def _rolling(ends: Array, returns: Array, window: int) -> Array:
    return robust_gamma(returns[:, ends[None] - jnp.arange(window)[:, None]]).T


def _suspect_closes(returns: pd.DataFrame) -> list[str]:
    """The columns are the asset, the Treasury, the market, and any controls."""
    messages, market = [], returns.iloc[:, 2]
    for name, series in returns.items():
        if (jump := series.abs()).max() > max(_LARGEST_USUAL_RETURN, 30 * jump.median()):
            messages.append(
                f"{name} moves {np.expm1(series[jump.idxmax()]):+.0%} on {iso(jump.idxmax())}. If that is a split or "
                "a bad tick, it distorts gamma: use adjusted closes, or correct it."
            )
        same, *shifted = (abs(np.sign(series).corr(np.sign(market).shift(days))) for days in (0, 1, -1))
        if max(shifted) > max(2 * same, 5 / np.sqrt(len(series))):
            messages.append(f"{name} seems a day out of step with {market.name}. Check each file's dates.")
    return messages


def _from_closes(
    given: Sequence[Prices], method: str, level: float, window: int, net: bool, tell: Any
) -> tuple[np.ndarray, dict[str, Any]]:
    if window < 20:
        raise InputError(f"The window must be 20 days or more; got {window}.")
    assets, others = given[0].daily(), pd.concat([part.daily() for part in given[1:]], axis=1, sort=True).dropna()
    dates, needed = assets.index.intersection(others.index).rename("date"), LEAST_RETURNS if method == "dcc" else window
    estimates, status, parameters = np.full((assets.shape[1], len(dates), 3), np.nan), {}, {}
    messages = []
    for place, (name, prices) in enumerate(assets.items()):
        # Returns run between the dates that all the series have, so each spans the same time for all.
        returns = np.log(pd.concat([prices, others], axis=1, join="inner").dropna()).diff().iloc[1:]
        status[name] = np.where(prices[dates].isna(), "no prices", "too little history").astype(object)
        if len(returns) >= needed:
            messages += _suspect_closes(returns)
            if method == "dcc":
                fit = fit_dcc(returns)
                (gamma, error), parameters[name], days = dynamic_gamma(fit, net), fit.parameters, returns.index
            else:
                ends, series = np.arange(window - 1, len(returns)), padded(returns.to_numpy().T, 2048, axis=1)
                found = map_rows(partial(_rolling, window=window), ends, series, chunk=128, threads=True)
                (gamma, error), days = found.T, returns.index[ends]
            rows = dates.get_indexer(days)
            estimates[place, rows] = gamma[:, None] + ndtri((1 + level) / 2) * np.outer(error, [0, -1, 1])
            status[name][rows] = "ok"
        tell(place + 1, assets.shape[1])
    if not any((reasons == "ok").any() for reasons in status.values()):
        spans = "; ".join(f"{part.source}: {span_text(part.table.index)}" for part in given)
        raise InputError(f"The {method} method needs {needed + 1} dates that all the series have ({spans}).")
    named = (
        f"DCC, {'net of the market' if net else 'ratio'}"
        if method == "dcc"
        else f"rolling over {window} {period_name(typical_spacing(dates))}s"
    )
    return estimates, {
        "method": named,
        "messages": list(dict.fromkeys(messages)),
        "status": pd.DataFrame(status, dates),
        "parameters": pd.concat(parameters, names=["asset"]) if parameters else None,
    }
