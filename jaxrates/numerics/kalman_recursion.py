"""The Kalman filter's pass through time, and its derivative in closed form.

Autodiff through each series' update is right too, but compiles and runs several times slower.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxrates.numerics.kalman_update import Update, log_density, measurement_update, product, sandwich


class StateSpace(NamedTuple):
    """state' = drift + transition @ state + shock, and series = offset + loadings @ state + independent noise.

    Any variance may be zero, as for a yield that is priced exactly, or a first state that is known.

    Attributes:
        drift: By state.
        transition: [state, state].
        shock_covariance: [state, state].
        offset: By series.
        loadings: [series, state].
        noise_variance: By series.
        prior_mean: Of the first state, before anything is seen.
        prior_covariance: Of the first state.
    """

    drift: Float[Array, " state"]
    transition: Float[Array, "state state"]
    shock_covariance: Float[Array, "state state"]
    offset: Float[Array, " series"]
    loadings: Float[Array, "series state"]
    noise_variance: Float[Array, " series"]
    prior_mean: Float[Array, " state"]
    prior_covariance: Float[Array, "state state"]


class Filtered(NamedTuple):
    """Each period's log density given the earlier ones, and the state given the periods up to it."""

    log_densities: Float[Array, " time"]
    means: Float[Array, "time state"]
    covariances: Float[Array, "time state state"]


class Gains(NamedTuple):
    """By period, what the smoother and the derivative need. v is the prediction's error, and F its covariance."""

    prior_weight: Float[Array, "time state state"]  # A = I - K Z
    gain: Float[Array, "time state series"]  # K
    score: Float[Array, "time series"]  # u = F^-1 v
    precision: Float[Array, "time series"]  # the diagonal of F^-1
    state_score: Float[Array, "time state"]  # r = Z' F^-1 v
    information: Float[Array, "time state state"]  # N = Z' F^-1 Z


class _Prediction(NamedTuple):
    mean: Float[Array, " state"]
    covariance: Float[Array, "state state"]
    # The previous period's, to tell whether the filter has reached its steady state.
    last_covariance: Float[Array, "state state"]
    last_present: Bool[Array, " series"]
    last_update: Update


class Moments(NamedTuple):
    """A state's mean and covariance, or their derivatives. The mean may be a column."""

    mean: Float[Array, "state *column"]
    covariance: Float[Array, "state state"]


Inputs = tuple[StateSpace, Array, Array]


def _recursion(system: StateSpace, series: Array, present: Array, *, holds_gain: bool) -> tuple[Filtered, Gains]:
    """Kalman's (1960) filter. With (a, P) predicted, and K and A from `measurement_update`:

        m = a + K (y - offset - Z a),    next a = drift + T m,    next P = T (A P A' + K H K') T' + shock_covariance

    `series` must be finite even where it is not `present`. With `holds_gain`, the steady-state gain is reused.
    """

    def update_for(covariance: Array, is_present: Array) -> Update:
        return measurement_update(covariance, system.loadings, system.noise_variance, is_present)

    def step(state: _Prediction, period: tuple[Array, Array]) -> tuple[_Prediction, tuple[Filtered, Gains]]:
        observed, is_present = period
        recompute = partial(update_for, state.covariance, is_present)
        if holds_gain:
            update = jax.lax.cond(_is_steady(state, is_present), lambda: state.last_update, recompute)
        else:
            update = recompute()
        expected = system.offset + product(system.loadings, state.mean[:, None])[:, 0]
        error = (observed - expected)[None]
        innovations = (update.whitening * error).sum(axis=1)
        mean = state.mean + (update.gain * error).sum(axis=1)
        weighted = (update.precision * innovations)[:, None]
        filtered = Filtered(
            log_density(update, innovations, jnp.abs(observed) + jnp.abs(expected)), mean, update.covariance
        )
        gains = Gains(
            prior_weight=update.prior_weight,
            gain=update.gain,
            score=(weighted * update.whitening).sum(axis=0),
            precision=update.inverse_diagonal,
            state_score=(weighted * update.whitened_loadings).sum(axis=0),
            information=update.information,
        )
        next_prediction = _Prediction(
            mean=system.drift + product(system.transition, mean[:, None])[:, 0],
            covariance=sandwich(system.transition, update.covariance) + system.shock_covariance,
            last_covariance=state.covariance,
            last_present=is_present,
            last_update=update,
        )
        return next_prediction, (filtered, gains)

    prior = system.prior_covariance
    none_present = jnp.zeros(present.shape[1], bool)
    no_update = jax.tree.map(jnp.zeros_like, jax.eval_shape(update_for, prior, none_present))
    first = _Prediction(system.prior_mean, prior, jnp.full_like(prior, jnp.nan), none_present, no_update)
    return jax.lax.scan(step, first, (series, present))[1]


