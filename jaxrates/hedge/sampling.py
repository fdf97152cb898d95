"""A few bonds out of a long list, chosen to close the gap to a target.

Sixty past changes cannot tell fifty bonds apart, and weights fitted to them alone would trade on chance. So the choice
goes by exposures, with an assumed size for each source of risk, and the window's covariance has that one added to it.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from jaxrates.display.text import count, money, some
from jaxrates.errors import CoverageWarning, DataWarning, InputError, warn
from jaxrates.hedge.bonds import (
    MOST_INSTRUMENTS,
    HedgeInstruments,
    distinct_names,
    listed_instruments,
    per_unit,
    remaining_life,
)
from jaxrates.hedge.sample import FURTHEST_EXTRAPOLATION
from jaxrates.hedge.selection import forward_selection
from jaxrates.hedge.target import Target
from jaxrates.hedge.tenors import assumed_correlation
from jaxrates.holdings.matching import match_positions
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.instruments.kind import derivatives
from jaxrates.instruments.market import Market
from jaxrates.keywords import keyword
from jaxrates.market.dates import LONG_WEEKEND_DAYS, iso
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.tenors import KEY_MATURITIES
from jaxrates.market.terms import TBA, complete_terms
from jaxrates.valuation.assemble import Placed, placed, reassembled
from jaxrates.valuation.book import Book
from jaxrates.valuation.doubts import omissions
from jaxrates.valuation.measures import differentiate
from jaxrates.valuation.nonrate.assumed import ISSUER_DEVIATION, TRADING_DAYS_A_MONTH
from jaxrates.valuation.nonrate.exposure import exposure_of
from jaxrates.valuation.nonrate.moves import assumed_model
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.scenarios import first_order, key_rate_moves
from jaxrates.valuation.tabulated import tabulated
from jaxrates.valuation.treatments import MODELLED

_DEFAULT_COUNT = 50
_HIGHEST_COUNT = 200
# Judgement, as standard deviations over a month. In bp: of each yield, of a sector's spread and of one bond's own.
_YIELD_BP = 30.0
_SECTOR_BP = 3.0
_BOND_BP = 1.0
# As shares of value: of a sector's and an issuer's return beyond those, and of cash, which forgoes the carry.
_SECTOR_RETURN = 0.003
_ISSUER_RETURN = 0.002
_UNINVESTED = 0.01
# Of the book's value: the most in one issuer's bond, and in a government's bond or a pool.
_MOST_IN_CREDIT = 0.05
_MOST_IN_OTHERS = 0.2
# In a list this many times too long, only the largest holdings are candidates: those with this share of each sector.
_LONG_LIST = 10
_LIQUID_SHARE = 0.8


class Sampling(NamedTuple):
    """The chosen `instruments`; the assumed monthly `covariance` of the gap and each; the default `caps` on their
    face; and the `budget` for purchases.
    """

    instruments: HedgeInstruments
    covariance: np.ndarray
    caps: np.ndarray
    budget: float
    note: str


def sample_bonds(
    using: object, holdings: ResolvedBook, target: Target | None, max_bonds: int | None, long_only: bool
) -> Sampling | None:
    """None unless there is a target, and a list of bonds that is long, to be cut down or to be bought with cash."""
    if target is None or not isinstance(using, Portfolio):
        if max_bonds is not None:
            raise InputError(
                f"{keyword('max_bonds')} chooses among a file of bonds given as {keyword('using')}, to reach a target "
                f"such as {keyword('benchmark')}. Give both, or leave it out."
            )
        return None
    terms = complete_terms(using.positions)
    spends_cash = target.is_relative and long_only
    is_short = len(terms) <= MOST_INSTRUMENTS and max_bonds is None
    if is_short and (not spends_cash or terms["kind"].isin(derivatives()).any()):
        return None
    bond_count = _DEFAULT_COUNT if max_bonds is None else max_bonds
    if not isinstance(bond_count, int | np.integer) or not 1 <= bond_count <= _HIGHEST_COUNT:
        raise InputError(f"{keyword('max_bonds')} must be a whole number from 1 to {_HIGHEST_COUNT}; got {bond_count}.")
    budget = _cash_in(holdings) if spends_cash else np.inf

    using = _with_assumptions_of(replace(using, positions=terms), target.base)
    rows, listed = _candidates(using, holdings, bond_count)
    usable = _usable(listed, bond_count)
    gap, offered = _exposures(target, listed)
    chosen = usable
    if len(usable) > bond_count:
        chosen = usable[forward_selection(offered[:, usable], -gap, bond_count, long_only)]
        chosen = chosen[np.argsort(remaining_life(listed).to_numpy()[chosen], kind="stable")]
    if not len(chosen):
        raise InputError(f"No bond in {using.source} brings {holdings.portfolio.source} any nearer to {target.words}.")
    bonds = listed_instruments(per_unit(replace(using, positions=using.positions.iloc[rows[chosen]]), holdings))
    bonds = bonds._replace(
        table=bonds.table.set_axis(distinct_names(terms).iloc[rows[chosen]].tolist()),
        pricer=replace(bonds.pricer, book=_tabulated_by_position(bonds.pricer.book, holdings.market), sampled=True),
    )
    shock_gains = sparse.hstack([gap[:, None], offered[:, chosen]])
    caps = _face_caps(bonds, terms, rows[chosen], holdings.size) if spends_cash else np.full(len(chosen), np.inf)
    note = f"It may trade {len(chosen)} of the {count(len(terms), 'position')} in {using.source}"
    note += f", and spend the book's cash of {money(budget)}." if spends_cash else "."
    note += " They were chosen on assumed risks. Defaults and noise in their prices would add to every figure here."
    return Sampling(bonds, (shock_gains.T @ shock_gains).toarray(), caps, budget, note)


def _cash_in(holdings: ResolvedBook) -> float:
    cash = float(holdings.measures["value"][holdings.terms["kind"] == "cash"].sum())
    if cash <= 0:
        raise InputError(
            f"With {keyword('long_only')}, bonds are bought with the book's cash, and {holdings.portfolio.source} has "
            f"none. Add a row of kind cash, or leave {keyword('long_only')} out so that sales can pay for them."
        )
    return cash


def _with_assumptions_of(using: Portfolio, base: ResolvedBook) -> Portfolio:
    """A few pools cannot imply a mortgage rate as a whole index does, and must prepay as its own do."""
    if using.date is not None and abs((using.date - base.market.date).days) > LONG_WEEKEND_DAYS:
        warn(
            DataWarning,
            f"The prices in {using.source} are of {iso(using.date)}, and the trades are on {iso(base.market.date)}.",
        )
    implied = base.facts["mortgage_spread"].dropna()
    if implied.empty or using.assumptions.mortgage_rate is not None:
        return using
    return using.assuming(mortgage_rate=float(implied.iloc[-1] + base.market.ten_year_yield))


def _candidates(using: Portfolio, holdings: ResolvedBook, bond_count: int) -> tuple[np.ndarray, ResolvedBook]:
    """The rows of the list that may be chosen, and a unit of each."""
    terms = using.positions
    is_bond = ~terms["kind"].isin(["cash", *derivatives()])
    if is_bond.sum() > _LONG_LIST * bond_count:
        sizes = terms["market_value"].fillna(terms["face"]).fillna(0.0).abs()[is_bond].sort_values(ascending=False)
        by_sector = sizes.groupby(terms["sector"].astype(str))
        is_within = by_sector.cumsum() - sizes <= _LIQUID_SHARE * by_sector.transform("sum")
        smallest = sizes.where(is_within).groupby(terms["sector"].astype(str)).transform("min")
        is_bond &= (sizes >= smallest).reindex(terms.index, fill_value=False)
    if not is_bond.any():
        raise InputError(f"{using.source} lists no bonds to choose from.")
    return np.flatnonzero(is_bond), per_unit(replace(using, positions=terms[is_bond]), holdings)


def _usable(listed: ResolvedBook, bond_count: int) -> np.ndarray:
    is_usable = (listed.facts["treatment"] == MODELLED) & (listed.measures["value"] > 0)
    is_usable &= remaining_life(listed).to_numpy() <= FURTHEST_EXTRAPOLATION * listed.curve.quotes.index[-1]
    if not is_usable.any():
        raise InputError(f"No bond in {listed.portfolio.source} can be modelled. {' '.join(omissions(listed))}")
    if not is_usable.all():
        names = listed.terms["name"][~is_usable]
        warn(
            CoverageWarning,
            f"Not traded, being matured, far beyond the curve or not modelled: {count(len(names), 'position')} in "
            f"{listed.portfolio.source}: {some(names)}.",
        )
    # One that is far from the file's own duration may have a call that the file does not show, and a TBA is a forward.
    is_doubtful = listed.terms.index.isin(listed.duration_gaps) | (listed.terms["structure"] == TBA)
    is_preferred = is_usable & ~is_doubtful
    return np.flatnonzero(is_preferred if is_preferred.sum() > _LONG_LIST * bond_count else is_usable)


def _exposures(target: Target, listed: ResolvedBook) -> tuple[np.ndarray, sparse.csc_array]:
    """The gap's [shock] and each candidate's [shock, bond]: the gain in independent shocks of a month's size."""
    base = target.base
    keys = KEY_MATURITIES.astype(float)
    to_shocks = _YIELD_BP * np.linalg.cholesky(assumed_correlation(keys))
    by_key = differentiate(listed.book, first_order(listed.book, key_rate_moves(listed.book, keys)))
    of_gap = -target.key_rate_dv01(keys) @ to_shocks
    of_listed = BASIS_POINT * by_key[1:, : len(listed.terms)].T @ to_shocks

    positions = pd.concat([_by_position(base), _by_position(listed)], ignore_index=True)
    positions["bond"] = pd.concat(match_positions(base.terms, listed.terms))["key"].to_numpy()
    is_listed = positions.index >= len(base.terms)
    # Sectors that the two files name differently cannot be matched.
    if positions["sector"][is_listed].isin(positions["sector"][~is_listed]).mean() < _LIQUID_SHARE:
        positions["sector"] = positions["class"]
    blocks = [
        sparse.csc_array(positions.filter(like="shock").to_numpy().T),
        _grouped(positions["issuer"], ISSUER_DEVIATION * positions["to_own_spread"]),
        _grouped(positions["issuer"], _ISSUER_RETURN * positions["invested"]),
        _grouped(positions["sector"], ISSUER_DEVIATION / 2 * positions["to_own_spread"]),
        _grouped(positions["sector"], _SECTOR_BP * positions["spread_dv01"]),
        _grouped(positions["sector"], _SECTOR_RETURN * positions["invested"]),
        _grouped(positions["bond"], _BOND_BP * positions["spread_dv01"]),
        # Only against another portfolio is there a right amount to have invested.
        sparse.csc_array(_UNINVESTED * target.is_relative * positions[["invested"]].to_numpy().T),
    ]
    nonrate_shocks = sparse.vstack(blocks, format="csc")
    gap = np.append(of_gap, nonrate_shocks @ (target.nonrate_share * ~is_listed))
    return gap, sparse.vstack([sparse.csc_array(of_listed.T), nonrate_shocks[:, len(base.terms) :]], format="csc")


