"""An HJM volatility of one's own: fitted, simulated, used for a price, and given a posterior."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

import jaxrates as jr


class LevelAndHump(NamedTuple):
    """One factor that fades slowly with maturity, and one that peaks at `peak` years and grows with its forward."""

    level: ArrayLike
    fading: ArrayLike
    hump: ArrayLike
    peak: ArrayLike

    def loading(self, maturity: Array, time: Array, forward: Callable[[Array], Array]) -> Array:
        shape = maturity / self.peak * jnp.exp(1 - maturity / self.peak)
        size = jnp.sqrt(jnp.clip(forward(maturity) / 0.04, 0.05, 2.0))
        return jnp.array([self.level * jnp.exp(-self.fading * maturity), self.hump * shape * size])


def main() -> None:
    curves, start = jr.fit_curves(), LevelAndHump(0.008, 0.02, 0.008, 1.5)
    fit = jr.fit_hjm(curves, volatility=start)
    print(fit.calibration.summary())
    print(jr.simulate_hjm(fit.model, years=10, measure="real-world").summary())
    print(jr.price_option(fit.model, "payer", expiry=1, tenor=5).summary())
    posterior = jr.bayes.sample_hjm(curves, volatility=start, draws=300, chains=2)
    print(posterior.summary())
    print(jr.simulate_hjm(jr.bayes.hjm_models(posterior, volatility=start), years=10).summary())


if __name__ == "__main__":
    main()
