"""How much of a loan is still owed. Loans, sinking funds, pools and sectors' balance sheets all use this schedule."""

from typing import Any

import numpy as np

# In place of a rate of zero, at which the annuity's formula is 0/0.
_LEAST_RATE = 1e-100


def scheduled_balance(rate: Any, payments: Any, made: Any, balloon: Any = 0.0) -> Any:
    """The share still owed once `made` of so many level `payments` are, at `rate` a period. They broadcast.

    They leave the share `balloon`, which is 1 for a bullet. At a rate of zero each repays the same principal.
    """
    log_growth = np.log1p(np.where(rate == 0, _LEAST_RATE, rate))
    return 1 - (1 - balloon) * np.expm1(log_growth * np.minimum(made, payments)) / np.expm1(log_growth * payments)


def payments_to_repay(rate: np.ndarray, instalment: np.ndarray) -> np.ndarray:
    """How many instalments, each a share of today's balance, repay it. NaN unless they exceed the interest."""
    rate = np.where(rate == 0, _LEAST_RATE, rate)
    return -np.log1p(-rate / np.where(instalment > np.maximum(rate, 0), instalment, np.nan)) / np.log1p(rate)


def not_prepaid(cpr: Any, years: Any) -> Any:
    """The share that is left at a constant prepayment rate."""
    return (1 - cpr) ** years
