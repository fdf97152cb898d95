"""`--date-order`, `--decimal` and `--encoding` are shared by a command's files, and any one of those may need them."""

from contextvars import ContextVar

from jaxrates.errors import InputError, warn

# By flag: how a file contradicted it, or None once some file has followed it.
_outcomes: ContextVar[dict[str, str | None]] = ContextVar("outcomes")


def track_hints() -> None:
    """Start afresh, for one command."""
    _outcomes.set({})


def hint_followed(flag: str) -> None:
    _outcomes.get({})[flag] = None


def hint_contradicted(flag: str, how: str) -> None:
    _outcomes.get({}).setdefault(flag, how)
    warn([f"{how}, so {flag} is not used there."])


def refuse_contradicted_hints() -> None:
    """For when every file has been read."""
    for flag, how in _outcomes.get({}).items():
        if how is not None:
            raise InputError(f"{flag} does not apply: {how}, and no other file needs it. Leave it out.")
