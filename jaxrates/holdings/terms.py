"""Each row's kind and contract terms, from its cells and failing those from its description."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.holdings.columns import CONTRACTS_NAMES, NAMING_NAMES, Columns, each, filled
from jaxrates.holdings.kinds import kind_in_names, kinds_by_words, stated_kinds
from jaxrates.holdings.option_terms import read_option_terms
from jaxrates.instruments.kind import kinds, kinds_using
from jaxrates.io.readers.bond_terms import as_coupons, read_frequencies, read_maturities
from jaxrates.io.readers.descriptions import PAYS_NO_COUPON, coupon_in, maturities_in, single_spaced
from jaxrates.io.tables.dates import readings
from jaxrates.io.tables.numbers import is_number
from jaxrates.market.dates import DAYS_PER_YEAR
from jaxrates.market.futures import contract_in
from jaxrates.market.tenors import spelled_tenor

_NO_MATURITY = re.compile(r"perp|undated|\b[29]999\b", re.IGNORECASE)
_DAY_COUNTS = {
    "30e/360": r"30e/360|30/360e|isma30/360|30/360(?:isma|icma)|eurobond(?:basis)?",
    "30/360": r"30u?/360(?:us|sia|bondbasis)?|bondbasis",
    "actual/actual": r"a/a(?:icma|isma|bond|isda)?|",
    "actual/360": r"a/360",
    "actual/365": r"a/365(?:f|fixed)?",
}
_MONEY_MARKET_YEARS = 1.1
_RESETS_SOON = 0.5  # a duration, in years


class _Clues(NamedTuple):
    """By row. `years_left` is NaN for a dated row in a file with no date of its own."""

    priced: np.ndarray
    dates: np.ndarray
    has_maturity: np.ndarray
    years_left: np.ndarray
    coupon: np.ndarray
    duration: np.ndarray
    is_paper: np.ndarray


def read_names(columns: Columns) -> tuple[pd.Series, pd.Series]:
    """The best name that each row has, and all its names together."""
    table = columns.table
    naming = columns.headed(NAMING_NAMES)
    # A list of issues may head its names with what they are, such as `Conventional Gilts`.
    unclaimed = (column for column in range(table.width) if column not in {*naming, *columns.found.values()})
    naming[:0] = [column for column in unclaimed if table.texts(column).str.contains(r"%.*[A-Za-z]{3}").all()]
    texts = [filled(table.texts(column).str.replace(r"^'(.*)'$", r"\1", regex=True)) for column in naming]
    places = [f"{table.sheet.row_word} {row + table.sheet.first_row_number}" for row in table.rows]
    names = pd.Series(places, dtype=object)
    for text in reversed(texts):
        names = text.where(text != "", names)
    together = sum((" " + text for text in texts[1:]), texts[0]) if texts else columns.texts("name")
    return names, each(together, single_spaced).astype(object)


def read_terms(
    columns: Columns, descriptions: pd.Series, headings: pd.Series, priced: np.ndarray, as_of: pd.Timestamp | None
) -> pd.DataFrame:
    """A bond that lacks a term is a fault in the file, unless it is `priced`: then it is of kind `other`."""
    stated = stated_kinds(columns)
    kind = stated.fillna(pd.Series(kinds_by_words(columns, headings))).to_numpy(object, copy=True)
    kind[(kind == "bond") & stated.isna() & _names_a_contract(columns)] = "future"
    dates, years = _maturities(columns, descriptions, _is_bond(kind))
    days_left = (dates - np.datetime64(as_of or "NaT", "D")) / np.timedelta64(1, "D")
    clues = _Clues(
        priced=priced,
        dates=dates,
        has_maturity=~(np.isnat(dates) & np.isnan(years)),
        years_left=np.fmin(years, days_left / DAYS_PER_YEAR),
        coupon=_coupons(columns, descriptions, kind),
        duration=columns.numbers("duration", skip_words=True),
        is_paper=each(descriptions + " " + columns.texts("sector"), _pays_no_coupon).to_numpy(bool),
    )
    kind = np.where(stated.isna(), _second_thoughts(kind, clues, columns, descriptions), kind)

    is_short = priced & (clues.years_left < _MONEY_MARKET_YEARS) & (kind == "bond")
    coupon = np.where(np.isnan(clues.coupon) & (clues.is_paper | is_short), 0.0, clues.coupon)
    lacking = {
        "maturity": _is_bond(kind) & ~clues.has_maturity,
        "coupon": np.isin(kind, ("bond", "linker")) & np.isnan(coupon),
    }
    for field, rows in lacking.items():
        rows &= kind != "callable"  # perpetuals often are, and the valuation says what it lacks
        _refuse_lacking(columns, field, rows & ~priced)
        kind[rows] = "other"
    is_cash = kind == "cash"
    dates[is_cash], years[is_cash], coupon[is_cash] = np.datetime64("NaT"), 0.0, 0.0
    schedules = _schedules(columns, kind, np.where(_is_bond(kind), coupon, 0.0), dates)
    schedules["contract"] = _contracts(columns, descriptions).where(_uses(kind, "contract"), "").to_numpy(object)
    terms = {"date": dates.astype("datetime64[s]"), "years": years, "coupon": coupon, "kind": kind}
    return pd.DataFrame(
        terms | schedules | _indices(columns, kind) | read_option_terms(columns, descriptions, kind)
    ).assign(duration=clues.duration)


def _uses(kind: np.ndarray, term: str) -> np.ndarray:
    return np.isin(kind, kinds_using(term))


def _is_bond(kind: np.ndarray) -> np.ndarray:
    """Of any kind that pays coupons until a maturity."""
    return _uses(kind, "first_coupon")


def _contracts(columns: Columns, otherwise: pd.Series) -> pd.Series:
    for column in columns.headed(("contract",)):
        own = filled(columns.table.texts(column))
        return own.where(own != "", otherwise)
    return otherwise


def _names_a_contract(columns: Columns) -> np.ndarray:
    """A code in the name could be anything's ticker, so it counts only beside a number of contracts."""
    codes = _contracts(columns, columns.texts("name").where(columns.fills_any(CONTRACTS_NAMES), ""))
    day, no_expiry = np.datetime64("2000-01-01"), np.datetime64("NaT", "D")
    return each(codes, lambda text: contract_in(text, day, no_expiry) is not None).to_numpy(bool)


