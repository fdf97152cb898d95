"""The latent affine model through its Kalman likelihood, with bands on the premium and on spanning weights."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
from jaxtyping import Array

from jaxrates.affine.anchored import Anchoring, state_space
from jaxrates.affine.estimate import starting_speeds, unpack
from jaxrates.affine.fit import sample_doubts
from jaxrates.affine.model import AffineModel, spanning_weights, term_premia
from jaxrates.affine.resolve import anchored_sample
from jaxrates.affine.searches import observed
from jaxrates.bayes.engine import Problem, chosen_priors, sample
from jaxrates.bayes.posterior import Posterior, credible, with_answers
from jaxrates.bayes.tails import observe
from jaxrates.curves.history import Curves
from jaxrates.errors import InputError, carries_warnings
from jaxrates.market.dates import iso
from jaxrates.market.tenors import tenor_label
from jaxrates.numerics.batching import map_rows, random_key
from jaxrates.numerics.kalman import kalman_filter, kalman_smoother
from jaxrates.numerics.kernels import kernel

_BOND_MONTHS = {1: (3, 120), 2: (3, 24, 120), 3: (3, 24, 60, 120)}
_MONTHS_TO_SETTLE = 24
_SPANNED_YEARS = np.array([1, 3, 7, 15, 20, 30])


class AffinePriors(NamedTuple):
    """For monthly steps.

    Attributes:
        slowest_speed: The mean of the slowest risk-neutral speed of reversion, a year.
        slowest_spread: Its standard deviation.
        speed_gap: The typical gap from that to the faster speeds, a year.
        pricing_drift_pct: The standard deviation of the risk-neutral drift, in percent.
        drift_bp: The standard deviation of each factor's real-world drift.
        persistence: The mean of the share of each factor that lasts a month.
        persistence_spread: The standard deviation of every entry of that matrix.
        shock_bp: The typical monthly shock.
        noise_bp: The typical error in a yield.
        scale_spread: The standard deviation of the logarithms of the gap, the shocks and the noise.
    """

    slowest_speed: float = 0.03
    slowest_spread: float = 0.05
    speed_gap: float = 0.5
    pricing_drift_pct: float = 1.0
    drift_bp: float = 20.0
    persistence: float = 0.96
    persistence_spread: float = 0.1
    shock_bp: float = 20.0
    noise_bp: float = 8.0
    scale_spread: float = 1.0


def affine_parameters(size: int, priors: AffinePriors) -> Array:
    """As the point fit's one vector. The speeds are in order, since the likelihood cannot tell them apart."""
    slowest = numpyro.sample("raw_slowest", dist.Normal(priors.slowest_speed, priors.slowest_spread))
    gaps = jnp.zeros(0)
    if size > 1:
        # The data fix the mean of the faster speeds far better than their difference, so those are sampled apart.
        gaps = numpyro.sample("raw_gap", dist.LogNormal(jnp.log(priors.speed_gap), priors.scale_spread))[None]
    if size > 2:
        gaps = gaps * (1 + numpyro.sample("raw_split", dist.Beta(2.0, 2.0)) * np.array([-1.0, 1.0]))
    speeds = numpyro.deterministic("speeds", slowest + jnp.pad(gaps, (1, 0)))
    # The chain of hidden states multiplies this drift by about one over the faster speeds; undoing that straightens it.
    pricing_drift = numpyro.sample("pricing_drift_pct", dist.Normal(0.0, priors.pricing_drift_pct)) * speeds[1:].prod()
    drift = numpyro.sample("drift_bp", dist.Normal(0.0, priors.drift_bp).expand([size]))
    phi = numpyro.sample("phi", dist.Normal(priors.persistence * jnp.eye(size), priors.persistence_spread))
    own = numpyro.sample("shock_bp", dist.LogNormal(jnp.log(priors.shock_bp), priors.scale_spread).expand([size]))
    cross = numpyro.sample("cross_shock_bp", dist.Normal(0.0, priors.shock_bp).expand([size * (size - 1) // 2]))
    noise = numpyro.sample("noise_bp", dist.LogNormal(jnp.log(priors.noise_bp), priors.scale_spread))
    parts = [
        speeds,
        pricing_drift[None],
        drift / 100,
        phi.ravel(),
        jnp.log(own / 1e4),
        cross / 100,
        jnp.log(noise / 1e4)[None],
    ]
    return numpyro.deterministic("raw_parameters", jnp.concatenate(parts))


def affine_posterior_model(yields: Array, priors: AffinePriors, layout: Anchoring, settled: int | None = None) -> None:
    """The NumPyro model behind `sample_affine`. The factors are integrated out by the Kalman filter.

    Args:
        yields: [month, maturity]: zero yields in decimals, with NaN where missing.
        priors: `AffinePriors`.
        layout: The `period` in years; and in periods, the `anchors` that define the factors and the `maturities` of the
            yields.
        settled: As for `jaxrates.affine.kalman_filter`.
    """
    system = state_space(*unpack(affine_parameters(len(layout.anchors), priors), layout), layout.maturities)
    densities, means, covariances = kalman_filter(system, yields, settled=settled)
    ahead = system.loadings @ system.transition
    expected = (system.offset + system.loadings @ system.drift)[None] + means[:-1] @ ahead.T
    fresh = jnp.diagonal(system.loadings @ system.shock_covariance @ system.loadings.T) + system.noise_variance
    variance = jnp.einsum("yi,tij,yj->ty", ahead, covariances[:-1], ahead) + fresh[None]
    observe(densities, (yields[1:] - expected) / jnp.sqrt(variance))


def affine_starts(
    states: np.ndarray, yields: np.ndarray, weights: np.ndarray, layout: Anchoring
) -> tuple[list[dict[str, Any]], AffineModel]:
    """From the point fit that takes the factors as observed, which is also returned."""
    factors, guesses = len(layout.anchors), starting_speeds(len(layout.anchors))
    model, (pricing, *_) = jax.tree.map(np.asarray, observed(states, yields, weights, layout, guesses))
    dynamics = {
        "drift_bp": 1e4 * model.mu,
        "phi": model.phi,
        "shock_bp": 1e4 * np.diag(model.sigma),
        "cross_shock_bp": 1e4 * model.sigma[np.tril_indices(factors, -1)],
    }
    starts = [
        {
            "raw_slowest": speeds[0],
            "raw_gap": speeds[-2:].mean() - speeds[0] + 0.01,
            "raw_split": split,
            "pricing_drift_pct": 0.0,
            **dynamics,
        }
        for speeds, split in ((np.sort(pricing[:-1]), 0.2), (guesses[1, :-1], 0.7))
    ]
    return starts, model


def affine_problem(curves: Curves, factors: int, priors: AffinePriors) -> tuple[Problem, np.ndarray, pd.DatetimeIndex]:
    """With the rows of its yields that have a date, and those dates."""
    if factors not in _BOND_MONTHS:
        raise InputError(f"The Bayesian affine model takes 1 to 3 factors; got {factors}.")
    layout, months, states, yields = anchored_sample(curves, 1, factors, None)
    series, names = months.spread(yields.to_numpy()), list(states.columns)
    starts, point = affine_starts(months.spread(states.to_numpy()), series, months.weights, layout)
    series = series[: months.slots[-1] + 1]
    last_change = np.flatnonzero(np.append(True, np.diff(np.isnan(series), axis=0).any(axis=1)))[-1]
    problem = Problem(
        model=affine_posterior_model,
        data={"yields": series, "priors": priors},
        options={"layout": layout, "settled": int(last_change) + _MONTHS_TO_SETTLE},
        starts=starts,
        labels={"drift_bp": [names], "shock_bp": [names], "phi": [names, names]},
        name="affine",
        source=curves.panel.source,
        warnings=tuple(sample_doubts(yields.index, point)),
        check=_explosive_draws,
    )
    return problem, months.slots, yields.index


def _explosive_draws(found: Posterior) -> list[str]:
    share = np.mean(np.abs(np.linalg.eigvals(found.thinned()["phi"])).max(axis=1) >= 1)
    doubt = (
        f"In {share:.0%} of the draws the factors do not revert to a mean, so these data cannot place the term "
        "premium. Give a longer history."
    )
    return [doubt] if share > 0.25 else []


@kernel(static="layout", effort="high")
def _consequences(rows: tuple[Array, Array], yields: Array, layout: Anchoring) -> tuple[Array, Array]:
    def one_draw(row: tuple[Array, Array]) -> tuple[Array, Array]:
        model, noise = unpack(row[0], layout)
        means, covariances = kalman_smoother(state_space(model, noise, layout.maturities), yields)
        premium, slope = jax.vmap(jax.value_and_grad(lambda state: term_premia(model, state[None], 120)[0, -1]))(means)
        spread = jnp.sqrt(jnp.abs(jnp.einsum("ti,tij,tj->t", slope, covariances, slope)))
        weights = spanning_weights(model, np.array(_BOND_MONTHS[len(model.mu)]), 360)
        return premium + row[1] * spread, weights[12 * _SPANNED_YEARS - 1]

    return jax.lax.map(one_draw, rows)


@carries_warnings
def sample_affine(
    curves: Curves, factors: int = 3, *, priors: AffinePriors | Mapping[str, float] | None = None, **sampling: Any
) -> Posterior:
    """The posterior of the latent-factor model that `fit_affine(curves, "kalman")` fits.

    Args:
        curves: The history. Month-ends are taken from it.
        factors: 1 to 3.
        priors: `AffinePriors`, or a dict that overrides some of them.
        **sampling: Any keyword of `sample`, such as `draws`, `chains`, `method` or `seed`.

    Returns:
        The posterior, with 90% intervals in the tables `term_premium_10y_pct` and `spanning_weights`.

    Examples:
        >>> import jaxrates as jr
        >>> curves = jr.fit_curves().monthly()
        >>> list(jr.bayes.sample_affine(curves, 1, method="svi").tables)
        ['term_premium_10y_pct', 'spanning_weights', 'checks']
    """
    problem, rows, dates = affine_problem(curves, factors, chosen_priors(priors, AffinePriors()))
    found = sample(problem, **sampling)
    draws = found.thinned(500)["raw_parameters"]
    # The states are uncertain too, so each draw takes its own error in them.
    errors = np.asarray(jax.random.normal(random_key(sampling.get("seed", 0)), (len(draws),)))
    compute = partial(_consequences, layout=problem.options["layout"])
    premium, weights = map_rows(compute, (draws, errors), problem.data["yields"], chunk=50, threads=True)
    cells = [
        f"{years}Y zero in {tenor_label(months / 12)}" for years in _SPANNED_YEARS for months in _BOND_MONTHS[factors]
    ]
    tables = {
        "term_premium_10y_pct": credible(100 * premium[:, rows], dates.rename("date")),
        "spanning_weights": credible(weights, pd.Index(cells, name="weight")),
    }
    median, low, high = tables["term_premium_10y_pct"].iloc[-1]
    lead = f"On {iso(dates[-1])} the 10-year term premium is {median:.2f}% (90% interval: {low:.2f} to {high:.2f})."
    return with_answers(found, tables, plot="term_premium_10y_pct", lead=lead)
