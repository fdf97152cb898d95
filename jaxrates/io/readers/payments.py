"""A sheet of payments owed, as actuaries keep it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.errors import AmbiguousInputError, AssumptionWarning, CoverageWarning, DataWarning, InputError, warn
from jaxrates.io.readers.payment_groups import INCOME, TOTAL, payment_groups, rounding_step
from jaxrates.io.readers.payment_periods import TIME_HEADER, find_periods, read_periods
from jaxrates.io.tables.dates import parse_dates, readings
from jaxrates.io.tables.numbers import is_missing, is_number
from jaxrates.io.tables.options import ReadOptions
from jaxrates.io.tables.sheets import Sheet
from jaxrates.io.tables.table import Table
from jaxrates.keywords import keyword
from jaxrates.market.currencies import CURRENCIES

MoneyUnits = Literal["ones", "thousands", "millions", "billions"]
UNIT_SIZES = {"ones": 1.0, "thousands": 1e3, "millions": 1e6, "billions": 1e9}
_CODE = "|".join(code for code in CURRENCIES if code != "PEN")  # that one is short for pensioners
# An abbreviation counts after a currency or a bracket, since a lone M may be for males.
_BEFORE = rf"(?:[$£€¥(\[]|\b(?:{_CODE.lower()}|in)) ?"
_UNITS = {
    "thousands": re.compile(
        rf"\b(?:thousands?|teur|tsd)\b|(?<![\d,.])000s?\b(?![,.]\d)"
        rf"|{_BEFORE}(?:k|1[,.]?000s?)\b(?![,.]\d)|\bx ?1[,.]?000\b(?![,.]\d)"
    ),
    "millions": re.compile(rf"\b(?:millions?|mn|mln|mio|mm(?![-/.]))\b|{_BEFORE}(?:m|mn|mil)\b"),
    "billions": re.compile(rf"\b(?:billions?|bn|bln|mrd)\b|{_BEFORE}(?:b|bn|bil)\b"),
}
_SYMBOLS = {"£": "GBP", "€": "EUR"}
_NOMINAL = re.compile(
    r"\b(?:nominal|fixed|level|flat|(?:non|not|un)\W?(?:indexed|increasing|linked)|no (?:increases?|indexation|cola)"
    r"|(?:incl\w*\.?|with|after) (?:\w+ )?(?:inflation|increases|[cr]pi))\b"
)
_INDEXED = re.compile(
    r"\b(?:[crl]pi\w?|hicp\w*|real|indexed|(?:index|inflation)\W?linked|inflation|cola"
    r"|(?:today.?s|constant|\d{4}) (?:money|prices|terms))\b"
)
_CAPPED = re.compile(r"\blpi|\b(?:cap(?:ped)?|max\w*|floor\w*)\b")
_INDEXATION_HEADER = re.compile(r"index|inflation|increase|escalat|link|cola|basis")
_YES_OR_NO = dict.fromkeys(("yes", "y", "true", "1"), True) | dict.fromkeys(
    ("no", "n", "false", "0", "none", "nil"), False
)
_AS_OF = re.compile(r"\b(?:at|as of|valuation date|valued on)\b[:\s|]*((?:[^\s|\])]+ ?){1,3})")
# A sheet whose last year is over this share of its largest has probably been cut short.
_CUT_SHORT, _FEWEST_PERIODS = 0.5, 5
_MOST_RECEIVED = 0.25


class PaymentChoices(NamedTuple):
    """As for `read_liabilities`."""

    columns: Sequence[str] | None = None
    units: str | None = None
    indexed: bool | None = None
    timing: str | None = None


class Payments(NamedTuple):
    """`table` has each one's `period` and `group` in words, the columns of `Periods`, `indexed` and what is `owed`.

    `sign` is the one that the sheet gives what is owed.
    """

    table: pd.DataFrame
    sheet: Sheet
    date: pd.Timestamp | None
    currency: str | None
    notes: list[str]
    sign: float


def read_payments(sheet: Sheet, options: ReadOptions, choices: PaymentChoices) -> Payments:
    table, form = find_periods(sheet, options)
    figures, words = _sorted_columns(table)
    indexation = next((column for column in words if _is_indexation(table, column)), None)
    cells = _cells(table, figures, [column for column in words if column != indexation], indexation)
    series = cells.pivot_table("amount", "period", "group", "sum", fill_value=0.0, sort=False)
    first_rows = cells.groupby("period")["row"].first()
    steps = series.apply(lambda own: rounding_step(own.to_numpy()))
    groups, notes = payment_groups(series, steps, choices.columns, sheet.name, lambda one: table.place(first_rows[one]))
    cells = cells[cells["group"].isin(groups)]
    _check_other_rows(table, cells["column"].unique().tolist())
    _refuse_gaps(table, cells)

    titles = _titles(table, figures)
    as_of = _as_of(table, "\n".join([*groups, titles]))
    is_paid = np.isin(np.arange(len(table.rows)), cells["row"][cells["amount"].fillna(0.0) != 0])
    if not is_paid.any():
        raise InputError(f"{sheet.name} has no payment that is not zero.")
    periods = read_periods(table, form, is_paid, as_of, choices.timing)
    warn(AssumptionWarning, *filter(None, [periods.doubt]))
    _warn_of_missing_years(sheet.name, periods.table, series[groups].sum(axis=1)[table.texts(table.key)].to_numpy())

    cells = cells[cells["amount"].fillna(0.0) != 0]
    units = _units(groups, table, choices.units)
    owed = _owed(cells, sheet.name) * cells["group"].map(units).map(UNIT_SIZES)
    indexed = _indexed(table, cells, indexation, titles, choices.indexed)
    payments = cells[["period", "group", "row"]].assign(owed=owed, indexed=indexed).join(periods.table, on="row")
    sized = [f"amounts in {unit}" for unit in dict.fromkeys(units.values()) if unit != "ones"]
    currency = _currency(table, words, "\n".join([*series.columns, titles]))
    payments = payments.drop(columns="row").reset_index(drop=True)
    return Payments(payments, sheet, as_of, currency, [periods.words, *sized, *notes], np.sign(cells["amount"].sum()))


def _sorted_columns(table: Table) -> tuple[list[int], list[int]]:
    """Those of figures, and those of words. A second column of times is neither."""
    figures: list[int] = []
    words: list[int] = []
    for column in range(table.width):
        texts = [text for text in table.texts(column) if not is_missing(text)]
        header = _header(table, column).lower()
        is_time = TIME_HEADER.fullmatch(re.sub(r" (?:ahead|ending|end|to|no\.?|number)$", "", header))
        if column == table.key or not texts or is_time or texts == [str(n + 1) for n in range(max(len(texts), 3))]:
            continue
        is_flag = _INDEXATION_HEADER.search(header) and set(texts) <= {"0", "1"}
        (figures if 2 * sum(map(is_number, texts)) >= len(texts) and not is_flag else words).append(column)
    if not figures:
        raise InputError(f"{table.sheet.name} has no column of amounts beside its times.")
    if headed := [column for column in figures if table.title(column)]:
        table.refuse_overflow(max([*headed, *words]))
    return figures, words


def _header_rows(table: Table) -> np.ndarray:
    """The last filled row above the data, and any just above it that name several columns."""
    filled = (table.heading != "").sum(axis=1)
    rows = np.flatnonzero(filled)[-1:].tolist()
    while rows and rows[0] > 0 and (np.delete(table.heading[rows[0] - 1], [0, table.key]) != "").sum() > 1:
        rows.insert(0, rows[0] - 1)
    return np.array(rows, int)


def _header(table: Table, column: int) -> str:
    """A merged cell of an upper row stands over the columns to its right too."""
    parts = []
    for row in (rows := _header_rows(table)):
        above = [text for text in table.heading[row, table.key + 1 : column + 1] if text]
        parts.append(table.heading[row, column] or (above[-1] if above and row != rows[-1] else ""))
    return " ".join(" ".join(parts).split())


def _titles(table: Table, figures: list[int]) -> str:
    """What is written around the data, but for the figures' own headers."""
    heading = table.heading.copy()
    heading[np.ix_(_header_rows(table), np.array(figures))] = ""
    footer = table.sheet.cells.iloc[table.footer_row :][:20].to_numpy(object)
    rows = [*heading, *(row for row in footer if not any(map(is_number, row)))]
    return "\n".join([table.sheet.tab, *(" ".join(filter(None, row)) for row in rows)])


