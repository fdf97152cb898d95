"""The spread at which each position is worth what its file says."""

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxrates.display.text import count, some
from jaxrates.instruments.block import BlockState, effort_for
from jaxrates.instruments.flows import by_position
from jaxrates.instruments.kind import ResolvedRows
from jaxrates.instruments.market import DiscountCurve
from jaxrates.market.coupons import years_to_maturity
from jaxrates.market.street import accrued_interest, prices_at_yields
from jaxrates.market.terms import is_priced
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.solvers import secant

NO_SPREAD = "where no spread gives its price"
# Per unit of face. Outside this range the face and the value are in different units.
_CREDIBLE_PRICES = (0.002, 4.0)
_PRICE_TOLERANCE = 0.02
_USUAL_SPREADS = (-0.05, 0.1)
_LOG_PRICE_TOLERANCE = 1e-11
_LONGEST_STEP = 2.0
_MAX_STEPS = 60
# In years. Few positions have a longer one, so the first step falls short and the second is nearly Newton's.
_FIRST_DURATION = 30.0


def solve_spreads(flows: Any, state: BlockState, targets: np.ndarray) -> tuple[Array, Array]:
    """By schedule, the spreads that make the positions worth their targets; and by position, the values then.

    `flows` is a block with a `spread`, from which the search starts, and a `schedule`.
    A position with a target has a schedule of its own. One whose target is NaN keeps its spread.
    """
    return kernel(_solve_spreads, effort=effort_for(flows))(flows, state, targets)


def _solve_spreads(flows: Any, state: BlockState, targets: Array) -> tuple[Array, Array]:
    """Solve log(values / targets) = 0 by the secant method, since a lattice's derivative costs several valuations."""

    def spreads(continuous_shift: Array) -> Array:
        # Spreads are semiannual. In a continuous one the log price is nearly linear, even for a bond in default.
        return flows.spread.at[flows.schedule].add(2 * jnp.expm1(continuous_shift / 2))

    shift, values = secant(
        lambda shift: replace(flows, spread=spreads(shift)).values(state),
        lambda values: jnp.where(jnp.isnan(targets), 0.0, jnp.log(values / targets)),
        jnp.zeros_like(targets),
        -1 / _FIRST_DURATION,
        tolerance=_LOG_PRICE_TOLERANCE,
        longest_step=_LONGEST_STEP,
        max_steps=_MAX_STEPS,
    )
    return spreads(shift), values


def at_file_prices(
    unit: Any,
    terms: pd.DataFrame,
    accrued: np.ndarray,
    curve: DiscountCurve,
    assumed: float = 0.0,
    volatility: float = 0.0,
) -> ResolvedRows:
    """Size a block of unit faces, and give each position the spread that its price implies.

    A position with no price has the `spread` in its terms, if there is one, and otherwise the `assumed` one.
    """
    size = len(terms)
    schedule = unit.schedule[:size]
    stated_spread = terms["spread"].fillna(assumed).to_numpy(float)
    spread = np.array(unit.spread)
    if not is_priced(terms).any():
        spread[schedule] = stated_spread
        face = _indexed_faces(terms)
        facts = pd.DataFrame({"face": face, "accrued": accrued, "spread": stated_spread}, terms.index)
        return ResolvedRows(replace(unit, spread=spread, face=by_position(face)), facts)

    face, dirty, resized = faces_and_prices(terms, accrued)
    has_price = ~np.isnan(dirty)
    credible = ~has_price | ((dirty > _CREDIBLE_PRICES[0]) & (dirty < _CREDIBLE_PRICES[1]))
    spread[schedule] = np.where(has_price, spread[schedule], stated_spread)
    targets = by_position(np.where(credible, dirty, np.nan), np.nan)
    today = BlockState(curve(unit.times), volatility=volatility)
    spread, values = map(np.array, solve_spreads(replace(unit, spread=spread), today, targets))
    credible &= ~has_price | np.isclose(values[:size], dirty, rtol=1e-9)
    spread[schedule[~credible]] = 0.0
    face = np.where(np.isnan(face), terms["market_value"] / values[:size], face)

    facts = pd.DataFrame({"face": face, "accrued": accrued, "spread": spread[schedule]}, terms.index)
    if not credible.all():
        facts["problem"] = pd.Series(NO_SPREAD, terms.index[~credible])
    block = replace(unit, spread=spread, face=by_position(np.where(credible, face, 0.0)))
    return ResolvedRows(block, facts, suspicions=_suspicions(terms, facts, resized))


