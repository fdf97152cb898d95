"""Each position's change in value, by source.

The earlier holding is carried to the later date and market at its own spread. The later file's row is valued at that
same spread, and at the one that its own price implies. The first gap is the residual, and the second is the spread's.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.instruments.kind import derivatives
from jaxrates.instruments.spreads import faces_and_prices
from jaxrates.market.coupons import years_to_maturity
from jaxrates.risk.change.ageing import Aged, age_holdings
from jaxrates.risk.change.faces import Faces, untraded_faces
from jaxrates.risk.change.resolve import Pair, Side, on_terms, quotient, values_of
from jaxrates.risk.curve_move import SHAPES, CurveMove
from jaxrates.valuation.resolve import held_terms

# What the holdings earned, and what went into or out of them.
EARNED = (
    "carry",
    "roll_down",
    *SHAPES,
    "swap_spread",
    "spread",
    "inflation",
    "volatility",
    "prepayment",
    "unmodelled",
)
FLOWS = ("coupons_paid", "principal_paid", "margin_paid", "trading", "left_out")
_ALWAYS = ("carry", "roll_down", *SHAPES, "spread", "coupons_paid", "principal_paid", "trading", "residual")
# In points. A future's price that is further than this from ours is in other units, or for another contract.
_FAR_FROM_THE_MODEL = 3.0


class Split(NamedTuple):
    """By position.

    Attributes:
        gains: A column for each source that applies.
        untraded_face: What the later face would be had nobody traded.
        is_renewed: Whether its maturity is a tenor, so that the later file's is a new contract.
    """

    gains: pd.DataFrame
    faces: Faces
    untraded_face: np.ndarray
    is_renewed: np.ndarray


def split_change(pair: Pair, move: CurveMove) -> Split:
    earlier, later = pair.earlier, pair.later
    aged = _with_proxies(pair, age_holdings(pair, move))
    faces = untraded_faces(pair, aged.left)
    gains = pd.DataFrame(aged.gains).reindex(columns=[*EARNED, *FLOWS, "residual"], fill_value=0.0)
    is_breakeven = pair.is_breakeven
    is_derivative = earlier.has(earlier.terms["kind"].isin(derivatives()))

    # From the models' faces to the files'.
    indexed = aged.value * faces.index / np.where(is_breakeven, faces.implied_index, 1.0)
    value = indexed * quotient(faces.left, faces.expected, 1.0)
    per_face = faces.implied_index * np.nan_to_num(earlier.mean(earlier.terms["redemption"]), nan=1.0)
    principal = np.where(is_derivative, 0.0, earlier.face * per_face)
    gains["inflation"] += indexed - aged.value
    gains["prepayment"] = value - indexed + principal * (faces.expected - faces.left)
    gains["principal_paid"] = -principal * (1 - faces.left)
    gains["coupons_paid"] = principal * (1 - faces.expected) - aged.cash

    # The part of the later holding that was there all along. With no later price, it left at the model's value.
    untraded_face = earlier.face * faces.left * faces.index
    is_known = pair.is_priced_twice | (faces.left == 0)
    share = np.where(pair.is_priced_twice, quotient(untraded_face, later.face, 0.0), 0.0)
    is_future = earlier.of_kind("future")
    margin, basis = _futures(pair, value)
    value -= margin
    # A derivative's value in its file may differ from the model's.
    gap_before, gap_after = (side.value - side.total(side.model_values) for side in (earlier, later))
    gap_change = np.where(is_known, share * gap_after - gap_before, 0.0)
    gains["margin_paid"] = np.where(is_future, gap_change, 0.0) - margin - basis
    gains["trading"] = later.value - np.where(is_known, share * later.value, value + gap_before)

    at_own_spread = later.total(later.model_values)
    at_earlier_spread = _at_earlier_spreads(pair)
    repriced = share * (at_own_spread - at_earlier_spread)
    gains["spread"] = np.where(is_breakeven, 0.0, repriced) + basis
    gains["inflation"] += np.where(is_breakeven, repriced, 0.0)

    unexplained = np.where(is_known, share * at_earlier_spread - value, 0.0) + np.where(is_future, 0.0, gap_change)
    terms = earlier.terms
    is_renewed = pair.is_priced_twice & earlier.has((terms["years"] > 0) & terms["start"].isna()) & ~is_future
    is_proxy = earlier.is_proxy | later.is_proxy
    gains["unmodelled"] = np.where(is_proxy, unexplained, 0.0)
    gains["trading"] += np.where(is_renewed & ~is_proxy, unexplained, 0.0)
    gains["residual"] = np.where(is_proxy | is_renewed, 0.0, unexplained)
    gains["coupons_paid"] -= (interest := _fall_in_accrued(pair, share, is_known))
    gains["unmodelled"] += interest

    is_one_sided = earlier.is_left_out | later.is_left_out
    gains["left_out"] = gains["trading"].where(is_one_sided, 0.0)
    gains["trading"] -= gains["left_out"]
    applies = gains.columns.isin(_ALWAYS) | (gains.abs().max() > 1e-12 * np.abs(earlier.value).max())
    return Split(gains.loc[:, applies] + 0.0, faces, untraded_face, is_renewed)


def _at_earlier_spreads(pair: Pair) -> np.ndarray:
    """The later positions' values. A spread counts only if both files give a price for it."""
    earlier, later = pair.earlier, pair.later
    terms = held_terms(later.resolved)
    rows = pair.has_two_spreads[later.position] & terms["spread"].notna()
    if not rows.any():
        return later.total(later.model_values)
    spreads = terms["spread"].mask(rows, earlier.spread[later.position])
    return later.total(values_of(on_terms(later.resolved, terms.assign(spread=spreads))))


