"""What each publisher's headers mean. A file that none of them claims is read from its own words."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePath

from jaxrates.io.tables.table import Table
from jaxrates.io.yields.tickers import Ticker
from jaxrates.market.currencies import COUNTRY_CURRENCIES
from jaxrates.market.tenors import spelled_tenor


@dataclass(frozen=True, kw_only=True)
class Layout:
    """The maturity of each column of yields, and whatever else is known about them.

    `title` is the file's name, if that is what describes its one series. A column of bids has its ask in `asks`.
    `usual_kind` is what the `tickers` are quoted as, unless the file or the user says otherwise.
    """

    maturities: dict[int, float]
    publisher: str | None = None
    kind: str | None = None
    units: str | None = None
    compounding: str | None = None
    date_order: str | None = None
    real: bool | None = None
    remarks: tuple[str, ...] = ()
    title: str = ""
    asks: dict[int, int] = field(default_factory=dict)
    tickers: tuple[Ticker, ...] = ()
    usual_kind: str | None = None


_EIOPA_CODE = re.compile(
    r"(?P<country>[a-z]+)_\w+?_llp_(?P<liquid>\d+)_ext_(?P<period>\d+)_ufr_(?P<ufr>\d+(?:[.,]\d+)?)", re.IGNORECASE
)
CURRENCIES = {
    **dict.fromkeys(("US Treasury", "FRED", "Federal Reserve H.15", "Federal Reserve Board"), "USD"),
    "New York Fed (ACM fitted yields)": "USD",
    "ECB": "EUR",
    "Bank of Canada": "CAD",
    "Bank of England": "GBP",
    "Japan's Ministry of Finance": "JPY",
}

# EIOPA's curve for these was of their own currency until the year that they took the euro.
_BEFORE_THE_EURO = {"HR": ("HRK", 2023), "BG": ("BGN", 2026)}


# Publisher, kind, and a series code whose `number` is in years unless the group `months` or `weeks` matched.
_SERIES_CODES = (
    ("FRED", "par", r"[DW]?GS(?P<number>\d+)(?:(?P<months>MO?)|YR)?"),
    ("FRED", "discount", r"[DW]?TB(?P<number>\d+)(?:(?P<weeks>WK)|YR|(?P<months>MS|))"),
    ("FRED", "zero", r"THREEFY(?P<number>\d+)"),
    ("Federal Reserve H.15", "par", r"(?:H15/H15/)?RIFLGFC(?:(?P<months>M)|Y)(?P<number>\d+)_N\.\w+"),
    ("Federal Reserve H.15", "discount", r"(?:H15/H15/)?RIFSGFS(?:(?P<weeks>W)|(?P<months>M)|Y)(?P<number>\d+)_N\.\w+"),
    ("Federal Reserve Board", "zero", r"SVENY(?P<number>\d+)"),
    ("Federal Reserve Board", "par", r"SVENPY(?P<number>\d+)"),
    ("New York Fed (ACM fitted yields)", "zero", r"ACMY(?P<number>\d+)"),
    ("US Treasury", "par", r"BC_(?P<number>\d+|1_5)(?:(?P<months>MONTH)|YEAR)"),
    ("US Treasury", "discount", r"ROUND_B1_CLOSE_(?P<number>\d+)(?P<weeks>WK)_2"),
)
# A file that has both is read for its nominal yields.
_REAL_SERIES_CODES = (
    ("FRED", "par", r"[DW]?FII(?P<number>\d+)"),
    ("Federal Reserve H.15", "par", r"(?:H15/H15/)?RIFLGFCY(?P<number>\d+)_XII_N\.\w+"),
    ("Federal Reserve Board", "zero", r"TIPSY(?P<number>\d+)"),
    ("Federal Reserve Board", "par", r"TIPSPY(?P<number>\d+)"),
    ("US Treasury", "par", r"TC_(?P<number>\d+)YEAR"),
)
_ECB_SPOT = re.compile(r"(?:^|\.)(SR|PY)_((?:\d+Y)?(?:\d+M)?)\)?$", re.IGNORECASE)
_TREASURY_TENOR = re.compile(r"(?:(?:1|1\.5|2|3|4|6) (?:mo|month)|(?:1|2|3|5|7|10|20|30) yr)", re.IGNORECASE)
_NOT_THE_TREASURYS = re.compile(
    r"\b(?:zero|spot|forward|real|swaps?|annual coupons?|basis points|bps?|decimals?"
    r"|uk|gilts?|bunds?|euro?|jgbs?|japan\w*|german\w*|canad\w+)\b"
)
_TREASURY_REAL_TENORS = ["5 YR", "7 YR", "10 YR", "20 YR", "30 YR"]
_JGB_TENORS = {*range(1, 11), 15, 20, 25, 30, 40}


def series_names(table: Table, column: int) -> Sequence[str]:
    """What a column might be known by. FRED's one-series files may give the code only in a note or the file name."""
    names = [name for name in table.heading[:, column] if name]
    if names and names[-1].lower() == "value":
        noted = re.search(r"series id:\s*(\w+)", table.prose)
        names.append(noted[1].upper() if noted else re.split(r"[\s.(]", PurePath(table.sheet.file).name)[0])
    return names


def ecb_maturity(name: str, table: Table) -> float | None:
    """The maturity in the ECB's code for a spot rate; or for a par yield, if those are asked for."""
    match = _ECB_SPOT.search(name)
    wanted = "PY" if table.options.kind == "par" else "SR"
    return spelled_tenor(match[2]) if match and match[1].upper() == wanted else None


