"""`jax.jit` for our own kernels, with a shorter wait: a choice of how hard to compile, and traces kept on disk."""

import contextlib
import functools
import inspect
import itertools
import re
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple, overload

import jax
import jax.extend
import jaxlib.version
import numpy as np
from jax.tree_util import PyTreeDef

from jaxrates.cache.entries import entry_for, jax_settings, kept
from jaxrates.cache.memory import LruCache, forget_library_code, keep_maps_free, return_free_memory, room_for_code
from jaxrates.display.progress import progress

Effort = Literal["low", "usual", "high"]
_JAXLIB = tuple(map(int, jaxlib.version.__version__.split(".")[:2]))
_HIGH = {"xla_cpu_prefer_vector_width": 512}
_USUAL = _HIGH | ({"xla_cpu_use_fusion_emitters": False} if _JAXLIB < (0, 11) else {})
CPU_OPTIONS = {"low": _USUAL | {"xla_backend_optimization_level": 0}, "usual": _USUAL, "high": _HIGH}
# Code compiled in one piece takes less processor time in all, but a long program is sooner done in several.
_CHARACTERS_A_PIECE = 150_000
_PIECES = "xla_cpu_parallel_codegen_split_count"
_BATCHED_LAPACK = re.compile(r'@lapack_.*num_batch_dims = "[1-9]')
_LAPACK = threading.Lock()
# The memory that compiled code takes on a CPU, roughly.
_BYTES_A_KERNEL = 200_000
_BYTES_A_LINE = 6_000
_BYTES_A_CHARACTER = 3
_COMPILATIONS = itertools.count(1)
_COMPILATIONS_A_CHECK = 8
# Code that came sooner, as from disk, left too little behind to be worth giving back.
_QUICK_SECONDS = 0.25


class _Call(NamedTuple):
    """All that decides which code a call runs."""

    function: Callable[..., Any]
    effort: Effort
    static: tuple[tuple[Any, Any], ...]
    structure: PyTreeDef
    types: tuple[Any, ...]
    settings: tuple[Any, ...]


class _Code(NamedTuple):
    run: Callable[..., Any]
    result: PyTreeDef
    takes_turns: bool
    size: int


_COMPILED: LruCache[_Code] = LruCache(room_for_code())
_JITTED: LruCache[Callable[..., Any]] = LruCache(room=32)  # calls


class Kernel:
    """A pure function, compiled. Under `jit`, `grad` or `vmap` it is just `jax.jit` of it.

    Kernels that call LAPACK on a batch take turns: two at once can wait for each other's workers for ever.
    """

    def __init__(self, function: Callable[..., Any], static: tuple[str, ...], effort: Effort) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        self._static = static
        self._effort = effort
        self._static_places = [
            place
            for place, (name, parameter) in enumerate(inspect.signature(function).parameters.items())
            if name in static and parameter.kind is not parameter.KEYWORD_ONLY
        ]
        self._jitted = jax.jit(function, static_argnames=static)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        # Each static argument leaves None in its place.
        static: tuple[Any, ...] = tuple(
            [(place, arguments[place]) for place in self._static_places if place < len(arguments)]
        )
        static += tuple([(name, keywords[name]) for name in self._static if name in keywords])
        dynamic = _with(dict.fromkeys(dict(static)), arguments, keywords)
        leaves, structure = jax.tree.flatten(dynamic)
        call = _Call(self._function, self._effort, static, structure, tuple(map(jax.typeof, leaves)), jax_settings())
        if _needs_jit(leaves):
            return (_JITTED.get(call) or _new_jit(call))(*dynamic[0], **dynamic[1])
        code = _COMPILED.get(call) or _new_code(call)
        if not code.takes_turns:
            return code.result.unflatten(code.run(*leaves))
        with _LAPACK:
            return code.result.unflatten(jax.block_until_ready(code.run(*leaves)))

    def __getattr__(self, name: str) -> Any:
        """`lower`, `trace` and the other methods of a jitted function."""
        return getattr(object.__getattribute__(self, "_jitted"), name)

    @property
    def options(self) -> dict[str, Any]:
        return compiler_options(self._effort)


@overload
def kernel(function: Callable[..., Any], *, static: str | tuple[str, ...] = (), effort: Effort = "usual") -> Kernel: ...
@overload
def kernel(
    *, static: str | tuple[str, ...] = (), effort: Effort = "usual"
) -> Callable[[Callable[..., Any]], Kernel]: ...
def kernel(function: Any = None, *, static: str | tuple[str, ...] = (), effort: Effort = "usual") -> Any:
    """Compile a function of its arguments alone.

    Args:
        function: It may be left out, for a decorator with options.
        static: The arguments that are not arrays.
        effort: On a CPU, `low` compiles in a third of the time and runs up to ten times slower, which suits small
            data. `high` takes half as long again to compile, for the kernels that a benchmark shows it helps.
    """
    if function is None:
        return functools.partial(kernel, static=static, effort=effort)
    return Kernel(function, (static,) if isinstance(static, str) else static, effort)


def is_tracing() -> bool:
    """Whether the caller is under `jit`, `grad`, `vmap` or the like."""
    here = jax.extend.core.get_opaque_trace_state()
    with jax.core.eval_context():
        return here != jax.extend.core.get_opaque_trace_state()


