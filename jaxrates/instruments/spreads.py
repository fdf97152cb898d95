"""The spread at which each position is worth what its file says."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxrates.display.text import count, some
from jaxrates.instruments.block import BlockState, effort_for
from jaxrates.instruments.flows import by_position
from jaxrates.instruments.kind import Modelled
from jaxrates.instruments.market import DiscountCurve
from jaxrates.market.coupons import years_to_maturity
from jaxrates.market.street import accrued_interest, prices_at_yields
from jaxrates.market.terms import is_priced
from jaxrates.numerics.kernels import kernel

NO_SPREAD = "where no spread gives its price"
# Per unit of face. Outside this range the face and the value are in different units.
_CREDIBLE_PRICES = (0.002, 4.0)
_PRICE_TOLERANCE = 0.02
_USUAL_SPREADS = (-0.05, 0.1)
_LOG_PRICE_TOLERANCE = 1e-11
_LONGEST_STEP = 2.0
_MOST_STEPS = 60
# In years. Few positions have a longer one, so the first step falls short and the second is nearly Newton's.
_FIRST_DURATION = 30.0


def solve_spreads(flows: Any, state: BlockState, targets: np.ndarray) -> tuple[Array, Array]:
    """By schedule, the spreads that make the positions worth their targets; and by position, the values then.

    `flows` is a block with a `spread`, from which the search starts, and a `schedule`.
    A position with a target has a schedule of its own. One whose target is NaN keeps its spread.
    """
    return kernel(_solve_spreads, effort=effort_for(flows))(flows, state, targets)


class _Search(NamedTuple):
    """By position.

    Attributes:
        guess, values, error: The last guess, what it is worth, and the error in the log of that.
        error_before, secant: The error at the guess before, and the slope of guess against error between the two.
        move: What to add to the guess next; zero once it has converged.
    """

    guess: Array
    values: Array
    error: Array
    error_before: Array
    secant: Array
    move: Array
    steps: Array


def _solve_spreads(flows: Any, state: BlockState, targets: Array) -> tuple[Array, Array]:
    """By secants, since a lattice's derivative costs several of its values. A position stops once it has converged."""
    given = ~jnp.isnan(targets)

    def spreads(guess: Array) -> Array:
        # In these terms the log price is nearly a straight line, even for a bond in default.
        return flows.spread.at[flows.schedule].add(2 * jnp.expm1(guess / 2))

    def advance(last: _Search) -> _Search:
        guess = last.guess + last.move
        values = replace(flows, spread=spreads(guess)).values(state)
        error = jnp.where(given, jnp.log(values / targets), 0.0)
        secant = jnp.where(last.steps == 0, -1 / _FIRST_DURATION, last.move / (error - last.error))
        # Inverse quadratic interpolation, where it is a small correction to the secant.
        bend = last.error * (secant - last.secant) / (error - last.error_before)
        slope = jnp.where((last.steps >= 2) & (jnp.abs(bend) < jnp.abs(secant) / 2), secant - bend, secant)
        move = jnp.clip(-error * slope, -_LONGEST_STEP, _LONGEST_STEP)
        move = jnp.where(jnp.abs(error) > _LOG_PRICE_TOLERANCE, move, 0.0)
        return _Search(guess, values, error, last.error, secant, move, last.steps + 1)

    def is_unfinished(search: _Search) -> Array:
        return (search.steps == 0) | ((search.move != 0).any() & (search.steps < _MOST_STEPS))

    zeros = jnp.zeros_like(targets)
    start = _Search(zeros, zeros, zeros, zeros, zeros, zeros, steps=jnp.asarray(0))
    found = jax.lax.while_loop(is_unfinished, advance, start)
    return spreads(found.guess), found.values


