"""Entries named by all that they depend on. A damaged one is never read, and is written again."""

import contextlib
import functools
import hashlib
import importlib.metadata
import os
import platform
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import jax

from jaxrates.cache.encoding import UnstorableError, decode, encode, fingerprint, function_name
from jaxrates.cache.folders import folder_in_use, trim
from jaxrates.cache.sources import source_digest
from jaxrates.errors import quietly
from jaxrates.keywords import in_command

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")
_TRACED = ("jax", "jaxlib", "jaxopt", "jaxtyping", "ml_dtypes", "numpy", "numpyro", "opt_einsum", "optax", "scipy")
_LIBRARIES = (*_TRACED, "holidays", "pandas", "plotly")
_JAX_SETTINGS = (
    "jax_enable_x64",
    "jax_default_matmul_precision",
    "jax_default_prng_impl",
    "jax_threefry_partitionable",
    "jax_numpy_dtype_promotion",
    "jax_numpy_rank_promotion",
)
_DIGEST_BYTES = 32


def jax_settings() -> tuple[Any, ...]:
    """Those that change what a function traces to."""
    return tuple([str(getattr(jax.config, name)) for name in _JAX_SETTINGS])


@functools.cache
def _installed_version(library: str) -> str | None:
    try:
        return importlib.metadata.version(library)
    except importlib.metadata.PackageNotFoundError:
        return None


def _installation() -> tuple[Any, ...]:
    """A library that is loaded gives its own version, since the one on disk may have been upgraded since."""
    versions = [getattr(sys.modules.get(name), "__version__", None) or _installed_version(name) for name in _LIBRARIES]
    machine = (platform.machine(), os.cpu_count(), jax.devices()[0].device_kind, os.environ.get("XLA_FLAGS"))
    return versions, machine


def entry_for(part: str, function: Callable[..., Any], inputs: Any) -> Path | None:
    """Where `function`'s work on `inputs` is kept. None if there is no cache, or they cannot be told from others."""
    root = folder_in_use()
    # Processes that work together must all make the same calls.
    if root is None or jax.process_count() > 1 or (source := source_digest()) is None:
        return None
    try:
        key = fingerprint((source, _installation(), jax_settings(), function_name(function), inputs))
    except UnstorableError:
        return None
    return root / part / f"{function.__name__}-{key}"


def kept(entry: Path | None, work: Callable[[], Value]) -> Value:
    """The entry's value; failing that, what `work` gives, which is then stored."""
    if entry is None:
        return work()
    with contextlib.suppress(OSError):
        stored = entry.read_bytes()
        if stored[:_DIGEST_BYTES] == _digest(entry, stored[_DIGEST_BYTES:]):
            os.utime(entry)
            return decode(stored[_DIGEST_BYTES:])
    value = work()
    scratch = entry.with_name(f"{uuid.uuid4().hex}.part")
    with contextlib.suppress(OSError, UnstorableError):
        content = encode(value)
        entry.parent.mkdir(parents=True, exist_ok=True)
        scratch.write_bytes(_digest(entry, content) + content)
        scratch.replace(entry)
        trim(entry.parent)
    return value


def _digest(entry: Path, content: bytes) -> bytes:
    return hashlib.sha256(entry.name.encode() + content).digest()


def remembered(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """For a pure function of the market. It never warns, since a stored result could not."""

    @functools.wraps(function)
    def lookup(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Value:
        with quietly():
            entry = entry_for("fitted", function, (arguments, keywords, in_command()))
            return kept(entry, lambda: function(*arguments, **keywords))

    return lookup
