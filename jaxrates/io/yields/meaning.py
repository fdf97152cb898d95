"""What a table's numbers are: which kind of yield, in which units. An option beats the file, with a warning."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.errors import AmbiguousInputError
from jaxrates.io.tables.sheets import NoTableError
from jaxrates.io.tables.table import Table
from jaxrates.io.yields.publishers import Layout, publishers_currency
from jaxrates.keywords import keyword
from jaxrates.market.currencies import COUNTRY_CURRENCIES, CURRENCIES, ISO_CODES
from jaxrates.market.swaps import OvernightIndex, index_name, index_of

_KIND_WORDS = {
    "zero": r"\bzeros?\b|\bspot\b|\bzc\d|nullkupon|zerobond",
    "par": r"\bpar\b(?! an)|constant.maturit|yields? to maturity|redemption yield",
    "discount": r"discount basis|bank discount",
}
_UNIT_WORDS = {
    "percent": r"%|per ?cent|\bpct\b|prozent|pourcent",
    "bp": r"basis.points?|\bbps?\b",
    "decimal": r"\bin decimals?\b(?! p)|(?:units?\W+|\()decimals?\b|decimal (?:form|fraction)|as (?:a )?decimals?\b",
}
_COMPOUNDING_WORDS = {
    "continuous": r"continuous",
    "semiannual": r"semi.?annual",
    "annual": r"(?<!semi.)(?<!semi)annual(?:ly)?.(?:compound|coupon)|(?:compound\w*|coupons?)\W+annual",
}
_INDEX_WORDS = {
    "sofr": "sofr",
    "estr": r"\b(?:ester|estr)\b|€str",
    "sonia": "sonia",
    "tona": r"\btonar?\b",
    **{name: rf"\b{name}\b" for name in ("saron", "corra", "aonia", "nziona", "swestr", "nowa", "destr", "zaronia")},
}
# A country's name is no proof, since it may borrow in another's currency.
_CURRENCY_WORDS = {
    "USD": r"(?:u\.?s\.?|united states) (?:treasur(?:y|ies)|dollars?)",
    "EUR": r"euros?(?!.?(?:dollar|yen|sterling|bond))|eurozone|bunds?|bundeswertpapiere|btps?",
    "GBP": r"sterling|gilts?",
    "JPY": r"yen|jgbs?",
    "CHF": r"swiss francs?",
    "CAD": r"canadian dollars?|government of canada",
    "AUD": r"australian dollars?|acgbs?",
}
_IN_PASSING = re.compile(
    r"\b(?:at|to|below|above|than|near|of|are|is) (?:zero|par)\b(?!.(?:coupon|yield|rate|curve))"
    r"|(?:nearest|=\s*[\d.]+|\b\d+) ?(?:basis points?|bps?\b|%)"
)
BASIS_WORDS = re.compile(
    r"(?P<nominal>nominal)"
    r"|(?P<real>(?<!brazilian )\breal\b(?!.(?:time|estate))"
    r"|\btips|(?:inflation|index).(?:indexed|linked|protected)|\blinkers?\b|réel)"
    r"|(?P<inflation>break.?even|bkeven|ggbe\d|implied inflation|inflation (?:spot|curve|swap|zero|comp|rate|expect))"
)
_DENIED = re.compile(r"\b(?:exclu\w+|without|not|non|other than|see also)\b[^\n.;]*")
# Decimals this large would be yields of 25%, so anything larger is percent or basis points.
LARGEST_DECIMAL = 0.25
_LARGEST_PERCENT = 35
_SMALLEST_BP = 150


def _descriptions(table: Table, layout: Layout) -> list[str]:
    """What is written over the columns, then on the tab, then around the table.

    Other columns' headers do not count, and nor do words in passing, such as "floored at zero".
    """
    titles = "\n".join(table.title(column) for column in layout.maturities).lower()
    around = table.prose
    for row in (row for row in table.heading if sum(map(bool, row)) > 2):
        for text in (text for column, text in enumerate(row) if column not in (*layout.maturities, table.key)):
            around = around.replace(text.lower(), " ", 1) if text else around
    texts = (titles, table.sheet.tab.lower(), around, layout.title.lower())
    return [_IN_PASSING.sub(" ", text.replace("_", " ")) for text in texts]


def _described_as(words: Mapping[str, str], table: Table, layout: Layout) -> str | None:
    """The meaning in the first description that names just one."""
    for text in _descriptions(table, layout):
        if named := _named(words, text):
            return named
    return None


def _named(words: Mapping[str, str], text: str) -> str | None:
    named = [meaning for meaning, pattern in words.items() if re.search(pattern, text)]
    return named[0] if len(named) == 1 else None


def stated_in(header: str) -> str | None:
    """The unit that a header names."""
    return _named(_UNIT_WORDS, header.lower())


def is_real(table: Table, layout: Layout) -> bool:
    """Whether the yields are real: by the user's option, or the publisher's codes, or the first word on the matter."""
    if table.options.real is not None:
        return table.options.real
    if layout.real is not None:
        return layout.real
    coded = {"real": "real", "inflation": "implied inflation"}
    texts = [
        *(coded[ticker.basis] for ticker in layout.tickers if ticker.basis in coded),
        *_descriptions(table, layout),
    ]
    word = BASIS_WORDS.search(_DENIED.sub(" ", "\n".join(texts)))
    if word and word.lastgroup == "inflation":
        raise NoTableError(
            f"{table.sheet.name} says that it holds inflation rates ({word[0]!r}), not yields. Give the nominal or the "
            f"real curve; or add {keyword('real', False)} to fit these as if they were yields."
        )
    return bool(word and word.lastgroup == "real")


def swap_index(table: Table, layout: Layout) -> OvernightIndex:
    coded = next((ticker.overnight for ticker in layout.tickers if ticker.overnight), None)
    named = (
        table.options.use("index")
        or coded
        or _described_as(_INDEX_WORDS, table, replace(layout, title=table.sheet.file))
    )
    return index_name(named) if named else index_of(stated_currency(table, layout) or table.options.currency)


def stated_currency(table: Table, layout: Layout) -> str | None:
    """The publisher's currency, or the tickers', or the only one that the words over and around the columns name."""
    if layout.publisher:
        return publishers_currency(table, layout)
    coded = {COUNTRY_CURRENCIES.get(ticker.country) for ticker in layout.tickers if ticker.country}
    if coded:
        return coded.pop() if len(coded) == 1 else None
    column = table.column("currency", "ccy")
    cells = [] if column is None or column in layout.maturities else table.texts(column).str.upper().unique()
    if len(cells) == 1 and cells[0] in ISO_CODES:
        return str(cells[0])
    # Codes such as TRY and PEN are also words, so they count only in capitals.
    capitals = {*re.findall(r"(?<![A-Za-z])[A-Z]{3}(?![A-Za-z])", " ".join([table.sheet.tab, *table.heading.ravel()]))}
    words = {code: rf"(?<![a-z]){code.lower()}(?![a-z])" for code in capitals.intersection(CURRENCIES)}
    words |= {code: rf"\b(?:{code.lower()}|{names})\b" for code, names in _CURRENCY_WORDS.items()}
    for text in _descriptions(table, layout):
        if named := [code for code, pattern in words.items() if re.search(pattern, _DENIED.sub(" ", text))]:
            return named[0] if len(named) == 1 else None
    return None


def overruled(table: Table, option: str, asked: str | None, stated: str | None) -> list[str]:
    if asked and stated and asked != stated and (asked, stated) != ("ois", "par"):
        return [
            f"{table.sheet.name} looks like {keyword(option, stated)}, but is read as {keyword(option, asked)}, as "
            "asked."
        ]
    return []


def stated_kind(table: Table, layout: Layout) -> str | None:
    """The kind that the file shows. Tickers' usual kind counts against the user's only for swaps and bills."""
    if layout.usual_kind in ("ois", "discount") and table.options.kind in (None, "par"):
        return layout.usual_kind
    stated = layout.kind or _described_as(_KIND_WORDS, table, layout)
    return stated or (None if table.options.kind else layout.usual_kind)


def stated_units(table: Table, layout: Layout) -> str | None:
    return layout.units or _described_as(_UNIT_WORDS, table, layout)


def stated_compounding(table: Table, layout: Layout) -> str | None:
    return layout.compounding or (None if layout.publisher else _described_as(_COMPOUNDING_WORDS, table, layout))


def open_compounding(table: Table, layout: Layout, kind: str) -> str | None:
    """The shared option's compounding, if this file leaves it open and it can apply. A publisher's never does."""
    shared = table.options.if_open.get("compounding")
    can_apply = kind == "zero" or (kind == "par" and shared not in ("continuous", "simple"))
    return shared if can_apply and not layout.publisher else None


def holds_forwards(table: Table, layout: Layout) -> bool:
    words = {"forward": r"forward|\bfwds?\b|\bif \d+[ym]", "yield": "|".join(_KIND_WORDS.values())}
    return layout.publisher is None and _described_as(words, table, layout) == "forward"


def kind_of(table: Table, layout: Layout) -> str:
    if holds_forwards(table, layout):
        raise NoTableError(f"{table.sheet.name} says that it holds forward rates. Give the par or zero yields instead.")
    kind = table.options.kind or stated_kind(table, layout)
    if kind is None:
        raise AmbiguousInputError(
            f"{table.sheet.name} does not say whether it holds par yields (of coupon bonds, as treasuries publish) or "
            f"zero-coupon (spot) yields. Add {keyword('kind', 'par')} or {keyword('kind', 'zero')}; or for swap "
            f"rates, {keyword('kind', 'ois')}."
        )
    return kind


def units_by_size(table: Table, values: np.ndarray) -> str:
    """Percent or basis points, where no market has made another unit plausible. Mistyped cells are ignored."""
    mistyped = mistyped_cells(values, LARGEST_DECIMAL)
    largest = np.nanquantile(np.abs(values[~mistyped]), 0.999, method="lower")
    if LARGEST_DECIMAL < largest <= _LARGEST_PERCENT:
        return "percent"
    if _SMALLEST_BP < largest < 3500:
        return "bp"
    other, as_other = ("decimal", largest * 100) if largest <= LARGEST_DECIMAL else ("bp", largest / 100)
    raise AmbiguousInputError(
        f"{table.sheet.name} does not state its units, and its yields reach {largest:g}, which could be {largest:g}% "
        f"or {as_other:g}%. Add {keyword('units', 'percent')} or {keyword('units', other)}."
        + (f" Check also the far larger {some(f'{value:g}' for value in values[mistyped])}." if mistyped.any() else "")
    )


def mistyped_cells(values: np.ndarray, above: float) -> np.ndarray:
    """The few cells over `above` that are dozens of times the rest, as when percent is typed among decimals."""
    sizes = np.abs(values)
    ranked = np.sort(sizes[sizes > 0])
    upper_half = ranked[len(ranked) // 2 :]
    leaps = upper_half[1:][upper_half[1:] > 20 * upper_half[:-1]]
    usual = pd.DataFrame(sizes).where(lambda cells: cells > 0).quantile(0.75, interpolation="lower").to_numpy()
    return (sizes > above) & ((sizes >= leaps.min(initial=np.inf)) | (sizes > 30 * usual))


def holds_prices(table: Table, values: np.ndarray, maturities: np.ndarray) -> bool:
    """Whether the numbers are prices of zero-coupon bonds per unit of face, which must never pass for percentages."""
    if table.options.units or not 0 < np.nanmin(values) <= np.nanmax(values) <= 1.2:
        return False
    rates = -np.log(values) / maturities
    like_prices = np.nanmax(np.abs(rates)) < 0.25 and (len(maturities) > 1 or np.nanmin(values) > 0.5)
    if (
        like_prices
        and re.search(r"\bprices?\b|discount factor", table.prose)
        and not re.search(_UNIT_WORDS["percent"], table.prose)
    ):
        return True
    falling = np.diff(values[:, np.argsort(maturities)], axis=1)
    if (
        like_prices
        and len(maturities) > 2
        and not (falling >= 0).any()
        and not re.search(_UNIT_WORDS["percent"], table.prose)
    ):
        raise AmbiguousInputError(
            f"{table.sheet.name} could hold discount factors or yields in percent. If they are yields, add "
            f"{keyword('units', 'percent')}; if not, put a title line 'Discount factors' above the header."
        )
    return False
