"""A book less its benchmark, whose risk is the active risk."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxrates.display.text import money
from jaxrates.errors import AssumptionWarning, DataWarning, InputError, quietly, warn
from jaxrates.holdings.books import in_the_currencies_of
from jaxrates.holdings.issuers import issuers
from jaxrates.holdings.marks import has_prices, marked_as_held, warn_of_no_spread
from jaxrates.holdings.matching import match_positions
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.market.dates import iso
from jaxrates.market.terms import SIZES, complete_terms
from jaxrates.valuation.market_data import MarketData
from jaxrates.valuation.once import once
from jaxrates.valuation.resolve import CREDIT, resolve_portfolio, resolve_terms, terms_at_spreads
from jaxrates.valuation.resolved import ResolvedBook

BENCHMARK = "the benchmark"


def less_benchmark(book: ResolvedBook, benchmark: Portfolio, histories: MarketData | None = None) -> ResolvedBook:
    """The book's rows, then the benchmark's, sold short and scaled to the book's value, with `BENCHMARK` as `book`.

    It issues the benchmark's warnings. `histories` may reach past the book's date, to that of the benchmark's prices.
    """
    return once((book, benchmark), lambda: _less_benchmark(book, benchmark, histories))


def _less_benchmark(book: ResolvedBook, benchmark: Portfolio, histories: MarketData | None) -> ResolvedBook:
    benchmark = in_the_currencies_of(benchmark, book.portfolio.currency, book.market.base_currency)
    benchmark = _with_prices(benchmark, book)
    index = _on_the_same_date(benchmark, book, histories or book.data)
    scale = _positive_value(book) / _positive_value(index)
    short_index = terms_at_spreads(index).assign(book=BENCHMARK, priced_in=BENCHMARK)
    short_index[list(SIZES)] *= -scale
    terms = pd.concat(_with_common_labels(book.terms, short_index), ignore_index=True)
    credit = pd.concat([book.facts[CREDIT], index.facts[CREDIT]], ignore_index=True)
    source = f"{book.portfolio.source} less {benchmark.source}"
    portfolio = replace(book.portfolio, positions=terms, source=source, currency=benchmark.currency, returns=None)
    market = replace(book.market, foreign={**index.market.foreign, **book.market.foreign})  # for their exchange rates
    return resolve_terms(portfolio, book.data, market, terms, book.indices, credit)


def _with_prices(benchmark: Portfolio, book: ResolvedBook) -> Portfolio:
    """Mark an unpriced benchmark at the book's prices. Otherwise all the book's spread risk would count as active."""
    holdings = complete_terms(book.portfolio.positions)
    index = complete_terms(benchmark.positions)
    if has_prices(holdings) == has_prices(index):
        return benchmark
    if has_prices(index):
        warn_of_no_spread(holdings, f"having no price in {book.portfolio.source}, though the benchmark has")
        return benchmark
    marked = marked_as_held(index.assign(book=BENCHMARK), holdings.assign(book=book.portfolio.source), is_dated=True)
    return replace(benchmark, positions=marked.assign(priced_in=""), date=book.portfolio.date, books={})


def _with_common_labels(holdings: pd.DataFrame, index: pd.DataFrame) -> list[pd.DataFrame]:
    """Relabel the book's issuers and sectors as the index names them, going by the securities that both hold."""
    book_keys, index_keys = (side["key"].where(side["matched_by"] != "") for side in match_positions(holdings, index))

    def index_labels(labels: pd.Series) -> pd.Series:
        """For each of the book's rows, the index's label for that security."""
        return book_keys.map(labels.where(labels != "").groupby(index_keys).first()).astype(object)

    book_issuers = pd.Series(issuers(holdings))
    index_issuers = pd.Series(issuers(index))
    renamed = book_issuers.map(index_labels(index_issuers).groupby(book_issuers).first()).astype(object)
    sectors = index_labels(index["sector"].astype(str))
    sectors = sectors.fillna(sectors.groupby(book_issuers).transform("first")).fillna(holdings["sector"].astype(str))
    return [holdings.assign(issuer=renamed.fillna(holdings["issuer"].astype(str)), sector=sectors), index]


def _on_the_same_date(benchmark: Portfolio, book: ResolvedBook, histories: MarketData) -> ResolvedBook:
    """The benchmark on the book's date, at spreads solved on its own date, so that they absorb no move in rates."""
    assumptions = benchmark.assumptions.over(book.portfolio.assumptions)._replace(date=None)
    benchmark = replace(benchmark, assumptions=assumptions)
    try:
        pricing_curve = (
            book.curve if benchmark.date in (None, book.portfolio.date) else histories.curves.at(benchmark.date)
        )
    except InputError:  # its prices are kept, and its valuation says so
        pricing_curve = book.curve
    with quietly():
        index = resolve_portfolio(
            benchmark, histories, book.curve if pricing_curve.date == book.curve.date else pricing_curve
        )
    index.issue_warnings("In the benchmark: ")
    if pricing_curve.date == book.curve.date:
        return index
    warn(
        AssumptionWarning if pricing_curve.date < book.curve.date else DataWarning,
        f"The benchmark's holdings are of {iso(pricing_curve.date)}. They are valued on {iso(book.curve.date)} at "
        "the spreads that they had on their own date.",
    )
    with quietly():
        return resolve_portfolio(benchmark, book.data, book.curve, like=index)


def _positive_value(resolved: ResolvedBook) -> float:
    value = float(resolved.measures["value"].sum())
    if value <= 0 or np.isnan(resolved.per_value):
        raise InputError(
            f"A benchmark is scaled to the book's value, so both must be clearly worth something. "
            f"{resolved.portfolio.source} is worth {money(value)}, on a size of {money(resolved.size)}. Add any cash "
            "that it holds as a row."
        )
    return value
