"""Values as the cells of a worksheet: what Excel can hold, and how each is shown."""

import datetime
import math
import numbers
import re
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

TEXT = "@"
DIGITS = 15
DATE = "yyyy-mm-dd"
MOST_CHARACTERS = 32_767
_LARGEST_NUMBER = 9.99999999999999e307
# Excel has no dates before 1900, and counts a 29 February in that year.
_FIRST_DATE = datetime.datetime(1900, 3, 1)
_DAY_ZERO = datetime.datetime(1899, 12, 30)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")

INFINITE = "Excel has no infinity, so those figures are text, which a sum passes over."
LONG_INTEGER = f"Excel keeps {DIGITS} digits, so longer whole numbers are text."
EARLY = "Excel cannot count days before March 1900, so those dates are text."
ZONED = "Excel has no time zones, so times that have one are text."
CUT = f"A cell holds {MOST_CHARACTERS:,} characters, so longer text is cut short, and ends in an ellipsis."


class Cell(NamedTuple):
    """`value` is of the type that Excel stores, so a date is a count of days. `caveat` says what had to change."""

    value: str | float | bool
    number_format: str = TEXT
    caveat: str = ""


def shortened(text: str, most: int) -> str:
    """Excel counts characters in UTF-16, where an emoji is two."""
    return text.encode("utf-16-le")[: 2 * most].decode("utf-16-le", "ignore")


def text_cell(text: str) -> Cell:
    # A file's name may hold bytes that are not Unicode.
    text = text.encode(errors="backslashreplace").decode()
    if len(text) > MOST_CHARACTERS // 2 and shortened(text, MOST_CHARACTERS) != text:
        return Cell(shortened(text, MOST_CHARACTERS - 1) + "…", caveat=CUT)
    return Cell(text)


def date_cell(date: datetime.date) -> Cell:
    moment = date if isinstance(date, datetime.datetime) else datetime.datetime(date.year, date.month, date.day)
    if moment.tzinfo is not None:
        return Cell(moment.isoformat(" "), caveat=ZONED)
    is_midnight = moment.time() == datetime.time()
    if moment < _FIRST_DATE:
        return Cell(moment.isoformat(" ").removesuffix(" 00:00:00"), caveat=EARLY)
    seconds = 3600 * moment.hour + 60 * moment.minute + moment.second + moment.microsecond / 1e6
    days = moment.toordinal() - _DAY_ZERO.toordinal() + seconds / 86_400
    return Cell(days, DATE if is_midnight else f"{DATE} hh:mm:ss")


def as_date(text: Any) -> Any:
    """The date that `text` spells in ISO form. Anything else comes back as it is."""
    try:
        return datetime.date.fromisoformat(text) if isinstance(text, str) and _ISO_DATE.fullmatch(text) else text
    except ValueError:
        return text


def fixed(decimals: int, separators: bool = True) -> str:
    return ("#,##0" if separators else "0") + ("." + "0" * decimals if decimals else "")


def _decimals(sizes: np.ndarray) -> int:
    """Enough for the median of these positive numbers, and no more than they have."""
    typical = np.median(sizes)
    most = 0 if typical >= 1000 else 2 if typical >= 10 else 4 if typical >= 0.01 else 6
    return next((k for k in range(most) if np.allclose(sizes.round(k), sizes, rtol=1e-12, atol=0)), most)


def _own_format(size: float) -> str:
    """For a number that is too small for its column's decimals."""
    return "0.00E+00" if size < 1e-5 or size >= 1e15 else fixed(max(2, 1 - math.floor(math.log10(size))))


def _number_cells(values: np.ndarray) -> list[Cell | None]:
    """One format for all, but that nothing is shown as zero unless it is."""
    sizes = np.abs(values)
    usual = sizes[(sizes > 0) & (sizes < 1e15)]
    decimals = _decimals(usual) if len(usual) else 0
    # Whole numbers of four digits may be years.
    is_year = decimals == 0 and bool(np.all((usual >= 1800) & (usual <= 2200) & (usual % 1 == 0)))
    shared = fixed(decimals, separators=not is_year)
    with np.errstate(invalid="ignore", over="ignore"):
        is_rounded = ~np.isclose(sizes.round(decimals), sizes, rtol=1e-12, atol=0)
    stands_out = (is_rounded & (sizes < 10.0 ** (-decimals if decimals else 1))) | (sizes >= 1e15)
    cells: list[Cell | None] = []
    for value, is_odd in zip(values.tolist(), stands_out.tolist(), strict=True):
        if math.isnan(value):
            cells.append(None)
        elif abs(value) > _LARGEST_NUMBER:
            cells.append(Cell(str(value), caveat=INFINITE))
        else:
            cells.append(Cell(float(f"{value:.{DIGITS}g}") + 0.0, _own_format(abs(value)) if is_odd else shared))
    return cells


def cell_of(value: Any) -> Cell | None:
    """None is a blank."""
    if isinstance(value, str):
        return text_cell(value) if value else None
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return None
    if isinstance(value, bool | np.bool_):
        return Cell(bool(value), "General")
    if isinstance(value, datetime.date | np.datetime64):
        return date_cell(pd.Timestamp(value) if isinstance(value, np.datetime64) else value)
    if isinstance(value, numbers.Integral) and abs(int(value)) >= 10**DIGITS:
        return Cell(str(value), caveat=LONG_INTEGER)
    if isinstance(value, numbers.Real | Decimal):
        return _number_cells(np.array([float(value)]))[0]
    return text_cell(str(value))


def column_cells(column: pd.Series, one_unit: bool = True) -> list[Cell | None]:
    """Numbers in `one_unit` share a format. Otherwise each has its own."""
    kind = column.dtype.kind
    if one_unit and (kind == "f" or (kind in "iu" and not (column.astype(float).abs() >= 10**DIGITS).any())):
        return _number_cells(column.to_numpy(float, na_value=np.nan))
    return [cell_of(value) for value in column]


def width_of(cell: Cell) -> int:
    """About how many characters it shows. Excel shows #### for a number or date that does not fit."""
    if isinstance(cell.value, str):
        return max(len(line) for line in cell.value.split("\n"))
    if not cell.number_format.startswith(("#", "0")) or "E" in cell.number_format:
        return max(len(cell.number_format), 9)
    return len(f"{cell.value:,.{len(cell.number_format.partition('.')[2])}f}")


class Writer:
    """Puts cells in a workbook's sheets, each as the type that it has: text is never a formula, link or number."""

    def __init__(self, workbook: Any) -> None:
        self.workbook = workbook
        self._formats: dict[tuple[Any, ...], Any] = {}

    def style(self, number_format: str = TEXT, **look: Any) -> Any:
        key = (number_format, *look.items())
        if key not in self._formats:
            self._formats[key] = self.workbook.add_format({"num_format": number_format, **look})
        return self._formats[key]

    def put(self, sheet: Any, row: int, column: int, cell: Cell, **look: Any) -> None:
        style = self.style(cell.number_format, **look)
        if isinstance(cell.value, str):
            sheet.write_string(row, column, cell.value, style)
        elif isinstance(cell.value, bool):
            sheet.write_boolean(row, column, cell.value, style)
        else:
            sheet.write_number(row, column, cell.value, style)
