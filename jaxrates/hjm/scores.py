"""How well a model forecast the 91-day changes of each quarterly forward."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, ArrayLike

from jaxrates.hjm.model import curve_change
from jaxrates.hjm.resolve import ForwardChanges
from jaxrates.hjm.reversion import Reversion, extra_prices_of_risk
from jaxrates.hjm.volatility import STEP, VolatilityFunction, loadings_on
from jaxrates.numerics.batching import map_rows
from jaxrates.numerics.kernels import kernel

_Z_90 = 1.6448536269514722


def forecast_scores(
    later: ForwardChanges,
    volatility: VolatilityFunction,
    prices_of_risk: np.ndarray,
    reversion: Reversion | None,
    rmse: np.ndarray,
    joint_columns: np.ndarray,
) -> dict[str, float]:
    """Log scores and coverage, given each forward's in-sample `rmse`. `joint_columns` are also scored jointly."""
    shared = (volatility, prices_of_risk, reversion, rmse, joint_columns)
    errors, deviations, joint = map_rows(_forecast_errors, (later.forwards, later.changes), *shared, chunk=256)
    standardised = (errors / deviations)[later.covered]
    return {
        "log_score": np.mean(-(standardised**2) / 2 - np.log(np.sqrt(2 * np.pi) * deviations[later.covered])),
        "joint_log_score": pd.Series(joint[later.reach > joint_columns.max()]).mean(),
        "coverage": np.mean(np.abs(standardised) < _Z_90),
        "dates": len(later.dates),
    }


def residual_rmse(history: ForwardChanges, volatility: VolatilityFunction, shocks: np.ndarray) -> np.ndarray:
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
    prices_of_risk: Array,
    reversion: Reversion | None,
    rmse: Array,
    joint_columns: Array,
) -> tuple[Array, Array, ArrayLike]:
    """By date: the errors, their predicted deviations, and the joint log density of the `joint_columns`.

    changes ~ N(curve_change(loadings, prices of risk), STEP loadings loadings' + diag(rmse^2))
    """

    def one_date(forwards: Array, changes: Array) -> tuple[Array, Array, ArrayLike]:
        loadings = loadings_on(volatility, forwards)
        mean_shocks = prices_of_risk
        if reversion is not None:
            mean_shocks = prices_of_risk + extra_prices_of_risk(volatility, reversion, forwards[:, None], 0.0)[:, 0]
        errors = changes - curve_change(loadings, mean_shocks)
        covariance = STEP * loadings[joint_columns] @ loadings[joint_columns].T + jnp.diag(rmse[joint_columns] ** 2)
        joint = jax.scipy.stats.multivariate_normal.logpdf(
            errors[joint_columns], jnp.zeros(len(joint_columns)), covariance
        )
        return errors, jnp.sqrt(STEP * (loadings**2).sum(axis=1) + rmse**2), joint

    return jax.vmap(one_date)(*rows)