def _is_steady(state: _Prediction, present: Array) -> Array:
    deviations = jnp.sqrt(jnp.diagonal(state.covariance))
    rounding = 16 * jnp.finfo(deviations.dtype).eps.item() * deviations[:, None] * deviations[None]
    return (jnp.abs(state.covariance - state.last_covariance) <= rounding).all() & (present == state.last_present).all()


@jax.custom_jvp
def filter_with_gains(system: StateSpace, series: Array, present: Array) -> tuple[Filtered, Gains]:
    return _recursion(system, series, present, holds_gain=True)


@filter_with_gains.defjvp
def _filter_with_gains_jvp(primals: Inputs, tangents: Inputs) -> Any:
    """The gain's derivative may go on changing after the gain has stopped, so nothing is held."""
    system, series, present = primals
    return jax.jvp(partial(_recursion, present=present, holds_gain=False), (system, series), tangents[:2])


@jax.custom_jvp
def run_filter(system: StateSpace, series: Array, present: Array) -> Filtered:
    return filter_with_gains(system, series, present)[0]


@run_filter.defjvp
def _run_filter_jvp(primals: Inputs, tangents: Inputs) -> tuple[Filtered, Filtered]:
    """With (a, P) predicted, (m, C) filtered, w = dy - dd - dZ m, and the other letters as in `Gains`:

        dm = A (da + dP r) + K (w - dH u) + C dZ' u
        dC = A dP A' + K dH K' - K dZ C - C dZ' K'
        d log density = r'da + (r'dP r - tr(N dP)) / 2 + (u^2 - diag F^-1)'dH / 2 - u'w - tr(K dZ)

    Only da and dP need a recursion.
    """
    system, _, _ = primals
    change, series_change, _ = tangents
    filtered, gains = filter_with_gains(*primals)
    means = filtered.means[:, :, None]
    state_score = gains.state_score[:, :, None]
    transition = system.transition[None]

    # The direct effects, with the prediction held.
    error_change = series_change - change.offset[None] - filtered.means @ change.loadings.T
    noise_change = change.noise_variance[None]
    gain_on_loadings = gains.gain @ change.loadings
    direct_mean = (gains.gain * (error_change - noise_change * gains.score)[:, None]).sum(axis=2, keepdims=True)
    direct_mean += product(filtered.covariances, (gains.score @ change.loadings)[:, :, None])
    direct_covariance = (gains.gain[:, :, None] * gains.gain[:, None]) @ change.noise_variance
    direct_covariance -= _plus_transpose(product(gain_on_loadings, filtered.covariances))
    direct_density = ((gains.score**2 - gains.precision) * noise_change / 2 - gains.score * error_change).sum(axis=1)
    direct_density -= jnp.trace(gain_on_loadings, axis1=1, axis2=2)
    added_mean = change.drift[None, :, None] + product(change.transition[None], means)
    added_covariance = change.shock_covariance[None] + _plus_transpose(
        product(change.transition[None], product(filtered.covariances, transition.mT))
    )

    def step(
        predicted: Moments, period: tuple[Array, Array, Moments, Moments]
    ) -> tuple[Moments, tuple[Moments, Moments]]:
        prior_weight, score, direct, added = period
        updated = Moments(
            product(prior_weight, predicted.mean + product(predicted.covariance, score)) + direct.mean,
            sandwich(prior_weight, predicted.covariance) + direct.covariance,
        )
        next_predicted = Moments(
            product(system.transition, updated.mean) + added.mean,
            sandwich(system.transition, updated.covariance) + added.covariance,
        )
        return next_predicted, (predicted, updated)

    prior_change = Moments(change.prior_mean[:, None], change.prior_covariance)
    direct = Moments(direct_mean, direct_covariance)
    added = Moments(added_mean, added_covariance)
    predicted, updated = jax.lax.scan(step, prior_change, (gains.prior_weight, state_score, direct, added))[1]
    density_change = direct_density + (state_score * predicted.mean).sum(axis=(1, 2))
    density_change += ((state_score * state_score.mT - gains.information) * predicted.covariance).sum(axis=(1, 2)) / 2
    # Data of zero likelihood have no derivative.
    density_change *= jnp.where(jnp.isfinite(filtered.log_densities), 1.0, jnp.nan).astype(density_change.dtype)
    return filtered, Filtered(density_change, updated.mean[:, :, 0], updated.covariance)


def _plus_transpose(matrices: Array) -> Array:
    return matrices + matrices.mT
