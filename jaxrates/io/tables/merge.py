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


class _Cells(NamedTuple):
    """A block's filled cells: their `rows` in the block, and their `slots` in the flattened table."""

    rows: np.ndarray
    slots: np.ndarray
    values: np.ndarray


def merge(blocks: Sequence[DatedValues], name: Callable[[Any], str], show: Callable[[float], str]) -> pd.DataFrame:
    """Dates and columns ascending, without the empty ones. `name` and `show` word a column and a value in errors."""
    dates = np.unique(np.concatenate([block.dates for block in blocks]))
    columns = pd.Index([column for block in blocks for column in block.columns]).unique().sort_values()
    table = np.full((len(dates), len(columns)), np.nan)
    written = []
    for block in blocks:
        row, column = np.nonzero(~np.isnan(block.values))
        slots = np.searchsorted(dates, block.dates)[row] * len(columns) + columns.get_indexer(block.columns)[column]
        values = block.values[row, column]
        table.flat[slots] = values
        written.append(_Cells(row, slots, values))
    overwritten = (cells.slots[np.abs(table.flat[cells.slots] - cells.values) > 1e-12] for cells in written)
    if clashes := [slots.min() for slots in overwritten if len(slots)]:
        clash = clashes[0]
        sources = {
            show(cells.values[index]): block.place(int(cells.rows[index]))
            for block, cells in zip(blocks, written, strict=True)
            for index in np.flatnonzero(cells.slots == clash)
        }
        raise InputError(
            f"Two values for {name(columns[clash % len(columns)])} on {dates[clash // len(columns)]}: "
            f"{' and '.join(f'{value} ({place})' for value, place in list(sources.items())[:2])}. "
            "Remove one, or leave out one of the files."
        )
    index = pd.DatetimeIndex(dates.astype("datetime64[s]"), name="date")
    return pd.DataFrame(table, index, columns).dropna(how="all").dropna(how="all", axis=1)
