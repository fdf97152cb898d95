"""Least-squares fits of a curve shape that the user wrote."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxrates.curves.quotes import Schedule, quote_errors
from jaxrates.curves.shapes import Shape
from jaxrates.errors import InputError
from jaxrates.numerics.calibration import as_parameters, calibrate
from jaxrates.numerics.calibration_result import reached_minimum


def checked_shape(start: Any) -> Shape:
    """Check that it is a usable `Shape`, and convert its leaves to arrays."""
    if isinstance(start, type) or not isinstance(start, Shape):
        raise InputError(
            "method must be a name, or a curve of your own at its starting values, with a method integral(years); got "
            f"{start!r}."
        )
    start = as_parameters(start, "A curve of your own")
    integrals = np.asarray(start.integral(jnp.array([0.0, 0.25, 30.0])))
    if integrals.shape != (3,) or not np.isfinite(integrals).all() or abs(integrals[0]) > 1e-9:
        raise InputError(
            f"{type(start).__name__}.integral must give a finite number for each of an array of years, and 0 at 0; at "
            f"0, 0.25 and 30 it gives {integrals}."
        )
    return start


def own_fit(quotes: Array, schedule: Schedule, start: Shape) -> tuple[Shape, Array]:
    """The least-squares curve, and whether the search reached a minimum."""
    fit = calibrate(lambda curve: quote_errors(curve, quotes, schedule), start)
    return fit.parameters, reached_minimum(fit)


def parameter_count(start: Shape) -> int:
    return sum(np.size(leaf) for leaf in jax.tree.leaves(start))
