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
_PIVOT = 50
_MONTH_NAME = "|".join(sorted(_MONTHS, key=len, reverse=True))
# A whole day within a file's name, in which underscores have become spaces. A time of day may follow eight digits.
_DAY_IN_NAME = re.compile(
    rf"(?<!\d)(?:\d{{4}}[-. ]?(?:{_MONTH_NAME})[-. ]?\d\d?"
    rf"|(?<![a-z])(?:{_MONTH_NAME})[-. ]?\d\d?(?:st|nd|rd|th)?(?:[-., ]+|(?<=\d\d))\d{{4}}"
    rf"|\d\d?(?:st|nd|rd|th)?[-. ]?(?:{_MONTH_NAME})[-., ]*(?:\d{{4}}|\d\d(?![-. ]\d{{4}}))"
    r"|\d{4}[-. 年]\d\d?[-. 月]\d\d?|\d\d?([-. ])\d\d?\1\d{4}|\d\d?([-.])\d\d?\2\d\d|\d{8})"
    r"(?:(?<=\d{8})(?=\d{4}(?:\d\d)?(?!\d))|(?!\d|[ymw]r?\b))"
)
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def _date(year: int, month: int, day: int | None = None) -> datetime.date | None:
    """The date, if it is valid. A month alone means its last day."""
    if not (1800 <= year <= 2250 and 1 <= month <= 12):
        return None
    last = calendar.monthrange(year, month)[1]
    day = last if day is None else day
    return datetime.date(year, month, day) if 1 <= day <= last else None


def _year(digits: str, future: bool) -> int:
    """The full year. Two digits are 1950 to 2049, unless the cell is a maturity, which is in this century."""
    if len(digits) != 2:
        return int(digits)
    return int(digits) + (2000 if future or int(digits) < _PIVOT else 1900)


def _with_month_name(text: str, future: bool) -> datetime.date | None:
    if not re.fullmatch(r"[\w\s.,'/-]+", text):
        return None
    parts = _WORD_OR_NUMBER.findall(re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", text))
    words = [part for part in parts if not part.isdigit()]
    numbers = [part for part in parts if part.isdigit()]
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
    dates: dict[str, datetime.date | None]
    if match := _YEAR_FIRST.fullmatch(text):
        dates = {"": _date(*(int(part) for part in match.groups() if part))}
    elif match := _THREE_NUMBERS.fullmatch(text):
        first, separator, second, third = match.groups()
        dates = {"dmy": _date(_year(third, future), int(second), int(first))}
        # Dots mean day first wherever they are used, so the other order needs a date that proves it.
        dates["m.d.y" if separator == "." else "mdy"] = _date(_year(third, future), int(first), int(second))
        if len(first) == len(third) == 2:
            dates["ymd"] = _date(_year(first, future), int(second), int(third))
    elif match := _ERA.fullmatch(text):
        dates = {"": _date(_ERAS[match[1]] + int(match[2]), int(match[3]), int(match[4]))}
    elif match := _MONTH_ONLY.fullmatch(text):
        dates = {"": _date(int(match[1] or match[5]), int(match[2] or match[3] or match[4]))}
    elif match := _QUARTER.fullmatch(text):
        dates = {"": _date(int(match[1]), 3 * int(match[2]))}
    elif _SERIAL.fullmatch(text):
        dates = {"": _EXCEL_EPOCH + datetime.timedelta(int(text[:5]))}
    else:
        dates = {"": _with_month_name(text, future)}
    return {order: day for order, day in dates.items() if day}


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
    days = _in_one_order(texts, where, asked, usual, future)
    return days if future else _across_the_pivot(days, texts, where)


def _across_the_pivot(days: np.ndarray, texts: Sequence[str], where: Callable[[int], str]) -> np.ndarray:
    """Move the early dates back a century if two-digit years run from 49 into 50."""
    years = days.astype("datetime64[Y]").astype(int) + 1970
    rows = np.flatnonzero(years == 1900 + _PIVOT)
    if not len(rows) or 1999 + _PIVOT not in years or readings(texts[rows[0]]) == readings(texts[rows[0]], True):
        return days
    absent = np.setdiff1d(np.arange(1999, 2000 + _PIVOT), years)
    if not len(absent):
        raise InputError(f"{where(0)}: these two-digit years span a century. Write them with four digits.")
    months = days.astype("datetime64[M]")
    century_earlier = (months - np.timedelta64(1200, "M")).astype("datetime64[D]") + (days - months)
    return np.where(years > absent.max(), century_earlier, days)


def date_in_name(file: str, asked: str | None, remedy: str) -> np.datetime64 | None:
    """The day that a file's name gives, if any. `asked` is the order of day and month; `remedy` is for several days."""
    name = unicodedata.normalize("NFKC", file).lower().replace("_", " ")
    days = set()
    for match in _DAY_IN_NAME.finditer(name):
        text = match[0].replace(" ", "-")
        if text.isdigit() and not readings(text):
            text = f"{text[:2]}-{text[2:4]}-{text[4:]}"
        text = re.sub(r"(?<=[a-z])([-.]?\d\d)(\d{4})$", r"\1-\2", text)
        # Eight digits may be an account's number, which seldom passes for a day of these years.
        if any(1900 + _PIVOT <= day.year < 2000 + _PIVOT for day in readings(text).values()):
            days.add(parse_dates([text], lambda _: f"The name of {file}", asked=asked)[0])
    if len(days) > 1:
        raise AmbiguousInputError(f"The name of {file} has several dates. {remedy}")
    return days.pop() if days else None


def _in_one_order(
    texts: Sequence[str], where: Callable[[int], str], asked: str | None, usual: str | None, future: bool
) -> np.ndarray:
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
        # But a monthly history, always on much the same day, is squeezed by that mistake, and put out of order.
        shuffled = not _is_sorted(year_first) and any(map(_is_sorted, columns.values()))
        if not future and not shuffled and 3 * spans.pop("ymd") < min(spans.values()):
            return year_first
    if usual in columns and np.is_busday(columns[usual]).all():
        return columns[usual]
    first = next(iter(columns))
    if rivals := [order for order, days in columns.items() if (days != columns[first]).any()]:
        rival = rivals[0]
        row = int((columns[first] != columns[rival]).argmax())
        raise AmbiguousInputError(
            f"{where(row)}: {texts[row]!r} could be {columns[first][row]} ({_ORDER_NAMES[first]}) or "
            f"{columns[rival][row]} ({_ORDER_NAMES[rival]}), and no other date settles it. Add "
            f"{keyword('date_order', first)} or {keyword('date_order', rival)}."
        )
    return columns[first]


def _is_sorted(days: np.ndarray) -> bool:
    return bool((days[1:] >= days[:-1]).all() or (days[1:] <= days[:-1]).all())


def _as_days(dates: list[datetime.date]) -> np.ndarray:
    epoch = datetime.date(1970, 1, 1).toordinal()
    return np.array([day.toordinal() - epoch for day in dates], np.int64).astype("datetime64[D]")
