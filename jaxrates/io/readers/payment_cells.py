"""Which cells of a sheet of payments are amounts, what each is of, and whether any is missing."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.errors import DataWarning, InputError, warn
from jaxrates.io.readers.payment_groups import TOTAL, rounding_step
from jaxrates.io.readers.payment_periods import TIME_HEADER
from jaxrates.io.tables.numbers import is_missing, is_number
from jaxrates.io.tables.table import Table

INDEXATION_HEADER = re.compile(r"index|inflation|increase|escalat|link|cola|basis")


def sorted_columns(table: Table) -> tuple[list[int], list[int]]:
    """The columns of figures, and those of words. A second column of times is neither."""
    figures: list[int] = []
    words: list[int] = []
    for column in range(table.width):
        # A failed formula is an amount that is missing.
        texts = [text for text in table.texts(column) if not is_missing(text) or text.startswith("#")]
        header = header_of(table, column).lower()
        if column == table.key or not texts or _are_times(header, texts):
            continue
        is_flag = INDEXATION_HEADER.search(header) and set(texts) <= {"0", "1"}
        are_figures = [is_number(text) or is_missing(text) for text in set(texts)]
        (figures if 2 * sum(are_figures) >= len(are_figures) and not is_flag else words).append(column)
    if not figures:
        raise InputError(f"{table.sheet.name} has no column of amounts beside its times.")
    if headed := [column for column in figures if table.title(column)]:
        table.refuse_overflow(max([*headed, *words]))
    return figures, words


def _are_times(header: str, texts: list[str]) -> bool:
    """Whether a column holds times. An insurer's `Term` or `Maturity` may be claims, so those must rise evenly."""
    if texts == [str(n + 1) for n in range(max(len(texts), 3))]:
        return True
    if not TIME_HEADER.fullmatch(re.sub(r" (?:ahead|ending|end|to|no\.?|number)$", "", header)):
        return False
    if header not in ("term", "maturity") or not all(map(is_number, texts)):
        return True
    steps = pd.to_numeric(pd.Series(texts).drop_duplicates().str.replace(",", "."), errors="coerce").diff()[1:]
    return bool(steps.between(0, 1.05).all() and steps.max() - steps.min() < 0.05)


def _header_rows(table: Table) -> np.ndarray:
    """The last filled row above the data, and any just above it that name several columns."""
    filled = (table.heading != "").sum(axis=1)
    rows = np.flatnonzero(filled)[-1:].tolist()
    while rows and rows[0] > 0 and (np.delete(table.heading[rows[0] - 1], [0, table.key]) != "").sum() > 1:
        rows.insert(0, rows[0] - 1)
    return np.array(rows, int)


def header_of(table: Table, column: int) -> str:
    """A column's whole header. A merged cell of an upper row stands over the columns to its right too."""
    parts = []
    for row in (rows := _header_rows(table)):
        above = [text for text in table.heading[row, table.key + 1 : column + 1] if text]
        parts.append(table.heading[row, column] or (above[-1] if above and row != rows[-1] else ""))
    return " ".join(" ".join(parts).split())


def titles_of(table: Table, figures: list[int]) -> str:
    """What is written around the data, but for the figures' own headers."""
    heading = table.heading.copy()
    heading[np.ix_(_header_rows(table), np.array(figures))] = ""
    footer = table.sheet.cells.iloc[table.footer_row :][:20].to_numpy(object)
    rows = [*heading, *(row for row in footer if not any(map(is_number, row)))]
    return "\n".join([table.sheet.tab, *(" ".join(filter(None, row)) for row in rows)])


