"""An option as its user would write it: a keyword in Python, and a flag on the command line."""

import contextlib
from collections.abc import Iterator, Mapping
from contextvars import ContextVar

# None in Python. In a command, the flags that are not just their keyword with dashes.
_flags: ContextVar[Mapping[str, str] | None] = ContextVar("flags", default=None)


@contextlib.contextmanager
def as_flags(renamed: Mapping[str, str]) -> Iterator[None]:
    """Messages made within name flags. `renamed` is by keyword, or by a whole setting such as `real=False`."""
    before = _flags.set({**(_flags.get() or {}), **renamed})
    try:
        yield
    finally:
        _flags.reset(before)


def in_command() -> bool:
    return _flags.get() is not None


def keyword(name: str, value: object = None) -> str:
    """Like `date_order='dmy'`, or `--date-order dmy`. Without a value, the name alone."""
    setting = name if value is None else f"{name}={value!r}"
    flags = _flags.get()
    if flags is None:
        return f"`{setting}`"
    flag = flags.get(name, f"--{name.replace('_', '-')}")
    return flags.get(setting, flag if value is None or value is True else f"{flag} {value}")


def assumption(name: str) -> str:
    """The same for an argument of `Portfolio.assuming`."""
    return either(f"`assuming({name}=...)`", keyword(name))


def either(in_python: str, on_the_command_line: str) -> str:
    """For advice that differs by more than its spelling."""
    return on_the_command_line if in_command() else in_python
