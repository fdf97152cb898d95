"""What the words on a sheet of payments say of its amounts: their date, units, indexation and currency."""

import re
from typing import Literal

import pandas as pd

from jaxrates.errors import AmbiguousInputError, AssumptionWarning, CoverageWarning, DataWarning, InputError, warn
from jaxrates.io.readers.payment_cells import INDEXATION_HEADER, header_of
from jaxrates.io.tables.dates import parse_dates, readings
from jaxrates.io.tables.table import Table
from jaxrates.keywords import either, keyword
from jaxrates.market.currencies import CURRENCIES

MoneyUnits = Literal["ones", "thousands", "millions", "billions"]
UNIT_SIZES = {"ones": 1.0, "thousands": 1e3, "millions": 1e6, "billions": 1e9}
_CODE = "|".join(code for code in CURRENCIES if code != "PEN")  # that one is short for pensioners
# An abbreviation counts after a currency or a bracket, since a lone M may be for males.
_BEFORE = rf"(?:[$£€¥(\[]|\b(?:{_CODE.lower()}|in)) ?"
_UNITS = {
    "thousands": re.compile(
        rf"\b(?:thousands?|duizend(?:en)?|teur|tsd)\b|(?<![\d,.])000s?\b(?![,.]\d)"
        rf"|{_BEFORE}(?:k|1[,.]?000s?)\b(?![,.]\d)|\bx ?1[,.]?000\b(?![,.]\d)"
    ),
    "millions": re.compile(rf"\b(?:millions?|miljoen(?:en)?|mn|mln|mio|mm(?![-/.]))\b|{_BEFORE}(?:m|mn|mil)\b"),
    "billions": re.compile(rf"\b(?:billions?|miljard(?:en)?|bn|bln|mld|mrd)\b|{_BEFORE}(?:b|bn|bil)\b"),
}
_SYMBOLS = {"£": "GBP", "€": "EUR"}
_NOMINAL = re.compile(
    r"\b(?:nominal|fixed|level|flat|(?:non|not|un)\W?(?:indexed|increasing|linked)|no (?:increases?|indexation|cola)"
    r"|(?:incl\w*\.?|with|after) (?:\w+ )?(?:inflation|increases|[cr]pi))\b"
)
_TODAYS_PRICES = re.compile(r"\b(?:real|(?:today.?s|constant|\d{4}) (?:money|prices|terms))\b")
_INDEXED = re.compile(
    rf"\b(?:[crl]pi\w?|hicp\w*|indexed|(?:index|inflation)\W?linked|inflation|cola)\b|{_TODAYS_PRICES.pattern}"
)
_CAPPED = re.compile(r"\blpi|\b(?:cap(?:ped)?|max\w*|floor\w*)\b")
_YES_OR_NO = dict.fromkeys(("yes", "y", "true", "1"), True) | dict.fromkeys(
    ("no", "n", "false", "0", "none", "nil"), False
)
# An assumed rate of inflation, as in `CPI: 2.5%` or a cell of 0.025 beside `CPI`. Amounts may already include it.
_ASSUMED_RATE = re.compile(r"%|assum|\b(?:[cr]pi\w?|hicp|inflation|cola)\b[^\d\n]{0,24}\d[.,]\d")
_AS_OF = re.compile(
    r"\b(?:at|as of|(?:valuation|measurement|effective) date|valued on|per|peildatum|stichtag)\b"
    r"(?=[:\s|]*((?:[^\s|\])]+ ?){1,3}))"
)


def stated_date(table: Table, prose: str) -> pd.Timestamp | None:
    for match in _AS_OF.finditer(prose.lower()):
        words = match[1].split()
        for text in (" ".join(words[:count]).strip(".,;") for count in (3, 2, 1)):
            if not text.isdigit() and readings(text):
                days = parse_dates([text], lambda _: f"{table.sheet.name}, heading", asked=table.options.date_order)
                return pd.Timestamp(days[0])
    return None


