"""Several portfolios as one, in which each keeps its name."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from pathlib import PurePath

import pandas as pd

from jaxrates.errors import DataWarning, InputError, carries_warnings, warn
from jaxrates.holdings.assumptions import Assumptions
from jaxrates.holdings.marks import marked_as_held
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.market.terms import complete_terms


@carries_warnings
def combine_portfolios(*portfolios: Portfolio, names: Sequence[str] | None = None) -> Portfolio:
    """Add books together. The first is the `before` of a what-if, so a trade list goes after the fund.

    A sale, or a row with no price, takes the terms and the price of the same security in an earlier book. No cash is
    paid or received for a trade, unless the list has a row for it.

    Args:
        *portfolios: From `read_portfolio`, in any currencies. What an earlier one is `assuming` overrules a later one.
        names: One for each. The default is its file's name.

    Returns:
        All their positions in order, with a column `book`. Its date is the latest of theirs.

    Examples:
        >>> import jaxrates as jr
        >>> both = jr.combine_portfolios(jr.read_portfolio("ladder"), jr.read_portfolio("barbell"))
        >>> both.positions["book"].value_counts().to_dict()
        {'ladder': 10, 'barbell': 2}
    """
    if not portfolios or not all(isinstance(portfolio, Portfolio) for portfolio in portfolios):
        raise InputError("combine_portfolios takes portfolios from read_portfolio, each as an argument of its own.")
    if len(portfolios) == 1 and names is None:
        return portfolios[0]
    books = _named(portfolios, names)
    _warn_of_duplicates(books)
    positions = pd.DataFrame()
    currency = common_currency(portfolios)
    for name, book in books.items():
        terms = terms_beside(book, currency).assign(book=name, priced_in=name)
        terms = terms if positions.empty else marked_as_held(terms, positions, is_dated=book.date is not None)
        positions = pd.concat([positions, terms], ignore_index=True)
    return Portfolio(
        positions=positions,
        source=" + ".join(portfolio.source for portfolio in portfolios),
        notes=tuple(note for portfolio in portfolios for note in portfolio.notes),
        date=max((book.date for book in books.values() if book.date is not None), default=None),
        currency=currency,
        assumptions=reduce(Assumptions.over, (portfolio.assumptions for portfolio in portfolios)),
        books={name: book.date for name, book in books.items()},
    )


def only_book(portfolio: Portfolio, name: str) -> Portfolio:
    """One book of a combined portfolio, with the combined portfolio's assumptions."""
    positions = portfolio.positions[portfolio.positions["book"] == name].reset_index(drop=True)
    return replace(
        portfolio, positions=positions.assign(priced_in=""), source=name, date=portfolio.books[name], books={}
    )


def common_currency(portfolios: Sequence[Portfolio]) -> str | None:
    """The main currency of combined books: the first that any of them states."""
    return next(filter(None, (portfolio.currency for portfolio in portfolios)), None)


def reported_currency(portfolio: Portfolio) -> str | None:
    """The currency in which the file gives the main currency's amounts, if it says."""
    positions = portfolio.positions
    if "fund_currency" not in positions or "currency" not in positions:
        return None
    reported = positions["fund_currency"][positions["currency"].isin(["", portfolio.currency])].dropna()
    return str(reported.iloc[0]) or None if len(reported) else None


def own_currency(portfolio: Portfolio) -> str | None:
    """The currency that the portfolio reports in, or its only one. None for local amounts in several."""
    named = set(portfolio.positions.reindex(columns=["currency"])["currency"].dropna())
    return reported_currency(portfolio) or (portfolio.currency if named <= {"", portfolio.currency} else None)


def terms_beside(portfolio: Portfolio, currency: str | None) -> pd.DataFrame:
    """The portfolio's complete terms, for joining to a book whose main `currency` may differ from its own."""
    terms = complete_terms(portfolio.positions)
    if portfolio.currency in (None, currency):
        return terms
    return terms.assign(currency=terms["currency"].astype(str).replace("", portfolio.currency))


def in_the_currencies_of(portfolio: Portfolio, main: str | None, base: str) -> Portfolio:
    """The portfolio, set up to be valued beside a book with this `main` currency and this `base` for results."""
    main = main or portfolio.currency
    assumptions = portfolio.assumptions
    if base not in ("", main) or "fund_currency" in portfolio.positions:
        assumptions = assumptions._replace(base_currency=base or main)
    return replace(portfolio, positions=terms_beside(portfolio, main), currency=main, assumptions=assumptions)


def _named(portfolios: Sequence[Portfolio], names: Sequence[str] | None) -> dict[str, Portfolio]:
    """The books by name. A portfolio that is already combined gives each of its books."""
    if names is not None:
        if isinstance(names, str) or len(set(names)) != len(names) or len(names) != len(portfolios) or not all(names):
            raise InputError(f"`names` takes a different name for each of the {len(portfolios)} portfolios.")
        return dict(zip(names, portfolios, strict=True))
    books: dict[str, Portfolio] = {}
    occurrences: Counter[str] = Counter()
    for portfolio in portfolios:
        parts = {name: only_book(portfolio, name) for name in portfolio.books} or {_short_name(portfolio): portfolio}
        for name, book in parts.items():
            occurrences[name] += 1
            books[name if occurrences[name] == 1 else f"{name} ({occurrences[name]})"] = book
    return books


def _short_name(portfolio: Portfolio) -> str:
    source = portfolio.source
    return source.split("'")[1] if source.startswith("the example portfolio '") else PurePath(source).stem or source


def _warn_of_duplicates(books: dict[str, Portfolio]) -> None:
    names = list(books)
    for place, name in enumerate(names):
        if duplicates := [other for other in names[:place] if books[other].positions.equals(books[name].positions)]:
            warn(DataWarning, f"{name} has the same positions as {duplicates[0]}, and they are counted twice.")
