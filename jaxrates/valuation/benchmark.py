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
from jaxrates.valuation.resolve import CREDIT, held_terms, resolve_portfolio, resolve_terms
from jaxrates.valuation.resolved import ResolvedBook

BENCHMARK = "the benchmark"


def less_benchmark(held: ResolvedBook, benchmark: Portfolio, histories: MarketData | None = None) -> ResolvedBook:
    """The book's rows, then the benchmark's, sold short and scaled to the book's value, with `BENCHMARK` as `book`.

    It issues the benchmark's warnings. `histories` may reach past the book's date, to that of the benchmark's prices.
    """
    return once((held, benchmark), lambda: _less_benchmark(held, benchmark, histories))


def _less_benchmark(held: ResolvedBook, benchmark: Portfolio, histories: MarketData | None) -> ResolvedBook:
    benchmark = in_the_currencies_of(benchmark, held.portfolio.currency, held.market.base_currency)
    benchmark = _with_prices(benchmark, held)
    index = _on_the_same_date(benchmark, held, histories or held.data)
    scale = _positive_value(held) / _positive_value(index)
    sold = held_terms(index).assign(book=BENCHMARK, priced_in=BENCHMARK)
    sold[list(SIZES)] *= -scale
    terms = pd.concat(_in_the_same_words(held.terms, sold), ignore_index=True)
    credit = pd.concat([held.facts[CREDIT], index.facts[CREDIT]], ignore_index=True)
    source = f"{held.portfolio.source} less {benchmark.source}"
    portfolio = replace(held.portfolio, positions=terms, source=source, currency=benchmark.currency, returns=None)
    market = replace(held.market, foreign={**index.market.foreign, **held.market.foreign})  # for their exchange rates
    return resolve_terms(portfolio, held.data, market, terms, held.indices, credit)


def _with_prices(benchmark: Portfolio, held: ResolvedBook) -> Portfolio:
    """A side with no prices has no spreads, and all the other's would count as active."""
    own, index = (complete_terms(one.positions) for one in (held.portfolio, benchmark))
    if has_prices(own) == has_prices(index):
        return benchmark
    if has_prices(index):
        warn_of_no_spread(own, f"having no price in {held.portfolio.source}, though the benchmark has")
        return benchmark
    marked = marked_as_held(index.assign(book=BENCHMARK), own.assign(book=held.portfolio.source), is_dated=True)
    return replace(benchmark, positions=marked.assign(priced_in=""), date=held.portfolio.date, books={})


def _in_the_same_words(own: pd.DataFrame, index: pd.DataFrame) -> list[pd.DataFrame]:
    """Two publishers name issuers and sectors differently. The securities that both hold say which are the same."""
    own_keys, index_keys = (side["key"].where(side["matched_by"] != "") for side in match_positions(own, index))

    def in_the_index(labels: pd.Series) -> pd.Series:
        """For each of the book's rows, the index's label for that security."""
        return own_keys.map(labels.where(labels != "").groupby(index_keys).first()).astype(object)

    own_issuers, index_issuers = (pd.Series(issuers(terms)) for terms in (own, index))
    renamed = own_issuers.map(in_the_index(index_issuers).groupby(own_issuers).first()).astype(object)
    sectors = in_the_index(index["sector"].astype(str))
    sectors = sectors.fillna(sectors.groupby(own_issuers).transform("first")).fillna(own["sector"].astype(str))
    return [own.assign(issuer=renamed.fillna(own["issuer"].astype(str)), sector=sectors), index]


def _on_the_same_date(benchmark: Portfolio, held: ResolvedBook, histories: MarketData) -> ResolvedBook:
    """Its spreads are solved on its own date's curve. Otherwise they would take up the move in rates since."""
    assumptions = benchmark.assumptions.over(held.portfolio.assumptions)._replace(date=None)
    benchmark = replace(benchmark, assumptions=assumptions)
    try:
        own = held.curve if benchmark.date in (None, held.portfolio.date) else histories.curves.at(benchmark.date)
    except InputError:  # its prices are kept, and its valuation says so
        own = held.curve
    with quietly():
        index = resolve_portfolio(benchmark, histories, held.curve if own.date == held.curve.date else own)
    index.issue_warnings("In the benchmark: ")
    if own.date == held.curve.date:
        return index
    warn(
        AssumptionWarning if own.date < held.curve.date else DataWarning,
        f"The benchmark's holdings are of {iso(own.date)}. They are valued on {iso(held.curve.date)} at the spreads "
        "that they had on their own date.",
    )
    with quietly():
        return resolve_portfolio(benchmark, held.data, held.curve, like=index)


def _positive_value(resolved: ResolvedBook) -> float:
    value = float(resolved.measures["value"].sum())
    if value <= 0 or np.isnan(resolved.per_value):
        raise InputError(
            f"A benchmark is scaled to the book's value, so both must be clearly worth something. "
            f"{resolved.portfolio.source} is worth {money(value)}, on a size of {money(resolved.size)}. Add any cash "
            "that it holds as a row."
        )
    return value
