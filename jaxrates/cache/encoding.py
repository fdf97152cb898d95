"""Values as JSON and raw arrays. Decoding runs no stored code, and builds no class but jaxrates' own records."""

import dataclasses
import hashlib
import importlib
import inspect
import json
import math
import sys
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
import pandas as pd

_BUILT_IN: dict[str, Any] = {kind.__name__: kind for kind in (tuple, list, dict, type(None))}
_PLAIN = {type(None), bool, int, float, str}
# The packages whose decorators our functions wear.
_DECORATORS = {"contextlib", "jax", "jaxrates", "jaxtyping"}


class UnstorableError(Exception):
    """The value holds something, such as a user's own class, whose meaning could change without our seeing it."""


def encode(value: Any) -> bytes:
    """Of numbers, text, arrays, timestamps, and containers and records of them."""
    arrays: list[np.ndarray] = []
    layout = json.dumps(_laid_out(value, arrays, one_way=False)).encode()
    return b"".join([layout, b"\n", *(array.tobytes() for array in arrays)])


def fingerprint(value: Any) -> str:
    """A digest of all that is in a value. It takes what `encode` does, and also pandas tables and our own functions."""
    arrays: list[np.ndarray] = []
    digest = hashlib.sha256(json.dumps(_laid_out(value, arrays, one_way=True)).encode())
    for array in arrays:
        digest.update(array.tobytes())
    return digest.hexdigest()


def decode(content: bytes) -> Any:
    """What `encode` was given, with every array as NumPy's."""
    layout, _, raw = content.partition(b"\n")
    position = 0

    def built(node: Any) -> Any:
        nonlocal position
        match node:
            case ["array", dtype, shape]:
                array = np.frombuffer(raw, dtype, math.prod(shape), position).reshape(shape).copy()
                position += array.nbytes
                return array
            case ["scalar", array]:
                return built(array)[()]
            case ["timestamp", moment]:
                return pd.Timestamp(built(moment))
            case ["class", name]:
                return _class_named(name)
            case ["record", name, fields]:
                return _class_named(name)(**{field: built(part) for field, part in fields.items()})
            case [kind, parts]:
                return _BUILT_IN[kind](map(built, parts))
        return node

    return built(json.loads(layout))


def _laid_out(value: Any, arrays: list[np.ndarray], one_way: bool) -> Any:
    """JSON's own values stand for themselves, and anything else is a list that starts with its kind."""

    def inner(part: Any) -> Any:
        return _laid_out(part, arrays, one_way)

    kind = type(value)
    if kind in _PLAIN:
        return value
    if kind is list and _PLAIN.issuperset(map(type, value)):  # such as a long column of text
        return ["list", value]
    if kind in (tuple, list, dict):
        return [kind.__name__, [inner(part) for part in (value.items() if kind is dict else value)]]
    if isinstance(value, np.generic):
        return ["scalar", inner(np.asarray(value))]
    if isinstance(value, np.ndarray | jax.Array) and value.dtype != object:
        arrays.append(np.asarray(value))
        return ["array", value.dtype.str, value.shape]
    if isinstance(value, pd.Timestamp) and value.tz is None:
        return ["timestamp", inner(value.to_datetime64())]
    if isinstance(value, type):
        return ["class", _name_of(value)]
    if _is_record(kind):
        names = getattr(value, "_fields", None) or [field.name for field in dataclasses.fields(value)]
        return ["record", _name_of(kind), {name: inner(getattr(value, name)) for name in names}]
    if one_way and inspect.isfunction(value):
        return ["function", function_name(value)]
    if one_way and isinstance(value, pd.DataFrame):
        columns = [value.to_numpy()] if set(value.dtypes) == {np.dtype(float)} else [one for _, one in value.items()]
        return ["table", inner([value.index, value.columns, *columns])]
    if one_way and isinstance(value, pd.Series | pd.Index):
        cells = value.to_numpy()
        labels = value.index if isinstance(value, pd.Series) else None
        return ["column", inner([value.name, labels, cells.tolist() if cells.dtype == object else cells])]
    raise UnstorableError(kind)


def function_name(function: Callable[..., Any]) -> str:
    """Of a function whose work our own source settles. A closure may hold anything.

    `functools.wraps` copies a name, so the name must lead back to this very function, under however many decorators.
    """
    module = str(getattr(function, "__module__", ""))
    path = getattr(function, "__qualname__", "")
    named = sys.modules.get(module) if module.startswith("jaxrates.") else None
    for attribute in path.split("."):
        named = getattr(named, attribute, None)
    depths = [depth for depth, layer in enumerate(_layers(named)) if layer is function]
    # A user's wrapper may even have been put in our function's place.
    authors = {getattr(layer, "__globals__", {}).get("__name__", "").partition(".")[0] for layer in _layers(function)}
    if not depths or not authors <= _DECORATORS:
        raise UnstorableError(function)
    return f"{module}:{path}:{depths[0]}"


def _layers(function: Any) -> Iterator[Any]:
    while function is not None:
        yield function
        function = getattr(function, "__wrapped__", None)


def _is_record(kind: Any) -> bool:
    return isinstance(kind, type) and (
        dataclasses.is_dataclass(kind) or (issubclass(kind, tuple) and hasattr(kind, "_fields"))
    )


def _name_of(kind: type) -> str:
    name = kind.__name__ if kind in _BUILT_IN.values() else f"{kind.__module__}:{kind.__qualname__}"
    if _class_named(name) is not kind:
        raise UnstorableError(kind)
    return name


def _class_named(name: str) -> Any:
    if name in _BUILT_IN:
        return _BUILT_IN[name]
    module, _, attribute = name.partition(":")
    if module.startswith("jaxrates.") and _is_record(kind := getattr(importlib.import_module(module), attribute, None)):
        return kind
    raise UnstorableError(name)