def priced_by_yields(terms: pd.DataFrame, today: int) -> pd.DataFrame:
    """A bond with a yield and no price gets the price that has it. With no call, the worst yield is to maturity."""
    if all(pd.isna(terms[name].to_numpy()).all() for name in ("yield_to_maturity", "yield_to_worst")):
        return terms
    yields = terms["yield_to_maturity"].fillna(terms["yield_to_worst"].where(terms["kind"] == "bond"))
    rows = yields.notna().to_numpy() & ~is_priced(terms)
    if not rows.any():
        return terms
    rows &= terms["kind"].isin(["bond", "callable"]) & terms["coupon"].notna() & (years_to_maturity(terms, today) > 0)
    bonds = terms[rows]
    clean = prices_at_yields(bonds, today, yields[rows].to_numpy()) - accrued_interest(bonds, today)
    # The price now comes from that yield, so the yield cannot be used to check it.
    return terms.assign(
        price=terms["price"].fillna(pd.Series(100 * clean, bonds.index)),
        yield_to_maturity=terms["yield_to_maturity"].mask(rows),
    )


def faces_and_prices(terms: pd.DataFrame, accrued: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Faces, dirty prices per unit of face, and which faces were overruled.

    Where a file gives both, price and market value say what the face is. That corrects a quantity in lots, a face
    before its index ratio or pool factor, and one in another currency.
    """
    face = _indexed_faces(terms)
    value = terms["market_value"].to_numpy(float)
    clean = terms["price"].to_numpy(float) / 100
    # The file may have accrued more than we have, if the coupon dates are not those that the maturity suggests.
    max_dirty = clean + np.fmax(accrued, terms["coupon"].to_numpy(float))
    with np.errstate(divide="ignore", invalid="ignore"):
        implied = value / face
        resized = (implied < clean * (1 - _PRICE_TOLERANCE)) | (implied > max_dirty * (1 + _PRICE_TOLERANCE))
        resized &= (clean > 0) & (value != 0)
        face = np.where(resized | np.isnan(face), value / (clean + accrued), face)
        # Accrued interest is no reason to value a bond whose price is zero.
        dirty = np.where(np.isnan(value / face), np.where(clean <= 0, 0.0, clean + accrued), value / face)
    return face, dirty, resized


def _indexed_faces(terms: pd.DataFrame) -> np.ndarray:
    return terms["face"].to_numpy(float) * terms["index_ratio"].to_numpy(float)


def _suspicions(terms: pd.DataFrame, facts: pd.DataFrame, resized: np.ndarray) -> tuple[str, ...]:
    messages = []
    if resized.any():
        messages.append(
            f"The face of {count(resized.sum(), 'position')} does not fit its price and market value, and is taken "
            f"from those two: {some(terms['name'][resized])}."
        )
    if unsized := int((terms["face"].isna() & terms["price"].isna()).sum()):
        messages.append(
            f"With a market value but no usable face or price, {count(unsized, 'position')} can have no spread. The "
            "faces are what the curve implies."
        )
    is_extreme = ~facts["spread"].between(*_USUAL_SPREADS)
    if is_extreme.any():
        listed = (
            f"{name} ({1e4 * spread:,.0f} bp)"
            for name, spread in zip(terms["name"][is_extreme], facts["spread"][is_extreme], strict=True)
        )
        messages.append(
            f"The price of {count(is_extreme.sum(), 'position')} implies an extreme spread: {some(listed)}. Unless in "
            "distress or about to mature, check the price, the face and the date."
        )
    return tuple(messages)