def at_file_prices(
    unit: Any,
    terms: pd.DataFrame,
    accrued: np.ndarray,
    curve: DiscountCurve,
    assumed: float = 0.0,
    volatility: float = 0.0,
) -> Modelled:
    """Size a block of unit faces, and give each position the spread that its price implies.

    A position with no price has the `spread` in its terms, if there is one, and otherwise the `assumed` one.
    """
    schedule = unit.schedule[: len(terms)]
    given = terms["spread"].fillna(assumed).to_numpy(float)
    spread = np.array(unit.spread)
    if not is_priced(terms).any():
        spread[schedule] = given
        face = _indexed_faces(terms)
        facts = pd.DataFrame({"face": face, "accrued": accrued, "spread": given}, terms.index)
        return Modelled(replace(unit, spread=spread, face=by_position(face)), facts)

    face, targets, resized = faces_and_prices(terms, accrued)
    size = len(terms)
    solved = ~np.isnan(targets)
    credible = ~solved | ((targets > _CREDIBLE_PRICES[0]) & (targets < _CREDIBLE_PRICES[1]))
    spread[schedule] = np.where(solved, spread[schedule], given)
    wanted = by_position(np.where(credible, targets, np.nan), np.nan)
    today = BlockState(curve(unit.times), volatility=volatility)
    spread, values = map(np.array, solve_spreads(replace(unit, spread=spread), today, wanted))
    credible &= ~solved | np.isclose(values[:size], targets, rtol=1e-9)
    spread[schedule[~credible]] = 0.0
    face = np.where(np.isnan(face), terms["market_value"] / values[:size], face)

    facts = pd.DataFrame({"face": face, "accrued": accrued, "spread": spread[schedule]}, terms.index)
    if not credible.all():
        facts["problem"] = pd.Series(NO_SPREAD, terms.index[~credible])
    block = replace(unit, spread=spread, face=by_position(np.where(credible, face, 0.0)))
    return Modelled(block, facts, suspicions=_doubts(terms, facts, resized))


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
    # That yield is now the price, and so no evidence for it.
    return terms.assign(
        price=terms["price"].fillna(pd.Series(100 * clean, bonds.index)),
        yield_to_maturity=terms["yield_to_maturity"].mask(rows),
    )


def faces_and_prices(terms: pd.DataFrame, accrued: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Faces, dirty prices per unit of face, and which faces were overruled.

    Where a file gives both, price and market value say what the face is. That mends a quantity in lots, a face before
    its index ratio or pool factor, and one in another currency.
    """
    face = _indexed_faces(terms)
    value = terms["market_value"].to_numpy(float)
    clean = terms["price"].to_numpy(float) / 100
    # The file may have accrued more than we have, if the coupon dates are not those that the maturity suggests.
    most = clean + np.fmax(accrued, terms["coupon"].to_numpy(float))
    with np.errstate(divide="ignore", invalid="ignore"):
        implied = value / face
        resized = (implied < clean * (1 - _PRICE_TOLERANCE)) | (implied > most * (1 + _PRICE_TOLERANCE))
        resized &= (clean > 0) & (value != 0)
        face = np.where(resized | np.isnan(face), value / (clean + accrued), face)
        # Accrued interest is no reason to value a bond whose price is zero.
        dirty = np.where(np.isnan(value / face), np.where(clean <= 0, 0.0, clean + accrued), value / face)
    return face, dirty, resized


def _indexed_faces(terms: pd.DataFrame) -> np.ndarray:
    return terms["face"].to_numpy(float) * terms["index_ratio"].to_numpy(float)


def _doubts(terms: pd.DataFrame, facts: pd.DataFrame, resized: np.ndarray) -> tuple[str, ...]:
    found = []
    if resized.any():
        found.append(
            f"The face of {count(resized.sum(), 'position')} does not fit its price and market value, and is taken "
            f"from those two: {some(terms['name'][resized])}."
        )
    if unsized := int((terms["face"].isna() & terms["price"].isna()).sum()):
        found.append(
            f"With a market value but no usable face or price, {count(unsized, 'position')} can have no spread. The "
            "faces are what the curve implies."
        )
    odd = ~facts["spread"].between(*_USUAL_SPREADS)
    if odd.any():
        listed = (
            f"{name} ({1e4 * spread:,.0f} bp)"
            for name, spread in zip(terms["name"][odd], facts["spread"][odd], strict=True)
        )
        found.append(
            f"The price of {count(odd.sum(), 'position')} implies an extreme spread: {some(listed)}. Unless in "
            "distress or about to mature, check the price, the face and the date."
        )
    return tuple(found)
