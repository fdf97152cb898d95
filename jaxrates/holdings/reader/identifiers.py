"""What a position is called: its name, its codes, its issuer and its rating."""

import re

import pandas as pd

from jaxrates.holdings.reader.cells import as_texts, map_distinct
from jaxrates.holdings.reader.columns import Columns

_CUSIP = re.compile(r"[0-9A-Z]\d\d[0-9A-Z]{5}\d|\d\d[0-9A-Z]{6}\d")
_QUOTED = re.compile(r"""^(?:'(.*)'|="(.*)"|'([-+=@\d].*))$""")
_ISIN = re.compile(r"[A-Z]{2}[0-9A-Z]{9}\d")
_GRADE = r"(?:(?:A{1,3}|B{1,3}|C{2,3})[-+]?|(?:Aa?|Ba{0,2}|Caa)[1-3]|Aaa|NR|NA|WR)u?"
_RATING = re.compile(rf"{_GRADE}(?: ?/ ?{_GRADE}){{0,2}}")


def _has_check_digit(values: list[int]) -> bool:
    """Luhn's rule: every second value from the right is doubled, and all their digits add up to a multiple of ten."""
    return sum(sum(divmod(value * (1 + place % 2), 10)) for place, value in enumerate(reversed(values))) % 10 == 0


def is_cusip(text: str) -> bool:
    return bool(_CUSIP.fullmatch(text)) and text != "0" * 9 and _has_check_digit([int(mark, 36) for mark in text])


def is_isin(text: str) -> bool:
    digits = "".join(str(int(mark, 36)) for mark in text) if _ISIN.fullmatch(text) else "1"
    return _has_check_digit(list(map(int, digits)))


def is_rating(text: str) -> bool:
    return len(text) > 1 and bool(_RATING.fullmatch(text))


def _unquoted(texts: pd.Series) -> pd.Series:
    """Strip the apostrophes or `="..."` that keep a spreadsheet from taking a text for a number or a formula."""
    return as_texts(map_distinct(texts, lambda text: _QUOTED.sub(r"\1\2\3", text) if text[:1] in "'=" else text))


def read_identifiers(columns: Columns) -> pd.DataFrame:
    """Each row's `name`, `cusip`, `isin`, `id`, `issuer` and `rating`. A missing name is a code, or the line."""
    cusip = _unquoted(columns.texts("cusip")).replace("0" * 9, "")
    isin = _unquoted(columns.texts("isin"))
    other_id = pd.Series("", cusip.index, object)
    for column in columns.having("id"):
        codes = _unquoted(columns.cells(column))
        are_cusips = map_distinct(codes, is_cusip, bool)
        are_isins = map_distinct(codes, is_isin, bool)
        cusip = cusip.mask((cusip == "") & are_cusips, codes)
        isin = isin.mask((isin == "") & are_isins, codes)
        other_id = other_id.mask((other_id == "") & ~are_cusips & ~are_isins, codes)
    cusip = cusip.mask((cusip == "") & isin.str.startswith(("US", "CA")), isin.str[2:11])

    sheet = columns.table.sheet
    name = pd.Series([f"{sheet.row_word} {row + sheet.first_row_number}" for row in columns.table.rows], dtype=object)
    for texts in (other_id, cusip, isin, _unquoted(columns.texts("name", "issuer", "contract"))):
        name = texts.where(texts != "", name)
    issuer = _unquoted(columns.texts("issuer"))
    table = {
        "name": name,
        "cusip": cusip,
        "isin": isin,
        "id": other_id,
        "issuer": issuer,
        "rating": columns.texts("rating"),
    }
    return pd.DataFrame(table, dtype=object)
