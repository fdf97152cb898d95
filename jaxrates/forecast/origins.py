"""From a fitted dynamic model to the start of its forecasts, and their bands."""

from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, ArrayLike

from jaxrates.dynamics.filtering import filter_observed
from jaxrates.dynamics.model import Observed
from jaxrates.dynamics.paths import Draws, Origin, antithetic_draws, misfit_dynamics, simulated_yields
from jaxrates.forecast.resolve import Months
from jaxrates.forecast.shrinkage import MISS_RATE
from jaxrates.numerics.batching import map_rows
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.linalg import covariance_root

LEVELS = np.array([MISS_RATE / 2, 0.5, 1 - MISS_RATE / 2])
NOT_FINITE = (
    "some of the model's paths are not finite. A normal shock can take the state anywhere, so guard any root or "
    "logarithm in `step` and `yields`, as with jnp.maximum(state, 1e-8)."
)
_ORIGINS_AT_ONCE = 16


class FilteredFit(NamedTuple):
    """By month: the filtered state's mean and covariance, and the model's rates at that mean."""

    means: np.ndarray
    covariances: np.ndarray
    rates: np.ndarray


@kernel(static=("observed", "shown"))
def _filter(model: Any, noise: Array, rates: Array, observed: Observed, shown: Observed) -> tuple[Array, Array, Array]:
    _, means, covariances = filter_observed(model, noise, rates, observed)
    return means, covariances, jax.vmap(partial(shown.rates, model))(means)


def filtered(model: Any, noise: ArrayLike, rates: np.ndarray, observed: Observed, shown: Observed) -> FilteredFit:
    """The filter run on the `observed` rates, with the model's `shown` ones, as NumPy arrays."""
    return FilteredFit(*map(np.asarray, _filter(model, np.asarray(noise, float), rates, observed, shown)))


class Sample(NamedTuple):
    """By month: the `rates` that a model is fitted to, and the `yields` at the `years` that it forecasts."""

    observed: Observed
    rates: np.ndarray
    years: np.ndarray
    yields: np.ndarray


def sample_of(history: Months, observed: Observed, years: np.ndarray) -> Sample:
    return Sample(observed, history.rates(observed), years, history.yields(years))


def origins_of(model: Any, noise: ArrayLike, sample: Sample, months: np.ndarray, fitted_to: int) -> Origin:
    """The start of a forecast from each of the `months`. A yield that is not quoted then is the model's."""
    observed, rates, years, yields = sample
    means, covariances, fitted = filtered(model, noise, rates, observed, Observed(tuple(years)))
    persistence, root = misfit_dynamics((yields - fitted[: len(yields)])[: fitted_to + 1])

    def repeated(shared: Any) -> Any:
        return jax.tree.map(lambda leaf: np.repeat(np.asarray(leaf)[None], len(months), axis=0), shared)

    today = np.where(np.isnan(yields[months]), fitted[months], yields[months])
    roots = covariance_root(np.nan_to_num(covariances[months]))
    return Origin(repeated(model), means[months], roots, today, repeated(persistence), repeated(root))


@kernel(static=("months", "years"))
def simulate_origins(origins: Origin, draws: Draws, months: tuple[int, ...], years: tuple[float, ...]) -> Array:
    """Simulated yields [origin, path, horizon, maturity]. All origins share the draws."""
    return jax.vmap(lambda origin: simulated_yields(origin, draws, months, years))(origins)


def draws_for(origins: Origin, paths: int, months: int, seed: int) -> Draws:
    return antithetic_draws(paths, months, origins.state.shape[1], origins.yields.shape[1], seed)


def simulated_bands(origins: Origin, months: np.ndarray, years: np.ndarray, paths: int, seed: int) -> np.ndarray:
    """[origin, horizon, maturity, 3]: the simulated yields' quantiles at `LEVELS`."""
    return map_rows(
        partial(simulate_origins, months=tuple(map(int, months)), years=tuple(years)),
        origins,
        draws_for(origins, paths, int(months.max()), seed),
        chunk=1 if len(origins.state) == 1 else _ORIGINS_AT_ONCE,
        finish=_quantiles,
    )


def _quantiles(yields: np.ndarray) -> np.ndarray:
    """The quantiles over paths; NaN if any path has failed."""
    return np.moveaxis(np.quantile(np.where(np.isinf(yields), np.nan, yields), LEVELS, axis=1), 0, -1)