def _pays_no_coupon(text: str) -> bool:
    return bool(PAYS_NO_COUPON.search(text))


def _second_thoughts(by_words: np.ndarray, clues: _Clues, columns: Columns, descriptions: pd.Series) -> np.ndarray:
    """Kinds corrected by the figures in the row."""
    kind, left, duration = by_words.copy(), clues.years_left, np.abs(clues.duration)
    named_as_cash = kind_in_names(descriptions.where(kind == "cash", "")) == "cash"
    says_cash = named_as_cash | descriptions.str.contains(r"(?i)\bcash\b").to_numpy(bool)

    # Funds file bills and short notes under cash, and give true cash no maturity or a placeholder far away.
    is_note = (clues.coupon > 0) & ~says_cash & ~(duration < _RESETS_SOON)
    is_soon = (left > 0) & (left < _MONEY_MARKET_YEARS)
    kind[(kind == "cash") & clues.has_maturity & (clues.is_paper | is_note | is_soon)] = "bond"
    kind[(kind == "bond") & ~clues.has_maturity & says_cash] = "cash"

    is_indexed = (columns.numbers("uplift") > 0) | (np.abs(columns.numbers("index ratio") - 1) > 0)
    kind[(kind == "bond") & is_indexed] = "linker"
    kind[(kind == "bond") & _has_margin(columns)] = "floater"
    # A fixed-to-floating note is called FRN for years before it floats.
    kind[(kind == "floater") & (duration > 1) & (clues.coupon > 0)] = "bond"
    kind[(kind == "bond") & (_callable_early(columns, clues.dates) | (columns.texts("put") != ""))] = "callable"
    kind[np.isin(kind, ("bond", "cash")) & (columns.texts("runoff") != "")] = "deposit"
    kind[(kind == "bond") & (columns.texts("wac") != "")] = "mortgage"
    # Floating, about to be called or in default: whichever it is, it is no bullet.
    kind[(kind == "bond") & (duration < np.minimum(_RESETS_SOON, left / 3)) & (left > 0.25)] = "other"

    is_due = _is_bond(kind) & clues.priced & ~np.isnat(clues.dates)
    kind[is_due & (left == 0)] = "cash"
    kind[is_due & (left < 0)] = "other"
    return kind


