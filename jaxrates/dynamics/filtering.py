"""The filter for any dynamic model: Kalman's where the model is linear, and otherwise the extended one.

The extended filter linearises the yields at each predicted state, and the step at each filtered one.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxrates.dynamics.model import DynamicModel, Observed
from jaxrates.errors import InputError
from jaxrates.numerics.kalman import Filtered, StateSpace, kalman_filter
from jaxrates.numerics.kalman_recursion import Moments
from jaxrates.numerics.kalman_update import product, sandwich
from jaxrates.numerics.precision import needs_float64
from jaxrates.numerics.pytrees import as_numbers


@needs_float64
def filter_states(
    model: DynamicModel,
    noise: ArrayLike,
    yields: Float[ArrayLike, "month maturity"],
    years: Sequence[float | int] | np.ndarray,
) -> Filtered:
    """Each month's state given the yields up to it, and the likelihood.

    Args:
        model: A `DynamicModel`. If it is not linear, the filter is the extended one, which is an approximation.
        noise: The deviation of the error in a yield, in decimals: one number, or one for each maturity. The
            extended filter needs it above zero.
        yields: Zero yields in decimals, with a row for every month and NaN for gaps.
        years: Each column's maturity. It is not traced.

    Returns:
        Each month's `log_densities` given the earlier ones, and the state's `means` and `covariances`.
    """
    series = as_numbers(yields, "`yields`")
    if series.shape[1:] != (len(years),):
        raise InputError(f"`yields` needs a column for each of the {len(years)} `years`; got the shape {series.shape}.")
    return filter_observed(model, noise, series, Observed(tuple(map(float, years))))


def filter_observed(model: DynamicModel, noise: ArrayLike, series: Any, observed: Observed) -> Filtered:
    measurement, dynamics = _linearisations(model, observed)
    state = _prior(model).mean
    if _is_affine(measurement, state) and _is_affine(dynamics, jnp.tile(state, 2)):
        return kalman_filter(_state_space(model, noise, measurement, dynamics), series)
    return _extended_filter(model, noise, series, measurement, dynamics)


def linearised(model: DynamicModel, noise: ArrayLike, observed: Observed) -> StateSpace:
    """The model linearised at a state of zero, which is exact for a linear one."""
    return _state_space(model, noise, *_linearisations(model, observed))


def prediction_errors(
    model: DynamicModel, noise: ArrayLike, series: Any, filtered: Filtered, observed: Observed
) -> Float[Array, "later maturity"]:
    """The standardised innovations from the second month on: each rate's prediction error over its deviation."""
    measurement, dynamics = _linearisations(model, observed)

    def one_month(last_filtered: Moments, rates: Array) -> Array:
        predicted = _predict(dynamics, last_filtered)
        loadings, expected = measurement(predicted.mean)
        variances = (product(loadings, predicted.covariance) * loadings).sum(axis=1) + noise**2
        return (rates - expected) / jnp.sqrt(variances)

    return jax.vmap(one_month)(Moments(filtered.means[:-1], filtered.covariances[:-1]), series[1:])


# From a point to a function's Jacobian and value there.
Linearisation = Callable[[Array], tuple[Array, Array]]


def _linearisations(model: DynamicModel, observed: Observed) -> tuple[Linearisation, Linearisation]:
    """Linearise the rates in the state, and the step in the state and shocks concatenated. Each is traced once."""
    measurement = jax.jacfwd(lambda state: (observed.rates(model, state),) * 2, has_aux=True)
    dynamics = jax.jacfwd(lambda state_and_shocks: (model.step(*jnp.split(state_and_shocks, 2)),) * 2, has_aux=True)
    return jax.jit(measurement), jax.jit(dynamics)


def _is_affine(linearisation: Linearisation, point: Array) -> bool:
    """Whether the Jacobian is constant. `vmap` can tell from the code, where a few sample values could mislead."""
    points = jax.ShapeDtypeStruct((2, *point.shape), point.dtype)
    jax.eval_shape(jax.vmap(linearisation), points)  # so that a fault of the model's own is not caught below
    try:
        jax.eval_shape(jax.vmap(linearisation, out_axes=(None, 0)), points)
    except ValueError:
        return False
    return True


def _prior(model: DynamicModel) -> Moments:
    mean, covariance = model.first_state()
    return Moments(jnp.asarray(mean, float), jnp.asarray(covariance, float))


def _state_space(model: DynamicModel, noise: Any, measurement: Linearisation, dynamics: Linearisation) -> StateSpace:
    prior = _prior(model)
    loadings, offset = measurement(jnp.zeros_like(prior.mean))
    jacobian, drift = dynamics(jnp.zeros_like(jnp.tile(prior.mean, 2)))
    transition, impact = jnp.split(jacobian, 2, axis=1)
    noise_variance = jnp.broadcast_to(noise**2, offset.shape)
    return StateSpace(drift, transition, impact @ impact.T, offset, loadings, noise_variance, *prior)


def _predict(dynamics: Linearisation, filtered: Moments) -> Moments:
    """mean = step(mean, 0), and covariance = transition covariance transition' + impact impact'."""
    jacobian, mean = dynamics(jnp.concatenate([filtered.mean, jnp.zeros_like(filtered.mean)]))
    transition, impact = jnp.split(jacobian, 2, axis=1)
    return Moments(mean, sandwich(transition, filtered.covariance) + product(impact, impact.T))


def _extended_filter(
    model: DynamicModel, noise: Any, series: Any, measurement: Linearisation, dynamics: Linearisation
) -> Filtered:
    """The rates are taken one at a time (Koopman and Durbin, 2000), so that no matrix is inverted. For each:

    variance = loading' covariance loading + noise^2,    gain = covariance loading / variance,
    mean += gain innovation,    covariance -= gain loading' covariance
    """
    noise_variances = jnp.broadcast_to(noise**2, series.shape[1:])

    def observe(correction: Moments, rate: tuple[Array, Array, Array, Array]) -> tuple[Moments, tuple[Array, Array]]:
        """The `correction`'s mean is relative to the predicted one."""
        loading, error, is_present, noise_variance = rate
        cross_covariance = (correction.covariance * loading[None]).sum(axis=1)
        variance = (cross_covariance * loading).sum() + noise_variance
        innovation = error - (loading * correction.mean).sum()
        gain = is_present * cross_covariance / variance
        covariance = correction.covariance - gain[:, None] * cross_covariance[None]
        return Moments(correction.mean + gain * innovation, covariance), (innovation, variance)

    def step(predicted: Moments, month: tuple[Array, Array]) -> tuple[Moments, Filtered]:
        rates, present = month
        loadings, expected = measurement(predicted.mean)
        by_rate = (loadings, rates - expected, present, noise_variances)
        no_correction = Moments(0 * predicted.mean, predicted.covariance)
        correction, outputs = jax.lax.scan(observe, no_correction, by_rate)
        innovations, variances = outputs
        filtered = Moments(predicted.mean + correction.mean, correction.covariance)
        log_density = -(present * (innovations**2 / variances + jnp.log(2 * np.pi * variances))).sum() / 2
        return _predict(dynamics, filtered), Filtered(log_density, *filtered)

    is_gap = jnp.isnan(series)
    return jax.lax.scan(step, _prior(model), (jnp.where(is_gap, 0.0, series), (~is_gap).astype(float)))[1]