def _futures(pair: Pair, modelled_gain: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The variation margin at the model's prices, and what the files' own prices add to it."""
    earlier, later = pair.earlier, pair.later
    is_future = earlier.of_kind("future")
    is_held = is_future & later.of_kind("future") & pair.is_priced_twice
    per_point = earlier.total(earlier.facts["face"] * earlier.facts["lot"]) / 100

    def over_the_model(side: Side) -> np.ndarray:
        gap = side.terms["price"] - side.facts["price"]
        return side.mean(gap.where(gap.abs() < _FAR_FROM_THE_MODEL))

    rise = later.mean(later.facts["price"]) - earlier.mean(earlier.facts["price"])
    basis = np.nan_to_num(per_point * (over_the_model(later) - over_the_model(earlier)))
    return np.select([is_held, is_future], [per_point * rise, modelled_gain]), np.where(is_held, basis, 0.0)


def _with_proxies(pair: Pair, aged: Aged) -> Aged:
    """A proxy's stand-in has its duration and none of its payments. So it earns its coupon, and is paid that evenly."""
    earlier = pair.earlier
    if not earlier.is_proxy.any():
        return aged
    terms = earlier.terms
    maturity = years_to_maturity(terms, earlier.resolved.market.today)
    is_debt = ~terms["kind"].isin(derivatives())
    face = faces_and_prices(terms, np.zeros(len(terms)))[0]
    interest = earlier.total(is_debt * face * terms["coupon"] * np.fmin(maturity, pair.years).clip(0.0))
    is_repaid = earlier.has(is_debt & (maturity > 0) & (maturity <= pair.years)) & ~pair.later.is_held
    carry = np.where(earlier.is_proxy & (interest != 0), interest, aged.gains["carry"])
    cash = np.where(earlier.is_proxy, interest + is_repaid * earlier.face, aged.cash)
    return Aged(
        gains=aged.gains | {"carry": carry},
        value=aged.value + (carry - aged.gains["carry"]) - (cash - aged.cash),
        cash=cash,
        left=np.where(earlier.is_proxy, 1.0 - is_repaid, aged.left),
    )


def _fall_in_accrued(pair: Pair, share: np.ndarray, is_known: np.ndarray) -> np.ndarray:
    """What a proxy paid beyond its even interest, where the files' values and prices show what it has accrued."""

    def accrued(side: Side) -> np.ndarray:
        terms = side.terms
        interest = terms["market_value"] - terms["face"] * terms["price"] / 100
        return side.mean(interest.where(interest.abs() <= (terms["face"] * terms["coupon"]).abs()) / terms["face"])

    before = accrued(pair.earlier) * pair.earlier.face
    after = np.where(share == 0, 0.0, share * accrued(pair.later) * pair.later.face)
    return np.where(pair.earlier.is_proxy & is_known, np.nan_to_num(before - after), 0.0)
