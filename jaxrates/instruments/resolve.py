"""From a portfolio's rows to a book: which are modelled, which are proxies, and which are left out."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.instruments.assemble import assemble_book
from jaxrates.instruments.bond import resolve_bonds
from jaxrates.instruments.bond_future import resolve_bond_futures
from jaxrates.instruments.book import Block
from jaxrates.instruments.callable.resolve import callable_problems, resolve_callables
from jaxrates.instruments.cash import resolve_cash
from jaxrates.instruments.deposit import deposit_problems, resolve_deposits
from jaxrates.instruments.floater import resolve_floaters
from jaxrates.instruments.flows import by_position
from jaxrates.instruments.future import contracts_of
from jaxrates.instruments.kind import Market, Modelled
from jaxrates.instruments.linker import resolve_linkers
from jaxrates.instruments.mortgage.resolve import pool_problems, resolve_pools
from jaxrates.instruments.proxy import can_be_proxied, resolve_proxies
from jaxrates.instruments.rate_future import resolve_rate_futures
from jaxrates.instruments.rate_option import rate_option_problems, resolve_rate_options
from jaxrates.instruments.result import LEFT_OUT, MATURED, MODELLED, PROXY, TREATMENTS, ResolvedBook
from jaxrates.instruments.spreads import is_priced
from jaxrates.instruments.swap import are_rate_swaps, resolve_swaps
from jaxrates.market.bond_futures import BOND_FUTURES
from jaxrates.market.dates import day_numbers
from jaxrates.market.portfolio import OPTION_KINDS, Portfolio, complete_terms, has_matured, nothing_left

# The kinds, and the sorts of swap and future, that are modelled. Any other is a proxy or is left out.
RESOLVERS: dict[str, Callable[[pd.DataFrame, Market], Modelled]] = {
    "bond": resolve_bonds,
    "cash": resolve_cash,
    "floater": resolve_floaters,
    "linker": resolve_linkers,
    "rate swap": resolve_swaps,
    "bond future": resolve_bond_futures,
    "rate future": resolve_rate_futures,
    "callable": resolve_callables,
    "rate option": resolve_rate_options,
    "mortgage": resolve_pools,
    "deposit": resolve_deposits,
}
# For kinds whose rows often lack a term: those that cannot be modelled, and why.
_PROBLEMS: dict[str, Callable[[pd.DataFrame, Market], pd.Series]] = {
    "callable": callable_problems,
    "rate option": rate_option_problems,
    "mortgage": pool_problems,
    "deposit": deposit_problems,
}
_FACTS = ("accrued", "spread", "par_rate", "price", "lot", "life", "average_life", "mortgage_spread")


def resolve_book(
    portfolio: Portfolio, market: Market, *, like: ResolvedBook | None = None, may_be_empty: bool = False
) -> ResolvedBook:
    """Value each position on the market's date.

    `like` is the same portfolio on another date, whose faces and spreads are held in place of the file's prices.
    """
    terms = (
        complete_terms(portfolio.positions).assign(spread=np.nan, mortgage_spread=np.nan)
        if like is None
        else _held(like)
    )
    size = len(terms)
    facts = {name: np.full(size, np.nan) for name in _FACTS}
    facts["face"] = terms["face"].to_numpy(float, copy=True)
    treatment = np.full(size, TREATMENTS.index(LEFT_OUT), np.int8)
    models, matured = _models(terms, market)
    problems = dict.fromkeys(np.flatnonzero(matured), MATURED)
    for kind, find in _PROBLEMS.items():
        if (rows := (models == kind).to_numpy() & ~matured).any():
            problems |= find(terms[rows], market).to_dict()
    is_sound = ~terms.index.isin(list(problems))
    blocks: list[tuple[Block, np.ndarray]] = []
    redrawn = {}
    assumed: list[str] = []
    suspicions: list[str] = []
    if (terms["kind"].isin(OPTION_KINDS) & is_sound).any():
        market = market._replace(volatility=market.needed_volatility)
        assumed.extend(market.needed_volatility.warnings)

    def add(resolver: Callable[[pd.DataFrame, Market], Modelled], rows: np.ndarray) -> pd.DataFrame:
        found = resolver(terms if len(rows) == size else terms.iloc[rows], market)
        if found.redrawn is not None:
            redrawn[len(blocks)] = found.redrawn
        # Padding is worth nothing, so it may go to any slot.
        blocks.append((found.block, by_position(rows)))
        assumed.extend(found.assumed)
        suspicions.extend(found.suspicions)
        return found.facts

    for kind, resolver in RESOLVERS.items():
        rows = np.flatnonzero((models == kind).to_numpy() & is_sound)
        if len(rows):
            found = add(resolver, rows)
            if "problem" in found:
                problems |= found["problem"].dropna().to_dict()
                found = found[found["problem"].isna()]
            treatment[found.index] = TREATMENTS.index(MODELLED)
            for name in facts.keys() & set(found):
                facts[name][found.index] = found[name]

    rest = np.flatnonzero((treatment == TREATMENTS.index(LEFT_OUT)) & ~matured)
    if len(rest) and len(rows := rest[can_be_proxied(terms.iloc[rest])]):
        add(resolve_proxies, rows)
        treatment[rows] = TREATMENTS.index(PROXY)

    resolved = ResolvedBook(
        book=assemble_book(blocks, len(by_position(treatment)), market),
        portfolio=portfolio,
        market=market,
        terms=terms,
        facts=pd.DataFrame(facts, copy=False).assign(treatment=pd.Categorical.from_codes(treatment, TREATMENTS)),
        problems=pd.Series(problems, dtype=object),
        assumed=tuple(dict.fromkeys(assumed)),
        suspicions=tuple(dict.fromkeys(suspicions)),
        redrawn=redrawn,
    )
    if matured.all():
        raise nothing_left(portfolio, market.date)
    if not may_be_empty and (resolved.facts["treatment"] == LEFT_OUT).all():
        raise InputError(f"Nothing in {portfolio.source} can be valued. {' '.join(resolved.omissions)}")
    return resolved


def _models(terms: pd.DataFrame, market: Market) -> tuple[pd.Series, np.ndarray]:
    """Each row's key in `RESOLVERS`, if it has one; and which of those have matured."""
    models, matured = terms["kind"], has_matured(terms, market.today)
    if (is_swap := models == "swap").any():
        models = models.astype(object).mask(is_swap & are_rate_swaps(terms), "rate swap")
    if (is_option := models.isin(["cap", "floor", "swaption"])).any():
        models = models.astype(object).mask(is_option, "rate option")
    if (is_pool := models == "mortgage").any():
        # A TBA's date is its settlement, and a fund may hold a pool for a last payment.
        matured &= ~(is_pool & is_priced(terms)).to_numpy()
    if (is_future := models == "future").any():
        contracts = contracts_of(terms[is_future], market).dropna()
        sorts = contracts.map(lambda contract: "bond future" if contract.root in BOND_FUTURES else "rate future")
        models = sorts.reindex(models.index).astype(object).fillna(models.astype(object))
        matured[contracts.index] = [day_numbers(contract.period[1]) <= market.today for contract in contracts]
    return models, matured & models.isin(RESOLVERS.keys() - {"cash"}).to_numpy()


def _held(known: ResolvedBook) -> pd.DataFrame:
    """A position that had a problem keeps its price, and so has it again."""
    has_spread = known.facts["spread"].notna()
    return known.terms.assign(
        spread=known.facts["spread"],
        mortgage_spread=known.facts["mortgage_spread"],
        face=known.terms["face"].mask(has_spread, known.facts["face"]),
        index_ratio=known.terms["index_ratio"].mask(has_spread, 1.0),
        price=known.terms["price"].mask(has_spread),
        market_value=known.terms["market_value"].mask(has_spread),
    )
