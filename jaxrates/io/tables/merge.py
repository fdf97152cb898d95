"""Several blocks of dated values as one table, refusing any cell that two of them disagree on."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxrates.errors import InputError


class DatedValues(NamedTuple):
    """Values [date, column] with NaN for none. `place(row)` says where in which file a row came from."""

    dates: np.ndarray
    columns: Sequence[Any]
    values: np.ndarray
    place: Callable[[int], str]


def merge(blocks: Sequence[DatedValues], name: Callable[[Any], str], show: Callable[[float], str]) -> pd.DataFrame:
    """Dates and columns ascending, without the empty ones. `name` and `show` word a column and a value in errors."""
    dates = np.unique(np.concatenate([block.dates for block in blocks]))
    columns = pd.Index([column for block in blocks for column in block.columns]).unique().sort_values()
    table = np.full((len(dates), len(columns)), np.nan)
    cells = []
    for block in blocks:
        row, column = np.nonzero(~np.isnan(block.values))
        slot = np.searchsorted(dates, block.dates)[row] * len(columns) + columns.get_indexer(block.columns)[column]
        cells.append((row, slot, block.values[row, column]))
        table.flat[slot] = cells[-1][2]
    for _, slot, values in cells:
        if (differ := np.abs(table.flat[slot] - values) > 1e-12).any():
            clash = slot[differ].min()
            sources = {
                show(found[index]): block.place(int(rows[index]))
                for block, (rows, slots, found) in zip(blocks, cells, strict=True)
                for index in np.flatnonzero(slots == clash)
            }
            raise InputError(
                f"Two values for {name(columns[clash % len(columns)])} on {dates[clash // len(columns)]}: "
                f"{' and '.join(f'{value} ({place})' for value, place in list(sources.items())[:2])}. "
                "Remove one, or leave out one of the files."
            )
    index = pd.DatetimeIndex(dates.astype("datetime64[s]"), name="date")
    return pd.DataFrame(table, index, columns).dropna(how="all").dropna(how="all", axis=1)
