"""Fixed-coupon bonds, bills and single payments."""

from typing import Any

import numpy as np
import pandas as pd

from jaxrates.instruments.block import GOVERNMENT, BlockState
from jaxrates.instruments.flows import build_flows, by_position
from jaxrates.instruments.income import (
    HeldRows,
    RateOutlook,
    accrual_in_a_year,
    interest,
    months_before,
    original_terms,
)
from jaxrates.instruments.kind import BOND_TERMS, Kind, ResolvedRows
from jaxrates.instruments.market import DiscountCurve, Market
from jaxrates.instruments.repricing import Repricing, all_at_once
from jaxrates.instruments.spreads import at_file_prices, solve_spreads
from jaxrates.instruments.workout import repayments
from jaxrates.market.coupons import coupon_periods, fixed_payments, years_to_maturity
from jaxrates.market.terms import is_priced


def resolve_bonds(terms: pd.DataFrame, market: Market) -> list[ResolvedRows]:
    return [fixed_coupon_bonds(terms, market.today, GOVERNMENT, market.government)]


def fixed_coupon_bonds(
    terms: pd.DataFrame, today: int, name: str, curve: DiscountCurve, assumed_spread: float = 0.0
) -> ResolvedRows:
    """Valued on `curve`, which the book knows by `name`."""
    alone = is_priced(terms) | terms["spread"].notna().to_numpy()
    paid = fixed_payments(terms, today, alone, repayments(terms, today), chained=True)
    unit = build_flows(
        paid.times,
        paid.leg,
        paid.amounts,
        schedule=paid.schedule,
        coupon=terms["coupon"].to_numpy(float),
        face=np.ones(len(terms)),
        spread_over=curve,
        curve=name,
        earlier=paid.earlier,
    )
    return at_file_prices(unit, terms, paid.accrued, curve, assumed_spread)


def yields_to_maturity(
    terms: pd.DataFrame,
    today: int,
    dirty: np.ndarray,
    until: np.ndarray | None = None,
    repaid: np.ndarray | None = None,
) -> np.ndarray:
    """From prices per unit of face. Each is compounded as often as the bond pays, over time by its own day count.

    For a yield to call, give the years `until` it, and the price `repaid` then.
    """
    periods = coupon_periods(terms, today)
    bonds = np.arange(len(terms))
    if until is not None:
        periods = periods.until(until)
    table = pd.DataFrame({"bond": periods.bond, "paid": periods.paid, "years": periods.fraction - periods.elapsed})
    until_issue = np.maximum(pd.Series(periods.start).groupby(periods.bond).transform("first"), 0.0)
    table["years"] = table.groupby("bond")["years"].cumsum() + until_issue
    years = table.groupby(["bond", "paid"])["years"].transform("max")
    # A yield is the spread over a curve of zero.
    unit = build_flows(
        np.concatenate([years, years.groupby(periods.bond).max()]),
        np.concatenate([2 * periods.bond, 2 * bonds + 1]),
        np.concatenate([periods.fraction, np.ones(len(terms)) if repaid is None else repaid]),
        schedule=bonds,
        coupon=terms["coupon"].to_numpy(float),
        face=np.ones(len(terms)),
        spread_over=np.ones_like,
    )
    spreads, repriced = solve_spreads(unit, BlockState(np.ones_like(unit.times)), by_position(dirty, np.nan))
    semiannual = np.asarray(spreads)[: len(terms)]
    values = np.asarray(repriced)[: len(terms)]
    solved = np.isclose(values, dirty, rtol=1e-9) & (years.groupby(periods.bond).max().to_numpy() > 0)
    frequency = terms["frequency"].to_numpy()
    return frequency * ((1 + np.where(solved, semiannual, np.nan) / 2) ** (2 / frequency) - 1)


def bullet_yields(terms: pd.DataFrame, today: int, dirty: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With no call, the yield to worst is that to the workout, or else to maturity."""
    to_maturity = yields_to_maturity(terms, today, dirty)
    early = repayments(terms, today)
    return to_maturity, to_maturity if early is None else yields_to_maturity(terms, today, dirty, *early)


def coupon_income(held: HeldRows, outlook: RateOutlook, zero_yields: Any = None, left: Any = 1.0) -> np.ndarray:
    """The coupon on the face until maturity, on the share that is `left`; then the market's rate plus the spread.

    A zero-coupon bond earns its yield on its value. By default that is the yield at which its value grows to its face.
    """
    terms = held.terms
    facts = held.facts
    years = np.maximum(years_to_maturity(terms, outlook.market.today), 1e-6)
    if zero_yields is None:
        price = facts["value"] / facts["face"]
        zero_yields = -np.log(price.where(price > 0)) / years
    is_zero = terms["coupon"] == 0
    return interest(
        outlook,
        balance=earning_balances(held),
        fixed_rate=np.where(is_zero, zero_yields, accrual_in_a_year(terms["day_count"]) * terms["coupon"]),
        fixed_share=months_before(_years_to_repayment(terms, outlook.market)) * left,
        term=original_terms(terms, outlook.market),
        margin=facts["spread"],
    )


def _years_to_repayment(terms: pd.DataFrame, market: Market) -> np.ndarray:
    """To the workout that it is valued to, or else to maturity."""
    early = repayments(terms, market.today)
    return years_to_maturity(terms, market.today) if early is None else early[0]


def earning_balances(held: HeldRows) -> pd.Series:
    """The face; or the value, if there is no coupon."""
    return held.facts["value"].where(held.terms["coupon"] == 0, held.facts["face"])


def bullet_repricing(held: HeldRows, market: Market) -> Repricing:
    at_maturity = all_at_once(earning_balances(held), _years_to_repayment(held.terms, market))
    return at_maturity._replace(is_term_assumed=held.terms["start"].isna().to_numpy())


def _income(held: HeldRows, outlook: RateOutlook) -> np.ndarray:
    years = np.maximum(years_to_maturity(held.terms, outlook.market.today), 1e-6)
    return coupon_income(held, outlook, -np.log(outlook.market.government(years)) / years + held.facts["spread"])


BOND = Kind(
    "bond", resolve_bonds, BOND_TERMS, ("spreads",), income=_income, repricing=bullet_repricing, yields=bullet_yields
)
