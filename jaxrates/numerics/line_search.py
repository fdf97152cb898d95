"""A step length that meets the weak Wolfe conditions, by doubling and bisection (Lewis and Overton, 2013).

    loss(length) <= loss(0) + 1e-4 length slope(0)    (sufficient decrease, or Armijo's condition)
    slope(length) >= 0.9 slope(0)                     (curvature)

The libraries' searches compile the objective several times over, and seek a slope near zero, which a kink lacks.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxrates.numerics.iteration import either

_SUFFICIENT_DECREASE = 1e-4
_CURVATURE = 0.9
_MAX_TRIALS = 40


class Evaluated(NamedTuple):
    point: Float[Array, " n"]
    loss: Float[Array, ""]
    gradient: Float[Array, " n"]


class _Bracket(NamedTuple):
    """Step lengths from `lower`, where `best` is, to `upper`. `length` is the next one to try."""

    best: Evaluated
    upper_gradient: Float[Array, " n"]
    lower: Float[Array, ""]
    upper: Float[Array, ""]
    length: Float[Array, ""]
    trials: Int[Array, ""]
    is_done: Bool[Array, ""]


def wolfe_step(
    loss_and_gradient: Callable[[Array], tuple[Array, Array]],
    start: Evaluated,
    direction: Float[Array, " n"],
    min_decrease: Float[Array, ""],
) -> Evaluated:
    """A lower point along `direction`.

    If no step lowers the loss by `min_decrease`, a kink may be in the way. The point then stays, and its gradient
    becomes the shortest convex combination of those on the two sides, which points along the kink (Wolfe, 1975).
    """
    slope = start.gradient @ direction

    def narrow(bracket: _Bracket) -> _Bracket:
        length = bracket.length
        point = start.point + length * direction
        trial = Evaluated(point, *loss_and_gradient(point))
        is_finite = jnp.isfinite(trial.loss) & jnp.isfinite(trial.gradient).all()
        meets_armijo = trial.loss <= start.loss + _SUFFICIENT_DECREASE * length * slope
        meets_curvature = trial.gradient @ direction >= _CURVATURE * slope
        is_accepted = is_finite & meets_armijo & (trial.loss <= bracket.best.loss)
        lower = jnp.where(is_accepted, length, bracket.lower)
        upper = jnp.where(is_accepted, bracket.upper, length)
        # Until a step is accepted, backtrack by quadratic interpolation.
        interpolated = -slope * length / (2 * (trial.loss - start.loss - slope * length))
        fraction = jnp.where(lower > 0, 0.5, jnp.clip(jnp.where(is_finite, interpolated, 0.0), 0.1, 0.5))
        return _Bracket(
            best=either(is_accepted, trial, bracket.best),
            upper_gradient=jnp.where(is_accepted | ~is_finite, bracket.upper_gradient, trial.gradient),
            lower=lower,
            upper=upper,
            length=jnp.where(jnp.isinf(upper), 2 * lower, lower + fraction * (upper - lower)),
            trials=bracket.trials + 1,
            is_done=(is_accepted & meets_curvature) | (-slope * (upper - lower) <= min_decrease),
        )

    zero = jnp.zeros(())
    first = _Bracket(
        best=start,
        upper_gradient=start.gradient,
        lower=zero,
        upper=zero + jnp.inf,
        length=zero + 1,
        trials=jnp.zeros((), int),
        is_done=~(slope < 0),
    )
    last = jax.lax.while_loop(lambda bracket: ~bracket.is_done & (bracket.trials < _MAX_TRIALS), narrow, first)
    at_kink = last.best._replace(gradient=_shortest_combination(start.gradient, last.upper_gradient))
    return either(last.best.loss < start.loss - min_decrease, last.best, at_kink)


def _shortest_combination(first: Float[Array, " n"], second: Float[Array, " n"]) -> Float[Array, " n"]:
    """The point nearest to zero on the segment between two vectors."""
    difference = second - first
    weight = -(first @ difference) / jnp.maximum(difference @ difference, 1e-300)
    return first + jnp.clip(weight, 0.0, 1.0) * difference
