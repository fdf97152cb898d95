"""What loans pay, per unit of balance, as tables with a row for each payment, forward rate agreement or caplet.

A floating loan is one that pays today's projected interest, a strip of agreements that pay what the index turns out to
exceed that by, and options at its limits. The first two are linear in discount factors.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.instruments.loan.schedule import Periods, Rates, loan_periods
from jaxrates.instruments.market import DiscountCurve, Market
from jaxrates.market.coupons import years_to_maturity
from jaxrates.market.dates import DAYS_PER_YEAR

# In a large book, payments beyond a year are merged by quarter up to this many years, and then by year.
_BY_QUARTER = 3
# A book with more payments than this is a large one. They are worked out about as many at a time.
_MOST_PAYMENTS = 500_000


class LoanPayments(NamedTuple):
    """Each table has the `loan`, by its place in the terms. Times are in years.

    Attributes:
        loans: `accrued` and `average_life`.
        cash: `paid`, `amount`.
        agreements: `start`, `end`, `paid`; the `present` value of either side; and the `spread_years`.
        caplets: `start`, `end`, `fraction`, `strike`, `sign`, `notional`, `is_compounded`.
    """

    loans: pd.DataFrame
    cash: pd.DataFrame
    agreements: pd.DataFrame
    caplets: pd.DataFrame


class _Floating(NamedTuple):
    """The part of each period whose rate is still to be set.

    Attributes:
        fraction: Its share of a year, by the index's day count.
        notional: The balance, times the loan's share of a year over the index's.
    """

    loan: np.ndarray
    start: np.ndarray
    end: np.ndarray
    paid: np.ndarray
    fraction: np.ndarray
    notional: np.ndarray


def batches(terms: pd.DataFrame, today: int) -> list[np.ndarray]:
    """Rows by their places. Only a large book has more than one batch."""
    payments = np.cumsum(years_to_maturity(terms, today) * terms["frequency"].to_numpy())
    return np.split(np.arange(len(terms)), np.flatnonzero(np.diff(payments // _MOST_PAYMENTS)) + 1)


def loan_payments(terms: pd.DataFrame, rates: Rates, market: Market) -> LoanPayments:
    """In a large book distant payments are merged. Each group keeps its value and duration on today's curve."""
    terms = terms.reset_index(drop=True)
    parts = batches(terms, market.today)
    tables = (
        _payments(terms.iloc[rows], Rates(*(field[rows] for field in rates)), market, len(parts) > 1) for rows in parts
    )
    return LoanPayments(*map(pd.concat, zip(*tables, strict=True)))


def _payments(terms: pd.DataFrame, rates: Rates, market: Market, merges: bool) -> LoanPayments:
    periods = loan_periods(terms, rates.current, market.today)
    loan = periods.loan
    rows, accrues, floating = _floating_parts(periods, rates, market)
    is_on_swaps = rates.on_swap_curve[floating.loan]
    growth = _index_discount(market, floating.start, is_on_swaps) / _index_discount(market, floating.end, is_on_swaps)

    amount = periods.opening * (1 + rates.current[loan] * periods.fraction) - periods.closing
    at_margin = periods.opening[rows] * accrues * (rates.margin - rates.current)[floating.loan]
    amount[rows] += at_margin + floating.notional * (growth - 1)
    loans = {
        "accrued": rates.current * np.bincount(loan, periods.elapsed, len(terms)),
        "average_life": np.bincount(loan, (periods.opening - periods.closing) * periods.paid, len(terms)),
    }
    tables = (
        _cash(periods, amount, market, merges),
        _agreements(floating, growth, market, merges),
        pd.concat([_caplets(terms, rates, floating, sign, merges) for sign in (1, -1)]),
    )
    labelled = (table.assign(loan=terms.index[table["loan"]]) for table in tables)
    return LoanPayments(pd.DataFrame(loans, terms.index), *labelled)


def _index_discount(market: Market, years: np.ndarray, is_on_swaps: np.ndarray) -> np.ndarray:
    discount = discount_once(market.government, years)
    discount[is_on_swaps] = discount_once(market.swap, years[is_on_swaps])
    return discount


def discount_once(curve: DiscountCurve, years: np.ndarray) -> np.ndarray:
    """A book has millions of payments on a few thousand days."""
    day, days = pd.factorize(years)
    return np.asarray(curve(days))[day] if len(days) else np.zeros(0)


def _floating_parts(periods: Periods, rates: Rates, market: Market) -> tuple[np.ndarray, np.ndarray, _Floating]:
    """Which periods have one, the share of a year's interest that it earns, and the parts."""
    next_reset = rates.next_reset[periods.loan]
    rows = np.flatnonzero(periods.end > next_reset + 1e-6)
    whole = Periods(*(column[rows] for column in periods))
    start = np.maximum(whole.start, next_reset[rows])
    accrues = whole.fraction * (whole.end - start) / (whole.end - whole.start)
    fraction = (whole.end - start) * DAYS_PER_YEAR / market.swap_convention.basis
    notional = whole.opening * accrues / fraction
    return rows, accrues, _Floating(whole.loan, start, whole.end, whole.paid, fraction, notional)


