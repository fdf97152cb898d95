"""A loan's payment dates and balances, and when and to what its rate resets."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.instruments.balances import not_prepaid, payments_to_repay, scheduled_balance
from jaxrates.instruments.floater import follows_swaps, over_short_rate
from jaxrates.instruments.market import Market
from jaxrates.instruments.overnight import short_rate
from jaxrates.market.coupons import coupon_periods, years_to_maturity
from jaxrates.market.dates import DAYS_PER_YEAR, add_months, day_numbers
from jaxrates.market.exercises import exercises_in
from jaxrates.market.indices import is_overnight
from jaxrates.market.terms import BULLET, EQUAL_PRINCIPAL

# In years. A date this near a payment's is taken to be that payment's.
FEW_DAYS = 4 / DAYS_PER_YEAR


class Rates(NamedTuple):
    """By loan.

    Attributes:
        current: The rate until the next reset.
        margin: Over the curve's own rate, so with Prime's distance from that.
        next_reset, interval: Years to it, and between the later ones. The first is infinite for a fixed rate.
    """

    current: np.ndarray
    margin: np.ndarray
    next_reset: np.ndarray
    interval: np.ndarray
    on_swap_curve: np.ndarray


class Periods(NamedTuple):
    """As `CouponPeriods`, with the balance before and after each payment, as a share of today's."""

    loan: np.ndarray
    start: np.ndarray
    end: np.ndarray
    paid: np.ndarray
    fraction: np.ndarray
    elapsed: np.ndarray
    opening: np.ndarray
    closing: np.ndarray


def years_until(terms: pd.DataFrame, date: str, years: str, today: int) -> np.ndarray:
    """For a term that is given in one column as a date, or in another as a tenor."""
    return years_to_maturity(pd.DataFrame({"date": terms[date], "years": terms[years]}), today)


def floats(terms: pd.DataFrame) -> np.ndarray:
    """Now, or from a reset."""
    is_dated = terms[["margin", "reset", "reset_years", "reset_months"]].notna().any(axis=1)
    return (is_dated | (terms["index"] != "")).to_numpy()


def loan_rates(terms: pd.DataFrame, market: Market) -> Rates:
    is_floating = floats(terms)
    is_on_swaps = follows_swaps(terms, market)
    basis = market.swap_convention.basis
    todays_rate = np.where(is_on_swaps, short_rate(market.swap, basis), short_rate(market.government, basis))
    margin = over_short_rate(terms, todays_rate).to_numpy()
    indexed = np.fmin(np.fmax(todays_rate + margin, terms["floor"].to_numpy(float)), terms["cap"].to_numpy(float))
    coupon = terms["coupon"].to_numpy(float)
    usual_months = np.where(is_overnight(terms["index"]), 0, 12 // terms["frequency"].to_numpy(int))
    months = np.where(terms["reset_months"].isna(), usual_months, terms["reset_months"]).round().astype(int)
    return Rates(
        current=np.where(np.isnan(coupon), indexed, coupon),
        margin=margin,
        next_reset=np.where(is_floating, _next_resets(terms, months, market.today), np.inf),
        interval=months / 12,
        on_swap_curve=is_on_swaps,
    )


def _next_resets(terms: pd.DataFrame, months: np.ndarray, today: int) -> np.ndarray:
    """Resets keep in step with one that has passed, or else with a long interval's start, or else with the maturity."""
    stated = years_until(terms, "reset", "reset_years", today)
    step = np.maximum(months, 1)
    is_long = (months * terms["frequency"] > 12).to_numpy()
    anchor = terms["reset"].fillna(terms["start"].where(is_long)).fillna(terms["date"]).to_numpy("datetime64[D]")
    is_dated = ~np.isnat(anchor)
    day = np.datetime64(today, "D")
    anchor = np.where(is_dated, anchor, day)
    steps = (day.astype("datetime64[M]") - anchor.astype("datetime64[M]")).astype(int) // step
    steps += add_months(anchor, steps * step) <= day
    on_calendar = (day_numbers(add_months(anchor, steps * step)) - today) / DAYS_PER_YEAR
    by_tenor = (years_to_maturity(terms, today) - 1e-9) % (step / 12) + 1e-9
    return np.select([stated >= 0, months == 0, is_dated], [stated, 0.0, on_calendar], by_tenor)


def loan_periods(terms: pd.DataFrame, rate: np.ndarray, today: int) -> Periods:
    """Level payments are those of today's `rate`. Whatever is still owed at maturity is paid then."""
    periods = coupon_periods(terms, today)
    loan = periods.bond
    frequency = terms["frequency"].to_numpy(float)
    counts = np.bincount(loan, minlength=len(terms))
    number = np.arange(len(loan)) + 1 - (np.cumsum(counts) - counts)[loan]
    interest_only = years_until(terms, "interest_only_end", "interest_only_years", today)
    waits = np.bincount(loan, periods.paid <= (interest_only + FEW_DAYS)[loan], len(terms))

    per_period = np.where(terms["amortisation"] == EQUAL_PRINCIPAL, 0.0, rate / frequency)
    payments, balloon = _amortisation(terms, per_period, counts - waits, today)
    closing = scheduled_balance(per_period[loan], payments[loan], np.maximum(number - waits[loan], 0), balloon[loan])
    if (has_fund := (terms["sinking"] != "").to_numpy()).any():
        rows = has_fund[loan]
        closing[rows] = _after_sinking(terms["sinking"], loan[rows], periods.paid[rows], today)
    if terms["cpr"].any():
        closing *= not_prepaid(terms["cpr"].fillna(0.0).to_numpy()[loan], number / frequency[loan])
    closing[number == counts[loan]] = 0.0
    opening = np.where(number == 1, 1.0, np.roll(closing, 1))
    return Periods(loan, periods.start, periods.end, periods.paid, periods.fraction, periods.elapsed, opening, closing)


def _amortisation(terms: pd.DataFrame, rate: np.ndarray, left: np.ndarray, today: int) -> tuple[np.ndarray, np.ndarray]:
    """The number of payments and the share that they leave: by a balloon, or else an instalment, or else a term.

    `left` is how many payments up to maturity repay principal.
    """
    beyond = years_until(terms, "amortisation_end", "amortisation_years", today) - years_to_maturity(terms, today)
    by_term = left + np.round(np.nan_to_num(beyond) * terms["frequency"].to_numpy())
    by_instalment = payments_to_repay(rate, terms["instalment"].to_numpy(float))
    balloon = np.where(terms["amortisation"] == BULLET, 1.0, terms["balloon"])
    payments = np.select([~np.isnan(balloon), ~np.isnan(by_instalment)], [left, by_instalment], by_term)
    return np.maximum(payments, 1.0), np.nan_to_num(balloon)


def _after_sinking(funds: pd.Series, loan: np.ndarray, paid: np.ndarray, today: int) -> np.ndarray:
    """What is left of today's balance after each payment. An instalment between two coupons goes with the later."""
    sunk = exercises_in(funds, today).sort_values(["bond", "years"])
    sunk["left"] = 1 - sunk.groupby("bond")["price"].cumsum()

    def left(years: np.ndarray) -> np.ndarray:
        asked = pd.DataFrame({"bond": loan.astype(np.int64), "years": years}).sort_values("years")
        known = pd.merge_asof(asked, sunk.sort_values("years"), on="years", by="bond").set_axis(asked.index)
        return known["left"].sort_index().fillna(1.0).clip(lower=0.0).to_numpy()

    return left(paid + FEW_DAYS) / np.maximum(left(np.zeros(len(loan))), 1e-12)
