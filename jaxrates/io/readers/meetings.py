"""The bundled FOMC calendar, and a user's additions to it."""

from functools import cache
from typing import Any

import pandas as pd

from jaxrates import bundled
from jaxrates.errors import InputError, carries_warnings
from jaxrates.io.tables.dates import readings
from jaxrates.io.tables.options import DateOrder, ReadOptions
from jaxrates.io.tables.sheets import NoTableError, Sheet, from_one_sheet
from jaxrates.io.tables.table import find_named
from jaxrates.market.dates import DateLike
from jaxrates.market.meetings import KINDS, Meetings

_FIELDS = {"date": ("date", "decision", "decision date", "meeting", "meeting date"), "kind": ("kind", "type")}


@cache
def _bundled() -> pd.Series:
    kinds = pd.read_csv(bundled.DATA / "fomc_decisions.csv", index_col="date", parse_dates=True)["kind"]
    return kinds.set_axis(kinds.index.as_unit("s")).astype(object)


@carries_warnings
def fomc_calendar(
    more: Any = None, *, known_through: DateLike | None = None, date_order: DateOrder | None = None
) -> Meetings:
    """FOMC decisions from 1994 through January 2028.

    Args:
        more: Further decisions: a list of dates, or a file with a `date` column and, optionally, `kind`.
        known_through: The day up to which no meeting is missing; by default the end of the last meeting's month.
        date_order: For dates such as 01/02/2024 that could be read either way.

    Returns:
        The calendar, which also knows what stood on it on any past date.

    Examples:
        >>> import jaxrates as jr
        >>> jr.fomc_calendar().as_of("2024-09-24")[:2].strftime("%Y-%m-%d").tolist()
        ['2024-11-07', '2024-12-18']
    """
    kinds = _bundled().copy()
    calendar = Meetings(kinds=kinds, known_through=kinds.index[-1] + pd.offsets.MonthEnd(0))
    if more is not None and not isinstance(more, list | tuple | pd.Index):
        options = ReadOptions(date_order=date_order)
        more = from_one_sheet(more, options, lambda sheet: _read_sheet(sheet, options))
    return (
        calendar
        if more is None and known_through is None
        else calendar.extend([] if more is None else more, known_through)
    )


def _read_sheet(sheet: Sheet, options: ReadOptions) -> pd.Series:
    if sheet.cells.size and readings(sheet.head[0, 0]):
        header = pd.DataFrame(
            [["date", "kind", *[""] * sheet.cells.shape[1]][: sheet.cells.shape[1]]], dtype="string[pyarrow]"
        )
        sheet = Sheet(file=sheet.file, cells=pd.concat([header, sheet.cells], ignore_index=True), first_row_number=0)
    named = find_named(sheet, options, _FIELDS, [("date",)])
    if named is None:
        raise NoTableError(f"{sheet.name} lists no meetings: it needs a column named date.")
    table, columns = named
    kinds = (
        [text.lower() or KINDS[0] for text in table.texts(columns["kind"])]
        if "kind" in columns
        else [KINDS[0]] * len(table.rows)
    )
    if unknown := [row for row, kind in enumerate(kinds) if kind not in KINDS]:
        row = unknown[0]
        raise InputError(f"{table.place(row, columns['kind'])}: {kinds[row]!r} must be one of {', '.join(KINDS)}.")
    return pd.Series(kinds, pd.DatetimeIndex(table.dates(future=True).astype("datetime64[s]")), object)