def _by_position(resolved: ResolvedBook) -> pd.DataFrame:
    """Each one's groups, the amounts that count in them, and its gain in each shock that all positions share."""
    exposure = exposure_of(resolved)
    measures = resolved.measures
    kinds = resolved.terms["kind"].astype(str)
    shocks = exposure.by_position[:, :-1] @ assumed_model(resolved, TRADING_DAYS_A_MONTH).loadings[:-1]
    convexity = measures["money_convexity"] * (_YIELD_BP * BASIS_POINT) ** 2 / np.sqrt(2)
    table = {
        "issuer": exposure.issuers,
        "sector": resolved.terms["sector"].astype(str).str.casefold().where(lambda names: names != ""),
        "class": kinds.where(kinds == "mortgage", np.where(resolved.facts["credit_level"] > 0, "credit", "state")),
        "to_own_spread": exposure.to_own_spread,
        "spread_dv01": measures["spread_dv01"],
        "invested": measures["value"].where(kinds != "cash", 0.0),
        "convexity shock": convexity,
    }
    table["sector"] = table["sector"].fillna(table["class"])
    return pd.DataFrame(table, resolved.terms.index).join(pd.DataFrame(shocks).add_prefix("shock "))


def _grouped(labels: pd.Series, amounts: pd.Series) -> sparse.csc_array:
    """[group, position]. A position with no label is in no group."""
    groups, names = pd.factorize(labels)
    rows = np.flatnonzero(groups >= 0)
    return sparse.csc_array((amounts.to_numpy()[rows], (groups[rows], rows)), (len(names), len(labels)))


