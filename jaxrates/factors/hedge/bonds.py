"""The bonds that a hedge may trade, as a book like any other."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.curves.curve import Curve, resolve_on
from jaxrates.errors import InputError, one_of
from jaxrates.factors.hedge.model import Tools
from jaxrates.instruments.assemble import collapsed_by_position
from jaxrates.instruments.result import MATURED, MODELLED
from jaxrates.market.coupons import years_to_maturity
from jaxrates.market.portfolio import Portfolio, complete_terms
from jaxrates.market.tenors import Tenors, tenor_label, to_years

_MOST_BONDS = 24


class HedgeBonds(NamedTuple):
    """`table` has each bond's `maturity` in years and its `coupon`, which is zero if it is still to be set at par."""

    table: pd.DataFrame
    tools: Tools
    warnings: tuple[str, ...] = ()


def hedge_bonds(using: Tenors | Portfolio, instrument: str, curve: Curve) -> HedgeBonds:
    if isinstance(using, Portfolio):
        _refuse_too_many(len(using.positions))
        return _listed_bonds(using, curve)
    maturities = np.unique(to_years(using))
    _refuse_too_many(len(maturities))
    return _new_bonds(maturities, instrument, curve)


def _refuse_too_many(count: int) -> None:
    if count > _MOST_BONDS:
        raise InputError(f"A hedge may use at most {_MOST_BONDS} bonds; got {count}.")


def _new_bonds(maturities: np.ndarray, instrument: str, curve: Curve) -> HedgeBonds:
    if maturities[0] <= 0:
        raise InputError("A hedge bond's maturity must be above zero.")
    at_par = one_of("instrument", instrument, ("zero", "par")) == "par"
    terms = {"name": "", "date": pd.NaT, "years": maturities, "frequency": 2, "face": 1.0, "start": curve.date}
    positions = pd.concat([pd.DataFrame(terms).assign(coupon=coupon) for coupon in ([0.0, 1.0] if at_par else [0.0])])
    resolved = resolve_on(curve, Portfolio(positions=positions, source="the hedge bonds"))
    names = [f"{tenor_label(years)} {'par bond' if at_par else 'zero'}" for years in maturities]
    return HedgeBonds(
        pd.DataFrame({"maturity": maturities, "coupon": 0.0}, names),
        Tools(collapsed_by_position(resolved.book, resolved.market, len(positions)), at_par),
    )


def _listed_bonds(bonds: Portfolio, curve: Curve) -> HedgeBonds:
    terms = complete_terms(bonds.positions)
    per_unit = terms.assign(face=1.0, market_value=terms["market_value"] / terms["face"].where(terms["face"] != 0))
    resolved = resolve_on(curve, replace(bonds, positions=per_unit), may_be_empty=True)
    for row in np.flatnonzero((resolved.facts["treatment"] != MODELLED) | (terms["kind"] == "cash"))[:1]:
        fault = "has matured" if resolved.problems.get(row) == MATURED else "is no bond that can be modelled"
        raise InputError(f"The hedge bond {terms['name'][row]!r} {fault}. Remove it.")
    table = {
        "maturity": years_to_maturity(terms, resolved.market.today),
        "coupon": terms["coupon"].fillna(0).to_numpy(),
    }
    return HedgeBonds(
        pd.DataFrame(table, terms["name"].tolist()),
        Tools(collapsed_by_position(resolved.book, resolved.market, len(terms)), False),
        resolved.warnings,
    )
