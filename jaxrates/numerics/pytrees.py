"""Records of arrays that both NumPy on the host and JAX in a kernel work on."""

import dataclasses
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxrates.errors import InputError

# mypy cannot follow arithmetic on the union. The tests check it, and each shape, as the code runs.
if TYPE_CHECKING:
    AnyArray: TypeAlias = Any
else:
    AnyArray = jax.Array | np.ndarray
Record = TypeVar("Record")


def namespace(*values: Any) -> Any:
    """`jax.numpy` if any of them is JAX's. Otherwise NumPy, which has nothing to compile."""
    return jnp if any(isinstance(value, jax.Array) for value in values) else np


def as_numbers(values: Any, name: str) -> jax.Array:
    """An array, a list or a pandas table as an array of floats, with NaN for pandas' gaps."""
    if isinstance(values, pd.DataFrame):
        text_columns = [
            repr(column) for column, dtype in values.dtypes.items() if dtype.kind in "mM" or _is_text(values[column])
        ]
        if text_columns:
            raise InputError(f"{name} must hold only numbers. Drop {', '.join(text_columns)}, or make it the index.")
    try:
        if isinstance(values, pd.DataFrame | pd.Series):
            values = values.astype("Float64").to_numpy(float, na_value=np.nan)
        array = jnp.asarray(values)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array or a table of numbers; got a {type(values).__name__}.") from None
    return array if jnp.issubdtype(array.dtype, jnp.floating) else array.astype(float)


def _is_text(column: Any) -> bool:
    return pd.api.types.infer_dtype(column) in ("string", "date", "datetime", "period", "categorical", "mixed")


def static(default: Any = dataclasses.MISSING) -> Any:
    """A field of a `pytree` that is not an array."""
    return dataclasses.field(default=default, metadata={"static": True})


def pytree(record: type[Record]) -> type[Record]:
    """Register a dataclass with JAX.

    JAX rebuilds it without `__init__`, where the tests check shapes, since it puts batches and markers in the leaves.
    """
    fields = dataclasses.fields(record)  # type: ignore[arg-type]
    static_names = [field.name for field in fields if field.metadata.get("static")]
    array_names = [field.name for field in fields if field.name not in static_names]

    def flatten(instance: Record) -> tuple[list[Any], tuple[Any, ...]]:
        return [getattr(instance, name) for name in array_names], tuple(
            getattr(instance, name) for name in static_names
        )

    def unflatten(constants: tuple[Any, ...], children: Any) -> Record:
        instance = object.__new__(record)
        vars(instance).update(zip([*static_names, *array_names], [*constants, *children], strict=True))
        return instance

    jax.tree_util.register_pytree_node(record, flatten, unflatten)
    return record
