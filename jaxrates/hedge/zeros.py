"""Zero-coupon government bonds due on the half-years."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxrates.hedge.model import Risks, Scenarios
from jaxrates.market.rates import BASIS_POINT

HALF_YEARS = np.arange(1, 129) / 2


class Zeros(NamedTuple):
    """At `HALF_YEARS`: each date's zero `yields`, their `moves` over the next period, and the `scenarios`."""

    yields: Float[np.ndarray, "date time"]
    moves: Float[np.ndarray, "date time"]
    longest_quote: Float[np.ndarray, " date"]
    scenarios: Scenarios

    def risks(self, years: Float[np.ndarray, "date bond"]) -> Risks:
        """Per unit of face: price = exp(-years yield), whose derivative in the yield is -years price."""
        nodes = np.searchsorted(HALF_YEARS, years)
        prices = np.exp(-years * np.take_along_axis(self.yields, nodes, axis=1))
        gains = prices * np.expm1(-years * np.take_along_axis(self.moves, nodes, axis=1))
        slopes = -years * prices
        return Risks(prices, gains, slopes, *(slopes[..., None] * moves[nodes] for moves in self.scenarios))


def zero_measures(years: np.ndarray, prices: np.ndarray) -> dict[str, np.ndarray]:
    """The `dv01` is in continuously compounded yields, and the `effective_dv01` in semiannual ones."""
    dv01 = BASIS_POINT * years * prices
    return {"dv01": dv01, "effective_dv01": dv01 * prices ** (0.5 / years), "credit_dv01": np.zeros_like(dv01)}
