"""Problems with bounds, through jaxopt. It is slow to import, so that waits until one is solved."""

import warnings
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float


def _jaxopt() -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "JAXopt is no longer maintained")
        import jaxopt
    return jaxopt


def bounded_least_squares(
    gram: Float[Array, "n n"], target: Float[Array, " n"], most: Float[Array, " n"]
) -> Float[Array, " n"]:
    """The x from 0 to `most` with the least |A x - b|, given A'A and A'b. `most` may be infinite."""
    lengths = jnp.sqrt(jnp.maximum(jnp.diagonal(gram), 1e-300))
    unit = jnp.maximum(jnp.abs(target / lengths).max(), 1e-300)
    problem = (gram / jnp.outer(lengths, lengths), -target / lengths / unit)
    solver = _jaxopt().BoxCDQP(maxiter=100_000, tol=1e-10, implicit_diff=False, unroll=False)
    found = solver.run(0 * target, problem, (0 * target, most * lengths / unit)).params
    return found * unit / lengths
