"""Each position's change in value, by source.

The earlier holding is carried to the later date and market at its own spread. The later file's row is valued at that
same spread, and at the one that its own price implies. The first gap is the residual, and the second is the spread's.
All of that is at the later exchange rates.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxrates.instruments.block import Block
from jaxrates.instruments.contracts import contract_face, contracts_of
from jaxrates.instruments.kind import derivatives
from jaxrates.instruments.spreads import faces_and_prices
from jaxrates.market.coupons import years_to_maturity
from jaxrates.risk.change.ageing import AgedHoldings, age_holdings, with_blocks
from jaxrates.risk.change.faces import SAME_FACE, Faces, untraded_faces
from jaxrates.risk.change.pair import Pair, Side, safe_divide
from jaxrates.risk.curve_move import SHAPES
from jaxrates.risk.translation import spot_rates
from jaxrates.valuation.layout import Part
from jaxrates.valuation.measures import revalue
from jaxrates.valuation.scenarios import today

# What the holdings earned, and what went into or out of them.
EARNED = (
    "carry",
    "roll_down",
    *SHAPES,
    "swap_spread",
    "spread",
    "inflation",
    "volatility",
    "currency",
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


def split_change(pair: Pair) -> Split:
    earlier = pair.earlier
    later = pair.later
    aged = _with_proxies(pair, age_holdings(pair))
    faces = untraded_faces(pair, aged.left)
    gains = pd.DataFrame(0.0, range(earlier.positions), [*EARNED, *FLOWS, "residual"])
    value, by_faces = _at_files_faces(pair, aged, faces)
    margin, basis = _futures(pair, value)
    value = value - margin

    # The share of the later holding that was there all along. With no later price, it left at the model's value.
    untraded_face = earlier.face * faces.left * faces.growth
    is_known = pair.is_priced_twice | (faces.left == 0)
    retained = np.where(pair.is_priced_twice, safe_divide(untraded_face, later.face, 0.0), 0.0)
    at_own_spread = later.total(later.model_values)
    at_earlier_spread = _at_earlier_spreads(pair)
    # A derivative's value in its file may differ from the model's.
    model_gap = earlier.value - earlier.total(earlier.model_values)
    traded = later.value - np.where(is_known, retained * later.value, value + model_gap)
    model_gap_change = np.where(is_known, retained * (later.value - at_own_spread) - model_gap, 0.0)
    unexplained = np.where(is_known, retained * at_earlier_spread - value, 0.0)
    interest = _fall_in_accrued(pair, retained, is_known)

    is_future = earlier.of_kind("future")
    has_tenor = earlier.has((earlier.terms["years"] > 0) & earlier.terms["start"].isna())
    is_renewed = pair.is_priced_twice & has_tenor & ~is_future
    trade_source = np.where(earlier.is_left_out | later.is_left_out, "left_out", "trading")
    has_own_price = earlier.is_proxy | later.is_proxy | earlier.of_kind("equity") | earlier.lacks_curve
    # Forwards that differ only in their rates may be one position, and a new one changes its average rate.
    is_rolled = is_renewed | (earlier.of_kind("forward") & pair.is_priced_twice & (np.abs(retained - 1) > SAME_FACE))
    residual_source = np.select(
        [is_rolled & ~(earlier.is_proxy | later.is_proxy), has_own_price, aged.is_overdue],
        ["trading", "unmodelled", "carry"],
        "residual",
    )
    entries: list[tuple[Any, np.ndarray]] = [
        *aged.gains.items(),
        *by_faces.items(),
        ("currency", earlier.total(earlier.translation)),
        (np.where(pair.is_breakeven, "inflation", "spread"), retained * (at_own_spread - at_earlier_spread) + basis),
        ("margin_paid", -margin - basis),
        (np.where(is_future, "margin_paid", residual_source), model_gap_change),
        ("coupons_paid", -interest),
        ("unmodelled", interest),
        (trade_source, traded),
        (residual_source, unexplained),
    ]
    for sources, amounts in entries:
        for source in np.unique(sources):
            gains[source] += np.where(sources == source, amounts, 0.0)
    applies = gains.columns.isin(_ALWAYS) | (gains.abs().max() > 1e-12 * gains.abs().max(axis=None))
    applies |= (gains.columns == "currency") & earlier.translation.any()
    return Split(gains.loc[:, applies], faces, untraded_face, is_renewed)


def _at_files_faces(pair: Pair, aged: AgedHoldings, faces: Faces) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The aged value after the paydowns and indexation that the files show, and the gains and payments from those."""
    earlier = pair.earlier
    indexed = aged.value * faces.growth / np.where(pair.is_breakeven, faces.implied_growth, 1.0)
    value = indexed * safe_divide(faces.left, faces.expected, 1.0)
    per_face = faces.implied_growth * np.nan_to_num(earlier.mean(earlier.terms["redemption"]), nan=1.0)
    principal = np.where(earlier.has(earlier.terms["kind"].isin(derivatives())), 0.0, earlier.face * per_face)
    settled = np.where(earlier.of_kind("forward"), aged.cash, 0.0)
    return value, {
        "inflation": indexed - aged.value,
        "prepayment": value - indexed + principal * (faces.expected - faces.left),
        "principal_paid": -principal * (1 - faces.left) - settled,
        "coupons_paid": principal * (1 - faces.expected) - aged.cash + settled,
    }


