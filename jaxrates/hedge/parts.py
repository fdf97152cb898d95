"""What a book has in one currency, as a book of its own. Its money stays in the base currency."""

from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from jaxrates.curves.history import history_of
from jaxrates.holdings.assumptions import Assumptions
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.instruments.block import GOVERNMENT
from jaxrates.instruments.forward import FORWARD
from jaxrates.market.terms import complete_terms
from jaxrates.valuation.assemble import assemble_book, placed
from jaxrates.valuation.market_data import MarketData, foreign_data
from jaxrates.valuation.resolved import ResolvedBook

_CROSS_CURRENCY = ("foreign", "fx", "base_currency")
_HOME_ONLY = ("swap_curves", "real_yields", "volatility", "fixings", "basket")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Part(ResolvedBook):
    """A book with every row of its `parent`, and those in other currencies are worth nothing."""

    parent: ResolvedBook

    @cached_property
    def measures(self) -> pd.DataFrame:
        """Only a forward is in two currencies, so without one they need not be worked out again."""
        if (self.terms["kind"] == FORWARD.name).any():
            return super().measures
        currencies = self.terms["currency"].astype(str).replace("", self.parent.market.currency)
        return self.parent.measures.where(currencies == self.market.currency, 0.0, axis=0)


def part_in(currency: str, parent: ResolvedBook, market_book: ResolvedBook) -> ResolvedBook:
    """The `parent`'s positions in this currency, on the market of `market_book`, which may have more currencies."""
    market = market_book.market.of(currency)
    curve = market.curves[GOVERNMENT]
    # The instruments take their conventions from the curve's currency.
    labelled = replace(curve, panel=replace(curve.panel, currency=currency or None))
    market = replace(market, curves=market.curves | {GOVERNMENT: labelled}, foreign={})
    data = parent.data if currency == parent.market.currency else foreign_data(parent.data).get(currency)
    data = data or MarketData(history_of(curve))
    layout = parent.book.layout
    blocks = [placed(part) for part in layout.parts if part.currency == currency]
    relative = dict(zip(layout.currencies, layout.relative_volatilities, strict=True))
    volatility = float(parent.book.state.volatility * relative.get(currency, 1.0))
    volatilities = {currency: volatility} if volatility else {}
    assumptions = _without(parent.portfolio.assumptions, *_CROSS_CURRENCY, *_HOME_ONLY)
    return _Part(
        book=assemble_book(blocks, layout.slots, market, volatilities, len(parent.indices)),
        portfolio=replace(parent.portfolio, assumptions=assumptions),
        data=replace(data, foreign=None, fx=None, spreads=parent.data.spreads, volatility=market.given_volatility),
        market=market,
        volatility=None,
        terms=parent.terms,
        facts=parent.facts,
        indices=parent.indices,
        problems=parent.problems,
        assumed=parent.assumed,
        suspicions=(),
        redrawn={},
        earners=(),
        parent=parent,
    )


def listed_by_currency(using: Portfolio, home: str) -> dict[str, Portfolio]:
    """Split the list for `per_unit`, which takes only each row's price and so needs no exchange rate."""
    terms = complete_terms(using.positions)
    currencies = terms["currency"].astype(str).replace("", using.currency or home)
    terms = terms.assign(currency=currencies, fund_currency="", fx=float("nan"))
    return {
        str(code): replace(
            using,
            positions=rows.reset_index(drop=True),
            currency=str(code) or None,
            assumptions=_without(using.assumptions, *_CROSS_CURRENCY, *(() if code == home else _HOME_ONLY)),
        )
        for code, rows in terms.groupby(currencies)
    }


def _without(assumptions: Assumptions, *names: str) -> Assumptions:
    return assumptions._replace(**dict.fromkeys(names))  # type: ignore[arg-type]
