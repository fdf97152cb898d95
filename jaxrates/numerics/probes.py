"""Test a quadratic model against the objective itself, along each parameter's profile.

Along its profile one parameter moves, and the others are reoptimised in the model. At a true minimum the loss rises
both ways, as the standard error predicts. Derivatives alone cannot tell that from a ridge, a plateau or an inflection.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxrates.numerics.objective import Objective, QuadraticModel

# Multiples of the first probe's distance. The longer ones rise above the noise of a rough objective.
_NEAR_DISTANCES = (1.0, 10.0, 100.0)
# If those fail, further probes go from a small share of the parameters' magnitudes to far beyond them.
_FAR_PROBES = 16
_NEAREST_SHARE = 1e-4
_FARTHEST_MULTIPLE = 1e3
# The actual rise must be within this factor of the predicted one.
_AGREEMENT_FACTOR = 3.0


class Probes(NamedTuple):
    """By profile, whether the loss rises both ways as predicted, and whether it rises on only one side."""

    confirmed: Bool[Array, " profile"]
    one_sided: Bool[Array, " profile"]
    lowest_point: Float[Array, " n"]
    lowest_loss: Float[Array, ""]


class _Ray(NamedTuple):
    """One side of a profile. It is `blocked` if even its first probe is out of bounds."""

    probes: Int[Array, ""]
    confirmed: Bool[Array, ""]
    blocked: Bool[Array, ""]
    rises: Bool[Array, ""]
    lowest_point: Float[Array, " n"]
    lowest_loss: Float[Array, ""]


def probe(
    objective: Objective,
    point: Float[Array, " n"],
    model: QuadraticModel,
    moves: Float[Array, "profile n"],
    predicted_rise: Float[Array, ""],
    sizes: Float[Array, " n"],
    wanted: Bool[Array, " profile"],
) -> Probes:
    """Probe both ways along the `wanted` rows of `moves`. `sizes` are the parameters' magnitudes. The model predicts

    loss(point + distance move) - loss(point) = predicted_rise distance^2
    """

    def follow_ray(move: Array, is_wanted: Array) -> _Ray:
        nearest = _NEAREST_SHARE / jnp.max(jnp.abs(move) / sizes)
        farthest = _FARTHEST_MULTIPLE / jnp.max(jnp.abs(move) / jnp.maximum(sizes, 1.0))
        far_distances = nearest * (farthest / nearest) ** jnp.linspace(0.0, 1.0, _FAR_PROBES)
        distances = jnp.concatenate([jnp.array(_NEAR_DISTANCES), far_distances])

        def probe_further(ray: _Ray) -> _Ray:
            distance = distances[ray.probes]
            unprojected = point + distance * move
            trial = objective.project(unprojected)
            loss = objective.loss(trial, model.present)
            ratio = (loss - model.loss) / (predicted_rise * distance**2)
            is_feasible = (trial == unprojected).all()
            as_predicted = (ratio > 1 / _AGREEMENT_FACTOR) & (ratio < _AGREEMENT_FACTOR)
            is_lower = jnp.isfinite(loss) & (loss < ray.lowest_loss)
            return _Ray(
                probes=ray.probes + 1,
                confirmed=(ray.probes < len(_NEAR_DISTANCES)) & is_feasible & as_predicted,
                blocked=ray.blocked | ((ray.probes == 0) & ~is_feasible),
                rises=ray.rises | (loss > model.loss + predicted_rise) | ~is_feasible,
                lowest_point=jnp.where(is_lower, trial, ray.lowest_point),
                lowest_loss=jnp.where(is_lower, loss, ray.lowest_loss),
            )

        def should_continue(ray: _Ray) -> Array:
            return is_wanted & ~ray.confirmed & (ray.probes < len(distances))

        false = jnp.asarray(False)
        first = _Ray(jnp.zeros((), int), false, false, false, point, model.loss)
        return jax.lax.while_loop(should_continue, probe_further, first)

    rays = jax.lax.map(lambda ray: follow_ray(*ray), (jnp.concatenate([moves, -moves]), jnp.tile(wanted, 2)))
    confirmed = rays.confirmed.reshape(2, -1)
    rises = rays.rises.reshape(2, -1) | confirmed
    blocked = rays.blocked.reshape(2, -1)
    lowest = jnp.argmin(rays.lowest_loss)
    return Probes(
        confirmed=confirmed.any(axis=0) & (confirmed | blocked).all(axis=0),
        one_sided=(rises[0] != rises[1]) & ~blocked.any(axis=0),
        lowest_point=rays.lowest_point[lowest],
        lowest_loss=rays.lowest_loss[lowest],
    )
