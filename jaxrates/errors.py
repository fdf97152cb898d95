"""The errors and warnings that jaxrates raises on purpose."""

import contextlib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from typing import TypeVar

Choice = TypeVar("Choice", bound=str)


class JaxratesError(Exception):
    """A problem the user can put right. The message names the cause and the remedy."""


class InputError(JaxratesError, ValueError):
    """A file, table or argument that cannot be used as given."""


class AmbiguousInputError(InputError):
    """Input with two plausible readings. The message names the option that settles it."""


class DownloadError(JaxratesError):
    """A publisher's server did not deliver a whole, readable file."""


class JaxratesWarning(UserWarning):
    """The result stands, but something about it deserves a look."""


_is_quiet: ContextVar[bool] = ContextVar("is_quiet", default=False)


def warn(messages: Iterable[str]) -> tuple[str, ...]:
    """Issue each message as a warning at the user's own line, and hand them back to be kept with the result."""
    kept = tuple(messages)
    for message in () if _is_quiet.get() else kept:
        warnings.warn(message, JaxratesWarning, stacklevel=_depth_of_caller())
    return kept


def _depth_of_caller() -> int:
    frame, depth = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("jaxrates", "contextlib", "functools"):
        frame, depth = frame.f_back, depth + 1
    return depth


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """For a model that we chose and the user did not, so that its warnings are not theirs to act on."""
    before = _is_quiet.set(True)
    try:
        yield
    finally:
        _is_quiet.reset(before)


def one_of(name: str, value: str, choices: Iterable[Choice]) -> Choice:
    """The choice that `value` spells, in any letter case."""
    allowed = list(choices)
    for choice in allowed:
        if str(value).lower() == choice:
            return choice
    raise InputError(f"{name} must be one of {', '.join(allowed)}; got {value!r}.")
