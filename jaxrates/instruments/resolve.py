"""From a portfolio's rows to a book: which are modelled, which are proxies, and which are left out."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.instruments.assemble import assemble_book
from jaxrates.instruments.bond import resolve_bonds
from jaxrates.instruments.cash import resolve_cash
from jaxrates.instruments.floater import resolve_floaters
from jaxrates.instruments.flows import by_position
from jaxrates.instruments.kind import Market, Modelled
from jaxrates.instruments.linker import resolve_linkers
from jaxrates.instruments.proxy import can_be_proxied, resolve_proxies
from jaxrates.instruments.result import LEFT_OUT, MATURED, MODELLED, PROXY, TREATMENTS, ResolvedBook
from jaxrates.market.portfolio import Portfolio, complete_terms, has_matured, nothing_left

# The kinds that are modelled. Any other is a proxy or is left out.
RESOLVERS: dict[str, Callable[[pd.DataFrame, Market], Modelled]] = {
    "bond": resolve_bonds,
    "cash": resolve_cash,
    "floater": resolve_floaters,
    "linker": resolve_linkers,
}


def resolve_book(
    portfolio: Portfolio, market: Market, *, like: ResolvedBook | None = None, may_be_empty: bool = False
) -> ResolvedBook:
    """Value each position on the market's date.

    `like` is the same portfolio on another date, whose faces and spreads are held in place of the file's prices.
    """
    terms = complete_terms(portfolio.positions).assign(spread=np.nan) if like is None else _held(like)
    size = len(terms)
    facts = {"face": terms["face"].to_numpy(float, copy=True), "accrued": np.full(size, np.nan)}
    facts["spread"] = np.full(size, np.nan)
    treatment = np.full(size, TREATMENTS.index(LEFT_OUT), np.int8)
    matured = has_matured(terms, market.today) & terms["kind"].isin(RESOLVERS.keys() - {"cash"}).to_numpy()
    problems = dict.fromkeys(np.flatnonzero(matured), MATURED)
    blocks = []
    messages: list[str] = []

    def add(resolver: Callable[[pd.DataFrame, Market], Modelled], rows: np.ndarray) -> pd.DataFrame:
        block, found, doubts = resolver(terms if len(rows) == size else terms.iloc[rows], market)
        # Padding is worth nothing, so it may go to any slot.
        blocks.append((block, by_position(rows)))
        messages.extend(doubts)
        return found

    for kind, resolver in RESOLVERS.items():
        rows = np.flatnonzero((terms["kind"] == kind).to_numpy() & ~matured)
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
        doubts=tuple(dict.fromkeys(messages)),
    )
    if matured.all():
        raise nothing_left(portfolio, market.date)
    if not may_be_empty and (resolved.facts["treatment"] == LEFT_OUT).all():
        raise InputError(f"Nothing in {portfolio.source} can be valued. {' '.join(resolved.omissions)}")
    return resolved


def _held(known: ResolvedBook) -> pd.DataFrame:
    """A position that had a problem keeps its price, and so has it again."""
    has_spread = known.facts["spread"].notna()
    return known.terms.assign(
        spread=known.facts["spread"],
        face=known.terms["face"].mask(has_spread, known.facts["face"]),
        index_ratio=known.terms["index_ratio"].mask(has_spread, 1.0),
        price=known.terms["price"].mask(has_spread),
        market_value=known.terms["market_value"].mask(has_spread),
    )
