"""The posterior of an HJM volatility that the user wrote."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array

from jaxrates.bayes.observations import Likelihood, observe
from jaxrates.bayes.priors import log_normal, normal
from jaxrates.bayes.problem import Problem
from jaxrates.bayes.tails import draw_changes
from jaxrates.curves.history import Curves
from jaxrates.errors import InputError
from jaxrates.hjm.likelihood import LEAST_NOISE, BucketSample, bucket_likelihood, bucket_sample, spaced_rows
from jaxrates.hjm.model import curve_change
from jaxrates.hjm.own import checked_user_volatility
from jaxrates.hjm.resolve import forward_changes
from jaxrates.hjm.volatility import STEP, VolatilityFunction, loadings_on
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.tenors import tenor_label

_DAYS_APART = 91


def _names(volatility: VolatilityFunction) -> list[str]:
    paths = (path for path, _ in jax.tree.leaves_with_path(volatility))
    return [f"volatility.{jax.tree_util.keystr(path, simple=True, separator='.')}" for path in paths]


def _own_model(sample: BucketSample, start: VolatilityFunction, priors: Any, factors: int) -> None:
    """Each number is normal around its starting value, give or take `own_spread` times that value's size."""
    leaves, structure = jax.tree.flatten(start)
    drawn = [
        numpyro.sample(name, dist.Normal(leaf, priors.own_spread * jnp.abs(leaf)))
        for name, leaf in zip(_names(start), leaves, strict=True)
    ]
    volatility = jax.tree.unflatten(structure, drawn)
    prices = numpyro.sample("price_of_risk", normal(priors, "price_of_risk", (factors,)))
    noise_prior = log_normal(priors, "noise_bp", priors.noise_spread, sample.changes.shape[1:])
    noise = LEAST_NOISE + BASIS_POINT * numpyro.sample("noise_bp", noise_prior)

    def likelihood(changes: Array) -> Likelihood:
        explained = bucket_likelihood(volatility, sample._replace(changes=BASIS_POINT * changes), noise, prices)
        counts = jnp.where(jnp.isnan(changes), 0.0, 1.0).sum(axis=1)
        return Likelihood(explained.log_densities + np.log(BASIS_POINT) * counts, explained.errors)

    def moments(forwards: Array) -> tuple[Array, Array]:
        loadings = loadings_on(volatility, forwards)
        return curve_change(loadings, prices) @ sample.shares, np.sqrt(STEP) * sample.shares.T @ loadings

    def simulate(key: Array) -> Array:
        mean, loadings = jax.vmap(moments)(sample.forwards)
        return draw_changes(key, mean, loadings, noise) / BASIS_POINT

    observe("changes", sample.changes / BASIS_POINT, likelihood, simulate)


def own_problem(curves: Curves, volatility: Any, priors: Any) -> Problem:
    history = forward_changes(curves)
    sample = bucket_sample(history, _DAYS_APART)
    start, factors = checked_user_volatility(volatility, sample)
    values = dict(zip(_names(start), jax.tree.leaves(start), strict=True))
    if at_zero := [name for name, value in values.items() if not np.all(value)]:
        raise InputError(
            f"{at_zero[0]} starts at 0, and a prior takes its width from the starting value. Give a typical one."
        )
    dates = history.dates[spaced_rows(history, _DAYS_APART)]
    ends = [STEP * (np.flatnonzero(shares)[[0, -1]] + [1, 2]) for shares in sample.shares.T]
    buckets = ["-".join(map(tenor_label, pair)) for pair in ends]
    return Problem(
        model=_own_model,
        data={"sample": sample, "start": start, "priors": priors},
        options={"factors": factors},
        starts=[values],
        labels={"changes": [list(dates.astype(str)), buckets]},
        name="hjm",
        source=curves.panel.source,
    )


def own_draw(draws: dict[str, np.ndarray], row: int, like: VolatilityFunction | None) -> VolatilityFunction:
    if like is None or not set(_names(like)) <= set(draws):
        raise InputError("This is a posterior of your own volatility. Use hjm_models(posterior, volatility=that one).")
    return jax.tree.unflatten(jax.tree.structure(like), [draws[name][row] for name in _names(like)])
