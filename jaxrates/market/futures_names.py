"""What a future's code or name says: its root, and its month or expiry. `market.futures` makes a contract of that."""

import calendar
import re
from functools import lru_cache
from typing import NamedTuple

from jaxrates.market.bond_futures import BOND_FUTURES

# To CME's roots, from its own, Bloomberg's and Barchart's.
ROOTS = {
    **dict.fromkeys(("ZQ", "FF"), "ZQ"),
    **dict.fromkeys(("SR1", "SER", "SL"), "SR1"),
    **dict.fromkeys(("SR3", "SFR", "SQ"), "SR3"),
    **{root: root for root in BOND_FUTURES},
    **{"TU": "ZT", "3Y": "Z3N", "FV": "ZF", "TY": "ZN", "UXY": "TN", "US": "ZB", "WN": "UB"},
}
MONTH_LETTERS = "FGHJKMNQUVXZ"
_MONTHS = {
    name: number
    for number, name in enumerate(["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"])
} | {"JLY": 6}

_ROOT = rf"(?P<root>{'|'.join(ROOTS)})"
_MONTH = (
    r"(?P<month>JAN(?:UARY)?|FEB(?:RUARY)?|MAR(?:CH)?|APR(?:IL)?|MAY|JUNE?|JULY?|JLY|AUG(?:UST)?|SEP(?:T|TEMBER)?"
    r"|OCT(?:OBER)?|NOV(?:EMBER)?|DEC(?:EMBER)?)(?![A-Z])\.?"
)
_LETTER = rf"(?P<month>[{MONTH_LETTERS}])"
_NUMBER = r"(?P<month>1[0-2]|0?[1-9])"
_DAY = r"(?P<day>3[01]|[12]\d|0?[1-9])(?:ST|ND|RD|TH)?"
# In `DEC 10 YR NOTE` the number is a tenor.
_YEAR = r"(?P<year>(?:19|20)\d\d|\d\d)(?!\d|[ -]?(?:Y|DAY))"
_FULL_YEAR = r"(?P<year>(?:19|20)\d\d)"
_START = r"(?<![A-Z0-9])"
_END = r"(?![A-Z0-9])"
_YELLOW_KEY = r"(?:COMB )?CO?MDTY"

_CODE = re.compile(rf"{_START}{_ROOT}{_LETTER}(?P<year>\d{{4}}|\d\d?){_END}")
_ROOT_AND_MONTH = (
    re.compile(rf"(?:{_ROOT} )?{_MONTH}[ '-]*{_YEAR}"),
    re.compile(rf"(?:{_ROOT} )?(?P<year>\d{{4}})-(?P<month>0[1-9]|1[0-2])"),
)
# Where two can read the same text, the likelier comes first.
_DATES = tuple(
    re.compile(pattern)
    for pattern in (
        rf"(?<!\d){_FULL_YEAR}[-/.]{_NUMBER}[-/.]{_DAY}(?!\d)",
        rf"{_START}{_FULL_YEAR}(?=\d{{4}}{_END}){_NUMBER}(?=\d\d{_END}){_DAY}{_END}",
        rf"(?<![\d/-]){_NUMBER}[-/]{_DAY}[-/]{_YEAR}",
        rf"(?<![\d/.-]){_DAY}[-/.]{_NUMBER}[-/.]{_YEAR}",
        rf"{_MONTH}[ /-]+{_DAY}(?:, ?|[ /-]){_YEAR}(?![/.-]\d)",
        rf"{_START}{_DAY}[ /-]?{_MONTH}[ ,/-]*{_YEAR}",
    )
)
_MONTH_LABELS = tuple(
    re.compile(pattern)
    for pattern in (
        rf"{_MONTH}[ ,'/-]*{_YEAR}",
        rf"{_START}{_FULL_YEAR}[-/]?(?P<month>0[1-9]|1[0-2]){_END}",
        rf"{_START}{_NUMBER}[-/]{_FULL_YEAR}{_END}",
        rf"{_START}{_LETTER}(?P<year>\d\d?){_END}",
        rf"(?<![A-Z]){_MONTH}",
    )
)
# Such as `ZN`, `/ZN`, `ZN=F`, `TYA Comdty`; or by its place in the strip, `TY1 Comdty`, `TYc1` and `ZN1!`.
_TICKER = re.compile(
    rf"[/@]?{_ROOT}(?:=F|A(?= {_YELLOW_KEY})|C?(?P<nearby>[1-9]\d?)(?:!|(?= {_YELLOW_KEY})))?"
    rf"(?: {_YELLOW_KEY})?(?: FUT(?:URES?)?)?"
)


def _years(number: int, word: str) -> str:
    return rf"(?<![A-Z0-9.])(?:{number}|{word})[ -]?Y"