def _cells(table: Table, figures: list[int], words: list[int], indexation: int | None) -> pd.DataFrame:
    """A row for each figure. Where a period has several rows, their words say which group each is of."""
    periods = table.texts(table.key).astype(object)
    naming = [column for column in words if table.texts(column).nunique() > 1 and periods.duplicated().any()]
    row_labels = [" ".join(filter(None, own)) for own in zip(*(table.texts(column) for column in naming), strict=True)]
    headers = [_header(table, column) or f"column {column + 1}" for column in figures]
    if len(set(headers)) < len(headers):
        raise InputError(f"{table.sheet.name} has two columns named {max(headers, key=headers.count)!r}. Rename one.")
    amounts = table.numbers(figures, amounts=figures).values
    parts = []
    for column, header, own in zip(figures, headers, amounts.T, strict=True):
        labels = [label if len(figures) == 1 else f"{label} {header}" for label in row_labels] or header
        parts.append(pd.DataFrame({"period": periods, "group": labels, "amount": own, "column": column}))
    cells = pd.concat(parts).rename_axis("row").reset_index()
    cells["indexation"] = "" if indexation is None else table.texts(indexation).to_numpy(object)[cells["row"]]
    if (repeats := cells["row"][cells.duplicated(["period", "group", "indexation"])]).size:
        raise InputError(
            f"{table.place(repeats.iloc[0])} repeats {periods[repeats.iloc[0]]!r}. Add the two rows together, or say "
            "in a column which group each is of."
        )
    return cells


