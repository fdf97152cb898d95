"""Each column's meaning: as the user says, or else by its header, or else by its cells."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import pandas as pd

from jaxrates.errors import InputError
from jaxrates.holdings.reader.cells import STARTS_LIKE_A_NUMBER, any_numbers, filled, median, mention
from jaxrates.holdings.reader.columns import BY_MAP, UNREAD, Columns
from jaxrates.holdings.reader.identifiers import is_cusip, is_isin, is_rating
from jaxrates.holdings.reader.journal import ColumnMeaning, Journal
from jaxrates.holdings.reader.mapping import ColumnMap, key_of, refuse_absent
from jaxrates.holdings.reader.meanings import IGNORE, INEXACT, Candidate, Rank, candidates, suits
from jaxrates.holdings.reader.sides import side_of
from jaxrates.io.readers.descriptions import DATE_IN_TEXT
from jaxrates.io.tables.table import Table
from jaxrates.market.currencies import CURRENCIES
from jaxrates.market.daycount import day_count_in
from jaxrates.market.terms import NOT_PLAIN, PLAIN, TBA

_EXCHANGED = ("buy amount", "sell amount")
SIZES = (
    "current face",
    "face",
    "original face",
    "contracts",
    "long",
    "short",
    "amount",
    "amount in issue",
    *_EXCHANGED,
)
VALUES = ("dirty value", "market value", "clean value")
NAMES = ("name", "issuer", "contract", "cusip", "isin", "id")
_MATURITIES = ("maturity", "term", "expiry")
# Any other meaning goes to one column alone.
_SHARED = ("name", "id", "rating", "type", "sector", "side", "face", "pay leg", "receive leg", "other terms", IGNORE)
# Of two columns with an equal claim to one of these, neither can be chosen for the user.
_DECISIVE = (*SIZES, *VALUES, "price", "maturity", "coupon", "fixed rate", "start", "frequency", "currency", "kind")
_SAMPLE = 200
_BY_CELLS = {
    "isin": (is_isin, "ISINs"),
    "cusip": (is_cusip, "CUSIPs"),
    "currency": (CURRENCIES.__contains__, "currency codes"),
    "rating": (is_rating, "credit ratings"),
    "day count": (lambda text: "/" in text and day_count_in(text) is not None, "day counts"),
}


# A column that the user names outranks any header. One in a saved map has its header's rank, or else comes last.
_NAMED_BY_USER = Rank(-1, 0)
_LAST = Rank(9, 0)


class _Claim(NamedTuple):
    """A column's claim to its `meanings`. Claims are granted in sorted order."""

    is_empty: bool
    rank: Rank
    column: int
    meanings: list[str]
    evidence: str


def header_meanings(cells: Sequence[str], user_map: ColumnMap) -> set[str]:
    """The best meaning of each header, without looking at the cells below."""
    named = [user_map[key_of(text)].meaning for text in cells if key_of(text) in user_map]
    guesses = [candidates(text) for text in cells if text and key_of(text) not in user_map]
    return {*named, *(matches[0].meaning for matches in guesses if matches)}


def is_layout(meanings: Collection[str]) -> bool:
    """Whether they could describe positions: an amount, and something to say what it is of."""
    has = set(meanings).intersection
    is_described = has((*NAMES, *_MATURITIES, "kind", "pair", "sell currency")) or len(has(_EXCHANGED)) == 2
    return bool((has(SIZES + VALUES) and is_described) or (has(["amount"]) and has(["date"])))


def recognise(table: Table, user_map: ColumnMap, journal: Journal) -> Columns:
    written = list(table.heading[-1])
    headers = [text or f"column {column + 1}" for column, text in enumerate(written)]
    columns = Columns(table=table, by_meaning={}, headers=headers, labels=list(headers), journal=journal)
    samples = {column: _sample(columns, column) for column in range(table.width)}
    samples = {column: cells for column, cells in samples.items() if written[column] or len(cells)}
    refuse_absent(user_map, (headers[column] for column in samples), table.sheet.name)
    journal.meanings = {column: ColumnMeaning(headers[column], UNREAD, "") for column in samples}

    claims = []
    for column, cells in samples.items():
        if entry := user_map.get(key_of(headers[column])):
            columns.labels[column] = entry.text if entry.text != entry.meaning else headers[column]
            ranks = [rank for meaning, rank in candidates(written[column]) if meaning == entry.meaning]
            rank = (ranks[0] if ranks else _LAST) if entry.is_saved else _NAMED_BY_USER
            claims.append(_Claim(False, rank, column, [entry.meaning], BY_MAP))
        elif fitting := _fitting(candidates(written[column]), cells):
            meanings = [candidate.meaning for candidate in fitting]
            claims.append(_Claim(cells.empty, fitting[0].rank, column, meanings, "its header"))
    ranks_of = {}
    for claim in sorted(claims):
        ranks_of[claim.column] = claim.rank
        _assign(columns, claim.column, claim.meanings, claim.evidence, ranks_of)
    for column, cells in samples.items():
        if column not in ranks_of:
            columns.set_meaning(column, *_by_cells(columns, cells))
    # With nothing headed as a name, any column of phrases will do, or a balance sheet's accounts.
    phrases = [column for column in columns.having(UNREAD, IGNORE) if key_of(headers[column]) not in user_map]
    phrases = [column for column in phrases if _could_name(columns, column, samples[column])]
    if phrases and not columns.having(*NAMES):
        columns.set_meaning(phrases[0], "name", "no other column names the positions")
    return columns


