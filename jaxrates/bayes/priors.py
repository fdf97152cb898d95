"""Priors as numbers or as NumPyro distributions.

A field that may be a distribution is annotated with the `Range` of the quantity that it is then the prior of.
"""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, NamedTuple, TypeVar, get_type_hints

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from numpyro.distributions import Distribution, constraints

from jaxrates.display.text import some
from jaxrates.errors import InputError, one_of

Priors = TypeVar("Priors")


class Range(NamedTuple):
    low: float = -np.inf
    high: float = np.inf

    def __str__(self) -> str:
        return f"{self.low:g} to {self.high:g}"


Signed = Annotated[float | Distribution, Range()]
Positive = Annotated[float | Distribution, Range(0)]
Share = Annotated[float | Distribution, Range(0, 1)]
AboveOne = Annotated[float | Distribution, Range(1)]
AboveTwo = Annotated[float | Distribution, Range(2)]


def chosen_priors(given: Any, default: Priors) -> Priors:
    """The priors to use, given None, a named tuple like `default`, or a mapping that overrides some of its fields."""
    if isinstance(given, Mapping):
        fields = default._fields  # type: ignore[attr-defined]
        changes = {one_of("A prior's name", name, fields): _prior(name, value) for name, value in given.items()}
        given = default._replace(**changes)  # type: ignore[attr-defined]
    if given is not None and not isinstance(given, type(default)):
        raise InputError(f"priors takes {type(default).__name__}(...) or a dict; got {given!r}.")
    check_priors(given)
    return given or default


def _prior(name: str, value: Any) -> float | Distribution:
    try:
        return value if isinstance(value, Distribution) else float(value)
    except (TypeError, ValueError):
        raise InputError(f"The prior {name} takes a number or a NumPyro distribution; got {value!r}.") from None


def has_distributions(priors: Any) -> bool:
    return any(isinstance(value, Distribution) for value in priors)


def check_priors(priors: Any) -> None:
    """Check that each distribution among our own priors stays within the range of its quantity."""
    if not type(priors).__module__.startswith("jaxrates."):
        return
    hints = get_type_hints(type(priors), include_extras=True)
    ranges = {name: hint.__metadata__[0] for name, hint in hints.items() if hasattr(hint, "__metadata__")}
    for name, value in priors._asdict().items():
        if not isinstance(value, Distribution):
            continue
        if name not in ranges:
            raise InputError(
                f"The prior {name} is a setting and not a parameter, so it takes a number. These take a distribution: "
                f"{some(ranges, len(ranges))}."
            )
        if value.support.is_discrete:
            raise InputError(f"The prior {name} must be continuous; got {described(value)}.")
        allowed = ranges[name]
        support = _range_of(value.support)
        if support.low < allowed.low or support.high > allowed.high:
            ends = [f"{end}={limit:g}" for end, limit in allowed._asdict().items() if np.isfinite(limit)]
            raise InputError(
                f"The prior {name} must lie within {allowed}, but {described(value)} runs from {support}. Choose one "
                f"that does, such as TruncatedNormal(..., {', '.join(ends)})."
            )


def _range_of(support: constraints.Constraint) -> Range:
    if isinstance(support, constraints.independent):
        return _range_of(support.base_constraint)
    if support is constraints.simplex:
        return Range(0, 1)
    if support is constraints.positive_ordered_vector:
        return Range(0)
    return Range(np.min(getattr(support, "lower_bound", -np.inf)), np.max(getattr(support, "upper_bound", np.inf)))


def prior_of(
    priors: Any, name: str, default_family: Callable[[Any], Distribution], shape: tuple[int, ...] = ()
) -> Distribution:
    """The prior at this shape: the field itself if that is a distribution, or else `default_family` of its number."""
    given = getattr(priors, name)
    prior = given if isinstance(given, Distribution) else default_family(given)
    batch = shape[: max(len(shape) - prior.event_dim, 0)]
    sizes = zip(reversed(prior.batch_shape), reversed(batch), strict=False)
    broadcasts = len(prior.batch_shape) <= len(batch) and all(size in (1, wanted) for size, wanted in sizes)
    if not broadcasts or batch + prior.event_shape != shape:
        wanted = f"the shape {shape}, or be for one number that stands for each" if shape else "no shape"
        raise InputError(f"The prior {name} must have {wanted}; got the shape {prior.shape()}.")
    return prior.expand(batch)


def normal(priors: Any, name: str, shape: tuple[int, ...] = ()) -> Distribution:
    """The prior `name`, where a number is the standard deviation of a normal around zero."""
    return prior_of(priors, name, lambda deviation: dist.Normal(0.0, deviation), shape)


def log_normal(priors: Any, name: str, spread: Any, shape: tuple[int, ...] = ()) -> Distribution:
    """The prior `name`, where a number is the median of a lognormal."""
    return prior_of(priors, name, lambda median: dist.LogNormal(jnp.log(median), spread), shape)


def recorded(priors: Any) -> dict[str, Any]:
    """A named tuple as plain values, with each distribution as text."""

    def plain(value: Any) -> Any:
        return described(value) if isinstance(value, Distribution) else np.asarray(value).tolist()

    fields: dict[str, Any] = getattr(priors, "_asdict", dict)()
    return jax.tree.map(plain, fields, is_leaf=lambda value: isinstance(value, Distribution))


def described(value: Any) -> str:
    """A distribution as text, like `HalfNormal(scale=3.0)`."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(described, value))}]"
    if not isinstance(value, Distribution | dist.transforms.Transform):
        return str(np.asarray(value).tolist())
    fields = {name: part for name, part in vars(value).items() if name[0] != "_" and part is not None}
    if isinstance(value, Distribution):
        fields = {name: part for name, part in fields.items() if name in value.arg_constraints} or fields
    shown = [
        f"{name}={described(part)}" for name, part in fields.items() if not isinstance(part, constraints.Constraint)
    ]
    return f"{type(value).__name__}({', '.join(shown)})"
