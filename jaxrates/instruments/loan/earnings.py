"""When loans' principal reprices, and what they earn over twelve months."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from jaxrates.instruments.block import GOVERNMENT, SWAP, Block
from jaxrates.instruments.income import (
    HeldRows,
    RateOutlook,
    accrual_in_a_year,
    interest,
    months_before,
    original_terms,
)
from jaxrates.instruments.loan.payments import batches, limits, runs
from jaxrates.instruments.loan.schedule import FEW_DAYS, Rates, loan_periods, loan_rates
from jaxrates.instruments.market import Market
from jaxrates.instruments.repricing import Repricing
from jaxrates.market.coupons import years_to_maturity
from jaxrates.market.terms import is_priced


class _Earning(NamedTuple):
    """What no scenario changes, per unit of face. All but the `repricing` are by loan, and as `interest` takes them."""

    repricing: Repricing
    is_on_swaps: np.ndarray
    balance: np.ndarray
    fixed_rate: np.ndarray
    fixed_share: np.ndarray
    term: np.ndarray
    margin: np.ndarray
    floor: np.ndarray
    cap: np.ndarray


# By block, while it lives. The schedules are slow for a large book, and income has over a dozen scenarios.
_EARNINGS: WeakKeyDictionary[Block, _Earning] = WeakKeyDictionary()


def loan_repricing(held: HeldRows, market: Market) -> Repricing:
    """As it is repaid and prepaid, and what is left at the next reset."""
    shares = _earning(held, market).repricing
    return shares._replace(amount=shares.amount * held.facts["face"].to_numpy()[shares.row])


def loan_income(held: HeldRows, outlook: RateOutlook) -> np.ndarray:
    """A loan that resets within the year earns its index and margin from then, within its limits.

    What any other repays is lent again for as long as its own rate was fixed. The new loan keeps the old one's spread;
    or with no price, what the old one's rate is above today's curve.
    """
    by_loan = _earning(held, outlook.market)._asdict()
    del by_loan["repricing"]
    is_on_swaps = by_loan.pop("is_on_swaps")
    earned = np.zeros(len(held.terms))
    for curve, rows in ((GOVERNMENT, ~is_on_swaps), (SWAP, is_on_swaps)):
        if rows.any():
            earned[rows] = interest(outlook, curve=curve, **{name: term[rows] for name, term in by_loan.items()})
    return held.facts["face"].to_numpy() * earned


def _earning(held: HeldRows, market: Market) -> _Earning:
    if held.block in _EARNINGS:
        return _EARNINGS[held.block]
    terms = held.terms
    rates = loan_rates(terms, market)
    shares = _repricing_shares(terms, rates, market)
    is_soon = shares.years < 1
    repriced = np.zeros((len(terms), 12))
    np.add.at(repriced, shares.row[is_soon], (1 - months_before(shares.years[is_soon])) * shares.amount[is_soon, None])

    accrual = accrual_in_a_year(terms["day_count"])
    beyond_reset = np.maximum(years_to_maturity(terms, market.today) - rates.next_reset, 0.0)
    months, which = np.unique(np.round(12 * (original_terms(terms, market) - beyond_reset)), return_inverse=True)
    todays_rate = RateOutlook(market).par_rates(GOVERNMENT, months.clip(1, 1200).astype(int))[which, 0]
    has_spread = is_priced(terms) | terms["spread"].notna()
    spread = np.where(has_spread, held.facts["spread"], np.maximum(accrual * rates.current - todays_rate, 0.0))

    resets = rates.next_reset < 1
    rows = np.arange(len(terms))
    floor, cap = (accrual * limits(terms, rates, sign, rows, np.zeros(len(terms))) for sign in (-1, 1))
    # The curve's rates are for a calendar year, and the index is quoted on the money market's day count.
    index_share = np.where(resets, accrual * market.swap_convention.basis / 365, 1.0)
    _EARNINGS[held.block] = _Earning(
        repricing=shares,
        is_on_swaps=resets & rates.on_swap_curve,
        balance=index_share,
        fixed_rate=accrual * rates.current / index_share,
        fixed_share=1 - repriced,
        term=np.where(resets, rates.interval, months[which] / 12),
        margin=np.where(resets, accrual * rates.margin, spread) / index_share,
        floor=np.where(resets, floor / index_share, np.nan),
        cap=np.where(resets, cap / index_share, np.nan),
    )
    return _EARNINGS[held.block]


def _repricing_shares(terms: pd.DataFrame, rates: Rates, market: Market) -> Repricing:
    """Beyond the first year, a year's are added up."""
    parts = []
    for rows in batches(terms, market.today):
        periods = loan_periods(terms.iloc[rows], rates.current[rows], market.today)
        loan = rows[periods.loan]
        years = np.minimum(periods.paid, rates.next_reset[loan])
        first, last = runs(loan, np.where(years > 1 + FEW_DAYS, np.ceil(years - FEW_DAYS), years))
        parts.append((loan[first], years[last], periods.opening[first] - periods.closing[last]))
    row, years, amount = map(np.concatenate, zip(*parts, strict=True))
    return Repricing(row, years, amount, terms["start"].isna().to_numpy() & (rates.next_reset > 1))
