"""Settings for the command's own process, which importing the library must not impose on anyone else's."""

import contextlib
import importlib.metadata
import os
import re
from pathlib import Path

from jaxrates.io.cache import cache_folder

MOST_COMPILED_BYTES = 2**29
_WHOLE_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=131072"
_UNREADABLE = re.compile(r"Error reading persistent compilation cache entry for '([\w.<>-]+)'")


def compile_short_loops_whole() -> None:
    """Before jaxlib 0.12, XLA runs a CPU loop one operation at a time unless its body is under a kilobyte.

    That makes the Kalman filter six times slower, and cannot be changed for one compilation alone.
    """
    flags = os.environ.get("XLA_FLAGS", "")
    version = tuple(map(int, importlib.metadata.version("jaxlib").split(".")[:2]))
    if version < (0, 12) and "xla_backend_extra_options" not in flags and flags[:1] in ("", "-", " "):
        os.environ["XLA_FLAGS"] = f"{flags} {_WHOLE_LOOPS}".strip()


def use_compilation_cache() -> None:
    """Set before JAX loads, and only where the user has not."""
    folder = cache_folder("compiled")
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(folder))
            os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
            _trim(folder)


def drop_unreadable_entry(warning: str) -> None:
    """JAX compiles again when it cannot read an entry, but never overwrites one."""
    if match := _UNREADABLE.match(warning):
        for entry in cache_folder("compiled").glob(f"{match[1]}-*"):
            with contextlib.suppress(OSError):
                entry.unlink()


def _trim(folder: Path) -> None:
    """Keep the most lately used entries that fit."""
    entries = [(entry.stat(), entry) for entry in folder.iterdir()]
    room = MOST_COMPILED_BYTES
    for facts, entry in sorted(entries, key=lambda pair: -max(pair[0].st_atime, pair[0].st_mtime)):
        room -= facts.st_size
        if room < 0:
            entry.unlink()
