"""A function of a vector to be minimised within bounds, and its quadratic model at a point."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxrates.numerics.solvers import VectorMap


class Objective(NamedTuple):
    """`function` gives a vector of residuals, with NaN for any that are missing, or one loss."""

    function: VectorMap
    has_residuals: bool
    lower: Float[Array, " n"]
    upper: Float[Array, " n"]
    unflatten: Callable[[Array], Any]

    def value(self, point: Array, present: Array) -> Array:
        return jnp.where(present, self.function(point), 0.0) if self.has_residuals else self.function(point)

    def loss(self, point: Array, present: Array) -> Array:
        return self.loss_of(self.value(point, present))

    def loss_of(self, value: Array) -> Array:
        return jnp.sum(value**2) / 2 if self.has_residuals else value

    def project(self, point: Array) -> Array:
        """Unlike `jnp.clip`, its derivative on a bound is 1 and not a half."""
        return jnp.where(point < self.lower, self.lower, jnp.where(point > self.upper, self.upper, point))

    def active_bounds(self, point: Array, gradient: Array) -> Array:
        """The parameters that the gradient pushes against a bound, or whose bounds are equal."""
        pressing = ((point <= self.lower) & (gradient > 0)) | ((point >= self.upper) & (gradient < 0))
        return pressing | (self.lower == self.upper)


class QuadraticModel(NamedTuple):
    """`information` is J'J for residuals, and the Hessian for a loss. `present` marks the residuals that count."""

    loss: Float[Array, ""]
    gradient: Float[Array, " n"]
    hessian: Float[Array, "n n"]
    information: Float[Array, "n n"]
    present: Bool[Array, " *residual"]


def quadratic_model(objective: Objective, point: Array) -> QuadraticModel:
    if objective.has_residuals:
        return _model_of_residuals(objective, point)

    def gradient_and_loss(trial: Array) -> tuple[Array, tuple[Array, Array]]:
        loss, gradient = jax.value_and_grad(objective.function)(trial)
        return gradient, (gradient, loss)

    hessian, (gradient, loss) = jax.jacfwd(gradient_and_loss, has_aux=True)(point)
    return QuadraticModel(loss, gradient, hessian, hessian, jnp.asarray(True))


def _model_of_residuals(objective: Objective, point: Array) -> QuadraticModel:
    """J'J cannot tell a saddle from a minimum, so this takes the full Hessian: column by column, to save memory."""

    def residuals_and_gradient(trial: Array) -> tuple[tuple[Array, Array], Array]:
        with_gaps, pull_back = jax.vjp(objective.function, trial)
        present = ~jnp.isnan(with_gaps)
        residuals = jnp.where(present, with_gaps, 0.0)
        return (residuals, pull_back(residuals)[0]), present

    (residuals, _), derivative_along, present = jax.linearize(residuals_and_gradient, point, has_aux=True)
    jacobian, hessian = jax.lax.map(derivative_along, jnp.eye(len(point)))
    information = jacobian @ jacobian.T
    return QuadraticModel(
        loss=jnp.where(present.any(), objective.loss_of(residuals), jnp.nan),
        gradient=jacobian @ residuals,
        # A missing value can make the reverse pass NaN.
        hessian=jnp.where(jnp.isfinite(hessian).all(), hessian, information),
        information=information,
        present=present,
    )


def magnitudes(point: Array) -> Array:
    """Absolute values, with 1 in place of zero."""
    return jnp.where(point == 0, 1.0, jnp.abs(point))


def unit_curvature_scales(
    curvature: Float[Array, " n"], loss: Float[Array, ""], sizes: Float[Array, " n"]
) -> Float[Array, " n"]:
    """1 / sqrt(curvature). With no usable curvature, it is taken to be |loss| / sizes^2."""
    is_usable = jnp.isfinite(curvature) & (curvature > 1e-290)
    return 1 / jnp.sqrt(jnp.where(is_usable, curvature, magnitudes(loss) / sizes**2))


def whitening(
    matrix: Float[Array, "n n"], scales: Float[Array, " n"], active_bounds: Bool[Array, " n"], floor: float
) -> tuple[Float[Array, "n n"], Float[Array, " n"]]:
    """W with W W' the inverse of a symmetric matrix among the free parameters, and the scaled matrix's eigenvalues.

    diag(scales) matrix diag(scales) = V diag(eigenvalues) V',    W = diag(scales) V / sqrt(max(|eigenvalues|, floor))
    """
    scales = jnp.where(active_bounds, 0.0, scales)
    scaled = jnp.where(jnp.isfinite(matrix), matrix, 0.0) * scales[:, None] * scales[None]
    eigenvalues, eigenvectors = jnp.linalg.eigh(scaled + jnp.diag(jnp.where(active_bounds, 1.0, 0.0)))
    return scales[:, None] * eigenvectors / jnp.sqrt(jnp.maximum(jnp.abs(eigenvalues), floor))[None], eigenvalues