def _check_other_rows(table: Table, columns: list[int]) -> None:
    """A row with an amount and no time must be the total of the rows above it, or its payments would be lost."""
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
        for column, own in zip(filled, np.nan_to_num(with_total.numbers(filled, amounts=filled).values).T, strict=True):
            allowed = (len(own) * rounding_step(own[:-1]) + rounding_step(own[-1:])) / 2 + 1e-9 * abs(own[-1])
            if abs(own[:-1].sum() - own[-1]) > allowed:
                raise InputError(
                    f"{with_total.place(len(summed), column)} has no year, and its {own[-1]:,.10g} is not the total of "
                    f"the years, {own[:-1].sum():,.10g}. Correct it, or remove the row."
                )


def _refuse_gaps(table: Table, cells: pd.DataFrame) -> None:
    """A group's payments may start late, end early or be dashes. A failed formula or an empty year is no zero."""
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


def _warn_of_missing_years(name: str, periods: pd.DataFrame, amounts: np.ndarray) -> None:
    def in_years(dates: pd.Series) -> pd.Series:
        return (dates - periods["date"].min()).dt.days / 365.25

    ends = periods["years"] if "years" in periods else in_years(periods["date"])
    lengths = ends - in_years(periods["start"]) if "start" in periods else pd.Series(1.0, ends.index)
    by_end = pd.DataFrame({"length": lengths, "rate": np.abs(amounts) / lengths}).groupby(ends).first()
    if len(by_end) < _FEWEST_PERIODS:
        return
    if gaps := int((np.diff(by_end.index) > by_end["length"].iloc[1:] + 0.5).sum()):
        warn(DataWarning, f"{name} skips years in {gaps} of its steps, and nothing is taken to be paid in those years.")
    if (share := by_end["rate"].iloc[-1] / by_end["rate"].max()) > _CUT_SHORT:
        warn(
            DataWarning,
            f"The payments in {name} stop while they are still {share:.0%} of their peak. If the sheet is cut short, "
            "the liabilities and their duration are understated.",
        )


def _as_of(table: Table, prose: str) -> pd.Timestamp | None:
    for match in _AS_OF.finditer(prose.lower()):
        words = match[1].split()
        for text in (" ".join(words[:count]).strip(".,;") for count in (3, 2, 1)):
            if not text.isdigit() and readings(text):
                days = parse_dates([text], lambda _: f"{table.sheet.name}, heading", asked=table.options.date_order)
                return pd.Timestamp(days[0])
    return None


def _units(groups: list[str], table: Table, asked: str | None) -> dict[str, str]:
    """By group: what its own header says, or else the rest of the sheet."""

    def named(text: str) -> list[str]:
        text = text.lower().replace("_", " ")
        if re.search(r"\([af]\)", table.prose):  # then (M) is for males, and (B) for a section
            text = re.sub(r"\(\w\)", "", text)
        return [unit for unit, words in _UNITS.items() if words.search(text)]

    around = named(table.prose)
    units = {}
    for group in groups:
        stated = named(group) or around
        if len(stated) > 1 and asked is None:
            raise AmbiguousInputError(
                f"{table.sheet.name} speaks of both {' and '.join(stated)}. Say which {group!r} is in with "
                f"{keyword('units')}."
            )
        if asked and stated and asked not in stated:
            warn(DataWarning, f"{group!r} is read in {asked} as asked, though {table.sheet.name} says {stated[0]}.")
        units[group] = asked or next(iter(stated), "ones")
    return units


