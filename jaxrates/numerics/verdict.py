"""Whether a point is a minimum, and its standard errors. No solver's own convergence flag is trusted."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxrates.numerics.objective import Objective, QuadraticModel, magnitudes, unit_curvature_scales, whitening
from jaxrates.numerics.probes import Probes, probe
from jaxrates.numerics.status import Status

# At a stationary point a Newton step would lower the loss by less than this share, or move no parameter by this share.
_LOSS_TOLERANCE = 1e-6
_STEP_TOLERANCE = 1e-10
ROUNDING = 1e-13
# Below this share of the loss, rounding in the objective may hide a decrease from a solver.
_NOISE_FLOOR = 1e-10
# A probe must rise this many times as far as rounding, or the remaining gradient, could account for.
_PROBE_MARGIN = 1e3
_MIN_EIGENVALUE = 1e-15
# An eigenvalue, of a Hessian with a unit diagonal.
_CLEARLY_CONCAVE = -0.5
RUNAWAY = 1e50


class NewtonStep(NamedTuple):
    """The Newton step from a point, and what it shows.

    Attributes:
        move: -H^-1 gradient, with the Hessian H made positive definite.
        inverse_root: A matrix W with W W' = H^-1.
        eigenvalues: Of the Hessian scaled to a unit diagonal, in ascending order.
        active_bounds: The parameters that a bound holds, which take no part.
        predicted_decrease: gradient' H^-1 gradient / 2.
        loss_tolerance: A change in the loss that is too small to count.
        sizes: The parameters' magnitudes.
        is_stationary: Whether the step is within the tolerances.
        is_below_noise: Whether rounding may hide the predicted decrease.
        cancellation: The size of terms that may cancel in the loss, and so set its rounding error.
    """

    move: Float[Array, " n"]
    inverse_root: Float[Array, "n n"]
    eigenvalues: Float[Array, " n"]
    active_bounds: Bool[Array, " n"]
    predicted_decrease: Float[Array, ""]
    loss_tolerance: Float[Array, ""]
    sizes: Float[Array, " n"]
    is_stationary: Bool[Array, ""]
    is_below_noise: Bool[Array, ""]
    cancellation: Float[Array, ""]


def newton_step(
    objective: Objective,
    point: Float[Array, " n"],
    model: QuadraticModel,
    start: Float[Array, " n"],
    total_decrease: Float[Array, ""],
) -> NewtonStep:
    """`total_decrease` is how far the loss has fallen since the `start`."""
    sizes = magnitudes(jnp.maximum(jnp.abs(point), jnp.abs(point - start)))
    curvature = jnp.nan_to_num(jnp.abs(jnp.diagonal(model.hessian)), posinf=0.0)
    if objective.has_residuals:
        loss_scale = model.loss
        cancellation = jnp.zeros(())
    else:
        # A loss may be in any unit and have any constant added, so its scale is the least of three candidates.
        cancellation = jnp.minimum(total_decrease, 1.0)
        loss_scale = jnp.minimum(jnp.abs(model.loss), cancellation)
    # Near a loss of zero, the parameters' own rounding error dominates.
    rounding_error = ROUNDING * jnp.abs(model.loss) + curvature * (ROUNDING * sizes) ** 2
    # A weakly active bound leaves its parameter free, or a ridge that ends there would pass for a minimum.
    is_weakly_active = model.gradient**2 < curvature * (_NOISE_FLOOR * loss_scale + rounding_error.max())
    active_bounds = objective.active_bounds(point, jnp.where(is_weakly_active, 0.0, model.gradient))

    inverse_root, eigenvalues = _whitening(model.hessian, model.loss, sizes, active_bounds)
    whitened_gradient = jnp.where(active_bounds, 0.0, model.gradient) @ inverse_root
    predicted_decrease = whitened_gradient @ whitened_gradient / 2
    move = -inverse_root @ whitened_gradient

    largest_rounding = jnp.where(active_bounds, ROUNDING * jnp.abs(model.loss), rounding_error).max()
    loss_tolerance = _LOSS_TOLERANCE * loss_scale + largest_rounding
    is_within_rounding = (predicted_decrease <= loss_tolerance) | (jnp.abs(move) <= _STEP_TOLERANCE * sizes).all()
    # Beside a singularity, such as a logarithm's, the step is tiny too. So a concave loss gets no such allowance.
    is_stationary = jnp.where(
        eigenvalues[0] < _CLEARLY_CONCAVE, predicted_decrease <= _LOSS_TOLERANCE * loss_scale, is_within_rounding
    )
    return NewtonStep(
        move=move,
        inverse_root=inverse_root,
        eigenvalues=eigenvalues,
        active_bounds=active_bounds,
        predicted_decrease=predicted_decrease,
        loss_tolerance=loss_tolerance,
        sizes=sizes,
        is_stationary=is_stationary,
        is_below_noise=predicted_decrease < _NOISE_FLOOR * jnp.maximum(jnp.abs(model.loss), cancellation),
        cancellation=cancellation,
    )


def _whitening(matrix: Array, loss: Array, sizes: Array, active_bounds: Array) -> tuple[Array, Array]:
    """`whitening`, with the matrix scaled to a unit diagonal."""
    scales = unit_curvature_scales(jnp.abs(jnp.diagonal(matrix)), loss, sizes)
    return whitening(matrix, scales, active_bounds, _MIN_EIGENVALUE)


def probe_profiles(
    objective: Objective, point: Float[Array, " n"], model: QuadraticModel, newton: NewtonStep, wanted: Bool[Array, ""]
) -> Probes:
    """Probe each free parameter's profile, any direction of negative curvature, and the sum of all the eigenvectors.

    The last finds a decrease that needs several parameters to move together, as a product's does from zeros.
    """
    is_free = ~newton.active_bounds
    covariance = newton.inverse_root @ newton.inverse_root.T
    variances = jnp.where(is_free, jnp.diagonal(covariance), 1.0)
    profiles = covariance / jnp.sqrt(variances)[:, None]
    least_curved = newton.inverse_root[:, 0]
    all_axes = newton.inverse_root.sum(axis=1) / jnp.sqrt(jnp.maximum(is_free.sum(), 1).astype(float))
    unit_moves = jnp.vstack([profiles, least_curved, all_axes])
    is_probed = wanted & jnp.append(is_free, jnp.stack([newton.eigenvalues[0] < 0, is_free.any()]))
    # Near a loss of zero, it is the parameters' own rounding error that a probe must exceed.
    resolution = jnp.max(jnp.where(is_free, (ROUNDING * newton.sizes) ** 2 / variances, 0.0))
    rise = _PROBE_MARGIN * (newton.predicted_decrease + ROUNDING * jnp.abs(model.loss) + resolution)
    rise += ROUNDING * newton.cancellation
    probes = probe(objective, point, model, jnp.sqrt(2 * rise) * unit_moves, rise, newton.sizes, is_probed)
    return probes._replace(confirmed=probes.confirmed[:-2] | newton.active_bounds, one_sided=probes.one_sided[:-2])


def finds_lower(model: QuadraticModel, newton: NewtonStep, probes: Probes) -> Bool[Array, ""]:
    """Whether a probe lowered the loss by more than the last Newton step could."""
    expected_decrease = jnp.where(newton.is_stationary, newton.predicted_decrease, 0.0)
    return probes.lowest_loss < model.loss - 10 * (newton.loss_tolerance + expected_decrease)


def status_at(
    point: Float[Array, " n"], model: QuadraticModel, newton: NewtonStep, probes: Probes, has_steps: Bool[Array, ""]
) -> Int[Array, ""]:
    """The first `Status` whose condition holds."""
    runs_away = probes.one_sided.any() | (jnp.abs(point) > RUNAWAY).any()
    is_flat = newton.is_stationary | (has_steps & newton.is_below_noise & probes.confirmed.all())
    is_lowest = is_flat & ~finds_lower(model, newton, probes)
    conditions = {
        Status.NO_LOSS: ~jnp.isfinite(model.loss),
        Status.NO_DERIVATIVE: ~(jnp.isfinite(model.gradient) | newton.active_bounds).all(),
        Status.LEVELS_OFF: is_lowest & runs_away,
        Status.OK: is_lowest & probes.confirmed.all(),
        Status.NOT_IDENTIFIED: is_lowest,
        Status.KEEPS_FALLING: runs_away,
        Status.NOT_A_MINIMUM: newton.is_stationary,
        Status.STALLED: has_steps,
    }
    return jnp.select(list(conditions.values()), [int(status) for status in conditions], int(Status.OUT_OF_STEPS))


def standard_errors(
    objective: Objective, point: Float[Array, " n"], model: QuadraticModel, newton: NewtonStep, probes: Probes
) -> Float[Array, " n"]:
    """Standard errors: NaN on a bound, and infinite for a parameter that is not identified.

    variances = diag H^-1 for a loss;    diag (J'J)^-1 2 loss / degrees_of_freedom for residuals
    """
    variances = (newton.inverse_root**2).sum(axis=1)
    is_identified = probes.confirmed
    if objective.has_residuals:
        inverse_root, eigenvalues = _whitening(model.information, model.loss, newton.sizes, newton.active_bounds)
        rank = (eigenvalues > ROUNDING).sum() - newton.active_bounds.sum()
        degrees_of_freedom = (model.present.sum() - rank).astype(float)
        residual_variance = 2 * model.loss / jnp.where(degrees_of_freedom > 0, degrees_of_freedom, jnp.nan)
        variances = (inverse_root**2).sum(axis=1) * residual_variance
        is_identified &= jnp.diagonal(model.information) > 0
    on_bound = (point <= objective.lower) | (point >= objective.upper)
    return jnp.where(on_bound, jnp.nan, jnp.where(is_identified, jnp.sqrt(variances), jnp.inf))
