"""One job for each device at a time, on this host or on all that `jax.distributed` has joined."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache, partial
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

_BY_JOB = PartitionSpec("job")


@lru_cache(maxsize=128)
def _on_every_device(kernel: Callable[..., Any], static: tuple[tuple[str, Any], ...], mesh: Mesh) -> Any:
    def one_job(stacked: Any) -> Any:
        result = kernel(*jax.tree.map(lambda leaf: leaf[0], stacked), **dict(static))
        return jax.tree.map(lambda leaf: leaf[None], result)

    mapped = jax.shard_map(one_job, mesh=mesh, in_specs=_BY_JOB, out_specs=_BY_JOB, check_vma=False)
    # Every host gets every result, so that all of them go on to make the same calls.
    gathered = NamedSharding(mesh, PartitionSpec() if mesh.is_multi_process else _BY_JOB)
    return jax.jit(mapped, out_shardings=gathered, compiler_options=getattr(kernel, "options", None))


def _signature(arguments: Any) -> Any:
    leaves, structure = jax.tree.flatten(arguments)
    return structure, [np.shape(leaf) for leaf in leaves]


def sharded(kernel: Callable[..., Any], calls: Iterable[tuple[Any, ...]]) -> Iterator[Any]:
    """`kernel(*arguments)` for each call, in order. A device runs just what a lone one would, so answers agree."""
    mesh = Mesh(np.array(jax.devices()), ("job",))
    function, static = (kernel.func, kernel.keywords) if isinstance(kernel, partial) else (kernel, {})
    run = _on_every_device(function, tuple(static.items()), mesh)

    def stack_and_shard(*parts: Any) -> jax.Array:
        stacked = np.stack(parts)
        return jax.make_array_from_callback(stacked.shape, NamedSharding(mesh, _BY_JOB), stacked.__getitem__)

    for _, same_shapes in itertools.groupby(calls, _signature):
        while batch := list(itertools.islice(same_shapes, mesh.size)):
            filled = batch + batch[-1:] * (mesh.size - len(batch))
            leaves, structure = jax.tree.flatten(run(jax.tree.map(stack_and_shard, *filled)))
            leaves = [np.asarray(leaf) for leaf in leaves]
            yield from (jax.tree.unflatten(structure, [leaf[job] for leaf in leaves]) for job in range(len(batch)))
