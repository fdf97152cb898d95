"""Prices of shares and funds, by the minute or by the day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from jaxrates.display.result import Result
from jaxrates.display.text import some
from jaxrates.errors import InputError
from jaxrates.market.dates import span_text


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Prices(Result):
    """What `read_prices` returns. `prices["MET"]` picks one series, and a list several.

    Attributes:
        table: A column per series. Intraday rows are labelled by when the price was known, on the exchange's clock.
        intraday: Whether there are several prices a day.
        source: Where the data came from.
        notes: What was assumed or dropped in reading.
        warnings: What deserves a look, here or in anything that this was made from.
    """

    table: pd.DataFrame
    intraday: bool
    source: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __getitem__(self, names: str | Sequence[str]) -> "Prices":
        chosen = [names] if isinstance(names, str) else list(dict.fromkeys(names))
        if missing := [name for name in chosen if name not in self.table]:
            raise InputError(f"{self.source} has no series {some(missing)}. It has {some(self.table.columns, 12)}.")
        return replace(self, table=self.table[chosen])

    def daily(self) -> pd.DataFrame:
        """Each day's last price."""
        return self.table.groupby(self.table.index.normalize().rename("date")).last() if self.intraday else self.table

    def __repr__(self) -> str:
        return (
            f"{self.source}: {'intraday' if self.intraday else 'daily'} prices of {some(self.table.columns)}, "
            f"{span_text(self.table.index)}"
        )
