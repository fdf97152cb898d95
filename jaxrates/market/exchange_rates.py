"""Histories of exchange rates."""

from dataclasses import dataclass

import pandas as pd

from jaxrates.display.result import Result
from jaxrates.display.text import some
from jaxrates.market.dates import span_text


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ExchangeRates(Result):
    """The result of `read_fx`.

    Attributes:
        table: By date, a column for each currency: how much of it buys one unit of a common currency, whose own column
            is 1. So any column over another is their cross rate. Rates with no date have one row, dated NaT.
        source: Where they came from.
        notes: How each file was read.
        warnings: What deserves a look, here or in anything that this was made from.
    """

    table: pd.DataFrame
    source: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        dates = "with no date" if self.table.index.hasnans else span_text(self.table.index)
        return f"Exchange rates of {some(self.table.columns, 6)}, {dates}"
