"""A curve shape of one's own, fitted to every date of the bundled history."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

import jaxrates as jr


class TwoSpeeds(NamedTuple):
    """Forwards that approach a long-run level, with one gap that closes slowly and one that closes in about a year."""

    level: ArrayLike
    slow_gap: ArrayLike
    fast_gap: ArrayLike

    def integral(self, years: Array) -> Array:
        return self.level * years - 4 * self.slow_gap * jnp.expm1(-years / 4) - self.fast_gap * jnp.expm1(-years)


def main() -> None:
    curves = jr.fit_curves(jr.read_yields(), TwoSpeeds(0.04, 0.0, 0.0))
    print(curves.summary(), curves.parameters.describe(), sep="\n\n")
    print(jr.fit_hedge(jr.read_portfolio("ladder"), curves, using="2Y,5Y,10Y").summary())


if __name__ == "__main__":
    main()
