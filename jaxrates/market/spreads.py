"""Histories of credit indices' spreads."""

from dataclasses import dataclass

import pandas as pd

from jaxrates.display.result import Result
from jaxrates.display.text import some
from jaxrates.market.dates import span_text


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Spreads(Result):
    """The result of `read_spreads`.

    Attributes:
        table: Spreads over governments in decimals, by date, with a column for each index.
        source: Which series they are.
        notes: How each was read.
        warnings: What deserves a look, here or in anything that this was made from.
    """

    table: pd.DataFrame
    source: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"Spreads of {some(self.table.columns, 6)}, {span_text(self.table.index)}"
