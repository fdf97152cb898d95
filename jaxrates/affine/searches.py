"""The two fits that need a search: least squares on observed factors, and maximum likelihood on latent ones."""

from collections.abc import Callable
from functools import partial

import jax
import numpy as np
import pandas as pd
from jax.flatten_util import ravel_pytree
from jaxtyping import Array

from jaxrates.affine.anchored import Anchoring, LatentAffine
from jaxrates.affine.estimate import influence_covariance, observed_model, search_observed, starting_speeds
from jaxrates.affine.model import AffineModel, flatten
from jaxrates.affine.resolve import ANCHOR_YEARS, anchored_sample, every_date
from jaxrates.affine.result import AffineFit
from jaxrates.cache.entries import remembered
from jaxrates.curves.history import Curves
from jaxrates.dynamics.estimate import Search, best_estimate, positive_diagonal, search_from
from jaxrates.dynamics.filtering import filter_observed, linearised
from jaxrates.errors import ConvergenceWarning, InputError, warn
from jaxrates.market.tenors import Tenors
from jaxrates.numerics.batching import map_rows, take
from jaxrates.numerics.kalman import kalman_smoother
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.linalg import rescaled_inverse
from jaxrates.numerics.solvers import Solution
from jaxrates.numerics.status import Status

# From rows of the periods' weights to a model for each, on the same factors, and its search.
Refit = Callable[[np.ndarray], tuple[AffineModel, Solution]]
# The monthly model prices the 10-year yield exactly, since its premium is the one most asked for.
_MONTHLY_ANCHOR_YEARS = (0.25, 10, 2, 5, 1)
_NEWEY_WEST_YEARS = 2
_UNFINISHED = "The fit was still improving when the search stopped. Try fewer factors."


def fit_observed(curves: Curves, count: int, maturities: Tenors | None, *, monthly: bool) -> tuple[AffineFit, Refit]:
    """Piazzesi and Schneider's quarterly model; or a `monthly` one for surveys, with factors on every date."""
    anchor_years = _MONTHLY_ANCHOR_YEARS if monthly else ANCHOR_YEARS
    anchoring, sample, factors, yields = anchored_sample(curves, 1 if monthly else 3, count, maturities, anchor_years)
    data = (sample.spread(factors.to_numpy()), sample.spread(yields.to_numpy()))
    starts = starting_speeds(count)
    model, search = observed(*data, sample.weights, anchoring, starts)
    model = _checked(model)
    if not search.converged:
        warn(ConvergenceWarning, _UNFINISHED)
    if monthly:
        anchor_yields = every_date(curves, sample).zero(anchor_years[:count])
        factors = (anchor_yields @ anchoring.spreads.T).set_axis(factors.columns, axis=1)
    fit = AffineFit(
        method="observed",
        model=model,
        factors=factors,
        yields=yields,
        source=curves.source,
        _covariance=partial(_observed_covariance, *data, sample.weights, search.point, anchoring),
    )
    return fit, partial(observed_on_each, *data, anchoring=anchoring, starts=starts)


def _observed_covariance(*problem: object) -> Array:
    """A plain function, since a kernel cannot be pickled with the result."""
    return _influence_covariance(*problem)


@kernel(static="anchoring", effort="low")
def _influence_covariance(factors: Array, yields: Array, weights: Array, optimum: Array, anchoring: Anchoring) -> Array:
    lags = round(_NEWEY_WEST_YEARS / anchoring.period)
    return influence_covariance(lambda trial: observed_model(factors, yields, trial, anchoring, optimum), weights, lags)


