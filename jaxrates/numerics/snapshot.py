"""A user's function, together with what it computes now.

JAX reuses a function's compiled code even after a global or an attribute that it reads has changed.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from jaxrates.numerics.pytrees import as_numbers


@dataclass(frozen=True)
class Snapshot:
    """It equals another only if the function is the same and traced to the same program, with the same constants."""

    function: Callable[..., Any]
    digest: str

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


def snapshot(objective: Callable[..., Any], *arguments: Any) -> Callable[..., Any]:
    """Our own functions read nothing that changes, so they are returned as they are."""
    namespace = getattr(getattr(objective, "func", objective), "__globals__", {})
    if namespace.get("__name__", "").startswith("jaxrates."):
        return objective
    # The new lambda makes JAX trace it again.
    program = jax.make_jaxpr(lambda *given: as_numbers(objective(*given), "The objective's result"))(*arguments)
    digest = hashlib.sha256(str(program).encode())
    for constant in program.consts:
        digest.update(_contents(constant))
    return Snapshot(objective, digest.hexdigest())


def _contents(constant: Any) -> bytes:
    if isinstance(constant, jax.core.Tracer):
        return str(id(constant)).encode()
    is_key = jax.dtypes.issubdtype(constant.dtype, jax.dtypes.prng_key)
    return np.asarray(jax.random.key_data(constant) if is_key else constant).tobytes()
