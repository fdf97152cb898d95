"""The errors and warnings that jaxrates raises on purpose."""

import contextlib
import functools
import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar
from dataclasses import is_dataclass, replace
from types import NoneType, UnionType
from typing import Any, ParamSpec, TypeVar, get_args, get_origin

from jaxrates.keywords import keyword
from jaxrates.twins import traced_call

Choice = TypeVar("Choice", bound=str)
Arguments = ParamSpec("Arguments")
Made = TypeVar("Made")


class JaxratesError(Exception):
    """A problem the user can put right. The message names the cause and the remedy."""


class InputError(JaxratesError, ValueError):
    """A file, table or argument that cannot be used as given.

    For a file of holdings, its `columns` may hold what they were taken to be so far, as `Inspection.columns` does.
    """

    columns: Any = None


class AmbiguousInputError(InputError):
    """Input with two plausible readings. The message names the option that settles it."""


class DownloadError(JaxratesError):
    """A publisher's server did not deliver a whole, readable file."""


class JaxratesWarning(UserWarning):
    """The result stands, but something about it deserves a look. Every warning is of one of the kinds below."""


class DataWarning(JaxratesWarning):
    """An input looks wrong, or could be read in another way: a bad tick, an odd price, a stale date."""


class AssumptionWarning(JaxratesWarning):
    """An input was missing and has been assumed: a volatility, a delivery basket, a target range."""


class CoverageWarning(JaxratesWarning):
    """Something is not in the figures: a position is proxied or left out, or a date could not be fitted."""


class ConvergenceWarning(JaxratesWarning):
    """A search or a sampler did not settle."""


class ModelWarning(JaxratesWarning):
    """The model fits poorly, rests on too short a sample, or gives an answer that should not be taken as it stands."""


_is_quiet: ContextVar[bool] = ContextVar("is_quiet", default=False)
# The warnings so far of the result that is being made.
_gathered: ContextVar[list[str] | None] = ContextVar("gathered", default=None)
Issued = tuple[type[JaxratesWarning], str]
_records: ContextVar[tuple[list[Issued], ...]] = ContextVar("records", default=())


def warn(kind: type[JaxratesWarning], *messages: str) -> None:
    """Issue each message at the user's own line, and keep it for the result that is being made."""
    _keep(messages)
    for record in _records.get():
        record.extend((kind, message) for message in messages)
    for message in () if _is_quiet.get() else messages:
        warnings.warn(message, kind, stacklevel=_depth_of_caller())


def _keep(messages: Iterable[str]) -> None:
    if (gathered := _gathered.get()) is not None:
        gathered.extend(messages)


def names_wrong_types(function: Callable[Arguments, Made]) -> Callable[Arguments, Made]:
    """If `function` fails on something else in place of a `Portfolio`, `Curves` or the like, the error says so.

    If it fails on one that JAX is tracing, the error names its pure twin.
    """

    @functools.wraps(function)
    def explained(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Made:
        try:
            return function(*arguments, **keywords)
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            if message := traced_call(function.__qualname__, (arguments, keywords), error):
                raise InputError(message) from error
            if isinstance(error, JaxratesError) or not (message := _wrong_object(function, arguments, keywords)):
                raise
            raise InputError(message) from error

    return explained


def _wrong_object(function: Callable[..., Any], arguments: tuple[Any, ...], keywords: dict[str, Any]) -> str | None:
    parameters = inspect.signature(function).parameters
    given = dict(zip(parameters, arguments, strict=False)) | keywords
    for name in (name for name in given if name in parameters):
        hint = parameters[name].annotation
        choices = get_args(hint) if isinstance(hint, UnionType) else [hint]
        classes = tuple(get_origin(choice) or choice for choice in choices)
        ours = [kind for kind in classes if isinstance(kind, type) and is_dataclass(kind)]
        if ours and {*classes} <= {*ours, NoneType, Sequence} and not isinstance(given[name], classes):
            wanted = " or ".join(f"`{kind.__name__}`" for kind in ours)
            return f"`{name}` takes {wanted}; got `{type(given[name]).__name__}`."
    return None


def carries_warnings(make: Callable[Arguments, Made]) -> Callable[Arguments, Made]:
    """The dataclass that `make` returns gets the `warnings` of its arguments, and then those issued on the way.

    Every entry point makes its result this way, so wrong types are named here too.
    """
    make = names_wrong_types(make)

    @functools.wraps(make)
    def with_warnings(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Made:
        issued: list[str] = []
        before = _gathered.set(issued)
        try:
            result: Any = make(*arguments, **keywords)
        finally:
            _gathered.reset(before)
        _keep(issued)
        inherited = _warnings_of([*arguments, *keywords.values()])
        messages = tuple(dict.fromkeys([*inherited, *result.warnings, *issued]))
        return result if messages == result.warnings else replace(result, warnings=messages)

    return with_warnings


def _warnings_of(given: Any) -> Iterator[str]:
    if isinstance(given, list | tuple):
        for part in given:
            yield from _warnings_of(part)
    elif is_dataclass(given):
        yield from getattr(given, "warnings", ())


def _depth_of_caller() -> int:
    frame = inspect.currentframe()
    depth = 0
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("jaxrates", "contextlib", "functools"):
        frame = frame.f_back
        depth += 1
    return depth


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """For a model that we chose and the user did not, so that its warnings are not theirs to act on."""
    was_quiet = _is_quiet.set(True)
    gathered = _gathered.set(None)
    records = _records.set(())
    try:
        yield
    finally:
        _is_quiet.reset(was_quiet)
        _gathered.reset(gathered)
        _records.reset(records)


@contextlib.contextmanager
def recording() -> Iterator[list[Issued]]:
    """A list of the warnings within it, but for those of work that it does `quietly`."""
    issued: list[Issued] = []
    records = _records.set((*_records.get(), issued))
    try:
        yield issued
    finally:
        _records.reset(records)


def one_of(name: str, value: str, choices: Iterable[Choice], when: str = "") -> Choice:
    """The choice that `value` spells, in any letter case. `name` is its keyword, or words for it."""
    allowed = list(choices)
    for choice in allowed:
        if str(value).lower() == choice:
            return choice
    subject = keyword(name) if name.isidentifier() else name
    raise InputError(f"{when}{', ' if when else ''}{subject} must be one of {', '.join(allowed)}; got {value!r}.")
