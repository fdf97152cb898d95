"""`date_order`, `decimal` and `encoding` are shared by a command's files, and any one of those may need them."""

from contextvars import ContextVar

from jaxrates.errors import DataWarning, InputError, warn
from jaxrates.keywords import keyword

# By option: how a file contradicted it, or None once some file has followed it.
_outcomes: ContextVar[dict[str, str | None]] = ContextVar("outcomes")


def track_hints() -> None:
    """Start afresh, for one command."""
    _outcomes.set({})


def hint_followed(option: str) -> None:
    _outcomes.get({})[option] = None


def hint_contradicted(option: str, how: str) -> None:
    _outcomes.get({}).setdefault(option, how)
    warn(DataWarning, f"{how}, so {keyword(option)} is not used there.")


def refuse_contradicted_hints() -> None:
    """Once every file is read, raise for an option that some file contradicted and none followed."""
    if contradicted := [(option, how) for option, how in _outcomes.get({}).items() if how is not None]:
        option, how = contradicted[0]
        raise InputError(f"{keyword(option)} does not apply: {how}, and no other file needs it. Leave it out.")
