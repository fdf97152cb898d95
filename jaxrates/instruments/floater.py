"""Floating-rate notes. The index is projected from the government curve, and the margin is added to it."""

import numpy as np
import pandas as pd

from jaxrates.display.text import count
from jaxrates.instruments.flows import build_flows
from jaxrates.instruments.kind import Market, Modelled
from jaxrates.instruments.overnight import compounded, short_rate
from jaxrates.instruments.spreads import at_file_prices
from jaxrates.keywords import assumption
from jaxrates.market.coupons import coupon_periods

# The Treasury's notes follow the 13-week bill, but reset so often that they behave like these.
_OVERNIGHT = r"sofr|effr|fed ?funds|sonia|[e€]ste?r|tona|saron|corra|overnight|bill"


def resets_daily(terms: pd.DataFrame) -> pd.Series:
    """On an overnight index; or with no current coupon, which a term rate would have."""
    index = terms["index"].astype(str).str.lower()
    return (terms["coupon"].fillna(0.0) == 0) | (index.str.contains(_OVERNIGHT) & ~index.str.contains("term"))


def resolve_floaters(terms: pd.DataFrame, market: Market) -> Modelled:
    """A term rate's current coupon is known. An overnight rate's has accrued so far, and floats from today."""
    periods, rows = coupon_periods(terms, market.today), np.arange(len(terms))
    todays_rate = short_rate(market.government)
    coupon = terms["coupon"].where(terms["coupon"] != 0)
    margin = terms["margin"].fillna(coupon - todays_rate).fillna(0.0)

    coupons, margins, daily = (column.to_numpy()[periods.bond] for column in (coupon, margin, resets_daily(terms)))
    is_fixed = (periods.start < 1e-9) & ~daily
    under_way = daily & (periods.elapsed > 0)
    index_accrued = np.where(np.isnan(coupons), todays_rate, coupons - margins) * periods.elapsed
    fixings = market.assumptions.fixings
    if fixings is not None and under_way.any():
        start, end = periods.start[under_way], np.minimum(periods.end[under_way], 0.0)
        index_accrued[under_way] = compounded(fixings, start, end, market)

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
            f"short rate. Give the overnight rates with {assumption('fixings')}."
        )
    if guessed := int(terms["margin"].isna().sum()):
        assumed.append(
            f"For {count(guessed, 'floater')} with no margin, it is assumed to be the coupon less today's short rate, "
            "or zero without a coupon."
        )
    return found._replace(assumed=tuple(assumed))
