"""Run a jitted kernel over any number of rows with one compilation."""

import contextvars
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from jaxrates.display.progress import progress
from jaxrates.errors import InputError
from jaxrates.numerics.devices import sharded
from jaxrates.numerics.precision import require_float64

# Row numbers, and the arguments that those rows share.
Group = tuple[np.ndarray, tuple[Any, ...]]
HostStep = Callable[[Any], Any]


def _unchanged(values: Any) -> Any:
    return values


def checked_seed(seed: int) -> int:
    if not 0 <= seed < 2**63:
        raise InputError(f"The seed must be a whole number from 0 to 2**63 - 1; got {seed}.")
    return seed


def random_key(seed: int) -> jax.Array:
    return jax.random.PRNGKey(checked_seed(seed))  # plain integers, which can be sent to other hosts like any array


def padded(values: np.ndarray, least: int, fill: float = 0.0, axis: int = 0) -> np.ndarray:
    """`values` filled up to a power of two, so that arrays of similar length share a compilation."""
    length = values.shape[axis]
    widths = [(0, 0)] * values.ndim
    widths[axis] = (0, max(least, 1 << (length - 1).bit_length()) - length)
    return np.pad(values, widths, constant_values=fill)


def padded_snugly(values: np.ndarray, least: int, fill: float = 0) -> np.ndarray:
    """Like `padded` for a long vector, where doubling would cost too much: it adds at most a quarter."""
    step = max(least, 1 << max(len(values).bit_length() - 3, 0))
    return np.pad(values, (0, -len(values) % step), constant_values=fill)


def padded_coarsely(values: np.ndarray, least: int, fill: float = 0) -> np.ndarray:
    """Pad to `least`, or 4 or 16 times it, since a small array takes far longer to compile for than to run.

    A longer array is padded as by `padded_snugly`.
    """
    length = next((size for size in (least, 4 * least, 16 * least) if size >= len(values)), least)
    return padded_snugly(values, length, fill)


def take(tree: Any, rows: Any) -> Any:
    """The same rows of every array in a pytree."""
    return jax.tree.map(lambda leaf: leaf[rows], tree)


def equal_rows(mask: np.ndarray) -> list[np.ndarray]:
    """Row numbers of a boolean table, grouped by the pattern of the row."""
    packed = np.ascontiguousarray(np.packbits(mask, axis=1))
    _, pattern, counts = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True, return_counts=True)
    return np.split(np.argsort(pattern, kind="stable"), np.cumsum(counts)[:-1])


def map_rows(
    kernel: Callable[..., Any],
    rows: Any,
    *shared: Any,
    chunk: int,
    threads: bool = False,
    prepare: HostStep = _unchanged,
    finish: HostStep = _unchanged,
) -> Any:
    """`finish(kernel(prepare(rows), *shared))` on chunks of the leading axis, gathered into NumPy arrays."""
    groups = [(np.arange(len(jax.tree.leaves(rows)[0])), shared)]
    return map_groups(kernel, rows, groups, chunk=chunk, threads=threads, prepare=prepare, finish=finish)


def map_groups(
    kernel: Callable[..., Any],
    rows: Any,
    groups: Iterable[Group],
    *,
    chunk: int,
    threads: bool = False,
    prepare: HostStep = _unchanged,
    finish: HostStep = _unchanged,
) -> Any:
    """Like `map_rows`, where each group of rows has shared arguments of its own. Rows in no group come out NaN."""
    require_float64()
    jobs = [
        (members[start : start + chunk], shared)
        for members, shared in groups
        for start in range(0, len(members), chunk)
    ]

    def arguments(job: Group) -> tuple[Any, ...]:
        members, shared = job
        chosen = _as_slice(members) if len(members) == chunk else np.resize(members, chunk)
        return prepare(take(rows, chosen)), *shared

    count = len(jax.tree.leaves(rows)[0])
    gathered = None
    results = run_chunks(kernel, arguments, jobs, threads=threads, finish=finish)
    with progress("Computing") as advance:
        for done, ((members, _), result) in enumerate(zip(jobs, results, strict=True), 1):
            if gathered is None:
                gathered = jax.tree.map(lambda leaf: _unfilled(count, leaf), result)
            for table, chunk_table in zip(jax.tree.leaves(gathered), jax.tree.leaves(result), strict=True):
                table[_as_slice(members)] = chunk_table[: len(members)]
            advance(done, len(jobs))
    return gathered


def run_chunks(
    kernel: Callable[..., Any],
    arguments: Callable[[Any], tuple[Any, ...]],
    jobs: Sequence[Any],
    *,
    threads: bool,
    finish: HostStep = _unchanged,
) -> Iterator[Any]:
    """`kernel(*arguments(job))` as NumPy arrays, in order. With several devices, each takes a job at a time.

    `finish` is work on the host for each result. `threads` spreads jobs over one CPU's cores, which XLA does not do for
    a loop of small steps. Leave it off for a kernel that calls LAPACK on a batch, which then stays on one of the CPU's
    devices: see `Kernel`.
    """
    shares_cores = jax.default_backend() == "cpu" and jax.local_device_count() > 1
    if jax.device_count() > 1 and len(jobs) > 1 and (threads or not shares_cores):
        return map(finish, sharded(kernel, map(arguments, jobs)))
    return _in_threads(lambda job: finish(jax.tree.map(np.asarray, kernel(*arguments(job)))), jobs, threads)


def _in_threads(work: Callable[[Any], Any], jobs: Sequence[Any], threads: bool) -> Iterator[Any]:
    """Map `work` over the jobs in order, holding only a few results at a time."""
    if not threads or len(jobs) < 2:
        yield from map(work, jobs)
        return
    in_thread = _with_callers_context(work)
    workers = min(os.cpu_count() or 1, 8)
    with ThreadPoolExecutor(workers) as pool:
        waiting: deque[Future[Any]] = deque()
        for job in jobs:
            waiting.append(pool.submit(in_thread, job))
            if len(waiting) > 3 * workers:
                yield waiting.popleft().result()
        yield from (future.result() for future in waiting)


def in_background(work: Callable[[], Any]) -> Callable[[], Any]:
    """Start `work` on another thread, so that its compiling overlaps the caller's. Call the result to wait for it.

    Several devices must get their work in a fixed order, so there it starts late.
    """
    if jax.device_count() > 1:
        return work
    pool = ThreadPoolExecutor(1)
    pending = pool.submit(_with_callers_context(work))
    pool.shutdown(wait=False)
    return pending.result


def _with_callers_context(work: Callable[..., Any]) -> Callable[..., Any]:
    """New threads inherit neither the caller's context nor its `with jax.enable_x64()` or `jax.default_device()`."""
    x64 = jax.config.values["jax_enable_x64"]
    device = jax.config.values["jax_default_device"]
    context = contextvars.copy_context()

    def in_thread(*arguments: Any) -> Any:
        with jax.enable_x64(x64), jax.default_device(device):
            return context.copy().run(work, *arguments)

    return in_thread


def _as_slice(rows: np.ndarray) -> slice | np.ndarray:
    """Ascending rows as a slice if they have no gap, which saves a copy."""
    return slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] + 1 == len(rows) else rows


def _unfilled(count: int, like: np.ndarray) -> np.ndarray:
    return np.full((count, *like.shape[1:]), np.nan if like.dtype.kind == "f" else 0, like.dtype)
