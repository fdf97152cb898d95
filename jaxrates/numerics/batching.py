"""Run a jitted kernel over any number of rows with one compilation."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from jaxrates.errors import InputError, JaxratesError

# Row numbers, and the arguments that those rows share.
Group = tuple[np.ndarray, tuple[Any, ...]]


def require_float64() -> None:
    if jax.dtypes.canonicalize_dtype(np.float64) != np.float64:
        raise JaxratesError(
            "Fitting needs float64, but JAX is set to float32, which cannot hold a curve to a hundredth "
            "of a basis point. Unset JAX_ENABLE_X64 or set it to 1."
        )


def random_key(seed: int) -> jax.Array:
    if not 0 <= seed < 2**63:
        raise InputError(f"The seed must be a whole number from 0 to 2**63 - 1; got {seed}.")
    return jax.random.key(seed)


def padded(values: np.ndarray, least: int, fill: float = 0.0, axis: int = 0) -> np.ndarray:
    """`values` filled up to a power of two, so that arrays of similar length share a compilation."""
    length = values.shape[axis]
    widths = [(0, 0)] * values.ndim
    widths[axis] = (0, max(least, 1 << (length - 1).bit_length()) - length)
    return np.pad(values, widths, constant_values=fill)


def take(tree: Any, rows: Any) -> Any:
    """The same rows of every array in a pytree."""
    return jax.tree.map(lambda leaf: leaf[rows], tree)


def equal_rows(mask: np.ndarray) -> list[np.ndarray]:
    """Row numbers of a boolean table, grouped by the pattern of the row."""
    packed = np.ascontiguousarray(np.packbits(mask, axis=1))
    _, pattern, counts = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True, return_counts=True)
    return np.split(np.argsort(pattern, kind="stable"), np.cumsum(counts)[:-1])


def map_rows(kernel: Callable[..., Any], rows: Any, *shared: Any, chunk: int, threads: bool = False) -> Any:
    """`kernel(rows, *shared)` on chunks of the leading axis, gathered into NumPy arrays."""
    count = len(jax.tree.leaves(rows)[0])
    return map_groups(kernel, rows, [(np.arange(count), shared)], chunk=chunk, threads=threads)


def map_groups(
    kernel: Callable[..., Any], rows: Any, groups: Iterable[Group], *, chunk: int, threads: bool = False
) -> Any:
    """Like `map_rows`, where each group of rows has shared arguments of its own. Rows in no group come out NaN.

    `threads` spreads chunks over the cores, which XLA does not do for a loop of small steps. Leave it off for
    a kernel that calls LAPACK on a batch: two such calls at once can wait for each other's workers for ever.
    """
    require_float64()
    jobs = [
        (members[start : start + chunk], shared)
        for members, shared in groups
        for start in range(0, len(members), chunk)
    ]

    def run(job: Group) -> Any:
        members, shared = job
        return jax.tree.map(np.asarray, kernel(take(rows, np.resize(members, chunk)), *shared))

    count, gathered = len(jax.tree.leaves(rows)[0]), None
    for (members, _), result in zip(jobs, stream(run, jobs, threads=threads), strict=True):
        gathered = jax.tree.map(lambda leaf: _blank(count, leaf), result) if gathered is None else gathered
        for whole, part in zip(jax.tree.leaves(gathered), jax.tree.leaves(result), strict=True):
            whole[members] = part[: len(members)]
    return gathered


def stream(work: Callable[[Any], Any], jobs: Sequence[Any], *, threads: bool) -> Iterator[Any]:
    """`work(job)` for each job, in order, with only a few results held at a time."""
    # The first runs alone, so that only one thread compiles.
    yield from map(work, jobs[:1] if threads else jobs)
    if not threads or len(jobs) < 2:
        return
    # New threads do not inherit a `with jax.enable_x64()` or `with jax.default_device()` of the caller.
    x64, device = (jax.config.values[name] for name in ("jax_enable_x64", "jax_default_device"))

    def in_thread(job: Any) -> Any:
        with jax.enable_x64(x64), jax.default_device(device):
            return work(job)

    workers = min(os.cpu_count() or 1, 8)
    with ThreadPoolExecutor(workers) as pool:
        waiting: deque[Future[Any]] = deque()
        for job in jobs[1:]:
            waiting.append(pool.submit(in_thread, job))
            if len(waiting) > 3 * workers:
                yield waiting.popleft().result()
        yield from (future.result() for future in waiting)


def _blank(count: int, like: np.ndarray) -> np.ndarray:
    return np.full((count, *like.shape[1:]), np.nan if like.dtype.kind == "f" else 0, like.dtype)