def runs(*keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last row of each run of rows that agree in every key."""
    differs = np.ones(len(keys[0]) + 1, bool)
    differs[1:-1] = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    edges = np.flatnonzero(differs)
    return edges[:-1], edges[1:] - 1


def _bucket(years: np.ndarray, merges: bool) -> np.ndarray:
    """Equal for the payments that are merged."""
    if not merges:
        return np.arange(len(years))
    return np.select([years <= 1, years <= _BY_QUARTER], [years, np.ceil(4 * years) / 4], np.ceil(years))


def _cash(periods: Periods, amount: np.ndarray, market: Market, merges: bool) -> pd.DataFrame:
    if not merges:
        return pd.DataFrame({"loan": periods.loan, "paid": periods.paid, "amount": amount})
    first, last = runs(periods.loan, _bucket(periods.paid, merges), periods.closing > 0, amount > 0)
    present = amount * discount_once(market.government, periods.paid)
    value = np.add.reduceat(present, first)
    mean_time = np.add.reduceat(present * periods.paid, first) / np.where(value == 0, 1.0, value)
    paid = np.where(first == last, periods.paid[first], np.round(mean_time * DAYS_PER_YEAR) / DAYS_PER_YEAR)
    amount = value / discount_once(market.government, paid)
    return pd.DataFrame({"loan": periods.loan[first], "paid": paid, "amount": amount})


def _agreements(floating: _Floating, growth: np.ndarray, market: Market, merges: bool) -> pd.DataFrame:
    first, last = runs(floating.loan, _bucket(floating.paid, merges))
    present = floating.notional * growth * discount_once(market.government, floating.end)
    exposure = present * (floating.end - floating.start)
    total = np.add.reduceat(exposure, first)
    start = floating.start[first]
    end = floating.end[last]
    return pd.DataFrame(
        {
            "loan": floating.loan[first],
            "start": start,
            "end": end,
            "paid": floating.paid[last],
            "present": total / (end - start),
            "spread_years": np.add.reduceat(exposure * floating.paid, first) / np.where(total == 0, 1.0, total),
        }
    )


def limits(terms: pd.DataFrame, rates: Rates, sign: int, loan: np.ndarray, resets: np.ndarray) -> np.ndarray:
    """The highest rate, or with a `sign` of -1 the lowest, after so many `resets` beyond the next. NaN for none.

    A limit on each move counts by how far it lets the rate go from today's.
    """
    periodic = terms["periodic_cap"].to_numpy(float)
    at_first = terms["first_cap"].fillna(terms["periodic_cap"]).to_numpy(float)
    reach = at_first[loan] + np.where(resets > 0, resets * periodic[loan], 0.0)
    for_life = terms["cap" if sign > 0 else "floor"].to_numpy(float)
    return sign * np.fmin(sign * for_life[loan], sign * rates.current[loan] + reach)


def _caplets(terms: pd.DataFrame, rates: Rates, floating: _Floating, sign: int, merges: bool) -> pd.DataFrame:
    """One for each reset, on the rate until the next. The lender has sold the caps and holds the floors."""
    has_limit = terms[["cap" if sign > 0 else "floor", "first_cap", "periodic_cap"]].notna().any(axis=1).to_numpy()
    rows = has_limit[floating.loan]
    loan, start, end, _, fraction, notional = (column[rows] for column in floating)
    interval = np.maximum(rates.interval[loan], 1 / 12)
    resets = np.floor(((start + end) / 2 - rates.next_reset[loan]) / interval)
    strike = limits(terms, rates, sign, loan, resets) - rates.margin[loan]
    first, last = runs(loan, resets)
    length = np.add.reduceat(fraction, first)
    # The loan's interest is paid as it goes, and a caplet's compounds until its end. With this strike they are in the
    # money together, and with this notional by as much.
    strike = np.where(strike == 0, 1e-12, strike)
    at_strike = np.expm1(np.add.reduceat(np.log1p(strike * fraction), first))
    caplets = pd.DataFrame(
        {
            "loan": loan[first],
            "start": start[first],
            "end": end[last],
            "fraction": length,
            "strike": at_strike / length,
            "sign": float(sign),
            "notional": -sign * np.add.reduceat(notional * fraction, first) * strike[first] / at_strike,
            "is_compounded": (rates.interval * terms["frequency"].to_numpy() < 0.99)[loan[first]],
        }
    ).dropna()
    # The middle one of a group stands for them all.
    first, last = runs(caplets["loan"].to_numpy(), _bucket(caplets["end"].to_numpy(), merges))
    middle = caplets.iloc[(first + last + first % 2) // 2]
    covered = np.add.reduceat((caplets["notional"] * caplets["fraction"]).to_numpy(), first)
    return middle.assign(notional=covered / middle["fraction"].to_numpy())
