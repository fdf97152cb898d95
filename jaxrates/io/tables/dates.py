"""Dates as files spell them."""

import calendar
import datetime
import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from jaxrates.errors import AmbiguousInputError, InputError
from jaxrates.io.tables.hints import hint_contradicted, hint_followed
from jaxrates.keywords import keyword

# A cell's possible dates by the order of its fields. One that can be read only one way has the order "".
Readings = dict[str, datetime.date]

_MONTH_NAMES = (
    "jan january januar jän janv janvier ene enero gen gennaio janeiro januari",
    "feb february februar fév févr février febrero febbraio fev fevereiro februari",
    "mar march mär märz mrz mars marzo março mrt maart",
    "apr april avr avril abr abril aprile",
    "may mai mayo mag maggio maio mei maj",
    "jun june juni juin junio giu giugno junho",
    "jul july juli juil juillet julio lug luglio julho",
    "aug august août ago agosto augustus",
    "sep sept september septembre septiembre set settembre setembro",
    "oct october okt oktober octobre octubre ott ottobre out outubro",
    "nov november novembre noviembre novembro",
    "dec december dez dezember déc décembre dic diciembre dicembre dezembro",
)
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_ERAS = {"s": 1925, "昭和": 1925, "h": 1988, "平成": 1988, "r": 2018, "令和": 2018}
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_CLOCK = re.compile(
    r"(?:[ t]|,? at |, )\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?(?: ?(?:z|[a-z]{2,4}|[-+]\d\d:?(?:\d\d)?))?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_ERA = re.compile(rf"({'|'.join(_ERAS)})(\d\d?)[./年-](\d\d?)[./月-](\d\d?)日?")
_YEAR_FIRST = re.compile(r"(\d{4})[-/. 年] ?(\d\d?)[-/. 月] ?(\d\d?)[.日]?|(\d{4})(\d\d)(\d\d)")
_MONTH_ONLY = re.compile(r"(\d{4})(?:[-/m年](\d\d?)月?|(\d\d))|(\d\d?)[-/](\d{4})")
_QUARTER = re.compile(r"(\d{4})[-: ]?q([1-4])")
_THREE_NUMBERS = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_SERIAL = re.compile(r"\d{5}(?:[.,]\d+)?")
_WORD_OR_NUMBER = re.compile(r"\d+|[^\W\d_]+")
_EXCEL_EPOCH = datetime.date(1899, 12, 30)
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def _date(year: int, month: int, day: int | None = None) -> datetime.date | None:
    """A month alone means its last day."""
    if not (1800 <= year <= 2250 and 1 <= month <= 12):
        return None
    last = calendar.monthrange(year, month)[1]
    day = last if day is None else day
    return datetime.date(year, month, day) if 1 <= day <= last else None


def _year(digits: str, future: bool) -> int:
    """A two-digit year is the latest that is not in the future, unless the cell is a maturity."""
    if len(digits) != 2:
        return int(digits)
    return 2000 + int(digits) - (0 if future or 2000 + int(digits) <= datetime.date.today().year + 1 else 100)


def _with_month_name(text: str, future: bool) -> datetime.date | None:
    if not re.fullmatch(r"[\w\s.,'/-]+", text):
        return None
    parts = _WORD_OR_NUMBER.findall(re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", text))
    words, numbers = [part for part in parts if not part.isdigit()], [part for part in parts if part.isdigit()]
    if len(words) != 1 or words[0] not in _MONTHS or len(numbers) not in (1, 2):
        return None
    *day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    return _date(_year(year, future), _MONTHS[words[0]], int(day[0]) if day else None)


def is_serial(text: str) -> bool:
    """Whether it is a spreadsheet's count of days."""
    return bool(_SERIAL.fullmatch(text))


def readings(text: str, future: bool = False) -> Readings:
    """Every date that the text could be; none if it is not a date."""
    return _readings(text, future)  # the cache would tell a default from the same value spelt out


@lru_cache(maxsize=2**17)
def _readings(text: str, future: bool) -> Readings:
    if len(text) > 48:
        return {}
    if not _ISO.fullmatch(text):
        text = _WEEKDAY.sub("", _CLOCK.sub("", unicodedata.normalize("NFKC", text).strip().lower()))
    found: dict[str, datetime.date | None]
    if match := _YEAR_FIRST.fullmatch(text):
        found = {"": _date(*(int(part) for part in match.groups() if part))}
    elif match := _THREE_NUMBERS.fullmatch(text):
        first, separator, second, third = match.groups()
        found = {"dmy": _date(_year(third, future), int(second), int(first))}
        # Dots mean day first wherever they are used, so the other order needs a date that proves it.
        found["m.d.y" if separator == "." else "mdy"] = _date(_year(third, future), int(first), int(second))
        if len(first) == len(third) == 2:
            found["ymd"] = _date(_year(first, future), int(second), int(third))
    elif match := _ERA.fullmatch(text):
        found = {"": _date(_ERAS[match[1]] + int(match[2]), int(match[3]), int(match[4]))}
    elif match := _MONTH_ONLY.fullmatch(text):
        found = {"": _date(int(match[1] or match[5]), int(match[2] or match[3] or match[4]))}
    elif match := _QUARTER.fullmatch(text):
        found = {"": _date(int(match[1]), 3 * int(match[2]))}
    elif _SERIAL.fullmatch(text):
        found = {"": _EXCEL_EPOCH + datetime.timedelta(int(text[:5]))}
    else:
        found = {"": _with_month_name(text, future)}
    return {order: day for order, day in found.items() if day}


def parse_dates(
    texts: Sequence[str],
    where: Callable[[int], str],
    *,
    asked: str | None,
    usual: str | None = None,
    future: bool = False,
) -> np.ndarray:
    """A column of dates, all in one order of day, month and year.

    `asked` settles a column that reads two ways. So does the publisher's `usual` order, if it gives only weekdays.
    """
    options = [readings(text, future) for text in texts]
    orders = {"dmy", "mdy", "m.d.y", "ymd"}
    for row, option in enumerate(options):
        if not option:
            raise InputError(f"{where(row)}: {texts[row]!r} is not a date. Write it as YYYY-MM-DD.")
        if "" not in option:
            if not orders & option.keys():
                raise InputError(
                    f"{where(row)}: {texts[row]!r} has its day and month in a different order from the dates above it. "
                    "Write the dates one way."
                )
            orders &= option.keys()
    if all("" in option for option in options):
        return _as_days([option[""] for option in options])
    columns = {order: _as_days([option.get("") or option[order] for option in options]) for order in sorted(orders)}
    if "m.d.y" in columns:
        dotted = columns.pop("m.d.y")
        if asked == "mdy" or "dmy" not in columns:
            columns["mdy"] = dotted
    if asked in columns:
        hint_followed("date_order")
        return columns[asked]
    if asked:
        hint_contradicted("date_order", f"{where(0)}: these dates cannot be in the order {asked}")
    if "ymd" in columns and len(columns) > 1:
        # Mistaking days for years scatters a history over decades.
        spans = {order: np.ptp(days) for order, days in columns.items()}
        year_first = columns.pop("ymd")
        if not future and 3 * spans.pop("ymd") < min(spans.values()):
            return year_first
    if usual in columns and np.is_busday(columns[usual]).all():
        return columns[usual]
    (one, these), *others = columns.items()
    for other, those in others:
        if (differ := these != those).any():
            row = int(differ.argmax())
            raise AmbiguousInputError(
                f"{where(row)}: {texts[row]!r} could be {these[row]} ({_ORDER_NAMES[one]}) or {those[row]} "
                f"({_ORDER_NAMES[other]}), and no other date settles it. Add {keyword('date_order', one)} or "
                f"{keyword('date_order', other)}."
            )
    return these


def _as_days(dates: list[datetime.date]) -> np.ndarray:
    epoch = datetime.date(1970, 1, 1).toordinal()
    return np.array([day.toordinal() - epoch for day in dates], np.int64).astype("datetime64[D]")
