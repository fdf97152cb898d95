"""The currencies that a header, a ticker or a title names."""

import re
import unicodedata
from typing import NamedTuple

from jaxrates.market.currencies import ISO_CODES

# The Federal Reserve's letters for each currency, in the codes of its H.10 release on FRED.
_FRED_LETTERS = {
    **{"AUD": "AL", "BRL": "BZ", "CAD": "CA", "CHF": "SZ", "CNY": "CH", "DKK": "DN", "EUR": "EU", "GBP": "UK"},
    **{"HKD": "HK", "INR": "IN", "JPY": "JP", "KRW": "KO", "LKR": "SL", "MXN": "MX", "MYR": "MA", "NOK": "NO"},
    **{"NZD": "NZ", "SEK": "SD", "SGD": "SI", "THB": "TH", "TWD": "TA", "USD": "US", "ZAR": "SF"},
}
_FRED_CURRENCIES = {letters: code for code, letters in _FRED_LETTERS.items()}
# The market prices these in dollars, and the dollar in every other currency.
PRICED_IN_DOLLARS = ("EUR", "GBP", "AUD", "NZD")

_CODE = "|".join(ISO_CODES)
_START = r"(?<![A-Z0-9])"
_END = r"(?![A-Z0-9])"
_NAMES = {r"EUROS?|€": "EUR", r"U\.?S\.? DOLLARS?|US\$": "USD", r"POUNDS? STERLING|STERLING|£": "GBP"}
_LETTERS = "|".join(_FRED_CURRENCIES)
_FRED = re.compile(rf"{_START}(?P<period>[DA]?)EX(?P<quote>{_LETTERS})(?P<base>{_LETTERS}){_END}")
_ECB = re.compile(rf"{_START}(?P<period>[DMQHA])\.(?P<quote>[A-Z]{{3}})\.(?P<base>[A-Z]{{3}})\.SP00\.(?P<measure>[AE])")
_SPELLINGS = [
    re.compile(f"{_START}{pattern}{_END}")
    for pattern in (
        rf"(?P<quote>{_CODE})\W*PER\W*(?P<units>10*)?\W*(?P<base>{_CODE})",
        rf"(?P<units>10*)? ?(?P<base>{_CODE}) \(?(?:IN|TO) (?P<quote>{_CODE})",
        rf"(?:FX)?(?P<base>{_CODE}) ?[-/.:]? ?(?P<quote>{_CODE})(?:CURNCY)?",
    )
]
_NOT_SPOT = re.compile(r"\b(?:\d+ ?[DWMY]|FORWARDS?|FWD|POINTS|VOL\w*|CHANGE|CHG|RETURNS?|OPEN|HIGH|LOW)\b|%")
_ONE = r"(?:UNIT OF |ONE |1 ?)?"
_UNIT = r"(?:UNIT|CURRENCY|CCY|FOREIGN|LOCAL)"
# With each, whether the rates are so much of each currency for one of the base.
_BASES = (
    (rf"\b(?P<base>{_CODE}) PER {_ONE}{_UNIT}", False),
    (rf"\bPER {_ONE}(?P<base>{_CODE})\b", True),
    (rf"\b1 ?(?P<base>{_CODE}) ?(?:=|BUYS)", True),
    (rf"\b(?P<base>{_CODE}) ?1 ?=", True),
    (rf"\b(?:VALUES?|PRICES?|WORTH)\b[^\n]{{0,30}}\bIN (?P<base>{_CODE})\b", False),
    (rf"\b(?:BASE(?: CURRENCY| CCY)?|AGAINST(?: THE)?|VS|VERSUS|IN|TO)\W+(?P<base>{_CODE})\b", None),
)


class Pair(NamedTuple):
    """A rate is so much of the `quote` for so many `units` of the `base`."""

    base: str
    quote: str
    units: int = 1
    publisher: str = ""
    is_average: bool = False

    def __str__(self) -> str:
        return f"{self.quote} per {self.base}"


class Base(NamedTuple):
    """The other side of rates that name one currency each. `is_per_base` is None if their direction is not said."""

    currency: str
    is_per_base: bool | None


def fred_code(currency: str) -> str | None:
    """FRED's code for the currency's daily rate against the dollar."""
    letters = _FRED_LETTERS.get(currency)
    return letters and (f"DEXUS{letters}" if currency in PRICED_IN_DOLLARS else f"DEX{letters}US")


def markets_pair(currency: str) -> Pair:
    return Pair(currency, "USD") if currency in PRICED_IN_DOLLARS else Pair("USD", currency)


def pair_in(text: str) -> Pair | None:
    """The pair that a text names. `EURUSD` and `EUR/USD` are dollars per euro, as the market writes them."""
    text = _plain(text)
    if key := _ECB.search(text):
        is_average = key["period"] != "D" and key["measure"] == "A"
        return Pair(key["base"], key["quote"], publisher="ECB", is_average=is_average)
    if code := _FRED.search(text):
        base = _FRED_CURRENCIES[code["base"]]
        quote = _FRED_CURRENCIES[code["quote"]]
        return Pair(base, quote, publisher="FRED", is_average=code["period"] != "D")
    if is_no_spot_rate(text):
        return None
    text = re.sub(r" (?:BGN|CMPN|CMPL|WMCO) (?=CURNCY)", " ", text)  # Bloomberg's sources
    if match := next(filter(None, (spelling.search(text) for spelling in _SPELLINGS)), None):
        return Pair(match["base"], match["quote"], int(match.groupdict().get("units") or 1))
    if yahoos := re.fullmatch(rf"({_CODE})=X", text):
        return Pair("USD", yahoos[1])
    vendors = re.fullmatch(rf"({_CODE})(?:=| CURNCY)", text)
    return markets_pair(vendors[1]) if vendors else None


def is_no_spot_rate(text: str) -> bool:
    """Whether it names a forward, a change or the like."""
    return bool(_NOT_SPOT.search(_plain(text)))


def currency_in(text: str) -> str | None:
    """The currency that a text names, by a code alone or in brackets after its name."""
    match = re.fullmatch(rf"({_CODE})(?: RATE)?|[^()]*\(({_CODE})\)", _plain(text))
    return match and (match[1] or match[2])


def base_in(text: str) -> Base | None:
    """The base in words such as `per EUR`, `USD per unit` or `base currency: USD`."""
    text = _plain(text)
    for pattern, is_per_base in _BASES:
        if len(named := {match["base"] for match in re.finditer(pattern, text)}) == 1:
            return Base(named.pop(), is_per_base)
    return None


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).upper().replace("_", " ")
    for name, code in _NAMES.items():
        text = re.sub(rf"(?<![A-Z])(?:{name})(?![A-Z])", code, text)
    return text
