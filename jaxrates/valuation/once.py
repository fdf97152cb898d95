"""Work that several parts of one report need, done for the first of them."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from jaxrates.errors import Issued, recording, warn

Value = TypeVar("Value")
_DONE: ContextVar[dict[Hashable, tuple[Any, list[Issued]]]] = ContextVar("done")


@contextmanager
def sharing_work(done: Mapping[Any, Any] | None = None) -> Iterator[None]:
    """Within it the market and the date stay the same, so `once` may reuse results. Some may be `done` already."""
    token = _DONE.set({key: (value, []) for key, value in (done or {}).items()})
    try:
        yield
    finally:
        _DONE.reset(token)


def once(key: Hashable, work: Callable[[], Value]) -> Value:
    """What `work` gives. Each caller gets its warnings too, since the first one's result may be thrown away."""
    done = _DONE.get({})
    if key in done:
        for kind, message in done[key][1]:
            warn(kind, message)
    else:
        with recording() as issued:
            done[key] = (work(), issued)
    return done[key][0]
