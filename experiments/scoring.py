"""Scores of a posterior on data that it has not seen."""

from functools import partial
from typing import Any

import jax
import numpy as np
import scipy.special
from jaxtyping import Array
from numpyro import handlers

from jaxrates.bayes import Posterior, Problem
from jaxrates.bayes.density import Form


def pointwise(problem: Problem, posterior: Posterior, count: int = 200) -> np.ndarray:
    """The log predictive density of each observation in `problem`, which may hold data that `posterior` never saw."""
    form = Form(problem.model, tuple(problem.options.items()))
    densities = np.asarray(_log_densities(posterior.thinned(count), dict(problem.data), form))
    return scipy.special.logsumexp(densities, axis=0) - np.log(len(densities))


@partial(jax.jit, static_argnames="form")
def _log_densities(draws: Any, data: Any, form: Form) -> Array:
    def one_draw(values: Any) -> Array:
        model = handlers.substitute(form.model, values)
        return handlers.trace(model).get_trace(**data, **dict(form.options))["_log_densities"]["value"]

    return jax.lax.map(one_draw, draws)