def _new_jit(call: _Call) -> Callable[..., Any]:
    """JAX keeps a function's traces and code for as long as it lives, and its static arguments for longer still.

    So each call gets a function of its own, with those arguments inside it.
    """

    @jax.jit
    @functools.wraps(call.function)
    def jitted(*dynamic: Any, **named: Any) -> Any:
        arguments, keywords = _with(dict(call.static), dynamic, named)
        return call.function(*arguments, **keywords)

    _JITTED.put(call, jitted)
    _tidy()
    return jitted


def _new_code(call: _Call) -> _Code:
    start = time.monotonic()
    with _lock_of(call.function):
        code = _COMPILED.get(call)
        if code is None:
            code = _compile(call)
            _COMPILED.put(call, code, code.size)
    _tidy()
    if time.monotonic() - start > _QUICK_SECONDS:
        return_free_memory()
    return code


def _tidy() -> None:
    if _COMPILED.has_turned_over() or _JITTED.has_turned_over():
        forget_library_code()
    if next(_COMPILATIONS) % _COMPILATIONS_A_CHECK == 0:
        keep_maps_free(_COMPILED, _JITTED)


@functools.cache
def _lock_of(function: Callable[..., Any]) -> threading.Lock:
    """So that of several threads with the same call, only one compiles."""
    return threading.Lock()


def compiler_options(effort: Effort, pieces: int = 1) -> dict[str, Any]:
    if jax.default_backend() != "cpu":
        return {}
    options = CPU_OPTIONS[effort] | {_PIECES: 1}
    return options | {_PIECES: pieces} if _xla_takes(tuple(options.items())) else {}


@functools.cache
def _xla_takes(options: tuple[tuple[str, Any], ...]) -> bool:
    """XLA does not promise to keep an option. Without them, we compile as plain `jax.jit` does."""
    try:
        jax.jit(lambda: None).lower().compile(dict(options))
    except (RuntimeError, TypeError, ValueError):
        return False
    return True


def _with(
    changes: dict[Any, Any], arguments: Sequence[Any], keywords: dict[str, Any]
) -> tuple[list[Any], dict[str, Any]]:
    """A call's arguments, some of them replaced by position or by name."""
    return (
        [changes.get(place, value) for place, value in enumerate(arguments)],
        {name: changes.get(name, value) for name, value in keywords.items()},
    )


def _needs_jit(leaves: list[Any]) -> bool:
    """While the caller traces or debugs, or has chosen a device."""
    config: Any = jax.config
    if config.jax_disable_jit or config.jax_debug_nans or config.jax_default_device is not None:
        return True
    arrays = [leaf for leaf in leaves if isinstance(leaf, jax.Array)]
    if any(isinstance(array, jax.core.Tracer) for array in arrays):
        return True
    return any(array.committed and array.devices() != {jax.local_devices()[0]} for array in arrays)


def _compile(call: _Call) -> _Code:
    results: list[PyTreeDef] = []
    inputs = [
        jax.ShapeDtypeStruct(leaf_type.shape, leaf_type.dtype, weak_type=leaf_type.weak_type)
        for leaf_type in call.types
    ]

    def flat(*leaves: jax.Array) -> list[jax.Array]:
        arguments, keywords = _with(dict(call.static), *call.structure.unflatten(leaves))
        outputs, structure = jax.tree.flatten(call.function(*arguments, **keywords))
        results.append(structure)
        # A stored trace forgets which results were Python numbers, so a fresh one must too.
        return [jax.numpy.asarray(leaf, jax.typeof(leaf).dtype) for leaf in outputs]

    def exported() -> tuple[Any, Any]:
        content = jax.export.export(jax.jit(flat))(*inputs).serialize()
        if _structure(_nodes(results[0])) != results[0]:
            raise NotImplementedError("JAX cannot rebuild a named tuple that is registered as a node of its own.")
        return np.frombuffer(content, np.uint8), _nodes(results[0])

    with progress("Compiling"):
        run = flat
        if (entry := _entry(call)) is not None:
            # What JAX cannot export is compiled as it is, and a fault of the function's own then shows itself again.
            with contextlib.suppress(ValueError, NotImplementedError):
                content, nodes = kept(entry, exported)
                run = jax.export.deserialize(bytearray(content)).call
                results.append(_structure(nodes))
        lowered = jax.jit(run).lower(*inputs)
        program = lowered.as_text()
        options = compiler_options(call.effort, pieces=1 + len(program) // _CHARACTERS_A_PIECE)
        size = _BYTES_A_KERNEL + _BYTES_A_LINE * program.count("\n") + _BYTES_A_CHARACTER * len(program)
        return _Code(lowered.compile(options), results[-1], bool(_BATCHED_LAPACK.search(program)), size)


def _entry(call: _Call) -> Path | None:
    # A stored trace pins its results to one device.
    if jax.device_count() > 1 or not _can_rebuild_structures():
        return None
    return entry_for("traced", call.function, (call.static, _nodes(call.structure), list(map(repr, call.types))))


def _can_rebuild_structures() -> bool:
    """JAX itself no longer calls the methods that this needs. Without them we trace afresh, as plain `jax.jit` does."""
    structure = jax.tree.structure({"a": [0, (0, None)]})
    try:
        return _structure(_nodes(structure)) == structure
    except (AttributeError, TypeError, ValueError):
        return False


def _nodes(structure: PyTreeDef) -> tuple[Any, list[Any]]:
    return structure.node_data(), [_nodes(child) for child in structure.children()]


def _structure(nodes: tuple[Any, list[Any]]) -> PyTreeDef:
    node, children = nodes
    return PyTreeDef.from_node_data_and_children(jax.tree_util.default_registry, node, map(_structure, children))
