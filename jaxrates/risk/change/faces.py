"""How each position's face changed without a trade: paydowns, run-off and indexation."""

from typing import NamedTuple

import numpy as np

from jaxrates.instruments.block import REAL, half_year_growth
from jaxrates.instruments.loan.schedule import loan_periods, loan_rates
from jaxrates.market.coupons import years_to_maturity
from jaxrates.risk.change.pair import Pair, safe_divide

# Faces that changed in the same proportion to within this were scaled together.
SAME_FACE = 1e-4
# A fall in a pool's or a loan's face is a paydown up to this share a year, or up to this multiple of the model's.
_FASTEST_PAYDOWN = 0.25
_TIMES_THE_MODEL = 3.0
_UNNOTICED = 0.04
# A change in a linker's face is indexation within these rates a year.
_INFLATION = (-0.05, 0.15)


class Faces(NamedTuple):
    """By position, as multiples of the earlier face.

    Attributes:
        expected: What the models leave outstanding.
        left: The same, but with pools and loans as the files show them.
        implied_growth, growth: Of a linker's index as the earlier market implied it, and as the files show it.
        is_guessed: Whether it is a pool, a loan or a linker for which the files do not show that.
    """

    expected: np.ndarray
    left: np.ndarray
    implied_growth: np.ndarray
    growth: np.ndarray
    is_guessed: np.ndarray


def untraded_faces(pair: Pair, expected: np.ndarray) -> Faces:
    """From pool factors or index ratios, if the files give original faces; or else from a credible change in face."""
    earlier = pair.earlier
    later = pair.later
    earlier_factor = safe_divide(earlier.face, earlier.total(earlier.terms["face"]))
    later_factor = safe_divide(later.face, later.total(later.terms["face"]))
    has_factors = np.array([~np.isclose(earlier_factor, 1), ~np.isclose(later_factor, 1)])
    # A factor near 1 may go unnoticed in one file. Otherwise a lone one means that the files count faces differently.
    has_factor = has_factors.all(axis=0) | (
        has_factors.any(axis=0) & (np.abs(later_factor / earlier_factor - 1) < _UNNOTICED)
    )
    by_face = safe_divide(later.face, earlier.face) / _common_scale(pair)
    observed = np.where(pair.is_priced_twice, np.where(has_factor, later_factor / earlier_factor, by_face), np.nan)
    years = max(pair.years, 1 / 12)

    is_pool = earlier.of_kind("mortgage", "loan")
    expected = expected * _loans_left(pair)
    lowest_credible = np.minimum((1 - _FASTEST_PAYDOWN) ** years, expected**_TIMES_THE_MODEL)
    is_paydown = is_pool & (observed <= 1 + SAME_FACE) & ((observed >= lowest_credible) | has_factor)
    runoff = earlier.mean(earlier.terms["runoff"])
    after_runoff = np.where(
        earlier.of_kind("deposit"), (1 - np.nan_to_num(runoff)) ** (np.floor(12 * pair.years) / 12), 1.0
    )
    expected = expected * after_runoff

    is_linker = earlier.of_kind("linker")
    implied = np.where(is_linker, _implied_growth(pair), 1.0) if is_linker.any() else np.ones(len(observed))
    slowest, fastest = (1 + np.array(_INFLATION)) ** years
    # An index never stands quite still, so a face that does is the original one.
    is_credible = (observed > slowest) & (observed < fastest) & (np.abs(observed - 1) > 1e-9)
    is_indexed = is_linker & (is_credible | (has_factor & (observed > 0)))
    is_unindexed = is_linker & ~is_indexed & (np.abs(observed - 1) <= 1e-9)
    return Faces(
        expected=expected,
        left=np.where(is_paydown, observed, expected),
        implied_growth=implied,
        growth=np.select([is_indexed, is_unindexed], [observed, 1.0], implied),
        is_guessed=((is_pool & ~is_paydown) | (is_linker & ~is_indexed & ~is_unindexed)) & pair.is_priced_twice,
    )


def _loans_left(pair: Pair) -> np.ndarray:
    """By position: the share of a loan that its schedule leaves by the later date, and 1 for anything else."""
    earlier = pair.earlier
    outstanding = np.ones(len(earlier.terms))
    for market, loans in earlier.by_market((earlier.terms["kind"] == "loan") & earlier.is_on_terms):
        periods = loan_periods(loans, loan_rates(loans, market).current, market.today)
        is_paid = periods.paid <= pair.years + 1e-9
        np.minimum.at(outstanding, loans.index.to_numpy()[periods.loan[is_paid]], periods.closing[is_paid])
    return np.where(earlier.of_kind("loan"), earlier.mean(outstanding, earlier.facts["face"]), 1.0)


def _common_scale(pair: Pair) -> float:
    """The factor by which the fund grew, if most of its bonds scaled alike; NaN if not, and 1 if it has no bonds."""
    is_bond = pair.is_priced_twice & pair.earlier.of_kind("bond", "callable", "floater")
    ratios = pair.later.face[is_bond] / pair.earlier.face[is_bond]
    if not len(ratios):
        return 1.0
    for scale in (1.0, float(np.median(ratios))):
        if np.isclose(ratios, scale, rtol=10 * SAME_FACE).mean() >= 0.5:
            return scale
    return np.nan


def _implied_growth(pair: Pair) -> np.ndarray:
    """Each linker's implied index growth to the later date or its maturity.

    It comes from the real curve, or else from the linker's spread to the nominal one.
    """
    earlier = pair.earlier
    maturity = np.nan_to_num(earlier.mean(years_to_maturity(earlier.terms, earlier.resolved.market.today))).clip(0.0)
    years = np.minimum(maturity, pair.years)
    implied = np.ones(earlier.positions)
    for market, linkers in earlier.by_market(earlier.terms["kind"] == "linker"):
        if REAL in market.curves:
            index = market.real(years) / market.government(years)
        else:
            growth = half_year_growth(market.government(maturity), maturity)
            index = (1 + np.nan_to_num(earlier.spread) / (2 * growth)) ** (-2 * years)
        positions = earlier.position[linkers.index]
        implied[positions] = index[positions]
    return implied
