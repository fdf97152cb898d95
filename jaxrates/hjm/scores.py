"""How well a model foresaw the 91-day changes of each quarterly forward."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxrates.hjm.model import curve_change
from jaxrates.hjm.resolve import ForwardChanges
from jaxrates.hjm.reversion import Reversion, extra_prices
from jaxrates.hjm.volatility import STEP, VolatilityFunction, loadings_on
from jaxrates.numerics.batching import map_rows
from jaxrates.numerics.kernels import kernel

_Z_90 = 1.6448536269514722


def forecast_scores(
    later: ForwardChanges,
    volatility: VolatilityFunction,
    prices: np.ndarray,
    reversion: Reversion | None,
    rmse: np.ndarray,
    together: np.ndarray,
) -> dict[str, float]:
    """`rmse` is what the factors left of each forward in sample. The columns in `together` are also scored jointly."""
    shared = (volatility, prices, reversion, rmse, together)
    errors, deviations, joint = map_rows(_forecast_errors, (later.forwards, later.changes), *shared, chunk=256)
    scores = (errors / deviations)[later.covered]
    return {
        "log_score": np.mean(-(scores**2) / 2 - np.log(np.sqrt(2 * np.pi) * deviations[later.covered])),
        "joint_log_score": pd.Series(joint[later.reach > together.max()]).mean(),
        "coverage": np.mean(np.abs(scores) < _Z_90),
        "dates": len(later.dates),
    }


def unexplained(history: ForwardChanges, volatility: VolatilityFunction, shocks: np.ndarray) -> np.ndarray:
    """The RMSE of each forward's change, given the shocks."""
    fitted = map_rows(_fitted_changes, (history.forwards, shocks), volatility, chunk=256)
    return np.sqrt(np.mean((history.changes - fitted) ** 2, axis=0, where=history.covered))


@kernel
def _fitted_changes(rows: tuple[Array, Array], volatility: VolatilityFunction) -> Array:
    return jax.vmap(lambda forwards, shocks: curve_change(loadings_on(volatility, forwards), shocks))(*rows)


@kernel
def _forecast_errors(
    rows: tuple[Array, Array],
    volatility: VolatilityFunction,
    prices: Array,
    reversion: Reversion | None,
    rmse: Array,
    together: Array,
) -> tuple[Array, ...]:
    def one_date(forwards: Array, changes: Array) -> Any:
        sizes = loadings_on(volatility, forwards)
        mean_shocks = (
            prices if reversion is None else prices + extra_prices(volatility, reversion, forwards[:, None], 0.0)[:, 0]
        )
        errors = changes - curve_change(sizes, mean_shocks)
        covariance = STEP * sizes[together] @ sizes[together].T + jnp.diag(rmse[together] ** 2)
        joint = jax.scipy.stats.multivariate_normal.logpdf(errors[together], jnp.zeros(len(together)), covariance)
        return errors, jnp.sqrt(STEP * (sizes**2).sum(axis=1) + rmse**2), joint

    return jax.vmap(one_date)(*rows)
