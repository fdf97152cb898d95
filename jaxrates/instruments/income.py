"""Interest earned over twelve months: the parts from which each kind builds its `income`.

Rates follow the forwards of a shocked curve. The balance sheet is constant: what is repaid is lent or borrowed again
for the same repricing term, as Article 4(4) of Regulation (EU) 2024/856 has it.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxrates.instruments.block import GOVERNMENT, Block, BlockState, RatePath
from jaxrates.instruments.market import Market, forward_yields
from jaxrates.market.coupons import years_to_maturity
from jaxrates.market.dates import DAYS_PER_YEAR
from jaxrates.market.daycount import ACTUAL_360, DAY_COUNTS
from jaxrates.numerics.kernels import kernel

MONTHS = np.arange(13) / 12
_LONGEST_MONTHS = 1200


class HeldRows(NamedTuple):
    """The rows of one kind as they were resolved. `facts` has their `value` too, and `block` is the first of theirs."""

    terms: pd.DataFrame
    facts: pd.DataFrame
    block: Block
    today: BlockState
    market: Market


class RateOutlook(NamedTuple):
    """Today's market, and a `shift` from years to what is added to every curve's zero yields.

    The shift comes at once; or if it `is_ramp`, evenly over the twelve months.
    """

    market: Market
    shift: Callable[[np.ndarray], np.ndarray] = np.zeros_like
    is_ramp: bool = False

    def par_rates(self, curve: str, months: np.ndarray) -> np.ndarray:
        """[term, month]: the rate, paid monthly, of a loan at par that is made in that month for so many `months`."""
        years = np.arange(12 + months.max()) / 12
        ahead = np.arange(12)[:, None] + np.arange(months.max() + 1)
        shift = self._reached(MONTHS[:-1] + 1 / 24)[:, None] * (self.shift(years) * years)[ahead]
        discount = self.market.discount(curve, years)[ahead] * np.exp(-shift)
        annuity = np.cumsum(discount[:, 1:], axis=1) / 12
        return ((discount[:, :1] - discount[:, months]) / annuity[:, months - 1]).T

    def monthly_rates(self, curve: str) -> np.ndarray:
        """Simple, for each of the twelve months."""
        return self.par_rates(curve, np.ones(1, int))[0]

    def todays_rate(self, curve: str) -> float:
        """For the first month, before the shift."""
        return RateOutlook(self.market).monthly_rates(curve)[0]

    def path(self, curve: str, times: np.ndarray = MONTHS) -> RatePath:
        today = partial(self.market.discount, curve)
        moves = forward_yields(lambda years: np.exp(-self.shift(years) * years), times)
        added = self._reached((times[:-1] + times[1:]) / 2) * np.diff(self.shift(times) * times)
        integrals = -np.log(today(times)) + np.append(0.0, np.cumsum(added))
        return RatePath(times, integrals, self._reached(times)[:, None] * moves, reinvested=0.0)

    def _reached(self, years: np.ndarray) -> np.ndarray:
        """The share of the shift that has come by then."""
        return np.minimum(years, 1.0) if self.is_ramp else np.ones_like(years)


def months_before(years: Any) -> np.ndarray:
    """[row, month]: the share of each month that comes before these times. A missing time is now."""
    return np.clip(12 * (_column(years) - MONTHS[:-1]), 0, 1)


def original_terms(terms: pd.DataFrame, market: Market) -> np.ndarray:
    """Years from each row's `start` to its maturity. With no start, it is taken to be the life that is left today."""
    age = (market.date - terms["start"]).dt.days.fillna(0).to_numpy(float) / DAYS_PER_YEAR
    return years_to_maturity(terms, market.today) + age


def interest(
    outlook: RateOutlook,
    *,
    balance: Any,
    fixed_rate: Any,
    fixed_share: np.ndarray,
    term: Any,
    margin: Any = 0.0,
    curve: str = GOVERNMENT,
    floor: Any = np.nan,
    cap: Any = np.nan,
) -> np.ndarray:
    """By row, over the twelve months. Each argument is by row, or one for all. A missing rate or margin is zero.

    Args:
        fixed_rate: What is earned today, for a calendar year.
        fixed_share: [row, month]: the mean share of the balance that has not been repaid or reset yet.
        term: In years, and at least a month. The rest earns the curve's par rate for this term plus the `margin`, as of
            the month in which it left the fixed share. That rate is set again whenever the term runs out.
        floor, cap: On each rate that is set, margin included; NaN for none.
    """
    rows = len(fixed_share)
    months = np.clip(np.round(12 * _column(term)), 1, _LONGEST_MONTHS).astype(int)
    distinct, which = np.unique(np.broadcast_to(months, (rows, 1)).ravel(), return_inverse=True)
    offered = outlook.par_rates(curve, distinct)[which] + _column(margin)
    offered = np.fmin(np.fmax(offered, np.reshape(np.asarray(floor), (-1, 1))), np.reshape(np.asarray(cap), (-1, 1)))
    leaving = -np.diff(fixed_share, axis=1, prepend=1.0)
    rates = _column(fixed_rate)[:, 0] * fixed_share.sum(axis=1)
    for month in range(12):
        last_set = month + np.arange(12 - month) // months * months
        earned = np.take_along_axis(offered, np.broadcast_to(last_set, (rows, 12 - month)), axis=1)
        rates = rates + leaving[:, month] * earned.sum(axis=1)
    return _column(balance)[:, 0] * rates / 12


def accrual_in_a_year(day_counts: Any) -> np.ndarray:
    """How many years' interest a calendar year earns, for day counts by name."""
    return np.where(np.asarray(day_counts) == DAY_COUNTS[ACTUAL_360], 365 / 360, 1.0)


def outstanding(held: HeldRows, outlook: RateOutlook, times: np.ndarray = MONTHS) -> np.ndarray:
    """[row, time]: the share not yet called or prepaid, for a block that has a method of this name."""
    return np.asarray(_outstanding(held.block, outlook.path(held.block.curve, times), held.today)).T[: len(held.terms)]


def monthly_means(left: np.ndarray) -> np.ndarray:
    """[row, month] from [row, time] at `MONTHS`."""
    return (left[:, :-1] + left[:, 1:]) / 2


def months_until(years: Any) -> np.ndarray:
    """Month ends from today, in years, to the first whole decade that is beyond all of these times."""
    return np.arange(120 * (int(np.nanmax(years) // 10) + 1) + 1) / 12


@kernel
def _outstanding(block: Any, path: RatePath, today: BlockState) -> Array:
    return block.outstanding(path, today)


def _column(values: Any) -> np.ndarray:
    return np.nan_to_num(np.asarray(values, float)).reshape(-1, 1)