def _maturities(columns: Columns, descriptions: pd.Series, needed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    texts = columns.texts("maturity")
    dates, years = np.full(len(texts), "NaT", "datetime64[D]"), np.full(len(texts), np.nan)
    readable = each(
        texts, lambda text: bool(readings(text, True) or spelled_tenor(text) is not None or is_number(text))
    )
    has_none = (texts == "") | texts.str.contains(_NO_MATURITY)
    # Anything else in the cell of a bond is a fault, which reading it reports.
    if (given := (~has_none & (readable | needed)).to_numpy(bool)).any():
        dates[given], years[given] = read_maturities(columns.table.only(given), columns.found["maturity"])
    blank = (texts == "").to_numpy(bool)
    dates[blank] = maturities_in(columns.table, descriptions[blank])
    return dates, years


def _coupons(columns: Columns, descriptions: pd.Series, kind: np.ndarray) -> np.ndarray:
    """NaN where neither says. Only a fixed-rate bond's cell must be a number."""
    coupon = columns.numbers("coupon", skip_words=True)
    faulty = np.isnan(coupon) & (columns.texts("coupon") != "").to_numpy(bool) & np.isin(kind, ("bond", "linker"))
    columns.only(faulty).numbers("coupon")
    if "coupon" in columns.found:
        coupon = as_coupons(columns.table, columns.found["coupon"], coupon)
    blank = np.isnan(coupon) & ~_uses(kind, "margin")
    coupon[blank] = descriptions[blank].map(coupon_in).to_numpy(float)
    return coupon


def _has_margin(columns: Columns) -> np.ndarray:
    """A column called spread may be any bond's credit spread, and one called index its benchmark."""
    return (
        (columns.texts("margin") != "").to_numpy(bool)
        & ("margin" in columns.header("margin"))
        & (columns.numbers("margin", skip_words=True) != 0)
    )


def _callable_early(columns: Columns, maturities: np.ndarray) -> np.ndarray:
    """A bare call date in a bond's last year changes its risk too little to need a lattice."""

    def first_call(text: str) -> np.datetime64:
        if text.lower() in ("y", "yes", "true") or "@" in text:
            return np.datetime64(0, "D")
        dates = readings(text.partition(";")[0].strip(), True).values()
        return np.datetime64(min(dates), "D") if dates else np.datetime64("NaT", "D")

    calls = each(columns.texts("call"), first_call).to_numpy("datetime64[D]")
    return ~np.isnat(calls) & ~(maturities - calls <= np.timedelta64(366, "D"))


def _refuse_lacking(columns: Columns, field: str, rows: np.ndarray) -> None:
    remedy = "Write a date (2034-05-15) or a tenor (10Y)." if field == "maturity" else "Write 0 for a zero-coupon bond."
    for row in np.flatnonzero(rows)[:1]:
        if field in columns.found:
            raise InputError(f"{columns.table.place(row, columns.found[field])} has no value. {remedy}")
        raise InputError(
            f"{columns.table.place(row)} has no {field}. A portfolio needs the columns maturity, coupon and face, or "
            "descriptions that hold the coupon and maturity."
        )


def _schedules(columns: Columns, kind: np.ndarray, coupon: np.ndarray, maturity: np.ndarray) -> dict[str, np.ndarray]:
    table = columns.table
    floats, swaps, modelled = (_uses(kind, term) for term in ("margin", "start_years", "day_count"))
    usual = each(pd.Series(kind), lambda name: kinds()[name].usual_frequency or 0).to_numpy(int)
    unstated = (columns.texts("frequency") == "").to_numpy(bool)
    frequency = read_frequencies(table, columns.found.get("frequency"), np.where(usual > 0, 1.0, coupon))
    written = columns.texts("day count").where(modelled, "")
    day_count = each(written, _day_count)
    for row in np.flatnonzero(day_count == "")[:1]:
        raise InputError(
            f"{table.place(row, columns.found['day count'])}: {written[row]!r} is not a day count. Write one of "
            f"{', '.join(sorted(_DAY_COUNTS))}."
        )
    expires = _uses(kind, "option") & (columns.texts("expiry") != "").to_numpy(bool)
    begins = columns.texts("start").mask(expires, columns.texts("expiry")).where(swaps, "")
    forward = each(begins, lambda text: 0.0 if text.lower() == "spot" else spelled_tenor(text))
    start_years = forward.to_numpy(float, na_value=np.nan)
    dated, first = modelled & np.isnan(start_years), columns.dates("first coupon", modelled)
    start = np.where(expires, columns.dates("expiry", dated & expires), columns.dates("start", dated & ~expires))
    for row in np.flatnonzero((start >= maturity) | (first > maturity) | (first <= start))[:1]:
        raise InputError(f"{table.place(row)}: interest must start before the first coupon, and both by maturity.")
    return {
        "frequency": np.where(unstated & (usual > 0), usual, frequency),
        "day_count": np.where(floats & (written == ""), "actual/360", day_count),
        "start": start,
        "start_years": start_years,
        "first_coupon": first,
    }


def _day_count(text: str) -> str:
    plain = re.sub(r"act(?:ual)?", "a", re.sub(r"[\s()_.-]", "", text.lower()))
    return next((name for name, spelled in _DAY_COUNTS.items() if re.fullmatch(spelled, plain)), "")


def _indices(columns: Columns, kind: np.ndarray) -> dict[str, np.ndarray]:
    floats, linked = _uses(kind, "margin"), _uses(kind, "index_ratio")
    margin, ratio = np.full(len(kind), np.nan), np.ones(len(kind))
    in_percent = "%" in columns.header("margin") or columns.texts("margin")[floats].str.contains("%").to_numpy(bool)
    margin[floats] = columns.only(floats).numbers("margin") / np.where(in_percent, 100, 1e4)
    ratio[linked] = np.nan_to_num(columns.only(linked).numbers("index ratio"), nan=1.0)
    for row in np.flatnonzero((ratio < 0.2) | (ratio > 50))[:1]:
        raise InputError(
            f"{columns.table.place(row, columns.found['index ratio'])}: {ratio[row]:g} is not an index ratio. Write "
            "today's price index over the bond's first, like 1.13."
        )
    return {"margin": margin, "index": columns.texts("index").where(floats, "").to_numpy(), "index_ratio": ratio}
