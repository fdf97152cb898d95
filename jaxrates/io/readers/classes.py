"""The table of contract terms behind a balance sheet."""

from typing import Any

import numpy as np
import pandas as pd

from jaxrates import bundled
from jaxrates.errors import InputError
from jaxrates.io.tables.options import ReadOptions
from jaxrates.io.tables.sheets import NoTableError, Sheet, from_one_sheet
from jaxrates.io.tables.table import find_named

KINDS = ("short", "bill", "bond", "mortgage", "schedule")
_WORDS = ("name", "series", "side", "kind", "rate")
_NUMBERS = ("years", "share", "since", "spread", "loss", "prepayment", "reset")
_IN_PERCENT = ("share", "spread", "loss", "prepayment")
_RANGES = {
    "years": (0.25, 40),
    "reset": (0.25, 40),
    "share": (0, 100),
    "prepayment": (0, 99),
    "spread": (-20, 50),
    "loss": (-20, 50),
    "since": (1800, 2250),
}


def read_classes(source: Any = None) -> pd.DataFrame:
    """Rates and shares become decimals. With no source, the assumptions that ship for US households."""
    options = ReadOptions()
    return from_one_sheet(
        bundled.DATA / "household_classes.csv" if source is None else source,
        options,
        lambda sheet: _read_sheet(sheet, options),
    )


def _read_sheet(sheet: Sheet, options: ReadOptions) -> pd.DataFrame:
    found = find_named(
        sheet, options, {name: (name,) for name in (*_WORDS, *_NUMBERS)}, [("name", "series", "kind")], wordy=True
    )
    if found is None:
        raise NoTableError(f"{sheet.name} describes no instrument classes: it needs the columns name, series and kind.")
    table, columns = found
    classes = pd.DataFrame(
        {name: table.texts(columns[name]).tolist() if name in columns else [""] * len(table.rows) for name in _WORDS}
    )
    for name, (low, high) in _RANGES.items():
        values = table.numbers([columns[name]]).values[:, 0] if name in columns else np.full(len(classes), np.nan)
        for row in np.flatnonzero((values < low) | (values > high))[:1]:
            raise InputError(f"{table.place(row, columns[name])}: {values[row]:g} must be from {low:g} to {high:g}.")
        classes[name] = values / (100 if name in _IN_PERCENT else 1)
    classes = classes.assign(kind=classes["kind"].str.lower(), side=classes["side"].str.lower().replace("", "asset"))
    for row in classes.itertuples():
        if row.kind not in KINDS or row.side not in ("asset", "liability"):
            raise InputError(
                f"{table.place(row.Index)}: kind must be one of {', '.join(KINDS)}, and side asset or liability."
            )
        if row.kind in ("bill", "bond", "mortgage") and np.isnan(row.years):
            raise InputError(f"{table.place(row.Index)}: a {row.kind} needs its term in the column years.")
    return classes
