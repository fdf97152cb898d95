"""What a process keeps of its compiled code, so that a long-lived one stops growing."""

import contextlib
import ctypes
import gc
import itertools
import os
import threading
from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

import jax

from jaxrates.errors import InputError

Value = TypeVar("Value")
# Linux gives a process 65,530 memory maps, and XLA aborts when they run out.
_MOST_MAPS = 40_000
_SPARE_MAPS = 5_000
_maps_left_over = 0
_USUAL_MB = 200
_LIBRARIES = ("jax.", "jaxopt.", "numpyro.", "optax.")


@dataclass
class _Entry(Generic[Value]):
    value: Value
    size: float
    last_used: int


class LruCache(Generic[Value]):
    """The most recently used values whose sizes fit in `room`, and always the newest. Threads may share it.

    A repeated job that needs a little more would lose every value just before its next use. So a key that comes back
    soon after it was dropped has twice the room, until a new key arrives.
    """

    def __init__(self, room: float) -> None:
        self.room = room
        self._entries: dict[Hashable, _Entry[Value]] = {}
        self._clock = itertools.count()
        self._lock = threading.Lock()
        self._dropped = 0.0
        self._lately_dropped: list[tuple[Hashable, float]] = []

    def get(self, key: Hashable) -> Value | None:
        entry = self._entries.get(key)
        if entry is None:
            return None
        entry.last_used = next(self._clock)
        return entry.value

    def put(self, key: Hashable, value: Value, size: float = 1) -> None:
        with self._lock:
            is_back = any(key == other for other, _ in self._lately_dropped)
            older = sorted(self._entries.items(), key=lambda item: -item[1].last_used)
            older = [(other, entry) for other, entry in older if other != key]
            count = _how_many_fit([entry.size for _, entry in older], (2 if is_back else 1) * self.room - size)
            # Replaced whole, so that `get` needs no lock.
            self._entries = dict(older[:count]) | {key: _Entry(value, size, next(self._clock))}
            dropped = [(other, entry.size) for other, entry in older[count:]]
            self._dropped += sum(size for _, size in dropped)
            dropped += self._lately_dropped
            self._lately_dropped = dropped[: _how_many_fit([size for _, size in dropped], self.room)]

    def has_turned_over(self) -> bool:
        """Whether half of the room has been dropped since this was last true."""
        with self._lock:
            turned = self._dropped >= self.room / 2
            if turned:
                self._dropped = 0.0
            return turned

    def clear(self) -> None:
        with self._lock:
            self._entries = {}


def _how_many_fit(sizes: list[float], room: float) -> int:
    return sum(total <= room for total in itertools.accumulate(sizes))


def room_for_code() -> int:
    """In bytes."""
    megabytes = os.environ.get("JAXRATES_COMPILED_MB") or str(_USUAL_MB)
    if not megabytes.isdecimal():
        raise InputError(f"JAXRATES_COMPILED_MB must be a whole number of megabytes, such as 500; got {megabytes!r}.")
    return int(megabytes) * 10**6


def forget_library_code() -> None:
    """Drop what JAX has traced and compiled of its own functions, such as `jnp.where`, for every shape so far.

    `jax.clear_caches` would take the user's jitted functions as well.
    """
    jitted: Any = type(jax.jit(abs))
    for function in gc.get_referrers(jitted):
        if isinstance(function, jitted) and str(getattr(function, "__module__", "")).startswith(_LIBRARIES):
            function.clear_cache()
    gc.collect()


def return_free_memory() -> None:
    """glibc holds on to what the compiler has freed until it is asked. Other systems have no such call."""
    with contextlib.suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)


def keep_maps_free(*caches: LruCache[Any]) -> None:
    """The last resort, for a process filled with code that is not ours: everything is compiled again when next used."""
    global _maps_left_over
    # Maps that outlasted the last clearing are not code, and clearing again would not free them.
    if _maps() > max(_MOST_MAPS, _maps_left_over + _SPARE_MAPS):
        for cache in caches:
            cache.clear()
        jax.clear_caches()
        gc.collect()
        _maps_left_over = _maps()


def _maps() -> int:
    try:
        return Path("/proc/self/maps").read_bytes().count(b"\n")
    except OSError:
        return 0
