"""What a dynamic term-structure model is: a state that moves once a month, and yields as a function of it."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, runtime_checkable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxrates.numerics.precision import of_one_type

MONTH = 1 / 12


@runtime_checkable
class DynamicModel(Protocol):
    """A `NamedTuple` of numbers and arrays with three pure methods. Rates are decimals."""

    def first_state(self) -> tuple[Any, Any]:
        """The mean [state] and covariance [state, state] of the first month's state, before any yield is seen."""

    def step(self, state: Any, shocks: Any) -> Any:
        """The state a month later, in the real world.

        Args:
            state: A vector.
            shocks: As many independent standard normals.

        Returns:
            A vector like the state.
        """

    def yields(self, state: Any, years: Any) -> Any:
        """Continuously compounded zero yields.

        Args:
            state: A vector.
            years: A NumPy array of maturities, each a month or more. It is never traced.

        Returns:
            A yield for each.
        """


class Observed(NamedTuple):
    """A static argument: the maturities that are fitted, and which of the model's methods gives the rates there."""

    years: tuple[float, ...]
    method: str = "yields"

    def rates(self, model: Any, state: Any) -> Array:
        return getattr(model, self.method)(state, np.array(self.years))


def simulate_states(
    model: DynamicModel, start: Float[ArrayLike, " state"], shocks: Float[ArrayLike, "month state"]
) -> Float[Array, "month state"]:
    """One real-world path.

    Args:
        model: Such as `DynamicFit.model`.
        start: Today's state.
        shocks: [month, state], standard normal.

    Returns:
        [month, state]: the state after each shock.
    """
    model, start, shocks = of_one_type((model, start, shocks))
    return path_of(model.step, start, shocks)


def path_of(step: Callable[[Any, Any], Any], start: Any, shocks: Any) -> Array:
    """The state after each shock."""
    return jax.lax.scan(lambda state, shock: (step(state, shock),) * 2, jnp.asarray(start), shocks)[1]


def lower_triangle(entries: ArrayLike, size: int) -> Array:
    """A matrix from its entries on and below the diagonal, row by row."""
    entries = jnp.asarray(entries)
    return jnp.zeros((size, size), entries.dtype).at[np.tril_indices(size)].set(entries)
