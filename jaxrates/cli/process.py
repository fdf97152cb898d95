"""Settings for the command's own process, which importing the library must not impose on anyone else's."""

import atexit
import contextlib
import gc
import importlib.metadata
import os
import re

from jaxrates.cache.folders import cache_folder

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


def use_one_blas_thread() -> None:
    """Our matrices are small, and OpenBLAS's threads spin against XLA's, which is very slow on busy cores.

    It must come before NumPy is imported.
    """
    if "OMP_NUM_THREADS" not in os.environ:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def drop_unreadable_entry(warning: str) -> None:
    """JAX compiles again when it cannot read an entry, but never overwrites one."""
    if match := _UNREADABLE.match(warning):
        for entry in cache_folder().glob(f"compiled/{match[1]}-*"):
            with contextlib.suppress(OSError):
                entry.unlink()


def collect_garbage_rarely() -> None:
    """Importing and tracing make millions of objects and little garbage, and none need be collected at exit."""
    gc.set_threshold(200_000, 20, 100)
    atexit.register(gc.freeze)
