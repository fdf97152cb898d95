"""The residuals of one date's calibration: errors in the quotes, and penalties that identify the rest."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxrates.hjm.swaptions.model import Bonds, expiry_covariances, exposures, formula_vols
from jaxrates.hjm.swaptions.resolve import CORRELATED
from jaxrates.hjm.volatility import STEP, ExponentialVolatility
from jaxrates.market.rates import BASIS_POINT
from jaxrates.numerics.gaussian import bond_loading
from jaxrates.numerics.pytrees import AnyArray

DECAYS = np.array([0.01, 0.06, 0.2, 0.6, 2.0])
KNOTS = np.array([0, 0.25, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30])
# A factor is described by its loadings on these zero yields, and has none on those of the factors before it.
_NODES = np.array([7, 1.5, 25, 0.25, 4])
_FROM_NODES = np.linalg.inv(bond_loading(DECAYS, _NODES[:, None]) / _NODES[:, None]).T
_UNIT_SCALE = int(np.searchsorted(KNOTS, 2))
# The size of each deviation that costs as much as an error of 1 bp in one quote.
_CORRELATION_ERROR = 0.075
_SCALE_CURVATURE = 0.1
_SCALE_SLOPE = 1.0
_LOADING_MOVE = 0.005


class Parameters(NamedTuple):
    """The loadings that are not zero, row by row; and the log scale at each knot but the one where it is 1."""

    loadings: Float[AnyArray, " loading"]
    log_scales: Float[AnyArray, " knot"]


class Day(NamedTuple):
    """One date's market. `vols` and `correlations` may have NaN."""

    vols: Float[Array, " quote"]
    bonds: Bonds
    correlations: Float[Array, " pair"]


class Grid(NamedTuple):
    """Each quote's expiry, and its place among the distinct ones that `by_knot` is for."""

    expiries: Float[Array, " quote"]
    places: Int[Array, " quote"]
    by_knot: Float[Array, "expiry knot decay decay"]


def starting_parameters(factors: int) -> Parameters:
    """Yields with a volatility of 90 bp, less correlated the further apart they are."""
    log_distance = np.log(_NODES[:, None] / _NODES)
    root = np.linalg.cholesky(0.009**2 * np.exp(-(log_distance**2) / 20) + 1e-9 * np.eye(len(_NODES)))
    return Parameters(root.T[np.triu_indices(factors, m=len(_NODES))], np.zeros(len(KNOTS) - 1))


def volatility_of(parameters: Parameters, factors: int) -> ExponentialVolatility:
    by_node = jnp.zeros((factors, len(_NODES))).at[np.triu_indices(factors, m=len(_NODES))].set(parameters.loadings)
    scales = jnp.exp(jnp.insert(parameters.log_scales, _UNIT_SCALE, 0.0))
    return ExponentialVolatility(by_node @ _FROM_NODES, scales, DECAYS, KNOTS, STEP)


def model_vols(parameters: Parameters, day: Day, grid: Grid, factors: int) -> Array:
    covariances = expiry_covariances(volatility_of(parameters, factors), grid.by_knot)
    return formula_vols(covariances[grid.places], day.bonds, grid.expiries)


def correlation_errors(parameters: Parameters, day: Day, factors: int) -> Array:
    """By pair of the zero yields at `CORRELATED`: the model's instantaneous correlation less the historical one."""
    loadings = volatility_of(parameters, factors).weights @ exposures(jnp.asarray(DECAYS), jnp.asarray(CORRELATED)).T
    unit = loadings / jnp.linalg.norm(loadings, axis=0, keepdims=True)
    return (unit.T @ unit)[np.triu_indices(len(CORRELATED), 1)] - day.correlations


def residuals(parameters: Parameters, day: Day, grid: Grid, factors: int) -> Array:
    """The vector whose sum of squares is minimised.

    It stacks the errors in the quotes and in the correlations, the second and first differences of the log scale, and
    the loadings' distance from their start, each over its own unit.
    """
    log_scales = jnp.insert(parameters.log_scales, _UNIT_SCALE, 0.0)
    return jnp.concatenate(
        [
            (model_vols(parameters, day, grid, factors) - day.vols) / BASIS_POINT,
            correlation_errors(parameters, day, factors) / _CORRELATION_ERROR,
            jnp.diff(log_scales, 2) / _SCALE_CURVATURE,
            jnp.diff(log_scales) / _SCALE_SLOPE,
            (parameters.loadings - starting_parameters(factors).loadings) / _LOADING_MOVE,
        ]
    )
