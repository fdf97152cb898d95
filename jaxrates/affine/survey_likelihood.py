"""Real-world dynamics from history and surveys together, with the risk-neutral dynamics fixed.

As in Kim and Orphanides (2012), a survey is the model's own forecast plus noise. With n forecasts in a band of
horizons, whose errors are e and whose variance has been integrated out, minus the log likelihood of mu and phi is

    sum over months of |shock|^2 / 2  +  sum over bands of (n + 1) log(PRIOR_ERROR^2 + sum of e^2) / 2
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Bool, Float, Int

from jaxrates.affine.estimate import influence_covariance
from jaxrates.affine.model import ESTIMATED, AffineModel, flatten, risk_neutral, with_risk_neutral, yield_coefficients
from jaxrates.numerics.autoregression import fit_var
from jaxrates.numerics.calibration import calibrate
from jaxrates.numerics.calibration_result import reached_minimum
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.linalg import linear_recursion
from jaxrates.numerics.solvers import with_implicit_gradient

# The prior on a band's variance is one observation of this size, so that a few forecasts are not taken for exact.
PRIOR_ERROR = 0.005
# Newey-West lags, in months. Forecasters stay on one side of the model for a year or two.
_LAGS = 24


class Forecasts(NamedTuple):
    """Survey forecasts of the 3-month yield, beside a monthly model.

    `factors` are those of the survey's day, and `slots` its month of the history. `shares` weigh the yields expected 0,
    1, 2, ... months later. `bands` has a 1 for the band that a forecast is fitted in, if any.
    """

    rates: Float[Array, " forecast"]
    factors: Float[Array, "forecast factor"]
    slots: Int[Array, " forecast"]
    shares: Float[Array, "forecast ahead"]
    bands: Float[Array, "forecast band"]


class Anchored(NamedTuple):
    """The model; its VAR's distance from least squares, in standard errors; and whether the search converged."""

    model: AffineModel
    shift: Float[Array, " coefficient"]
    converged: Bool[Array, ""]


def with_real_world(model: AffineModel, mu: Array, phi: Array) -> AffineModel:
    """The model with other real-world dynamics, and the prices of risk that leave every yield as it was."""
    return with_risk_neutral(model._replace(mu=mu, phi=phi), *risk_neutral(model))


@kernel(effort="low")
def forecast_errors(model: AffineModel, forecasts: Forecasts) -> Float[Array, " forecast"]:
    """The model's forecasts less the surveys'."""
    return _survey_errors(_bill_loadings(model), model.mu, model.phi, forecasts)


def _bill_loadings(model: AffineModel) -> Array:
    """The 3-month yield's loadings on [1, factors]."""
    constants, loadings = yield_coefficients(model, 3)
    return jnp.concatenate([constants[-1:], loadings[-1]])


def _survey_errors(bill: Array, mu: Array, phi: Array, forecasts: Forecasts) -> Array:
    """Each forecast of the bill rate less the survey's.

    E[y[t+h]] = bill transition^h [1, f[t]],   transition = [[1, 0], [mu, phi]]
    error = sum over h of shares[h] E[y[t+h]] - rate
    """
    transition = jnp.concatenate([jnp.eye(1, len(bill)), jnp.column_stack([mu, phi])])
    expected = linear_recursion(transition, jnp.pad(bill[None], ((0, forecasts.shares.shape[1] - 1), (0, 0))))
    averaged = forecasts.shares @ expected
    return averaged[:, 0] + (averaged[:, 1:] * forecasts.factors).sum(axis=1) - forecasts.rates


def _likelihood(
    model: AffineModel, factors: Array, present: Array, forecasts: Forecasts
) -> tuple[Callable[[Array], tuple[Array, Array]], Callable[[Array, Array], Array]]:
    """The maps from a `shift` to mu and phi, and from a shift and the months' weights to the loss.

    The shift is the VAR's distance from least squares, whitened so that the history's part of the Hessian is I.
    """
    var = fit_var(factors, 1, present)
    sigma = jnp.linalg.cholesky(var.noise_covariance)
    inverse_gram_root = jnp.linalg.cholesky(var.inverse_gram)
    whitening = jnp.linalg.inv(sigma).T
    bill = _bill_loadings(model)

    def dynamics(shift: Array) -> tuple[Array, Array]:
        coefficients = var.coefficients + inverse_gram_root @ shift.reshape(var.coefficients.shape) @ sigma.T
        return coefficients[0], coefficients[1:].T

    def loss(shift: Array, weights: Array) -> Array:
        mu, phi = dynamics(shift)
        shocks = (factors[1:] - mu[None] - factors[:-1] @ phi.T) @ whitening
        history = (present[:-1] * weights[1:]) @ (shocks**2).sum(axis=1)
        in_band = weights[forecasts.slots, None] * forecasts.bands
        squares = (_survey_errors(bill, mu, phi, forecasts) / PRIOR_ERROR) ** 2 @ in_band
        counts = in_band.sum(axis=0) + 1
        return (history + counts @ jnp.log((1 + squares) / counts)) / 2

    return dynamics, loss


@kernel(effort="low")
def anchor_dynamics(
    model: AffineModel, factors: Float[Array, "month factor"], present: Float[Array, " month"], forecasts: Forecasts
) -> Anchored:
    """Maximum likelihood, from the least-squares VAR. A month not `present` is left out, with its surveys."""
    dynamics, loss = _likelihood(model, factors, present, forecasts)
    size = factors.shape[1]
    fit = calibrate(lambda shift: loss(shift, present), jnp.zeros(size * (size + 1)), max_steps=2000, tolerance=1e-12)
    return Anchored(with_real_world(model, *dynamics(fit.parameters)), fit.parameters, reached_minimum(fit))


@kernel(effort="low")
def anchored_covariance(
    model: AffineModel, covariance: Array, factors: Array, present: Array, forecasts: Forecasts, shift: Array
) -> Array:
    """The covariance of the anchored model's parameters, given the `covariance` of those of `model`.

    The errors of the new mu and phi are robust to dependence, and are taken as independent of the pricing's errors.
    """
    dynamics, loss = _likelihood(model, factors, present, forecasts)
    estimates, unravel = ravel_pytree([getattr(model, name) for name in ESTIMATED])

    def reweighted(weights: Array) -> AffineModel:
        optimum = with_implicit_gradient(jax.grad(lambda trial: loss(trial, weights)), shift)
        return with_real_world(model, *dynamics(optimum))

    def repriced(trial_fields: Array) -> Array:
        trial_model = model._replace(**dict(zip(ESTIMATED, unravel(trial_fields), strict=True)))
        return flatten(with_real_world(trial_model, *dynamics(shift)))

    jacobian = jax.jacfwd(repriced)(estimates)
    return influence_covariance(reweighted, present, _LAGS) + jacobian @ covariance @ jacobian.T
