"""Gamma from daily closes, by rolling regressions or by DCC."""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array
from scipy.special import ndtri

from jaxrates.errors import DataWarning, InputError, warn
from jaxrates.gamma.dcc import dynamic_gamma, fit_dcc
from jaxrates.gamma.estimate import robust_gamma
from jaxrates.gamma.garch import LEAST_RETURNS
from jaxrates.gamma.resolve import Roles
from jaxrates.gamma.result import Gamma, by_day
from jaxrates.market.dates import iso, period_name, span_text, typical_spacing
from jaxrates.numerics.batching import map_rows, padded
from jaxrates.numerics.kernels import kernel

_LARGEST_USUAL_RETURN = 0.6  # in logs; a two-for-one split is 0.69


def from_closes(
    roles: Roles, method: str, level: float, window: int, net: bool, report_progress: Callable[[int, int], None]
) -> Gamma:
    if window < 20:
        raise InputError(f"The window must be 20 days or more; got {window}.")
    assets = roles.assets.daily()
    regressors = pd.concat([part.daily() for part in roles.regressors], axis=1, sort=True).dropna()
    dates = assets.index.intersection(regressors.index).rename("date")
    needed = LEAST_RETURNS if method == "dcc" else window
    estimates = np.full((assets.shape[1], len(dates), 3), np.nan)
    status = {}
    parameters = {}
    suspicions = []
    for column, (name, prices) in enumerate(assets.items()):
        # Returns run between the dates that all the series have, so each spans the same time for all.
        returns = np.log(pd.concat([prices, regressors], axis=1, join="inner").dropna()).diff().iloc[1:]
        status[name] = np.where(prices[dates].isna(), "no prices", "too little history").astype(object)
        if len(returns) >= needed:
            suspicions += _suspect_closes(returns)
            if method == "dcc":
                fit = fit_dcc(returns)
                parameters[name] = fit.parameters
                gamma, error = dynamic_gamma(fit, net)
            else:
                gamma, error = _rolling_gamma(returns, window)
            rows = dates.get_indexer(returns.index[-len(gamma) :])
            estimates[column, rows] = gamma[:, None] + ndtri((1 + level) / 2) * np.outer(error, [0, -1, 1])
            status[name][rows] = "ok"
        report_progress(column + 1, assets.shape[1])
    if not any((reasons == "ok").any() for reasons in status.values()):
        spans = "; ".join(f"{part.source}: {span_text(part.table.index)}" for part in roles.given)
        raise InputError(f"The {method} method needs {needed + 1} dates that all the series have ({spans}).")
    warn(DataWarning, *dict.fromkeys(suspicions))
    names = {
        "dcc": f"DCC, {'net of the market' if net else 'ratio'}",
        "rolling": f"rolling over {window} {period_name(typical_spacing(dates))}s",
    }
    return Gamma(
        **by_day(estimates, pd.DataFrame(status, dates)),
        method=names[method],
        level=level,
        source=roles.source,
        parameters=pd.concat(parameters, names=["asset"]) if parameters else None,
    )


def _rolling_gamma(returns: pd.DataFrame, window: int) -> np.ndarray:
    """[2, day]: gamma and its error, from the end of the first whole window."""
    ends = np.arange(window - 1, len(returns))
    series = padded(returns.to_numpy().T, 2048, axis=1)
    return map_rows(partial(_rolling, window=window), ends, series, chunk=128, threads=True).T


@kernel(static="window")
def _rolling(ends: Array, returns: Array, window: int) -> Array:
    return robust_gamma(returns[:, ends[None] - jnp.arange(window)[:, None]]).T


def _suspect_closes(returns: pd.DataFrame) -> list[str]:
    """The columns are the asset, the Treasury, the market, and any controls."""
    messages = []
    market = returns.iloc[:, 2]
    for name, series in returns.items():
        jump = series.abs()
        if jump.max() > max(_LARGEST_USUAL_RETURN, 30 * jump.median()):
            messages.append(
                f"{name} moves {np.expm1(series[jump.idxmax()]):+.0%} on {iso(jump.idxmax())}. If that is a split or "
                "a bad tick, it distorts gamma: use adjusted closes, or correct it."
            )
        same_day, *shifted = (abs(np.sign(series).corr(np.sign(market).shift(days))) for days in (0, 1, -1))
        if max(shifted) > max(2 * same_day, 5 / np.sqrt(len(series))):
            messages.append(f"{name} seems a day out of step with {market.name}. Check each file's dates.")
    return messages
