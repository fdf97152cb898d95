"""Vendors' tickers for yields and swap rates, however a program has respelt their spaces and signs."""

import re
from functools import lru_cache
from typing import NamedTuple

from jaxrates.market.tenors import spelled_tenor, tenor_in_title


class Ticker(NamedTuple):
    """`years` is None if the code gives no one maturity, and `curve` is empty if its family is unknown.

    `kind` is that of the vendor's usual quote. `words` are the others in the text, such as a field's name.
    """

    code: str
    years: float | None
    curve: str = ""
    kind: str | None = None
    basis: str = "nominal"
    overnight: str | None = None
    words: tuple[str, ...] = ()
    country: str = ""


_YELLOW_KEYS = {"index", "govt", "curncy", "comdty", "equity", "corp"}
_VENDORS_WORDS = {*_YELLOW_KEYS, "tvc", "bx", "rr", "rrps", "r", "x", "bgn", "cmpn", "cmpl", "cmpt", "cbbt", "bval"}
_COUNTRIES = {
    **{"usd": "us", "dem": "de", "frf": "fr", "itl": "it", "esp": "es", "nlg": "nl", "gbp": "gb", "uk": "gb"},
    **{"gdbr": "de", "gukg": "gb", "gfrn": "fr", "gjgb": "jp", "gacgb": "au", "gbtpgr": "it", "gspg": "es"},
    **{"gcan": "ca", "gswiss": "ch", "gnth": "nl", "gsgb": "se", "gnor": "no", "gbgb": "be", "gagb": "at"},
    **{"gfin": "fi", "gigb": "ie", "gggb": "gr", "gspt": "pt", "gnzgb": "nz", "gcny": "cn", "gind": "in"},
    **{"ats": "at", "pte": "pt", "iep": "ie"},
}
_GENERICS = "|".join(root for root in _COUNTRIES if len(root) > 3)
_SWAP_AREAS = {"bp": "gb", "jy": "jp", "sf": "ch", "cd": "ca", "ad": "au", "nd": "nz", "sk": "se", "nk": "no"}
_AREAS = "|".join(["us", "eu", "dk", *_SWAP_AREAS])
_TENOR = r"(?P<tenor>\d\d?(?:yr?|m|w)?)"
_SPELLED = r"(?P<tenor>\d\d?[ymw])"
_SWAP_TENOR = r"(?P<swap>\d\d?[a-lz]?|[a-l])"
_RIC_TENOR = r"(?P<tenor>\d\d?[ymw]|sw|on)"
_YAHOO = {"irx": "3m", "fvx": "5y", "tnx": "10y", "tyx": "30y"}
_OTHER_TENORS = {"sw": "1w", "on": "1d", "m": "1m"} | _YAHOO


class _Family(NamedTuple):
    """A code that could be something else counts only beside one of the words that it `needs`."""

    pattern: str
    kind: str | None = "par"
    basis: str = "nominal"
    overnight: str | None = None
    swaps: str = ""
    unit: str = "y"
    needs: tuple[str, ...] = ()


# The first that matches decides. Without a group `country`, a government's is the US.
_FAMILIES = (
    # Bloomberg
    _Family(rf"usggbe{_TENOR}", basis="inflation"),
    _Family(rf"(?:{_AREAS})swit?{_TENOR}", basis="inflation", swaps="inflation"),
    _Family(rf"usggt{_TENOR}", basis="real"),
    _Family(rf"[gc]t(?P<country>[a-z]{{3}})?ii{_TENOR}", basis="real"),
    _Family(rf"(?:usgg|h15t){_TENOR}"),
    _Family(rf"(?P<country>{_GENERICS}){_TENOR}"),
    _Family(rf"gt(?P<country>[a-z]{{3}})?{_TENOR}"),
    _Family(rf"ct(?P<country>[a-z]{{3}})?{_TENOR}", needs=("govt",)),
    _Family(r"[gc]b(?P<tenor>\d\d?m?|m)", "discount", unit="m", needs=("govt", "index")),
    _Family(r"gb(?P<tenor>0?[1346]|12)", "discount", unit="m"),
    _Family(rf"usosfr{_SWAP_TENOR}", "ois", overnight="sofr", swaps="SOFR"),
    _Family(rf"eeswe{_SWAP_TENOR}", "ois", overnight="estr", swaps="ESTR"),
    _Family(rf"bpsws{_SWAP_TENOR}", "ois", overnight="sonia", swaps="SONIA"),
    _Family(rf"jyso{_SWAP_TENOR}", "ois", overnight="tona", swaps="TONA"),
    _Family(rf"(?P<country>{_AREAS})(?:swap|swe|sw|sa|so|snt){_SWAP_TENOR}(?:v\d|q)?", None, swaps="term"),
    _Family(r"[icf]\d{3}(?P<tenor>\d\d?[ym])", None, swaps="fitted", needs=("index",)),
    # Refinitiv
    _Family(rf"(?P<country>[a-z]{{2}}){_SPELLED}tip", basis="real"),
    _Family(rf"(?P<country>[a-z]{{2}}){_SPELLED}t"),
    _Family(rf"usdsrois{_RIC_TENOR}", "ois", overnight="sofr", swaps="SOFR"),
    _Family(rf"eurest{_RIC_TENOR}", "ois", overnight="estr", swaps="ESTR"),
    _Family(rf"gbp{_RIC_TENOR}ois", "ois", overnight="sonia", swaps="SONIA"),
    _Family(rf"jpy{_RIC_TENOR}ois", "ois", overnight="tona", swaps="TONA"),
    _Family(rf"(?P<country>[a-z]{{3}})(?:srois|est|ois){_RIC_TENOR}z", "zero", swaps="zero"),
    _Family(rf"(?P<country>[a-z]{{3}}){_RIC_TENOR}ois", None, swaps="term"),
    _Family(rf"(?P<country>[a-z]{{3}})[asq][bm][136][a-z]{_SPELLED}", None, swaps="term"),
    # MarketWatch, TradingView, Yahoo and Stooq
    _Family(rf"(?:tmubmusd|tmbmk(?P<country>[a-z]{{2}})){_SPELLED}"),
    _Family(r"(?P<country>[a-z]{2})(?P<tenor>\d\d?[ym])y?", needs=("tvc",)),
    _Family(r"(?P<country>us|de|gb|uk|fr|it|es|jp|ca|au|ch|nl|cn)(?P<tenor>\d\d?[ym])y?", None),
    _Family(r"(?P<tenor>irx)", "discount"),
    _Family(r"(?P<tenor>fvx|tnx|tyx)"),
    _Family(r"(?P<tenor>\d\d?[ym]?)(?P<country>[a-z]{2})y", needs=("b",)),
)
_PATTERNS = [re.compile(family.pattern) for family in _FAMILIES]