def stated_units(groups: list[str], table: Table, asked: str | None) -> dict[str, str]:
    """Each group's unit: as its own header says, or else the rest of the sheet."""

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


def _basis(text: str) -> bool | None:
    """Whether these words say indexed or nominal; None if they say neither, or both."""
    text = text.lower().replace("_", " ")
    is_nominal = bool(_NOMINAL.search(text))
    is_indexed = bool(_INDEXED.search(_NOMINAL.sub("", text)))
    return None if is_nominal == is_indexed else is_indexed


def is_indexation(table: Table, column: int) -> bool:
    is_named = INDEXATION_HEADER.search(header_of(table, column).lower())
    texts = [text for text in table.texts(column).unique() if text]
    return bool(is_named) or all(_basis(text) is not None and len(text.split()) < 3 for text in texts)


def stated_indexation(
    table: Table, cells: pd.DataFrame, column: int | None, titles: str, asked: bool | None
) -> pd.Series:
    if asked is not None:
        return pd.Series(asked, cells.index)
    remedy = (
        f"Say whether the amounts are in today's prices with {keyword('indexed', True)} or {keyword('indexed', False)}"
    )
    if column is not None:
        wording = cells["indexation"].str.lower()
        bases = {text: _YES_OR_NO.get(text, _basis(text)) for text in wording.unique()}
        # Of a fixed 3% there is no telling whether the amounts include it.
        if unknown := [text for text, basis in bases.items() if basis is None or (not basis and "%" in text)]:
            row = cells["row"][wording == unknown[0]].iloc[0]
            raise AmbiguousInputError(f"{table.place(row, column)}: {unknown[0]!r} is neither CPI nor fixed. {remedy}.")
    else:
        headers = {number: header_of(table, number) for number in cells["column"].unique()}
        labels = cells["group"] + " " + cells["column"].map(headers)
        states_basis = {
            text: any(words.search(text.lower().replace("_", " ")) for words in (_INDEXED, _NOMINAL))
            for text in labels.unique()
        }
        wording = labels.where(labels.map(states_basis), titles).str.lower()
        bases = {text: _basis(text) for text in wording.unique()}
        for text, basis in bases.items():
            is_assumption = _ASSUMED_RATE.search(text) and (text == titles.lower() or not _CAPPED.search(text))
            if _INDEXED.search(text) and (basis is None or (basis and is_assumption)):
                raise AmbiguousInputError(f"{table.sheet.name} speaks of inflation, but not clearly. {remedy}.")
        if None in bases.values():
            warn(
                AssumptionWarning,
                f"Payments that {table.sheet.name} does not call indexed are taken as fixed in money, with no "
                f"inflation risk. If they are in today's prices, use {keyword('indexed', True)}.",
            )
    indexed = wording.map(bases).eq(True)
    if not wording[indexed].str.contains(_TODAYS_PRICES).all() and not _TODAYS_PRICES.search(titles.lower()):
        warn(
            AssumptionWarning,
            f"The indexed amounts in {table.sheet.name} are taken to be in today's prices. If an actuary's inflation "
            f"is already in them, it is counted twice: use {either('`indexed=False`', '--not-indexed')}, or "
            "take it out.",
        )
    if wording[indexed].str.contains(_CAPPED).any():
        warn(
            CoverageWarning,
            "Caps and floors on increases are LEFT OUT: those payments are taken as fully indexed, which overstates "
            "their inflation risk.",
        )
    return indexed


def stated_currency(table: Table, words: list[int], prose: str) -> str | None:
    text = " ".join([prose, *(text for column in words for text in table.texts(column).unique())])
    named = {
        *re.findall(rf"(?<![A-Z])(?:{_CODE})(?![A-Z])", text),
        *(code for sign, code in _SYMBOLS.items() if sign in text),
    }
    if len(named) > 1:
        raise InputError(f"{table.sheet.name} names {' and '.join(sorted(named))}. Keep a sheet for each currency.")
    return next(iter(named), None)
