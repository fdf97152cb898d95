"""Several portfolios as one, in which each keeps its name."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from pathlib import PurePath

import numpy as np
import pandas as pd

from jaxrates.display.text import count, some
from jaxrates.errors import AssumptionWarning, DataWarning, InputError, carries_warnings, warn
from jaxrates.holdings.assumptions import Assumptions
from jaxrates.holdings.matching import match_positions
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.market.terms import SIZES, complete_terms, is_priced


@carries_warnings
def combine_portfolios(*portfolios: Portfolio, names: Sequence[str] | None = None) -> Portfolio:
    """Add books together. The first is the `before` of a what-if, so a trade list goes after the fund.

    A row with no price of its own takes the terms and the price of the same security in an earlier book. No cash is
    paid or received for a trade, unless the list has a row for it.

    Args:
        *portfolios: From `read_portfolio`, in one currency. What an earlier one is `assuming` overrules a later one.
        names: One for each. The default is its file's name.

    Returns:
        All their positions in order, with a column `book`. Its date is the latest of theirs.

    Examples:
        >>> import jaxrates as jr
        >>> both = jr.combine_portfolios(jr.read_portfolio("ladder"), jr.read_portfolio("barbell"))
        >>> both.positions["book"].value_counts().to_dict()
        {'ladder': 10, 'barbell': 2}
    """
    if not portfolios or not all(isinstance(one, Portfolio) for one in portfolios):
        raise InputError("combine_portfolios takes portfolios from read_portfolio, each as an argument of its own.")
    if len(portfolios) == 1 and names is None:
        return portfolios[0]
    books = _named(portfolios, names)
    _warn_of_twins(books)
    positions = pd.DataFrame()
    for name, book in books.items():
        terms = complete_terms(book.positions).assign(book=name, priced_in=name)
        terms = terms if positions.empty else _priced_as_held(terms, positions)
        positions = pd.concat([positions, terms], ignore_index=True)
    return Portfolio(
        positions=positions,
        source=" + ".join(one.source for one in portfolios),
        notes=tuple(note for one in portfolios for note in one.notes),
        date=max((book.date for book in books.values() if book.date is not None), default=None),
        currency=common_currency(portfolios),
        assumptions=reduce(Assumptions.over, (one.assumptions for one in portfolios)),
        books={name: book.date for name, book in books.items()},
    )


def only_book(portfolio: Portfolio, name: str) -> Portfolio:
    """One of those that were combined, as it is assumed to be in the whole."""
    positions = portfolio.positions[portfolio.positions["book"] == name].reset_index(drop=True)
    return replace(
        portfolio, positions=positions.assign(priced_in=""), source=name, date=portfolio.books[name], books={}
    )


def common_currency(portfolios: Sequence[Portfolio]) -> str | None:
    stated = {one.currency: one.source for one in portfolios if one.currency}
    if len(stated) > 1:
        listed = " and ".join(f"{source} in {currency}" for currency, source in stated.items())
        raise InputError(f"One curve values one currency, and these differ: {listed}. Value each on its own.")
    return next(iter(stated), None)


def _named(portfolios: Sequence[Portfolio], names: Sequence[str] | None) -> dict[str, Portfolio]:
    """One that is itself several books gives each of them."""
    if names is not None:
        if isinstance(names, str) or len(set(names)) != len(names) or len(names) != len(portfolios) or not all(names):
            raise InputError(f"`names` takes a different name for each of the {len(portfolios)} portfolios.")
        return dict(zip(names, portfolios, strict=True))
    books: dict[str, Portfolio] = {}
    seen: Counter[str] = Counter()
    for portfolio in portfolios:
        parts = {name: only_book(portfolio, name) for name in portfolio.books} or {_short_name(portfolio): portfolio}
        for name, book in parts.items():
            seen[name] += 1
            books[name if seen[name] == 1 else f"{name} ({seen[name]})"] = book
    return books


def _short_name(portfolio: Portfolio) -> str:
    source = portfolio.source
    return source.split("'")[1] if source.startswith("the example portfolio '") else PurePath(source).stem or source


def _warn_of_twins(books: dict[str, Portfolio]) -> None:
    names = list(books)
    for place, name in enumerate(names):
        if twins := [other for other in names[:place] if books[other].positions.equals(books[name].positions)]:
            warn(DataWarning, f"{name} has the same positions as {twins[0]}, and they are counted twice.")


def _priced_as_held(terms: pd.DataFrame, held: pd.DataFrame) -> pd.DataFrame:
    """Otherwise a sale would be valued on the curve, with no spread, and would not cancel what it sells."""
    is_bare = ~_has_level(terms) & terms["face"].notna() & (terms["kind"] != "cash")
    held = held[_has_level(held) & (held["face"].fillna(0.0) != 0)].reset_index(drop=True)
    if not is_bare.any() or held.empty:
        return terms
    rows = terms.index[is_bare]
    holdings, trades = match_positions(held, terms.loc[rows].reset_index(drop=True))
    first_lots = pd.Series(holdings.index, holdings["key"]).groupby(level=0).first()
    is_matched = (trades["matched_by"] != "").to_numpy()
    matched, book = rows[is_matched], terms["book"].iloc[0]
    if len(unmatched := terms.loc[rows[~is_matched]].query("kind not in ('swap', 'future')")):
        warn(
            AssumptionWarning,
            f"Valued on the curve with no credit spread, having no price in {book} and no match in an earlier book: "
            f"{some(unmatched['name'])}. Add a price column if they are not the government's.",
        )
    if matched.empty:
        return terms
    copies = held.loc[first_lots[trades["key"][is_matched]]].set_axis(matched)
    copies[list(SIZES)] = copies[list(SIZES)].mul(terms["face"][matched] / copies["face"], axis=0)
    warn(
        AssumptionWarning,
        f"{count(len(matched), 'position')} in {book} with no price took the terms and the price of the same security "
        f"in {some(copies['book'].unique())}: {some(copies['name'])}.",
    )
    return pd.concat([terms.drop(matched), copies.assign(book=book)]).sort_index()


def _has_level(terms: pd.DataFrame) -> np.ndarray:
    """A price, or a figure that gives one."""
    return is_priced(terms) | terms[["yield_to_maturity", "yield_to_worst", "spread"]].notna().any(axis=1).to_numpy()
