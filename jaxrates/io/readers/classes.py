"""The table of contract terms behind a balance sheet."""

from typing import Any

import numpy as np
import pandas as pd

from jaxrates import bundled
from jaxrates.errors import InputError
from jaxrates.io.tables.options import ReadOptions
from jaxrates.io.tables.sheets import NoTableError, Sheet, from_one_sheet
from jaxrates.io.tables.table import find_named, plain_name

KINDS = ("short", "bill", "bond", "mortgage", "schedule", "fund")
_WORDS = ("name", "series", "side", "kind", "rate", "valued_at", "held_through", "fund_assets")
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
    """Read the classes, with rates and shares in decimals. With no source, the bundled ones for US households."""
    options = ReadOptions()
    return from_one_sheet(
        bundled.DATA / "household_classes.csv" if source is None else source,
        options,
        lambda sheet: _read_sheet(sheet, options),
    )


def _read_sheet(sheet: Sheet, options: ReadOptions) -> pd.DataFrame:
    headers = {name: (plain_name(name),) for name in (*_WORDS, *_NUMBERS)}
    named = find_named(sheet, options, headers, [("name", "series", "kind")], wordy=True)
    if named is None:
        raise NoTableError(f"{sheet.name} describes no instrument classes: it needs the columns name, series and kind.")
    table, columns = named
    classes = pd.DataFrame(
        {name: table.texts(columns[name]).tolist() if name in columns else [""] * len(table.rows) for name in _WORDS}
    )
    for name, (low, high) in _RANGES.items():
        values = table.numbers([columns[name]]).values[:, 0] if name in columns else np.full(len(classes), np.nan)
        out_of_range = (values < low) | (values > high)
        if out_of_range.any():
            row = out_of_range.argmax()
            raise InputError(f"{table.place(row, columns[name])}: {values[row]:g} must be from {low:g} to {high:g}.")
        classes[name] = values / (100 if name in _IN_PERCENT else 1)
    classes = classes.assign(
        kind=classes["kind"].str.lower(),
        side=classes["side"].str.lower().replace("", "asset"),
        valued_at=classes["valued_at"].str.lower().replace("", "book"),
    )
    for row in classes.itertuples():
        if row.kind not in KINDS or row.side not in ("asset", "liability"):
            raise InputError(
                f"{table.place(row.Index)}: kind must be one of {', '.join(KINDS)}, and side asset or liability."
            )
        if row.kind in ("bill", "bond", "mortgage") and np.isnan(row.years):
            raise InputError(f"{table.place(row.Index)}: a {row.kind} needs its term in the column years.")
        if row.valued_at not in ("book", "market"):
            raise InputError(f"{table.place(row.Index)}: valued_at must be book or market.")
        if problem := _fund_problem(row, classes):
            raise InputError(f"{table.place(row.Index)}: {problem}")
    return classes


def _fund_problem(row: Any, classes: pd.DataFrame) -> str | None:
    """An error in a row about a fund that would lose a holding or count it for the wrong owner, if any."""
    funds = classes.loc[classes["kind"] == "fund", "name"]
    if row.held_through and row.held_through not in set(funds):
        return f"held_through names {row.held_through!r}, but no row of kind fund has that name."
    if row.kind != "fund":
        return "fund_assets is only for a row of kind fund." if row.fund_assets else None
    if not row.fund_assets or row.side != "asset":
        return "a fund is an asset, and needs the series of its total assets in the column fund_assets."
    if row.name not in set(classes["held_through"]):
        return f"{row.name!r} holds nothing. Name it in the column held_through of its holdings."
    return None
