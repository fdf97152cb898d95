"""A bond's accrued interest, and its price at a yield, by the street's convention. No curve is needed."""

import numpy as np
import pandas as pd

from jaxrates.market.coupons import coupon_periods


def accrued_interest(bonds: pd.DataFrame, today: int) -> np.ndarray:
    """Accrued interest per unit of face."""
    periods = coupon_periods(bonds, today)
    return bonds["coupon"].to_numpy(float) * np.bincount(periods.bond, periods.elapsed, len(bonds))


def prices_at_yields(bonds: pd.DataFrame, today: int, yields: np.ndarray) -> np.ndarray:
    """Dirty prices per unit of face, with `years` by each bond's own day count.

    price = sum(payment * (1 + yield / frequency)^(-frequency * years))
    """
    periods = coupon_periods(bonds, today)
    lengths = pd.Series(
        periods.fraction - periods.elapsed + np.where(np.diff(periods.bond, prepend=-1), periods.start.clip(0), 0)
    )
    years = lengths.groupby(periods.bond).cumsum().groupby([periods.bond, periods.paid]).transform("max")
    frequency = bonds["frequency"].to_numpy(float)[periods.bond]
    discount = (1 + yields[periods.bond] / frequency) ** (-frequency * years)
    coupons = bonds["coupon"].to_numpy(float) * np.bincount(periods.bond, periods.fraction * discount, len(bonds))
    return coupons + discount.groupby(periods.bond).last().reindex(range(len(bonds))).to_numpy()