def words_in(text: str) -> list[str]:
    """The text's words in lower case, whatever joins them."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text).lower()
    # Refinitiv's B_YLD_1 and A_YLD_1.
    text = re.sub(r"(?<![a-z])([ab])[\W_]yld[\W_]1", lambda side: "bid yld" if side[1] == "b" else "ask yld", text)
    return re.findall(r"[^\W_]+", text)


@lru_cache(maxsize=2**14)
def ticker_in(text: str) -> Ticker | None:
    """The ticker in a header, a label or a file's name."""
    if len(text) > 120:
        return None
    text = re.sub(r"(?i)(?<=tmbmk[a-z]{2})[\W_]", "", text)
    words = words_in(re.sub(r"(?i)(?<=\w)(?=(?:index|govt|curncy)(?![a-z]))", " ", text))
    known = [ticker for word in dict.fromkeys(words) if (ticker := _known(word, words))]
    if len({ticker.years for ticker in known}) > 1:
        return Ticker(known[0].code, None)  # a spread between two
    ticker = known[0] if known else _unknown(words)
    if ticker is None:
        return None
    # A number is what pandas and R add to a name that repeats.
    others = (word for word in words if word != ticker.code and word not in _VENDORS_WORDS and not word.isdigit())
    return ticker._replace(words=tuple(others))


def _known(code: str, words: list[str]) -> Ticker | None:
    for family, pattern in zip(_FAMILIES, _PATTERNS, strict=True):
        match = pattern.fullmatch(code)
        if not match or (family.needs and set(family.needs).isdisjoint(words)):
            continue
        parts = match.groupdict()
        years = _swap_years(parts["swap"]) if "swap" in parts else _years(parts["tenor"], family.unit)
        country = parts.get("country") or ""
        if family.swaps:
            curve = f"{country.upper()} {family.swaps} rates".strip()
            country = _SWAP_AREAS.get(country, country)[:2].upper()
        else:
            country = _COUNTRIES.get(country, country or "us")[:2].upper()
            curve = f"{country} government yields"
        return Ticker(code, years or None, curve, family.kind, family.basis, family.overnight, country=country)
    return None


def _years(tenor: str, unit: str) -> float | None:
    return spelled_tenor(tenor + unit if tenor.isdigit() else _OTHER_TENORS.get(tenor, tenor))


def _swap_years(tenor: str) -> float | None:
    """A Bloomberg swap tenor in years. It is written as years, then a letter for months from A; or weeks, then Z."""
    if tenor.isdigit():
        return float(tenor)
    if tenor.endswith("z"):
        return spelled_tenor(f"{tenor[:-1]}w")
    return spelled_tenor(f"{12 * int(tenor[:-1] or 0) + ord(tenor[-1]) - ord('a') + 1}m")


def _unknown(words: list[str]) -> Ticker | None:
    """A ticker of no known family: a code, perhaps a source, and a Bloomberg key. Its maturity needs a unit."""
    key = next((place for place, word in enumerate(words[:3]) if place and word in _YELLOW_KEYS), None)
    if key is None or not words[0][0].isalpha():
        return None
    if tenor_in_title(" ".join(words if words[0].isalpha() else words[1:])):
        return None  # a title, such as "Ten year govt"
    spelled = re.fullmatch(r"[a-z]+(\d+[a-z]+)", words[0])
    return Ticker(words[0], spelled_tenor(spelled[1]) if spelled else None)
