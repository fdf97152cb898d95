"""At-the-money swaption quotes."""

from dataclasses import dataclass

import pandas as pd

from jaxrates.display.result import Result
from jaxrates.display.text import count
from jaxrates.market.dates import span_text
from jaxrates.market.tenors import tenor_label


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SwaptionVols(Result):
    """The result of `read_swaption_vols`.

    Attributes:
        table: Normal volatilities in decimals a year, by date, with a column for each `expiry` and `tenor` in years.
            The date of a matrix that has none is NaT.
        source: Where the data came from.
        notes: How each file was read.
        warnings: What deserves a look, here or in anything that this was made from.
    """

    table: pd.DataFrame
    source: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        def span(level: str) -> str:
            years = self.table.columns.get_level_values(level)
            return f"{tenor_label(years.min())} to {tenor_label(years.max())}"

        expiries = span("expiry")
        tenors = span("tenor")
        when = "" if self.table.index.hasnans else f", {span_text(self.table.index)}"
        return (
            f"{count(self.table.shape[1], 'swaption')} from {self.source}{when}: expiries {expiries}, tenors {tenors}"
        )
