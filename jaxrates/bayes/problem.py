"""A model with its inputs, ready to sample."""

import functools
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, ParamSpec

import numpy as np

from jaxrates.bayes.density import Form
from jaxrates.bayes.outline import ResolvedModel, outline_at, resolve_model
from jaxrates.bayes.posterior import Posterior
from jaxrates.bayes.priors import check_priors, has_distributions
from jaxrates.bayes.replicates import prior_draws
from jaxrates.bayes.starts import checked_starts, outside_support
from jaxrates.errors import InputError, carries_warnings

Arguments = ParamSpec("Arguments")


class Answers(NamedTuple):
    """`add` gives a built-in model's posterior its tables. They hold only for the `data` that it was made with."""

    data: Mapping[str, Any]
    add: Callable[[Posterior], Posterior]


@dataclass(frozen=True, kw_only=True)
class Problem:
    """A model and its inputs. It is called as `model(**data, **options)`; other data of that shape compile nothing.

    `dataclasses.replace` makes one with another `model`, or any other field.

    Attributes:
        model: A NumPyro model.
        data: Its arguments that are arrays or pytrees, by name.
        options: Hashable arguments that decide the model's form.
        starts: Values of its sites to start from: one dict, or several. Sites left out start at their prior's median.
        labels: For a site, the names along each of its axes.
        name: Of the model, for titles.
        source: Where the data came from.
        warnings: About the data or the point fit.
        check: From the posterior to any signs that the model does not suit the data.
    """

    model: Callable[..., None]
    data: Mapping[str, Any]
    options: Mapping[str, Any] = field(default_factory=dict)
    starts: Mapping[str, Any] | Sequence[Mapping[str, Any]] = ({},)
    labels: Mapping[str, Sequence[Sequence[str]]] = field(default_factory=dict)
    name: str = "custom"
    source: str = "the data"
    warnings: tuple[str, ...] = ()
    check: Callable[[Posterior], Sequence[str]] | None = None
    _answers: Answers | None = field(default=None, repr=False)
    _issued: tuple[str, ...] = field(default=(), repr=False)

    def prior_predictive(self, count: int = 500, *, seed: int = 0) -> dict[str, np.ndarray]:
        """Parameters drawn from the prior, and the data that each set of them gives.

        Args:
            count: How many draws.
            seed: For the random numbers.

        Returns:
            By site, an array [draw, ...] in its own units. Observed sites are laid out as in
            `Posterior.posterior_predictive`.
        """
        return prior_draws(self._resolved({}), count, seed)

    def _resolved(self, start: Mapping[str, Any]) -> ResolvedModel:
        for name, value in self.options.items():
            if not isinstance(value, Hashable):
                raise InputError(f"The option {name} cannot be hashed. Make it a tuple, or move it to `data`.")
        check_priors(self.data.get("priors"))
        return resolve_model(Form(self.model, tuple(self.options.items())), self.data, self.labels, start)


def built_in(make: Callable[Arguments, Problem]) -> Callable[Arguments, Problem]:
    """Decorate a maker of a built-in problem. `sample` keeps its warnings, but does not issue them again."""
    make = carries_warnings(make)

    @functools.wraps(make)
    def made(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Problem:
        problem = make(*arguments, **keywords)
        starts = _within_priors(problem) if has_distributions(problem.data.get("priors", ())) else problem.starts
        return replace(problem, starts=starts, _issued=problem.warnings)

    return made


def answered(problem: Problem, add: Callable[[Posterior], Posterior]) -> Problem:
    return replace(problem, _answers=Answers(dict(problem.data), add))


def _within_priors(problem: Problem) -> list[dict[str, np.ndarray]]:
    """A prior of the user's may rule out the point fit. That site then starts at the prior's median."""
    starts = checked_starts(problem.starts)
    model = problem._resolved(starts[0])
    ruled_out = [outside_support(start, outline_at(start, model.data, model.form)) for start in starts]
    return [
        {site: value for site, value in start.items() if site not in outside}
        for start, outside in zip(starts, ruled_out, strict=True)
    ]