def ecb_layout(maturities: dict[int, float], table: Table) -> Layout:
    """The ECB's layout. Its par yields are of bonds that pay their coupons continuously."""
    kind = "par" if table.options.kind == "par" else "zero"
    return Layout(maturities=maturities, publisher="ECB", kind=kind, units="percent", compounding="continuous")


def described_layout(table: Table, layout: Layout) -> Layout:
    """The layout with what is known of a publisher who is named in the title, over plain maturities."""
    if re.search(r"^uk (?:implied )?(?:nominal|real|inflation|ois) spot curve", table.prose, re.MULTILINE):
        return replace(layout, publisher="Bank of England", kind="zero", units="percent", compounding="continuous")
    if is_eiopas(table):
        return replace(layout, publisher="EIOPA", kind="zero", units="decimal", compounding="annual")
    return layout


def is_eiopas(table: Table) -> bool:
    return bool(re.search(r"_llp_\d+_ext_", table.prose))


def eiopa_extrapolation(table: Table, layout: Layout) -> dict[str, str | float] | None:
    """EIOPA's parameters, from the code above a curve, such as SE_31_12_2022_SWP_LLP_10_EXT_10_UFR_3.45."""
    code = _EIOPA_CODE.search(table.title(next(iter(layout.maturities)))) if layout.publisher == "EIOPA" else None
    if code is None:
        return None
    return {
        "country": code["country"].upper(),
        "ufr": round(float(code["ufr"].replace(",", ".")) / 100, 10),
        "last_liquid": float(code["liquid"]),
        "convergence_period": float(code["period"]),
    }


def publishers_currency(table: Table, layout: Layout) -> str | None:
    """The currency of the publisher's curves. EIOPA's is in the code above each curve."""
    if layout.publisher != "EIOPA":
        return CURRENCIES.get(layout.publisher or "")
    code = re.search(r"([A-Z]{2})R?_\d\d?_\d\d?_(\d{4})_", table.title(next(iter(layout.maturities))).upper())
    if code is None:
        return None
    former_currency, until = _BEFORE_THE_EURO.get(code[1], ("", 0))
    return former_currency if int(code[2]) < until else COUNTRY_CURRENCIES.get("GB" if code[1] == "UK" else code[1])


def _coded_series(table: Table, real: bool) -> list[Layout]:
    names = {column: series_names(table, column) for column in range(table.width) if column != table.key}
    layouts: list[Layout] = []
    for publisher, kind, code in _REAL_SERIES_CODES if real else _SERIES_CODES:
        pattern = re.compile(code, re.IGNORECASE)
        taken = {years for layout in layouts for years in layout.maturities.values()}
        maturities = {}
        for column, known_as in names.items():
            for match in filter(None, map(pattern.fullmatch, known_as)):
                parts = match.groupdict()
                unit = "w" if parts.get("weeks") else "m" if parts.get("months") is not None else "y"
                # Where a file has two series at one maturity, the one listed first above is used.
                if (years := spelled_tenor(parts["number"].replace("_", ".") + unit)) and years not in taken:
                    maturities[column] = years
        if maturities and all({layout.kind, kind} <= {"par", "discount"} for layout in layouts):
            compounding = "continuous" if kind == "zero" else None
            layouts.append(
                Layout(
                    maturities=maturities,
                    publisher=publisher,
                    kind=kind,
                    units="percent",
                    compounding=compounding,
                    real=real,
                    date_order="mdy" if publisher == "US Treasury" else None,
                )
            )
    return layouts


def _ecb(table: Table) -> list[Layout]:
    maturities = {
        column: years
        for row in table.heading
        for column, name in enumerate(row)
        if (years := ecb_maturity(name, table))
    }
    return [ecb_layout(maturities, table)] if maturities else []


def _header_tenors(table: Table) -> dict[int, str]:
    for row in table.heading[::-1]:
        if labels := {column: name for column, name in enumerate(row) if column != table.key and spelled_tenor(name)}:
            return labels
    return {}


def _as_years(labels: dict[int, str]) -> dict[int, float]:
    return {column: spelled_tenor(label) or 0.0 for column, label in labels.items()}


def _treasury(table: Table) -> list[Layout]:
    """The Treasury's file names only its tenors, but in a spelling and a selection all its own."""
    labels = _header_tenors(table)
    spelled_so = all(map(_TREASURY_TENOR.fullmatch, labels.values())) and any(
        "mo" in name.lower() for name in labels.values()
    )
    real = len(labels) > 2 and list(labels.values()) == _TREASURY_REAL_TENORS[: len(labels)]
    contrary_words = set(_NOT_THE_TREASURYS.findall(table.prose)) - ({"real"} if real else set())
    if contrary_words or not (real or (len(labels) > 3 and spelled_so)):
        return []
    return [
        Layout(
            maturities=_as_years(labels),
            publisher="US Treasury",
            kind="par",
            units="percent",
            date_order="mdy",
            real=real,
        )
    ]


def _japan(table: Table) -> list[Layout]:
    """Semiannual yields to maturity of bonds priced near par, taken as par yields."""
    maturities = _as_years(_header_tenors(table))
    titled = re.search(r"国債金利情報|^interest rate\b.*\(unit : %\)", table.prose, re.MULTILINE)
    if not (titled and maturities and set(maturities.values()) <= _JGB_TENORS):
        return []
    return [Layout(maturities=maturities, publisher="Japan's Ministry of Finance", kind="par", units="percent")]


def recognise(table: Table) -> list[Layout]:
    """A layout for each kind of yield in a known publisher's table; none for any other table."""
    prefers_real = bool(table.options.real)
    coded = _coded_series(table, prefers_real) or _coded_series(table, not prefers_real)
    return coded or _ecb(table) or _treasury(table) or _japan(table)