def fit_latent(curves: Curves, count: int, maturities: Tenors | None) -> AffineFit:
    """Maximum likelihood by the Kalman filter, with every yield measured with error."""
    anchoring, sample, factors, yields = anchored_sample(curves, 1, count, maturities)
    series = sample.spread(yields.to_numpy())
    searches = latent_searches(sample.spread(factors.to_numpy()), series, anchoring)
    best = best_estimate(searches, series, anchoring.observed)
    model, states = _smoothed(best.model, best.noise, series)
    if best.status > Status.LEVELS_OFF:
        warn(ConvergenceWarning, _UNFINISHED)
    return AffineFit(
        method="kalman",
        model=_checked(model),
        factors=pd.DataFrame(np.asarray(states)[sample.slots], factors.index, factors.columns),
        yields=yields,
        source=curves.source,
        log_likelihood=float(best.log_likelihood),
        _covariance=partial(_latent_covariance, best.model, best.noise, series),
    )


def latent_searches(factors: np.ndarray, yields: np.ndarray, anchoring: Anchoring) -> list[Search]:
    """Three starts, from the fit that takes the factors as observed. `factors` are NaN in missing months."""
    guesses = starting_speeds(len(anchoring.anchors))
    model, search = observed(factors, yields, np.isfinite(factors).all(axis=1).astype(float), anchoring, guesses)
    sigma = _checked(model).sigma[np.tril_indices(len(anchoring.anchors))]
    return [
        search_from(
            LatentAffine(pricing, model.mu, model.phi, sigma, anchoring), {"sigma": positive_diagonal(len(model.mu))}
        )
        for pricing in (search.point, *guesses[1:3])
    ]


@kernel
def _smoothed(latent: LatentAffine, noise: Array, yields: Array) -> tuple[AffineModel, Array]:
    return latent.affine, kalman_smoother(linearised(latent, noise, latent.anchoring.observed), yields)[0]


def _latent_covariance(latent: LatentAffine, noise: np.ndarray, yields: np.ndarray) -> Array:
    """The delta method: J H^-1 J', for the loss's Hessian H and the Jacobian J of the model's fields."""
    optimum, unflatten = ravel_pytree((latent, noise))

    def loss(point: Array) -> Array:
        trial, trial_noise = unflatten(point)
        return -filter_observed(trial, trial_noise, yields, latent.anchoring.observed).log_densities.sum()

    def covariance(point: Array) -> Array:
        jacobian = jax.jacfwd(lambda values: flatten(unflatten(values)[0].affine))(point)
        return jacobian @ rescaled_inverse(jax.hessian(loss)(point), rtol=1e-13) @ jacobian.T

    return jax.jit(covariance)(optimum)


@kernel(static="anchoring")
def _search(
    rows: tuple[Array, Array], factors: Array, yields: Array, anchoring: Anchoring
) -> tuple[AffineModel, Solution]:
    def search(row: tuple[Array, Array]) -> tuple[AffineModel, Solution]:
        weights, start = row
        return search_observed(factors, yields, weights, anchoring, start)

    return jax.lax.map(search, rows)


@remembered
def observed_on_each(
    factors: np.ndarray, yields: np.ndarray, weights: np.ndarray, anchoring: Anchoring, starts: np.ndarray
) -> tuple[AffineModel, Solution]:
    """For each row of `weights`, the model and the search from the best of the `starts`."""
    rows = (np.repeat(weights, len(starts), axis=0), np.tile(starts, (len(weights), 1)))
    models, searches = map_rows(partial(_search, anchoring=anchoring), rows, factors, yields, chunk=2, threads=True)
    losses = np.nan_to_num(searches.loss, nan=np.inf).reshape(len(weights), -1)
    return take((models, searches), len(starts) * np.arange(len(weights)) + losses.argmin(axis=1))


def observed(
    factors: np.ndarray, yields: np.ndarray, weights: np.ndarray, anchoring: Anchoring, starts: np.ndarray
) -> tuple[AffineModel, Solution]:
    return take(observed_on_each(factors, yields, weights[None], anchoring, starts), 0)


def _checked(model: AffineModel) -> AffineModel:
    if not np.isfinite(flatten(model)).all():
        raise InputError(f"These curves do not move in {len(model.mu)} independent ways. Use fewer factors.")
    return jax.tree.map(np.asarray, model)
