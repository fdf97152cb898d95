"""The Kalman filter and smoother for a few states seen through many series, any of which may be missing."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from jaxrates.errors import InputError
from jaxrates.numerics.kalman_recursion import Filtered, StateSpace, filter_with_gains, run_filter
from jaxrates.numerics.kalman_update import product, sandwich
from jaxrates.numerics.pytrees import as_numbers

__all__ = ["Filtered", "StateSpace", "kalman_filter", "kalman_smoother"]


def kalman_filter(system: StateSpace, series: Any, *, settled: int | None = None) -> Filtered:
    """Each state given the periods up to it, and the likelihood.

    With a prior variance equal to the noise variance, the mean moves half-way to the observation. A series with no
    noise that the others already fix is skipped if it agrees with them; if not, the log density is minus infinity.

    Args:
        system: The model.
        series: An array or a table [time, series], with NaN for gaps.
        settled: Has no effect. The filter sees for itself when the gain has stopped changing, and holds it until other
            series are present.

    Returns:
        Each period's `log_densities` given the earlier ones, and the state's `means` and `covariances`.
    """
    return _filter(*_checked(system, series))


def kalman_smoother(
    system: StateSpace, series: Any
) -> tuple[Float[Array, "time state"], Float[Array, "time state state"]]:
    """Each state given all the periods.

    Args:
        system: The model.
        series: An array or a table [time, series], with NaN for gaps.

    Returns:
        The means [time, state] and the covariances [time, state, state].
    """
    return _smooth(*_checked(system, series))


def _checked(system: StateSpace, series: Any) -> tuple[StateSpace, Array]:
    """Convert everything to arrays of one type, and check that their shapes agree."""
    parts = [as_numbers(part, f"`{name}`") for name, part in zip(StateSpace._fields, system, strict=True)]
    system = StateSpace(*parts)
    series = as_numbers(series.to_frame() if isinstance(series, pd.Series) else series, "`series`")
    if system.loadings.ndim != 2:
        raise InputError(f"`loadings` must be [series, state]; got the shape {system.loadings.shape}.")
    count, size = system.loadings.shape
    square = (size, size)
    shapes = [(size,), square, square, (count,), (count, size), (count,), (size,), square, (*series.shape[:1], count)]
    wrong = [
        f"`{name}` must have the shape {shape}, not {part.shape}"
        for name, part, shape in zip([*StateSpace._fields, "series"], [*system, series], shapes, strict=True)
        if part.shape != shape
    ]
    if wrong:
        raise InputError(f"The loadings are of {count} series on {size} states, so {', and '.join(wrong)}.")
    widest = np.result_type(*(part.dtype for part in (*system, series)))
    return jax.tree.map(lambda part: part.astype(widest), (system, series))


def _prepared(system: StateSpace, series: Array) -> tuple[StateSpace, Array, Array]:
    """Symmetrise the covariances, turn a negative variance to NaN, and split the series into values and a mask."""

    def symmetrised(matrix: Array) -> Array:
        return (matrix + matrix.T) / 2 * nan_if_negative(jnp.diagonal(matrix))

    def nan_if_negative(variances: Array) -> Array:
        return jnp.where((variances < 0).any(), jnp.nan, 1.0).astype(variances.dtype)

    system = system._replace(
        shock_covariance=symmetrised(system.shock_covariance),
        noise_variance=system.noise_variance * nan_if_negative(system.noise_variance),
        prior_covariance=symmetrised(system.prior_covariance),
    )
    present = ~jnp.isnan(series)
    return system, jnp.where(present, series, 0.0), present


@jax.jit
def _filter(system: StateSpace, series: Array) -> Filtered:
    return run_filter(*_prepared(system, series))


class _Backward(NamedTuple):
    """The smoother's r and N."""

    score: Float[Array, "state 1"]
    information: Float[Array, "state state"]


@jax.jit
def _smooth(system: StateSpace, series: Array) -> tuple[Array, Array]:
    """Durbin and Koopman's smoother, which inverts no covariance. With (m, C) filtered, and r and N from later on:

    mean = m + C T' r,    covariance = C - C T' N T C
    """
    system, series, present = _prepared(system, series)
    filtered, gains = filter_with_gains(system, series, present)

    def step(later: _Backward, period: tuple[Array, _Backward]) -> tuple[_Backward, _Backward]:
        prior_weight, observed = period
        propagated = _Backward(
            product(system.transition.T, later.score), sandwich(system.transition.T, later.information)
        )
        earlier = _Backward(
            observed.score + product(prior_weight.T, propagated.score),
            observed.information + sandwich(prior_weight.T, propagated.information),
        )
        return earlier, propagated

    after_last = _Backward(jnp.zeros_like(system.prior_mean[:, None]), jnp.zeros_like(system.prior_covariance))
    periods = (gains.prior_weight, _Backward(gains.state_score[:, :, None], gains.information))
    score, information = jax.lax.scan(step, after_last, periods, reverse=True)[1]
    covariances = filtered.covariances
    return filtered.means + product(covariances, score)[:, :, 0], covariances - sandwich(covariances, information)
