"""Which lines under a header are positions: not its totals, its section headings, or a later table."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxrates.holdings.as_of import DATE_LABEL
from jaxrates.holdings.columns import FACE_NAMES, Columns, each, find_columns, not_a_portfolio
from jaxrates.holdings.kinds import stated_kinds
from jaxrates.io.tables.dates import readings
from jaxrates.io.tables.options import ReadOptions
from jaxrates.io.tables.sheets import Sheet
from jaxrates.io.tables.table import Header, plain_name, rows_below


def find_positions(sheet: Sheet, options: ReadOptions) -> Columns:
    header = find_columns(sheet)
    if header is None:
        raise not_a_portfolio(sheet)
    figures = [
        header.columns[field]
        for field in dict.fromkeys([*header.layout, "face", "market value"])
        if field in header.columns
    ]
    sizes = [column for column, text in enumerate(sheet.head[header.row]) if plain_name(text) in FACE_NAMES]
    table = rows_below(_first_table(sheet, header, figures), options, header.row, [*figures, *sizes])
    return _without_totals(Columns(table, header.columns))


def _first_table(sheet: Sheet, header: Header, figures: list[int]) -> Sheet:
    """Up to a table of something else, such as trades, or to a second statement with a date line of its own.

    A header that is only repeated, or that keeps the columns in use where they are, is blanked.
    """
    cells, own = sheet.cells.copy(), [plain_name(text) for text in sheet.head[header.row]]
    body = cells.iloc[header.row + 1 :]
    matches = sum(body[column].isin([text for text in sheet.head[header.row] if text]).astype(int) for column in body)
    previous = header.row
    for row in body.index[matches > 1]:
        names = [plain_name(text) for text in cells.iloc[row]]
        lines = cells.iloc[max(previous + 1, row - 12) : row]
        dated = [number for number, line in lines.iterrows() if DATE_LABEL.search(" ".join(line))]
        if dated or not {own[column] for column in figures} <= set(names):
            end = dated[0] if dated else row
            doubt = f"{sheet.place(end)} starts another table or statement. Nothing from there on is read."
            return replace(sheet, cells=cells.iloc[:end], doubts=(*sheet.doubts, doubt))
        if all(names[column] == own[column] for column in header.columns.values()):
            cells.iloc[row] = ""
        previous = row
    return replace(sheet, cells=cells)


def _without_totals(columns: Columns) -> Columns:
    """A row called a total, or called nothing, goes if it has no maturity date and is the sum of the rows above it."""
    table = columns.table
    called = np.any([table.texts(column).str.contains(r"(?i)\b(?:sub)?totals?\b") for column in range(table.width)], 0)
    if not columns.are_cash_flows:
        maturities = columns.texts("maturity")
        unnamed = (columns.texts("name") == "") & (maturities == "") & stated_kinds(columns).isna()
        called = (called | unnamed) & ~each(maturities, lambda text: bool(readings(text, True)))
    if not called.any():
        return columns
    sums = [columns.found[field] for field in ("market value", "face", "amount") if field in columns.found]
    amounts = np.nan_to_num(table.numbers(sums, amounts=sums).values)
    keep, start = np.ones(len(amounts), bool), 0
    for row in np.flatnonzero(called).tolist():
        filled = (amounts[row] != 0).argmax()
        above = amounts[:row, filled] * keep[:row]
        if amounts[row].any() and np.isclose([above.sum(), above[start:].sum()], amounts[row, filled], rtol=1e-3).any():
            keep[row], start = False, row
    return columns._replace(table=replace(table.only(keep), skipped=table.skipped + int((~keep).sum())))


def section_headings(columns: Columns) -> pd.Series:
    """For each position, the last line above it that holds one short text and nothing else."""
    table = columns.table
    others = table.sheet.cells.iloc[np.setdiff1d(np.arange(table.heading_rows, table.rows[-1]), table.rows)]
    lone = others[(others != "").sum(axis=1) == 1]
    headings = pd.Series(["".join(line) for line in lone.to_numpy(object)], lone.index, object)
    headings = headings[[len(text) < 60 and not re.search(r"\d{3}", text) for text in headings]]
    return headings.reindex(table.rows, method="ffill").fillna("").reset_index(drop=True).astype(object)
