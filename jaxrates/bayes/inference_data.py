"""A posterior in ArviZ's container."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxrates.bayes.outline import ResolvedModel
from jaxrates.bayes.replicates import (
    CannotDrawError,
    log_likelihoods,
    observed_axes,
    observed_data,
    posterior_draws,
    prior_draws,
)
from jaxrates.errors import CoverageWarning, JaxratesError, warn

Group = dict[str, np.ndarray]
_MOST_BYTES = 2**28
_MOST_PRIOR_DRAWS = 500


def import_arviz() -> Any:
    try:
        import arviz
    except ImportError:
        raise JaxratesError("This needs ArviZ: pip install arviz") from None
    return arviz


def inference_data(groups: Mapping[str, Group], axes: Mapping[str, list[list[str]]]) -> Any:
    """`axes` has, by site, the names along each axis after the chain and the draw."""
    arviz = import_arviz()
    dims = {site: [f"{site}_{place}" for place in range(len(names))] for site, names in axes.items()}
    coords = {dim: names for site in dims for dim, names in zip(dims[site], axes[site], strict=True)}
    filled = {name: group for name, group in groups.items() if group}
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(**filled, dims=dims, coords=coords)
    return arviz.from_dict(filled, dims=dims, coords=coords)


def model_groups(
    model: ResolvedModel, draws: Group, predictive: int | None, seed: int
) -> tuple[dict[str, Group], dict[str, list[list[str]]]]:
    """The groups that need the model, from its parameters [chain, draw, ...]; and the axes of its observed sites."""
    chains, length = next(iter(draws.values())).shape[:2]
    observations = observed_data(model)
    groups = {
        "observed_data": observations,
        "log_likelihood": split_chains(log_likelihoods(model, merge_chains(draws)), chains),
    }
    if predictive is None:
        predictive = max(_MOST_BYTES // max(chains * sum(value.nbytes for value in observations.values()), 1), 1)
    count = min(predictive, length)
    if count:
        try:
            first = merge_chains({site: value[:, :count] for site, value in draws.items()})
            groups["posterior_predictive"] = split_chains(posterior_draws(model, first, seed), chains)
            prior = split_chains(prior_draws(model, min(chains * count, _MOST_PRIOR_DRAWS), seed), 1)
            groups["prior_predictive"] = {site: prior.pop(site) for site in observations}
            groups["prior"] = prior
        except CannotDrawError as fault:
            missing = "prior" if "posterior_predictive" in groups else "prior or predictive"
            warn(CoverageWarning, f"There are no {missing} draws. {fault}")
    return groups, {site: axes for site, axes in observed_axes(model).items() if site in observations}


def merge_chains(draws: Group) -> Group:
    return {site: value.reshape(value.shape[0] * value.shape[1], *value.shape[2:]) for site, value in draws.items()}


def split_chains(draws: Group, chains: int) -> Group:
    return {site: value.reshape(chains, len(value) // chains, *value.shape[1:]) for site, value in draws.items()}
