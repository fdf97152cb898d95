"""How fast borrowers repay early. A model is any pytree of numbers with a `speed` method like these."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxrates.instruments.mortgage.amortisation import monthly_share, psa_rate

_MONTHS_TO_REFINANCE = 6
MONTHS_TO_MOVE = 30


class Prepayment(NamedTuple):
    """The default: people move house, and they refinance along an S-curve.

    The parameters are assumptions. They were set on BlackRock's durations of 2025-03-13, and not on actual prepayments.

    Attributes:
        turnover: The share a year that repays whatever rates do, once the loans are 30 months old.
        refinancing: The most that refinances in a year, as twelve times a month's share.
        threshold: The incentive at which half of that does, in decimals.
        width: A further incentive of this much takes it to 85%.
        burnout: Refinancing slows by this share of the part of the pool that has already gone.
        fading: The age in years at which it has halved, since old loans are small and have let chances pass.
    """

    turnover: Float[ArrayLike, ""] = 0.042
    refinancing: Float[ArrayLike, ""] = 1.3
    threshold: Float[ArrayLike, ""] = 0.014
    width: Float[ArrayLike, ""] = 0.016
    burnout: Float[ArrayLike, ""] = 0.7
    fading: Float[ArrayLike, ""] = 16.0

    def speed(self, incentive: Any, age: Any, survived: Any) -> Array:
        """How fast the pool prepays: 12 SMM = turnover + refinancing * seasoning * S-curve * burnout.

        The arguments broadcast.

        Args:
            incentive: The borrowers' rate less that of a new mortgage, in decimals.
            age: Of the loans at the month's end, in months.
            survived: The share of today's loans that has not yet prepaid.

        Returns:
            The share of the balance that is prepaid in one month (SMM).
        """
        distance = (incentive - self.threshold) / self.width
        s_curve = (1 + distance / jnp.sqrt(1 + distance**2)) / 2
        seasoning = jnp.minimum(age / _MONTHS_TO_REFINANCE, 1) / (1 + (age / (12 * self.fading)) ** 2)
        refinance = self.refinancing * seasoning * s_curve * (1 - self.burnout * (1 - survived))
        return (self.turnover * jnp.minimum(age / MONTHS_TO_MOVE, 1) + refinance) / 12


class Psa(NamedTuple):
    """Prepayment at a fixed speed, whatever rates do.

    Attributes:
        percent: Of the PSA benchmark.
    """

    percent: Float[ArrayLike, ""] = 100.0

    def speed(self, incentive: Any, age: Any, survived: Any) -> Array:
        """How fast the pool prepays.

        Args:
            incentive: Not used.
            age: Of the loans at the month's end, in months.
            survived: Not used.

        Returns:
            The share of the balance that is prepaid in one month (SMM).
        """
        return monthly_share(psa_rate(self.percent, jnp.asarray(age)))