def _tabulated_by_position(book: Book, market: Market) -> Book:
    """Replace each pool and callable bond by a table, which is cheap to reprice in every month of a backtest."""
    blocks = []
    for part in book.layout.parts:
        block: Any = part.block
        positions = np.asarray(part.positions)
        if not block.is_costly:
            blocks.append(placed(part))
            continue
        today = book.layout.block_state(part, book.state)
        for slot in np.unique(positions[np.asarray(block.face) != 0]):
            alone = replace(block, face=np.where(positions == slot, block.face, 0.0))
            table = tabulated(alone, today, market.of(part.currency).government)
            blocks.append(Placed(table, np.array([slot]), part.currency))
    return reassembled(book, blocks, book.layout.slots, market)


def _face_caps(bonds: HedgeInstruments, terms: pd.DataFrame, rows: np.ndarray, size: float) -> np.ndarray:
    """Concentration limits. They are wider if the bonds are too few to take the cash, and never under a list weight."""
    resolved = bonds.resolved
    weights = np.full(len(rows), max(_MOST_IN_OTHERS, 4 / len(rows)))
    weights[exposure_of(resolved).issuers.index] = max(_MOST_IN_CREDIT, 2 / len(rows))
    prices = resolved.measures["value"].to_numpy()
    listed = terms["market_value"].fillna(terms["face"]).abs()
    listed.iloc[rows] = terms["face"].abs().iloc[rows] * prices
    return size * np.fmax(weights, listed.iloc[rows].to_numpy() / (listed.sum() or np.inf)) / prices