def read_cells(table: Table, figures: list[int], words: list[int], indexation: int | None) -> pd.DataFrame:
    """A row for each figure. Where a period has several rows, their words say which group each is of."""
    periods = table.texts(table.key).astype(object)
    naming = [column for column in words if table.texts(column).nunique() > 1 and periods.duplicated().any()]
    row_labels = [
        " ".join(filter(None, texts)) for texts in zip(*(table.texts(column) for column in naming), strict=True)
    ]
    headers = [header_of(table, column) or f"column {column + 1}" for column in figures]
    if len(set(headers)) < len(headers):
        raise InputError(f"{table.sheet.name} has two columns named {max(headers, key=headers.count)!r}. Rename one.")
    amounts = table.numbers(figures, amounts=figures).values
    parts = []
    for column, header, column_amounts in zip(figures, headers, amounts.T, strict=True):
        labels = [label if len(figures) == 1 else f"{label} {header}" for label in row_labels] or header
        parts.append(pd.DataFrame({"period": periods, "group": labels, "amount": column_amounts, "column": column}))
    cells = pd.concat(parts).rename_axis("row").reset_index()
    cells["indexation"] = "" if indexation is None else table.texts(indexation).to_numpy(object)[cells["row"]]
    if (repeats := cells["row"][cells.duplicated(["period", "group", "indexation"])]).size:
        raise InputError(
            f"{table.place(repeats.iloc[0])} repeats {periods[repeats.iloc[0]]!r}. Add the two rows together, or say "
            "in a column which group each is of."
        )
    return cells


def check_other_rows(table: Table, columns: list[int]) -> None:
    """Raise unless each row with an amount and no time is the total of those above, as its payments would be lost."""
    cells = table.sheet.cells
    others = np.setdiff1d(np.arange(table.heading_rows, len(cells)), table.rows)
    above = [
        row
        for row in _header_rows(table)[-1:]
        if all(map(is_number, cells.loc[row, columns])) and not TIME_HEADER.match(cells.loc[row, table.key].lower())
    ]
    for row in [*above, *others]:
        filled = [column for column in columns if is_number(cells.loc[row, column])]
        label = " ".join(text for text in cells.loc[row] if text and not is_number(text)).lower()
        if not filled or re.search(r"\b(?:n?pv|present value|duration|discount|rate|average)\b", label):
            continue
        if (label or cells.loc[row, table.key]) and not TOTAL.search(label):
            raise InputError(
                f"{table.sheet.place(row)} has an amount, but {cells.loc[row, table.key]!r} does not say when it is "
                "paid as the other rows do. Give each year a row of its own."
            )
        summed = table.rows[table.rows < row] if row > table.rows[0] else table.rows
        with_total = replace(table, rows=np.append(summed, row))
        for column, amounts in zip(
            filled, np.nan_to_num(with_total.numbers(filled, amounts=filled).values).T, strict=True
        ):
            allowed = (len(amounts) * rounding_step(amounts[:-1]) + rounding_step(amounts[-1:])) / 2 + 1e-9 * abs(
                amounts[-1]
            )
            if abs(amounts[:-1].sum() - amounts[-1]) > allowed:
                raise InputError(
                    f"{with_total.place(len(summed), column)} has no year, and its {amounts[-1]:,.10g} is not the "
                    f"total of the years, {amounts[:-1].sum():,.10g}. Correct it, or remove the row."
                )


def refuse_gaps(table: Table, cells: pd.DataFrame) -> None:
    """Raise for a failed formula or an empty year. A group's payments may start late, end early or be dashes."""
    paid = cells["row"][cells["amount"].notna()]
    empty_ends = []
    for row, column in cells.loc[cells["amount"].isna(), ["row", "column"]].itertuples(index=False):
        text = table.sheet.cells.loc[table.rows[row], column]
        is_empty_year = not text and row not in paid.to_numpy()
        if text.strip("-\N{EN DASH}\N{EM DASH}") or (is_empty_year and paid.min() < row < paid.max()):
            raise InputError(f"{table.place(row, column)} has no amount. Fill it in, with 0 if nothing is paid.")
        empty_ends += [table.texts(table.key)[row]] if is_empty_year else []
    if empty_ends:
        warn(DataWarning, f"Taken as zero, having no amount in {table.sheet.name}: {some(dict.fromkeys(empty_ends))}.")
