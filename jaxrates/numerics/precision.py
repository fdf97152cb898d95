"""Single precision: a pure function either holds its accuracy in it, or says that it cannot."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from jaxrates.errors import JaxratesError

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def _is_double() -> bool:
    return jax.dtypes.canonicalize_dtype(np.float64) == np.float64


def require_float64(job: str = "Fitting") -> None:
    if not _is_double():
        raise JaxratesError(
            f"{job} needs float64, but JAX is set to float32, in which rounding would spoil the result. Unset "
            "JAX_ENABLE_X64 or set it to 1."
        )


def by_precision(values: ArrayLike, double: float, single: float) -> float:
    """The tolerance that suits the type of these values."""
    return double if jnp.result_type(values) == np.float64 else single


def positive_floor(values: ArrayLike) -> Array:
    """Floor the values at a tiny positive number, for a divisor or a logarithm. In float32, 1e-300 is zero."""
    return jnp.maximum(values, by_precision(values, 1e-300, 1e-30))


def widened(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Decorate a function to work in the widest precision that JAX is set to, whatever that of its arguments."""

    @functools.wraps(function)
    def on_wide_arguments(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        if any(map(_is_narrow, jax.tree.leaves((arguments, keywords)))):
            arguments, keywords = jax.tree.map(_widen, (arguments, keywords))
        if _is_double():
            return function(*arguments, **keywords)
        # By default a GPU multiplies float32 matrices to only three digits.
        with jax.default_matmul_precision("highest"):
            return function(*arguments, **keywords)

    return on_wide_arguments


def needs_float64(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Like `widened`, but the function refuses to run if JAX is set to float32."""
    wide = widened(function)

    @functools.wraps(function)
    def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        require_float64(f"`{function.__name__}`")
        return wide(*arguments, **keywords)

    return checked


def of_one_type(tree: Any) -> Any:
    """Widen a pytree whose arrays differ in precision, since a loop's state may not change type."""
    is_mixed = len({_is_narrow(leaf) for leaf in jax.tree.leaves(tree) if _is_real(leaf)}) > 1
    return jax.tree.map(_widen, tree) if is_mixed else tree


def _is_real(leaf: Any) -> bool:
    """Whether it is a floating-point array that is not weakly typed, as Python's numbers are."""
    is_array = isinstance(leaf, jax.Array | np.ndarray | np.generic) and not getattr(leaf, "weak_type", False)
    return is_array and jnp.issubdtype(leaf.dtype, jnp.floating)


def _is_narrow(leaf: Any) -> bool:
    return _is_real(leaf) and leaf.dtype.itemsize < (8 if _is_double() else 4)


def _widen(leaf: Any) -> Any:
    return leaf.astype(float) if _is_narrow(leaf) else leaf