def _could_name(columns: Columns, column: int, cells: pd.Series) -> bool:
    if column in columns.having(IGNORE):
        return "account" in columns.headers[column].lower() and (len(cells) > 2 or len(cells) == len(columns) == 2)
    return len(cells) > min(len(columns) / 2, 50) and cells.str.match(r"[^\W\d]\w+\W+\w").mean() > 0.5


def _sample(columns: Columns, column: int) -> pd.Series:
    """A sample of the column's distinct filled cells, from top to bottom."""
    distinct = pd.Series(columns.table.texts(column).unique())
    cells = filled(distinct[:: len(distinct) // _SAMPLE + 1])
    return cells[cells != ""].str.strip("'")


def _fitting(matches: Sequence[Candidate], cells: pd.Series) -> list[Candidate]:
    """The candidates that suit the cells. An unambiguous header keeps its meaning, so that bad cells raise an error."""
    is_unambiguous = len({meaning for meaning, _ in matches}) == 1 and matches[0].rank < Rank(0, 5)
    if matches and matches[0].meaning in ("long", "short") and mention(cells, DATE_IN_TEXT.pattern).any():
        return [Candidate(IGNORE, INEXACT)]
    if matches and matches[0].meaning == "structure" and not cells.str.lower().isin([PLAIN, TBA, NOT_PLAIN]).all():
        return [Candidate("other terms", INEXACT)]
    if cells.empty or (is_unambiguous and matches[0].meaning not in ("kind", "type")):
        return list(matches)
    share = float(cells.str.match(rf"(?:[A-Z]{{3}} ?|[A-Z]\$)?{STARTS_LIKE_A_NUMBER}").mean())
    has_sides = all(side_of(text) is not None for text in cells)
    return [match for match in matches if suits(match.meaning, share) and (match.meaning != "side" or has_sides)]


def _assign(columns: Columns, column: int, meanings: list[str], evidence: str, ranks: dict[int, Rank]) -> None:
    best = columns.having(meanings[0])[:1]
    is_rival = bool(best) and meanings[0] in _DECISIVE and _disagree(columns, best[0], column)
    # A bid and an ask are near each other, but a price and a market price may be far apart.
    is_far = is_rival and meanings[0] == "price" and _NAMED_BY_USER not in (ranks[column], ranks[best[0]])
    is_far = is_far and median(abs(any_numbers(columns.cells(column)) - any_numbers(columns.cells(best[0])))) > 1
    if is_far or (is_rival and ranks[best[0]] == ranks[column]):
        if columns.headers[best[0]] == columns.headers[column]:
            raise InputError(
                f"{columns.source} has two columns named {columns.headers[column]!r}. Rename or remove one."
            )
        problem = f"and {columns.headers[best[0]]!r} could each be the {meanings[0]}"
        raise columns.ambiguity(column, problem, meanings[0], IGNORE)
    free = [meaning for meaning in meanings if meaning in _SHARED or meaning not in columns]
    if not free and is_rival and meanings[0] == "maturity":
        columns.set_meaning(column, UNREAD, f"{columns.headers[best[0]]!r} serves as the maturity")
    elif not free:
        columns.set_meaning(column, IGNORE, f"{columns.headers[best[0]]!r} serves as the {meanings[0]}")
    elif free[0] == IGNORE and evidence != BY_MAP:
        columns.set_meaning(column, IGNORE, "by its header, it has no bearing on the value")
    else:
        columns.set_meaning(column, free[0], evidence)


def _disagree(columns: Columns, column: int, other: int) -> bool:
    first = columns.cells(column)
    second = columns.cells(other)
    return bool(((first != second) & (second != "")).any())


def _by_cells(columns: Columns, cells: pd.Series) -> tuple[str, str]:
    if cells.empty:
        return UNREAD, "it is empty"
    for meaning, (test, description) in _BY_CELLS.items():
        if (meaning in _SHARED or meaning not in columns) and cells.map(test).mean() > 0.8:
            return meaning, f"its cells are {description}"
    # A list of issues may head its names with what they are, such as `Conventional Gilts`.
    if cells.str.contains(r"%.*[A-Za-z]{3}").all():
        return "name", "its cells describe bonds"
    return UNREAD, "its header is not known"