def _owed(cells: pd.DataFrame, name: str) -> pd.Series:
    """Positive if paid out, whichever sign the sheet gives that."""
    is_income = cells["group"].str.lower().str.contains(INCOME)
    is_income &= not is_income.all()
    amounts = cells["amount"][~is_income]
    owed = amounts * (np.sign(amounts.sum()) or 1.0)
    if (received := -owed[owed < 0].sum() / owed.abs().sum()) > _MOST_RECEIVED:
        raise AmbiguousInputError(
            f"{name} has large amounts of both signs, so it is not clear which are owed. Keep only those, and put what "
            "is received in the portfolio."
        )
    if received:
        periods = some(cells["period"][owed.index[owed < 0]].unique())
        warn(DataWarning, f"In {name}, the amounts with the other sign are taken as received: those of {periods}.")
    return owed.reindex(cells.index).fillna(-cells["amount"].abs())


def _basis(text: str) -> bool | None:
    """Whether these words say indexed or nominal; None if they say neither, or both."""
    text = text.lower().replace("_", " ")
    is_nominal = bool(_NOMINAL.search(text))
    is_indexed = bool(_INDEXED.search(_NOMINAL.sub("", text)))
    return None if is_nominal == is_indexed else is_indexed


def _is_indexation(table: Table, column: int) -> bool:
    is_named = _INDEXATION_HEADER.search(_header(table, column).lower())
    said = [text for text in table.texts(column).unique() if text]
    return bool(is_named) or all(_basis(text) is not None and len(text.split()) < 3 for text in said)


def _indexed(table: Table, cells: pd.DataFrame, column: int | None, titles: str, asked: bool | None) -> pd.Series:
    if asked is not None:
        return pd.Series(asked, cells.index)
    remedy = (
        f"Say whether the amounts are in today's prices with {keyword('indexed', True)} or {keyword('indexed', False)}"
    )
    if column is not None:
        said = cells["indexation"].str.lower()
        bases = {text: _YES_OR_NO.get(text, _basis(text)) for text in said.unique()}
        # Of a fixed 3% there is no telling whether the amounts include it.
        if unknown := [text for text, basis in bases.items() if basis is None or (not basis and "%" in text)]:
            row = cells["row"][said == unknown[0]].iloc[0]
            raise AmbiguousInputError(f"{table.place(row, column)}: {unknown[0]!r} is neither CPI nor fixed. {remedy}.")
    else:
        own = cells["group"] + " " + cells["column"].map({one: _header(table, one) for one in cells["column"].unique()})
        has_own = {
            text: any(words.search(text.lower().replace("_", " ")) for words in (_INDEXED, _NOMINAL))
            for text in own.unique()
        }
        said = own.where(own.map(has_own), titles).str.lower()
        bases = {text: _basis(text) for text in said.unique()}
        for text, basis in bases.items():
            # A title may speak of inflation as an assumption behind amounts that already include it.
            is_assumption = text == titles.lower() and re.search(r"%|assum", text)
            if _INDEXED.search(text) and (basis is None or (basis and is_assumption)):
                raise AmbiguousInputError(f"{table.sheet.name} speaks of inflation, but not clearly. {remedy}.")
        if None in bases.values():
            warn(
                AssumptionWarning,
                f"Payments that {table.sheet.name} does not call indexed are taken as fixed in money, with no "
                f"inflation risk. If they are in today's prices, use {keyword('indexed', True)}.",
            )
    indexed = said.map(bases).eq(True)
    if said[indexed].str.contains(_CAPPED).any():
        warn(
            CoverageWarning,
            "Caps and floors on increases are LEFT OUT: those payments are taken as fully indexed, which overstates "
            "their inflation risk.",
        )
    return indexed


def _currency(table: Table, words: list[int], prose: str) -> str | None:
    text = " ".join([prose, *(text for column in words for text in table.texts(column).unique())])
    named = {
        *re.findall(rf"(?<![A-Z])(?:{_CODE})(?![A-Z])", text),
        *(code for sign, code in _SYMBOLS.items() if sign in text),
    }
    if len(named) > 1:
        raise InputError(f"{table.sheet.name} names {' and '.join(sorted(named))}. Keep a sheet for each currency.")
    return next(iter(named), None)
