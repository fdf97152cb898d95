"""Inflation-linked bonds: fixed real payments on a face that has grown with the price index."""

from dataclasses import replace

import pandas as pd

from jaxrates.display.text import count
from jaxrates.instruments.block import REAL
from jaxrates.instruments.bond import bullet_repricing, bullet_yields, coupon_income, fixed_coupon_bonds
from jaxrates.instruments.flows import Flows
from jaxrates.instruments.kind import BOND_TERMS, Kind, ResolvedRows, first_problems
from jaxrates.instruments.market import Market
from jaxrates.keywords import assumption
from jaxrates.market.terms import is_priced


def resolve_linkers(terms: pd.DataFrame, market: Market) -> list[ResolvedRows]:
    """Without real yields they go on the nominal curve, where their spread is minus breakeven inflation."""
    beta = market.choices.real_beta
    breakeven = market.choices.breakeven
    link = f"Real yields are assumed to move {beta:g} bp for each bp of nominal yields ({assumption('real_beta')})."
    linkers = count(len(terms), "inflation-linked bond")
    if REAL in market.curves:
        bonds = fixed_coupon_bonds(terms, market.today, REAL, market.real)
        panel = market.curves[REAL].panel
        nominal = (f"The real yields are from {panel.source}, which holds nominal ones.",)
        suspicions = bonds.suspicions + (nominal if panel.publisher and not panel.real else ())
        return [bonds._replace(assumed=(f"{linkers} valued on real yields. {link}",), suspicions=suspicions)]

    bonds = fixed_coupon_bonds(terms, market.today, REAL, market.government, -breakeven)
    message = f"{linkers} valued at a spread to nominal yields, for want of {assumption('real_yields')}. {link}"
    if unpriced := int((~is_priced(terms) & terms["spread"].isna()).sum()):
        inflation = f"{100 * breakeven:g}% ({assumption('breakeven')})"
        message += f" For the {unpriced:,} with no price, inflation is assumed to be {inflation}."
    assert isinstance(bonds.block, Flows)
    return [bonds._replace(block=replace(bonds.block, runs_down=0.0), assumed=(message,))]


def _problems(terms: pd.DataFrame, market: Market) -> pd.Series:
    is_a_fund = terms["coupon"].isna() | (terms["date"].isna() & terms["years"].isna())
    return first_problems({"linker with no coupon or no maturity": is_a_fund})


LINKER = Kind(
    "linker",
    resolve_linkers,
    terms=(*BOND_TERMS, "index_ratio"),
    market_data=("real_yields", "real_beta", "breakeven"),
    problems=_problems,
    income=coupon_income,
    repricing=bullet_repricing,
    yields=bullet_yields,
)