_TEN_YEARS = _years(10, "TEN")
_IN_WORDS = (
    ("SR1", r"\b(?:1|ONE)[ -]?M\w* SOFR|SOFR (?:1|ONE)[ -]?M(?:O|TH|ONTH)?\b"),
    ("SR3", r"SOFR"),
    ("ZQ", r"FED(?:ERAL)? ?FUNDS?"),
    ("TN", rf"ULTRA.*(?:{_TEN_YEARS}|NOTE|(?<![\d/.-])\b10\b(?![/.-]\w))|ULTRA-10\b|{_TEN_YEARS}.*ULTRA"),
    ("UB", r"ULTRA"),
    ("ZT", _years(2, "TWO")),
    ("Z3N", _years(3, "THREE")),
    ("ZF", _years(5, "FIVE")),
    ("ZN", _TEN_YEARS),
    ("TWE", _years(20, "TWENTY")),
    ("ZB", rf"LONG BOND|T(?:REAS(?:URY)? |-)BOND|{_years(30, 'THIRTY')}"),
)
# A bond future is the Treasury's only if its name says so.
_AMERICAN = re.compile(r"\bU\.?S\.?T?\b|TREAS|\bT-?(?:NOTE|BOND)|CBO?T|SOFR|FED")
_FOREIGN = re.compile(
    r"(?<![A-Z])(?:EURO(?!PE)|EUREX|EURIBOR|AUST|CANAD|JAPAN|KOREA|GERMAN|ITALI|CAN \d"
    r"|(?:BUXL|BUND|BOBL|SCHATZ|OAT|BTP|BONO|GILTS?|JGB|JPN|CGB|KTB|SWISS|SONIA|ESTR|SARON|CORRA|TONA|OSE|SFE|ASX)(?![A-Z]))"
    # Bloomberg's UB is the Euro-Buxl. Its Ultra bond is WN.
    rf"|{_START}UB(?:[{MONTH_LETTERS}]?\d*|A)[ _]{_YELLOW_KEY}"
)
_OPTION = re.compile(
    r"(?<![A-Z])(?:OPT(?:N|IONS?|S)?|CALLS?|PUTS?|STRIKE|MID-?(?:CV|CURVE))(?![A-Z])"
    # A strike beside its C or P.
    r"|(?<![A-Z])[CP] ?\d|\d ?[CP](?![A-Z.])"
)
_OTHER_PRODUCT = re.compile(r"SWAP|MICRO|\b(?:YIELD|ERIS|TIPS|E-?MINI)\b")
# Just after it: a calendar spread's second leg, or another of Bloomberg's markets.
_SPOILS_A_CODE = re.compile(rf"[-/:](?:{'|'.join(ROOTS)})[{MONTH_LETTERS}]\d| (?:INDEX|EQUITY|CURNCY)$")


class NamedMonth(NamedTuple):
    """`number` is 0 for January. `year` is as written: one, two or four digits, or none."""

    number: int
    year: str


class ContractName(NamedTuple):
    """What a text says of a contract.

    Attributes:
        root: CME's.
        month: The contract's own, if it is given.
        dates: Each reading of a full date, as a month and a day, the likeliest first.
        nearby: The place in the strip of a generic ticker such as `TY1 Comdty`.
    """

    root: str
    month: NamedMonth | None = None
    dates: tuple[tuple[NamedMonth, int], ...] = ()
    nearby: int | None = None


def read_code(text: str) -> ContractName | None:
    """Parse a code anywhere in the text, or a text that is just a month, which without a root is Fed funds."""
    text = _tidy(text)
    match = _CODE.search(text) or next(filter(None, (pattern.fullmatch(text) for pattern in _ROOT_AND_MONTH)), None)
    if match is None or _FOREIGN.search(text) or _OPTION.search(text) or _SPOILS_A_CODE.match(text, match.end()):
        return None
    return ContractName(ROOTS[match["root"] or "ZQ"], _month(match))


@lru_cache(maxsize=4096)
def read_name(text: str) -> ContractName | None:
    """Parse a code, a ticker or a fund's words. None unless they name a future on Treasuries, Fed funds or SOFR."""
    text = _tidy(text)
    if _FOREIGN.search(text) or _OTHER_PRODUCT.search(text):
        return None
    if codes := {(ROOTS[match["root"]], match["month"]) for match in _CODE.finditer(text)}:
        return read_code(text) if len(codes) == 1 else None  # two make a spread
    dates, without_date = _dates(text)
    label = next(filter(None, (pattern.search(without_date) for pattern in _MONTH_LABELS)), None)
    month = None if label is None else _month(label)
    if ticker := _TICKER.fullmatch(_tidy(without_date if label is None else without_date.replace(label[0], " "))):
        return ContractName(ROOTS[ticker["root"]], month, dates, int(ticker["nearby"]) if ticker["nearby"] else None)
    root = next((root for root, words in _IN_WORDS if re.search(words, text)), None)
    if root is None or _OPTION.search(text) or not _AMERICAN.search(text):
        return None
    return ContractName(root, month, dates)


def _tidy(text: str) -> str:
    return " ".join(text.upper().split())


def _month(match: re.Match[str]) -> NamedMonth:
    month = match["month"]
    year = match.groupdict().get("year", "")
    if month.isdigit():
        return NamedMonth(int(month) - 1, year)
    return NamedMonth(MONTH_LETTERS.index(month) if len(month) == 1 else _MONTHS[month[:3]], year)


def _dates(text: str) -> tuple[tuple[tuple[NamedMonth, int], ...], str]:
    """The readings of the first full date, and the text without it."""
    matches = [match for pattern in _DATES if (match := pattern.search(text)) and _is_a_day(match)]
    if not matches:
        return (), text
    readings = tuple((_month(match), int(match["day"])) for match in matches if match.span() == matches[0].span())
    return readings, text.replace(matches[0][0], " ")


def _is_a_day(match: re.Match[str]) -> bool:
    return int(match["day"]) <= calendar.monthrange(int(match["year"]) or 2000, _month(match).number + 1)[1]
