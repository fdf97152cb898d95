"""The posterior of an HJM volatility that the user wrote."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from jaxrates.bayes.engine import Problem
from jaxrates.bayes.tails import observe
from jaxrates.curves.history import Curves
from jaxrates.errors import InputError
from jaxrates.hjm.likelihood import LEAST_NOISE, BucketSample, bucket_sample, explain
from jaxrates.hjm.own import own_start
from jaxrates.hjm.resolve import forward_changes
from jaxrates.hjm.volatility import VolatilityFunction
from jaxrates.market.rates import BASIS_POINT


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
    prices = numpyro.sample("price_of_risk", dist.Normal(0.0, priors.price_of_risk).expand([factors]))
    spread = dist.LogNormal(jnp.log(priors.noise_bp), priors.noise_spread).expand(sample.changes.shape[1:])
    noise = LEAST_NOISE + BASIS_POINT * numpyro.sample("noise_bp", spread)
    found = explain(jax.tree.unflatten(structure, drawn), sample, noise, prices)
    observe(found.log_densities, found.errors)


def own_problem(curves: Curves, volatility: Any, priors: Any) -> Problem:
    sample = bucket_sample(forward_changes(curves))
    start, factors = own_start(volatility, sample)
    values = dict(zip(_names(start), jax.tree.leaves(start), strict=True))
    for name in (name for name, value in values.items() if not np.all(value)):
        raise InputError(
            f"{name} starts at 0, and a prior takes its width from the starting value. Give a typical one."
        )
    return Problem(
        model=_own_model,
        data={"sample": sample, "start": start, "priors": priors},
        options={"factors": factors},
        starts=[values],
        name="hjm",
        source=curves.panel.source,
    )


def own_draw(draws: dict[str, np.ndarray], row: int, like: VolatilityFunction | None) -> VolatilityFunction:
    if like is None or not set(_names(like)) <= set(draws):
        raise InputError("This is a posterior of your own volatility. Use hjm_models(posterior, volatility=that one).")
    return jax.tree.unflatten(jax.tree.structure(like), [draws[name][row] for name in _names(like)])
