"""Shocks that carry on for a year or so and then unwind, as a central bank's cycles do.

A shock e moves the curve at once, and j steps later has added R e j d^(j - 1) to that move, for a response R and a
decay d. The addition is a drift that depends only on past shocks, so it is a price of risk.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

# Assumed. The addition then peaks after a year, and a quarter of that is left after four.
DECAY = 0.8
QUARTERS = 4
_STRENGTHS = np.linspace(-0.3, 0.9, 25)
# The prior decides for a history of a decade or so, which may have seen no cycle at all. It was chosen by how the bands
# held in the US, Japan and Europe.
_PRIOR_MEAN_SHORT = 0.4
_PRIOR_MEAN_OTHERS = 0.3
_PRIOR_SCALE = 0.15
# A curve's yields move together, and tell about as much as this many independent series.
_INDEPENDENT_YIELDS = 2


class Momentum(NamedTuple):
    """How real-world shocks carry on.

    Attributes:
        response: [factor, factor]: the next step's trend for each unit of this step's surprise.
        decay: Of what a surprise adds, per step.
        centre: The shock that is no surprise, which is the fitted model's `prices_of_risk`.
    """

    response: Float[ArrayLike, "factor factor"]
    decay: Float[ArrayLike, ""]
    centre: Float[ArrayLike, " factor"]


class _TrendState(NamedTuple):
    """The decayed sum of past impulses, and the sum of the trends so far."""

    impulses: Float[Array, "factor path"]
    cumulative: Float[Array, "factor path"]


def trends(momentum: Momentum, shocks: Float[Array, "time factor path"]) -> Float[Array, "time factor path"]:
    """What earlier shocks add to each step, in units of a shock on the long-run curve.

        trend[t] = impulses[t] - (1 - decay) cumulative[t]
        impulses[t+1] = decay impulses[t] + response (shocks[t] - centre)
        cumulative[t+1] = cumulative[t] + trend[t]

    Both start at zero.
    """

    def step(state: _TrendState, shock: Array) -> tuple[_TrendState, Array]:
        trend = state.impulses - (1 - momentum.decay) * state.cumulative
        surprise = shock - jnp.asarray(momentum.centre)[:, None]
        impulse = (jnp.asarray(momentum.response)[..., None] * surprise[None]).sum(axis=1)
        return _TrendState(momentum.decay * state.impulses + impulse, state.cumulative + trend), trend

    zeros = jnp.zeros_like(shocks[0])
    return jax.lax.scan(step, _TrendState(zeros, zeros), shocks)[1]


def fit_response(
    errors: Float[np.ndarray, "date maturity"],
    loadings: Float[np.ndarray, "date quarter maturity factor"],
    long_run_loadings: Float[np.ndarray, "maturity factor"],
    overlap: float,
) -> Float[np.ndarray, "factor factor"]:
    """The posterior mean of the response, given how far yields strayed from the model over each year.

    It has one strength for the shock that moves the shortest yield, and one for all others. Each is normal a
    priori. The errors are not centred, so a drift that was wrong widens the bands too. The fading of a falling
    trend below zero is ignored here.

    Args:
        errors: The sum of four quarters' surprises in each yield; NaN where it was not quoted.
        loadings: Each yield's move for a unit shock in each of those quarters.
        long_run_loadings: The same on the long-run curve.
        overlap: How many of the dates fall in one year.
    """
    shortest = long_run_loadings[0]
    onto_short = np.outer(shortest, shortest) / max(shortest @ shortest, 1e-300)
    onto_others = np.eye(len(shortest)) - onto_short
    lags = np.arange(QUARTERS)[::-1]
    carried = (lags * DECAY ** (lags - 1.0))[:, None, None] * long_run_loadings

    def variances(projection: np.ndarray) -> np.ndarray:
        """[strength, date, maturity]"""
        return np.array(
            [(((loadings + strength * carried) @ projection) ** 2).sum(axis=(1, 3)) for strength in _STRENGTHS]
        )

    variance = variances(onto_short)[:, None] + variances(onto_others)[None] + 1e-16
    minus_log_likelihood = np.nansum(np.log(variance) + errors**2 / variance, axis=(2, 3)) / 2
    log_prior = -((_STRENGTHS[:, None] - _PRIOR_MEAN_SHORT) ** 2 + (_STRENGTHS - _PRIOR_MEAN_OTHERS) ** 2) / (
        2 * _PRIOR_SCALE**2
    )
    log_posterior = log_prior - minus_log_likelihood * _INDEPENDENT_YIELDS / (overlap * errors.shape[1])
    posterior = np.exp(log_posterior - log_posterior.max())
    posterior /= posterior.sum()
    return (posterior.sum(axis=1) @ _STRENGTHS) * onto_short + (posterior.sum(axis=0) @ _STRENGTHS) * onto_others
