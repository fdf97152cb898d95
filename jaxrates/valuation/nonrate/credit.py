"""Which positions bear a credit spread, and which indices it follows.

A spread moves in proportion to its level: duration times spread (Ben Dor and others, 2007). So a position needs no
rating. It follows the two indices whose spreads are nearest its own.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxrates.holdings.issuers import GOVERNMENT, MUNICIPAL, TREASURY, US_TREASURY, issuer_types
from jaxrates.instruments.kind import ResolvedRows, kinds_using
from jaxrates.instruments.market import Market
from jaxrates.instruments.mortgage.resolve import MORTGAGE
from jaxrates.instruments.proxy import implied_spreads, spread_durations
from jaxrates.market.coupons import years_to_maturity
from jaxrates.market.spreads import Spreads
from jaxrates.market.terms import complete_terms, is_priced
from jaxrates.numerics.interpolation import triangles
from jaxrates.valuation.nonrate.assumed import usual_levels

# Where the level that a position's spread moves with comes from.
NO_CREDIT, OWN_PRICE, POOL, TAX_EXEMPT, FILE_YIELD, USUAL_LEVEL = BASES = (
    "",
    "price",
    "pool",
    "municipal",
    "yield",
    "usual",
)
# A spread from a model or a rounded yield may be near zero, and so may a tax-exempt one, though its risk is not.
LEAST_LEVELS = {OWN_PRICE: 0.0001, POOL: 0.003, FILE_YIELD: 0.003, TAX_EXEMPT: 0.01}
# Beyond this a bond trades on what it would recover, and its spread means little.
WIDEST = 0.2
# A state's bond that is priced this close to the curve is taken to be of the curve's own government.
NEAR_THE_CURVE = 0.003
# So is a Treasury, unless it is this far off, and cheaper than a price without its accrued interest could make it.
FAR_FROM_THE_CURVE = 0.01
_MOST_ACCRUED = 0.03


def index_levels(spreads: Spreads | None, day: pd.Timestamp) -> pd.Series:
    """By index, tightest first: its last spread by that day. With none by then, the assumed indices' usual ones."""
    known = pd.DataFrame() if spreads is None else spreads.table.loc[:day].dropna(axis=1, how="all")
    return usual_levels() if known.empty else known.ffill().iloc[-1].sort_values(kind="stable")


def index_weights(levels: Any, indices: pd.Series) -> np.ndarray:
    """Interpolation weights [level, index], linear in the log of the level. Each row sums to 1."""
    return triangles(np.log(np.maximum(np.asarray(levels, float), 1e-9)), np.log(indices.to_numpy(float)))


def may_bear_credit(positions: pd.DataFrame) -> bool:
    """Whether any position could turn out to bear a credit spread, judged before valuation."""
    terms = complete_terms(positions)
    has_spread = (
        is_priced(terms)
        | terms[["duration", "spread", "yield_to_maturity"]].notna().any(axis=1)
        | (terms["kind"] == MORTGAGE.name)
    )
    types = issuer_types(terms[has_spread & terms["kind"].isin(kinds_using("spreads"))])
    return not np.isin(types, [US_TREASURY, TREASURY]).all()


def credit_levels(
    terms: pd.DataFrame, spreads: np.ndarray, is_modelled: np.ndarray, is_proxy: np.ndarray, market: Market
) -> pd.DataFrame:
    """By row: the `credit_level` that its spread moves in proportion to, or zero; and that level's `credit_basis`."""
    is_pool = (terms["kind"] == MORTGAGE.name).to_numpy()
    rows = np.flatnonzero(is_proxy | (is_modelled & (is_pool | is_priced(terms) | terms["spread"].notna().to_numpy())))
    if len(rows):
        kinds = terms["kind"].iloc[rows]
        # Of equities, only a fund that is carried at its duration holds any debt.
        rows = rows[kinds.isin(kinds_using("spreads")) & (is_proxy[rows] | ~kinds.isin(kinds_using("growth")))]
    level = np.zeros(len(terms))
    basis = np.zeros(len(terms), np.int8)
    if len(rows):
        level[rows], basis[rows] = _levels(terms.iloc[rows], spreads[rows], is_pool[rows], is_proxy[rows], market)
    return pd.DataFrame({"credit_level": level, "credit_basis": pd.Categorical.from_codes(basis, BASES)}, copy=False)


def _levels(
    terms: pd.DataFrame, spreads: np.ndarray, is_pool: np.ndarray, is_proxy: np.ndarray, market: Market
) -> tuple[np.ndarray, np.ndarray]:
    # A market value alone shows no spread.
    spreads = np.where(terms["face"].isna() & terms["price"].isna(), np.nan, spreads)
    is_at_risk = np.ones(len(terms), bool)
    if is_proxy.any():
        is_at_risk[is_proxy] = spread_durations(terms[is_proxy], market.today) > 0
    for currency, rows in terms.groupby("currency", observed=True).indices.items():
        local = market.of(str(currency))
        if local.is_flat:  # a spread over a flat curve says nothing of credit
            spreads[rows] = np.nan
        elif len(proxies := rows[is_proxy[rows]]):
            spreads[proxies] = implied_spreads(terms.iloc[proxies], local)
    issuer = issuer_types(terms)
    discount = spreads * years_to_maturity(terms, market.today)
    is_far = (spreads > FAR_FROM_THE_CURVE) & ~(discount < _MOST_ACCRUED)
    is_government = (
        (issuer == US_TREASURY)
        | ((issuer == TREASURY) & ~is_far)
        | ((issuer == GOVERNMENT) & ~(spreads > NEAR_THE_CURVE))
    )
    cases = {
        POOL: is_pool & is_at_risk,
        NO_CREDIT: is_government | ~is_at_risk,
        TAX_EXEMPT: issuer == MUNICIPAL,
        USUAL_LEVEL: np.isnan(spreads),
        FILE_YIELD: is_proxy,
    }
    basis = np.select(list(cases.values()), list(map(BASES.index, cases)), BASES.index(OWN_PRICE))
    floors = np.array([(LEAST_LEVELS | {USUAL_LEVEL: usual_levels().iloc[0]}).get(name, 0.0) for name in BASES])[basis]
    return np.where(floors > 0, np.minimum(np.fmax(spreads, floors), WIDEST), 0.0), basis


def with_loadings(modelled: ResolvedRows, levels: np.ndarray, indices: pd.Series) -> Any:
    """The block, with each spread's loadings on the indices. `levels` are by row of the whole portfolio."""
    block: Any = modelled.block
    if not hasattr(block, "loadings"):
        return block
    block_levels = levels[modelled.facts.index]
    loadings = np.zeros((len(block.spread), len(indices)))
    rows = np.flatnonzero(block_levels)
    loadings[block.schedule[rows]] = block_levels[rows, None] * index_weights(block_levels[rows], indices)
    return replace(block, loadings=loadings)
