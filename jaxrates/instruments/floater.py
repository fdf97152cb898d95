"""Floating-rate notes. The index is projected from the government curve, and the margin is added to it."""

import numpy as np
import pandas as pd

from jaxrates.display.text import count
from jaxrates.errors import InputError
from jaxrates.instruments.flows import build_flows
from jaxrates.instruments.kind import Market, Modelled
from jaxrates.instruments.spreads import at_file_prices
from jaxrates.market.coupons import coupon_periods
from jaxrates.market.dates import DAYS_PER_YEAR, day_numbers, iso, span_text
from jaxrates.market.futures import Fixings, daily_rates

# The Treasury's notes follow the 13-week bill, but reset so often that they behave like these.
_OVERNIGHT = r"sofr|effr|fed ?funds|sonia|[e€]ste?r|tona|saron|corra|overnight|bill"
_SHORT_YEARS = 1 / 12
_STALEST_FIXING_DAYS = 5


def resolve_floaters(terms: pd.DataFrame, market: Market) -> Modelled:
    """A term rate's current coupon is known. An overnight rate's has accrued so far, and floats from today."""
    periods, rows = coupon_periods(terms, market.today), np.arange(len(terms))
    short_rate = (1 / market.government(np.array([_SHORT_YEARS]))[0] - 1) / _SHORT_YEARS * 360 / DAYS_PER_YEAR
    coupon, index = terms["coupon"].where(terms["coupon"] != 0), terms["index"].astype(str).str.lower()
    margin = terms["margin"].fillna(coupon - short_rate).fillna(0.0)
    resets_daily = coupon.isna() | (index.str.contains(_OVERNIGHT) & ~index.str.contains("term"))

    coupons, margins, daily = (column.to_numpy()[periods.bond] for column in (coupon, margin, resets_daily))
    is_fixed = (periods.start < 1e-9) & ~daily
    under_way = daily & (periods.elapsed > 0)
    index_accrued = np.where(np.isnan(coupons), short_rate, coupons - margins) * periods.elapsed
    fixings = market.assumptions.fixings
    if fixings is not None and under_way.any():
        start, end = periods.start[under_way], np.minimum(periods.end[under_way], 0.0)
        index_accrued[under_way] = _compounded(fixings, start, end, market)

    # Floating interest is 1 invested at the period's start, less 1 at its end.
    floats = ~is_fixed
    times = [np.maximum(periods.start, 0.0), np.maximum(periods.end, 0.0), periods.paid]
    amounts = [floats * (1 + index_accrued), -1.0 * floats, np.where(is_fixed, coupons, margins) * periods.fraction]
    maturity = pd.Series(periods.paid).groupby(periods.bond).max().to_numpy()
    unit = build_flows(
        np.concatenate([*times, maturity]),
        2 * np.concatenate([np.tile(periods.bond, 3), rows]) + 1,
        np.concatenate([*amounts, np.ones(len(terms))]),
        paid=np.concatenate([np.tile(periods.paid, 3), maturity]),
        schedule=rows,
        face=np.ones(len(terms)),
        spread_over=market.government,
    )
    accrued = np.where(is_fixed, coupons * periods.elapsed, index_accrued + margins * periods.elapsed)
    found = at_file_prices(unit, terms, np.bincount(periods.bond, accrued, len(terms)), market.government)

    assumed = []
    if fixings is None and (guessed := len(np.unique(periods.bond[under_way & np.isnan(coupons)]))):
        assumed.append(
            f"For {count(guessed, 'floater')} with no current coupon, interest is assumed to have accrued at today's "
            "short rate. Give the overnight rates with --fixings."
        )
    if guessed := int(terms["margin"].isna().sum()):
        assumed.append(
            f"For {count(guessed, 'floater')} with no margin, it is assumed to be the coupon less today's short rate, "
            "or zero without a coupon."
        )
    return found._replace(warnings=(*assumed, *found.warnings))


def _compounded(fixings: Fixings, start: np.ndarray, end: np.ndarray, market: Market) -> np.ndarray:
    """Interest on 1 between times in the past, compounded at each fixing on actual/360."""
    rates = daily_rates(fixings)[: market.date - pd.Timedelta(days=1)]
    days = day_numbers(rates.index) - market.today
    earliest = round(start.min() * DAYS_PER_YEAR)
    if rates.empty or days[0] > earliest or days[-1] < -_STALEST_FIXING_DAYS:
        raise InputError(
            f"The floaters need fixings from {iso(market.date + pd.Timedelta(days=earliest))} to {iso(market.date)}, "
            f"and {fixings.source} runs {span_text(fixings.table.index)}. Give a file that covers them."
        )
    days = np.append(days, 0)
    log_index = np.append(0.0, np.cumsum(np.log1p(rates.to_numpy() * np.diff(days) / 360)))
    at_start, at_end = (np.interp(years * DAYS_PER_YEAR, days, log_index) for years in (start, end))
    return np.expm1(at_end - at_start)
