"""Gamma from one day's returns. Time is the first axis of each series, and any further axes are a batch of days.

The series come in the order asset, Treasury, market, then any other regressors.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int

from jaxrates.gamma.model import MINUTES, Moments, conditional_gamma, safe_ratio
from jaxrates.numerics.failures import nan_unless
from jaxrates.numerics.precision import needs_float64
from jaxrates.numerics.regression import running_total


def _with_constant(returns: ArrayLike) -> list[Array]:
    """Append a constant, scaled to a basis point like the returns. Rows with missing returns become zeros."""
    returns = jnp.asarray(returns)
    known = ~jnp.isnan(returns[0])
    return [*(jnp.where(known, series, 0.0) for series in returns), jnp.where(known, 1e-4, 0.0)]


def _moments(series: list[Array], add: Callable[[Array], Array]) -> Moments:
    return {(i, j): add(series[i] * series[j]) for j in range(1, len(series)) for i in range(j + 1)}


def realized_gamma(returns: Float[ArrayLike, "series step *day"]) -> Float[Array, " *day"]:
    """The Treasury's coefficient in the regression of the asset's returns on all the others.

        asset = alpha + beta market + gamma treasury + error    (Brunetti, Foley-Fisher and Verani, 2023, equation 1)

    Args:
        returns: [series, step, day], from `filtered_returns`. The day axis may be left out.

    Returns:
        Each day's gamma; NaN if the Treasury never moves.
    """
    return conditional_gamma(_moments(_with_constant(returns), lambda product: product.sum(axis=0)), 1e-18)


@needs_float64
def block_gammas(
    returns: Float[ArrayLike, "series step *day"], sizes: Int[ArrayLike, " size"]
) -> Float[Array, "size step *day"]:
    """Gamma in every block of consecutive returns, for subsampling.

    Args:
        returns: [series, step, day], from `filtered_returns`. The day axis may be left out.
        sizes: Of the blocks, in steps.

    Returns:
        [size, step, day], by the step at which a block starts; NaN for one that is not whole.
    """
    series = _with_constant(returns)
    steps = len(series[0])
    constant = (len(series) - 1,) * 2

    def products(step: Array | int) -> Moments:
        return _moments([jnp.where(step >= 0, values[step], 0.0) for values in series], lambda product: product)

    def of_size(size: Array) -> Array:
        def slide(moments: Moments, last: Array) -> tuple[Moments, Array]:
            entering = products(last)
            leaving = products(last - size)
            moments = {pair: total + entering[pair] - leaving[pair] for pair, total in moments.items()}
            is_complete = moments[constant] > 1e-8 * (size.astype(float) - 0.5)
            return moments, nan_unless(is_complete, conditional_gamma(moments, 1e-16))

        by_last_step = jax.lax.scan(slide, products(-1), jnp.arange(steps))[1]
        return jnp.roll(by_last_step, 1 - size, axis=0)

    return jax.lax.map(of_size, jnp.asarray(sizes))


def partial_out(series: list[Array]) -> tuple[Array, Array, Array]:
    """By Frisch-Waugh-Lovell: gamma, the Treasury's return net of the later series, and the residual."""
    while len(series) > 2:
        *series, last = series
        sum_of_squares = (last**2).sum(axis=0, keepdims=True)
        series = [
            other - safe_ratio((other * last).sum(axis=0, keepdims=True), sum_of_squares, 1e-18) * last
            for other in series
        ]
    asset, treasury = series
    gamma = (asset * treasury).sum(axis=0) / (treasury**2).sum(axis=0)
    return gamma, treasury, asset - gamma[None] * treasury


class _Cosines(NamedTuple):
    """Consecutive terms of Chebyshev's recurrence, cos((k + 1) x) = 2 cos(x) cos(k x) - cos((k - 1) x)."""

    previous: Float[Array, "step *day"]
    current: Float[Array, "step *day"]


def gamma_error(returns: Float[ArrayLike, "series step *day"], terms: int) -> Float[Array, " *day"]:
    """The equal-weighted-cosine standard error of `realized_gamma`.

        projection[k] = sum of cos(pi k clock) treasury residual,    for k from 1 to `terms`
        error = sqrt(2 mean(projection^2)) / sum(treasury^2),    with the Treasury net of the other regressors

    The cosines run on a clock that advances with the Treasury's squared returns. On the wall clock, a volatile open
    would leave fewer degrees of freedom than there are terms.

    Args:
        returns: [series, step, day], from `filtered_returns`. The day axis may be left out.
        terms: How many cosines.

    Returns:
        Each day's error, for use with Student's t on `terms` degrees of freedom.
    """
    _, treasury, residual = partial_out(_with_constant(returns))
    sum_of_squares = (treasury**2).sum(axis=0)
    clock = (running_total(treasury**2) - treasury**2 / 2) / sum_of_squares[None]
    first = jnp.cos(jnp.pi * clock)

    def next_term(cosines: _Cosines, _: None) -> tuple[_Cosines, Array]:
        projection = (cosines.current * treasury * residual).sum(axis=0)
        return _Cosines(cosines.current, 2 * first * cosines.current - cosines.previous), projection

    projections = jax.lax.scan(next_term, _Cosines(jnp.ones_like(first), first), length=terms)[1]
    return jnp.sqrt(2 * (projections**2).mean(axis=0)) / sum_of_squares


def noise_share(
    log_prices: Float[Array, "minute *day"], returns: Float[Array, "series step *day"]
) -> Float[Array, " *day"]:
    """How much of the Treasury's variance in the regression is bid-ask bounce, by Roll's (1984) estimate; 0 to 1/2."""
    changes = jnp.diff(log_prices, axis=0)
    bounce = -jnp.nansum(changes[1:] * changes[:-1], axis=0)
    # A filtered return holds four prices, two of them weighted by the autocorrelation that overlap creates.
    bounce_variance = 2 * (1 + (1 - 1 / MINUTES) ** 2) * bounce
    return jnp.clip(bounce_variance / (partial_out(_with_constant(returns))[1] ** 2).sum(axis=0), 0.0, 0.5)


def robust_gamma(returns: Float[ArrayLike, "series step *window"]) -> Float[Array, "2 *window"]:
    """Gamma and White's standard error, for returns that do not overlap."""
    gamma, treasury, residual = partial_out(_with_constant(returns))
    error = jnp.sqrt(((treasury * residual) ** 2).sum(axis=0)) / (treasury**2).sum(axis=0)
    return jnp.stack([gamma, error])
