"""A cache for work that several parts of one report share."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar

from jaxrates.errors import Issued, recording, warn

Value = TypeVar("Value")


class _Cached(NamedTuple):
    value: Any
    warnings: list[Issued]


_DONE: ContextVar[dict[Hashable, _Cached]] = ContextVar("done")


@contextmanager
def sharing_work(done: Mapping[Any, Any] | None = None) -> Iterator[None]:
    """A scope in which the market and date are fixed, so `once` may reuse results. `done` seeds the cache."""
    token = _DONE.set({key: _Cached(value, []) for key, value in (done or {}).items()})
    try:
        yield
    finally:
        _DONE.reset(token)


def once(key: Hashable, work: Callable[[], Value]) -> Value:
    """The result of `work`, cached by `key`. Its warnings are replayed, as the first result may be discarded."""
    done = _DONE.get({})
    if key in done:
        for kind, message in done[key].warnings:
            warn(kind, message)
    else:
        with recording() as issued:
            done[key] = _Cached(work(), issued)
    return done[key].value
