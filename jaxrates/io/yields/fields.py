"""Of several columns about one maturity, the one that is its quote: the mid, the last, or a bid with its ask."""

from collections.abc import Collection, Mapping

import numpy as np

from jaxrates.io.tables.numbers import is_number
from jaxrates.io.tables.table import Table

YIELD_WORDS = frozenset({"yield", "yields", "yld", "ytm", "yldtomat", "收益率"})
PRICE_WORDS = frozenset({"price", "px"})
_BID = frozenset({"bid"})
_ASK = frozenset({"ask", "offer"})
_ZERO = frozenset({"zero", "spot", "zc"})
_MARKET = frozenset({"market", "mkt", "par", "swap", "ois", "quote", "quoted", "fixed"})
_PLAIN = YIELD_WORDS | {"rate", "rates", "value", "wert", "värde"}
_LAST = frozenset({"last", "close", "settle"})
_WITHIN_THE_DAY = frozenset({"open", "high", "low"})
_ADJUSTED = frozenset({"adj", "adjusted"})
_QUOTE_WORDS = _PLAIN | _ZERO | _MARKET | _LAST | _BID | _ASK | {"mid"}
_FILLERS = {"obs", "final", "cnv", "cf", "tr", "pct", "percent", "in", "bp", "bps"}
_VOCABULARY = _QUOTE_WORDS | PRICE_WORDS | _WITHIN_THE_DAY | _ADJUSTED | _FILLERS
_NO_YIELD = frozenset(
    {"chg", "change", "netchng", "pctchng", "shift", "spread", "sprd", "oas", "volume", "vol", "volatility", "size"}
    | {"dur", "duration", "dv01", "bpv", "risk", "convexity", "cpn", "return", "clean", "dirty", "accrued", "count"}
    | {"mty", "amt", "outstanding", "asw", "zspread", "turnover"}
)
_PRICES = (35, 200)
_LARGEST_STATED_PERCENT = 70


def is_no_yield(words: Collection[str]) -> bool:
    return not _NO_YIELD.isdisjoint(words) or ("coupon" in words and not {*words} & (_ZERO | YIELD_WORDS))


def qualifiers(words: Collection[str]) -> frozenset[str]:
    """The words that say whose quote it is, rather than which."""
    return frozenset(words) - _VOCABULARY - ({"coupon"} if "zero" in words else set())


def names_a_quote(words: Collection[str]) -> bool:
    """Whether a header is no more than the name of a quote, like `Market Rate` or `PX_BID`."""
    return not qualifiers(words) and not _QUOTE_WORDS.isdisjoint(words)


def _rank(words: Collection[str], kind: str | None) -> tuple[int, ...]:
    """A sort key, lower being better: of the kind asked for, then a yield by name, then nearest the closing mid."""

    def has(names: Collection[str]) -> bool:
        return any(word in names for word in words)

    # With no kind asked for, a zero rate says what it is, and a market rate does not.
    zero, plain, market = {"zero": (0, 1, 2), None: (1, 0, 2)}.get(kind, (2, 0, 0))
    by_kind = zero if has(_ZERO) else market if has(_MARKET) else plain
    by_side = 2 if has(_BID | _ASK) else 1 if has(_LAST) else 0
    return (
        by_kind,
        has(_WITHIN_THE_DAY),
        not has(YIELD_WORDS),
        has(PRICE_WORDS) and not has(YIELD_WORDS),
        by_side,
        "rate" not in words,
        not has(_MARKET),
        "mid" not in words,
        has(_ADJUSTED),
    )


def is_of_another_kind(words: Collection[str], kind: str | None) -> bool:
    """Whether a header names zero rates where market rates are asked for, or the reverse."""
    if not _ZERO.isdisjoint(words):
        return kind not in (None, "zero")
    return kind == "zero" and not _MARKET.isdisjoint(words)


def best_quote(fields: Mapping[int, Collection[str]], kind: str | None) -> tuple[int, ...]:
    """The best column by the words over each, or a bid and its ask; none if the words leave it open."""
    ranks = {column: _rank(words, kind) for column, words in fields.items()}
    best = [column for column in fields if ranks[column] == min(ranks.values())]
    bids = [column for column in best if not _BID.isdisjoint(fields[column])]
    asks = [column for column in best if not _ASK.isdisjoint(fields[column])]
    if len(best) == 2 and len(bids) == len(asks) == 1 and bids != asks:
        return bids[0], asks[0]
    return tuple(best) if len(best) == 1 else ()


def are_prices(table: Table, column: int, words: Collection[str]) -> bool:
    """Whether the figures are of a price's size. Vendors give prices and yields under one field, such as PX_LAST."""
    if not YIELD_WORDS.isdisjoint(words) or table.options.units == "bp" or {"bp", "bps"} & {*words}:
        return False
    texts = table.texts(column)
    rows = np.flatnonzero((texts != "").to_numpy(bool))
    rows = np.array([row for row in rows[:: len(rows) // 50 + 1] if is_number(texts[row]) and "%" not in texts[row]])
    lowest = _LARGEST_STATED_PERCENT if table.options.units == "percent" else _PRICES[0]
    return bool(len(rows) and lowest < np.median(table.only(rows).numbers([column]).values) < _PRICES[1])
