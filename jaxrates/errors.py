"""The errors and warnings that jaxrates raises on purpose."""

import contextlib
import warnings
from collections.abc import Iterable, Iterator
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


def warn(messages: Iterable[str]) -> tuple[str, ...]:
    """Issue each message as a warning, and hand them back to be kept with the result."""
    kept = tuple(messages)
    for message in kept:
        warnings.warn(message, JaxratesWarning, stacklevel=3)
    return kept


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """For a model that we chose and the user did not, so that its warnings are not theirs to act on."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", JaxratesWarning)
        yield


def one_of(name: str, value: str, choices: Iterable[Choice]) -> Choice:
    """The choice that `value` spells, in any letter case."""
    allowed = list(choices)
    for choice in allowed:
        if str(value).lower() == choice:
            return choice
    raise InputError(f"{name} must be one of {', '.join(allowed)}; got {value!r}.")