def _at_earlier_spreads(pair: Pair) -> np.ndarray:
    """The later positions' values at their earlier spreads, where both files' prices imply one."""
    later = pair.later
    rises = (pair.earlier.spread[later.position] - later.facts["spread"]).where(pair.has_two_spreads[later.position])
    by_slot = rises.reindex(range(later.resolved.book.layout.slots)).fillna(0.0).to_numpy()

    def changed(part: Part) -> Block:
        block: Any = part.block
        if not hasattr(block, "spread"):
            return block
        is_position = block.face != 0
        by_schedule = np.zeros(len(block.spread))
        by_schedule[block.schedule[is_position]] = by_slot[part.positions[is_position]]
        return block.shifted(0.0, by_schedule)

    book = with_blocks(later.resolved.book, changed)
    return later.total(revalue(book, today(book))[0])


def _futures(pair: Pair, modelled_gain: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The variation margin at the model's prices, and what the files' own prices add to it."""
    earlier = pair.earlier
    later = pair.later
    is_future = earlier.of_kind("future")
    is_held = is_future & later.of_kind("future") & pair.is_priced_twice
    contracts = contracts_of(earlier.terms[earlier.terms["kind"] == "future"], earlier.resolved.market).dropna()
    contract_faces = pd.Series([contract_face(contract.root) for contract in contracts], contracts.index, float)
    spots = earlier.terms["currency"].astype(str).map(spot_rates(earlier.resolved.market)).fillna(1.0)
    per_point = earlier.total(earlier.facts["face"] * contract_faces * spots) / 100

    def price_over_model(side: Side) -> np.ndarray:
        gap = side.terms["price"] - side.facts["price"]
        return side.mean(gap.where(gap.abs() < _FAR_FROM_THE_MODEL))

    rise = later.mean(later.facts["price"]) - earlier.mean(earlier.facts["price"])
    basis = np.nan_to_num(per_point * (price_over_model(later) - price_over_model(earlier)))
    return np.select([is_held, is_future], [per_point * rise, modelled_gain]), np.where(is_held, basis, 0.0)


def _with_proxies(pair: Pair, aged: AgedHoldings) -> AgedHoldings:
    """Give proxies their income. A proxy has a duration and no cash flows, so its coupon is earned and paid evenly."""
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
    return aged._replace(
        gains=aged.gains | {"carry": carry},
        value=aged.value + (carry - aged.gains["carry"]) - (cash - aged.cash),
        cash=cash,
        left=np.where(earlier.is_proxy, 1.0 - is_repaid, aged.left),
    )


def _fall_in_accrued(pair: Pair, share: np.ndarray, is_known: np.ndarray) -> np.ndarray:
    """The coupons that a proxy paid beyond that even income: the fall in the accrued interest that the files imply."""

    def accrued(side: Side) -> np.ndarray:
        terms = side.terms
        interest = terms["market_value"] - terms["face"] * terms["price"] / 100
        return side.mean(interest.where(interest.abs() <= (terms["face"] * terms["coupon"]).abs()) / terms["face"])

    before = accrued(pair.earlier) * pair.earlier.face
    after = np.where(share == 0, 0.0, share * accrued(pair.later) * pair.later.face)
    return np.where(pair.earlier.is_proxy & is_known, np.nan_to_num(before - after), 0.0)
