"""A gradient through a calibration: an option's vega by quote, under a model of one's own. The quotes are made up."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, ArrayLike

import jaxrates as jr
from experiments.common import show
from jaxrates.hjm import Cap, option_price, swaption

FORWARDS = np.full(40, 0.04)
SHOCKS = np.random.default_rng(0).normal(size=(20, 1, 2000))
# Payer swaptions at 4%, per 100, by years to the expiry and years of swap.
QUOTES = pd.Series({(1, 1): 0.36, (1, 5): 1.50, (3, 5): 2.35, (5, 5): 2.70})


class HullWhite(NamedTuple):
    size: ArrayLike
    reversion: ArrayLike

    def loading(self, maturity: Array, time: Array, forward: object) -> Array:
        return self.size * jnp.exp(-self.reversion * maturity)


def swaption_prices(volatility: HullWhite) -> Array:
    return jnp.stack(
        [
            option_price(volatility, FORWARDS, swaption(tenor, 0.04), SHOCKS[: 4 * expiry])
            for expiry, tenor in QUOTES.index
        ]
    )


@jax.jit
def cap_price(quotes: Array) -> Array:
    fit = jr.calibrate(lambda trial: swaption_prices(trial) - quotes, HullWhite(0.01, 0.03))
    return option_price(fit.parameters, FORWARDS, Cap(0.045), SHOCKS[:15])


def main() -> None:
    quotes = QUOTES.to_numpy()
    bumped = [(cap_price(quotes + bump) - cap_price(quotes - bump)) / 2e-4 for bump in 1e-4 * np.eye(len(quotes))]
    table = pd.DataFrame({"gradient": jax.grad(cap_price)(quotes), "by refitting": np.array(bumped)}, QUOTES.index)
    show(
        f"A 4-year cap at 4.5% is worth {cap_price(quotes):.4f}. For 1 on each swaption's price, it gains", table, ".4f"
    )


if __name__ == "__main__":
    main()
