"""Each column's meaning: as the user says, or else by its header, or else by its cells."""

from collections.abc import Collection, Sequence

import pandas as pd

from jaxrates.errors import InputError
from jaxrates.holdings.reader.cells import STARTS_LIKE_A_NUMBER, any_numbers, filled, median, mention
from jaxrates.holdings.reader.columns import BY_MAP, UNREAD, Columns
from jaxrates.holdings.reader.identifiers import is_cusip, is_isin, is_rating
from jaxrates.holdings.reader.journal import Journal
from jaxrates.holdings.reader.mapping import ColumnMap, key_of, refuse_absent
from jaxrates.holdings.reader.meanings import IGNORE, Candidate, candidates, suits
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


def header_meanings(cells: Sequence[str], told: ColumnMap) -> set[str]:
    """The first meaning of each, before the cells below are looked at."""
    named = [told[key_of(text)].meaning for text in cells if key_of(text) in told]
    guesses = [candidates(text) for text in cells if text and key_of(text) not in told]
    return {*named, *(found[0].meaning for found in guesses if found)}


def is_layout(meanings: Collection[str]) -> bool:
    """Whether they could describe positions: an amount, and something to say what it is of."""
    has = set(meanings).intersection
    is_described = has((*NAMES, *_MATURITIES, "kind", "pair", "sell currency")) or len(has(_EXCHANGED)) == 2
    return bool((has(SIZES + VALUES) and is_described) or (has(["amount"]) and has(["date"])))


def recognise(table: Table, told: ColumnMap, journal: Journal) -> Columns:
    own = list(table.heading[-1])
    headers = [text or f"column {column + 1}" for column, text in enumerate(own)]
    columns = Columns(table=table, found={}, headers=headers, labels=list(headers), journal=journal)
    samples = {column: _sample(columns, column) for column in range(table.width)}
    samples = {column: cells for column, cells in samples.items() if own[column] or len(cells)}
    refuse_absent(told, (headers[column] for column in samples), table.sheet.name)
    journal.meanings = {column: (headers[column], UNREAD, "") for column in samples}

    claims = []
    for column, cells in samples.items():
        if entry := told.get(key_of(headers[column])):
            columns.labels[column] = entry.text if entry.text != entry.meaning else headers[column]
            ranks = [rank for meaning, rank in candidates(own[column]) if meaning == entry.meaning]
            rank = (ranks[0] if ranks else (9, 0)) if entry.is_saved else (-1, 0)
            claims.append((False, rank, column, [entry.meaning], BY_MAP))
        elif fitting := _fitting(candidates(own[column]), cells):
            meanings = [found.meaning for found in fitting]
            claims.append((cells.empty, fitting[0].rank, column, meanings, "its header"))
    ranks_of = {}
    for _, rank, column, meanings, evidence in sorted(claims, key=lambda claim: claim[:3]):
        ranks_of[column] = rank
        _assign(columns, column, meanings, evidence, ranks_of)
    for column, cells in samples.items():
        if column not in ranks_of:
            columns.take(column, *_by_cells(columns, cells))
    # With nothing headed as a name, any column of phrases will do, or a balance sheet's accounts.
    phrases = [column for column in columns.having(UNREAD, IGNORE) if key_of(headers[column]) not in told]
    phrases = [column for column in phrases if _could_name(columns, column, samples[column])]
    if phrases and not columns.having(*NAMES):
        columns.take(phrases[0], "name", "no other column names the positions")
    return columns


def _could_name(columns: Columns, column: int, cells: pd.Series) -> bool:
    if column in columns.having(IGNORE):
        return "account" in columns.headers[column].lower() and (len(cells) > 2 or len(cells) == len(columns) == 2)
    return len(cells) > min(len(columns) / 2, 50) and cells.str.match(r"[^\W\d]\w+\W+\w").mean() > 0.5


def _sample(columns: Columns, column: int) -> pd.Series:
    """Distinct filled cells, from all the way down."""
    distinct = pd.Series(columns.table.texts(column).unique())
    cells = filled(distinct[:: len(distinct) // _SAMPLE + 1])
    return cells[cells != ""].str.strip("'")


def _fitting(found: Sequence[Candidate], cells: pd.Series) -> list[Candidate]:
    """A header with one meaning keeps it, so that a fault in its cells is reported as one."""
    is_plain = len({meaning for meaning, _ in found}) == 1 and found[0].rank < (0, 5)
    if found and found[0].meaning in ("long", "short") and mention(cells, DATE_IN_TEXT.pattern).any():
        return [Candidate(IGNORE, (1, 0))]
    if found and found[0].meaning == "structure" and not cells.str.lower().isin([PLAIN, TBA, NOT_PLAIN]).all():
        return [Candidate("other terms", (1, 0))]
    if cells.empty or (is_plain and found[0].meaning not in ("kind", "type")):
        return list(found)
    share = float(cells.str.match(rf"(?:[A-Z]{{3}} ?|[A-Z]\$)?{STARTS_LIKE_A_NUMBER}").mean())
    has_sides = all(side_of(text) is not None for text in cells)
    return [one for one in found if suits(one.meaning, share) and (one.meaning != "side" or has_sides)]


def _assign(
    columns: Columns, column: int, meanings: list[str], evidence: str, ranks: dict[int, tuple[int, int]]
) -> None:
    best = columns.having(meanings[0])[:1]
    is_rival = bool(best) and meanings[0] in _DECISIVE and _disagree(columns, best[0], column)
    # A bid and an ask are near each other, but a price and a market price may be far apart.
    is_far = is_rival and meanings[0] == "price" and ranks[column][0] >= 0 <= ranks[best[0]][0]
    is_far = is_far and median(abs(any_numbers(columns.cells(column)) - any_numbers(columns.cells(best[0])))) > 1
    if is_far or (is_rival and ranks[best[0]] == ranks[column]):
        if columns.headers[best[0]] == columns.headers[column]:
            raise InputError(
                f"{columns.source} has two columns named {columns.headers[column]!r}. Rename or remove one."
            )
        doubt = f"and {columns.headers[best[0]]!r} could each be the {meanings[0]}"
        raise columns.undecided(column, doubt, meanings[0], IGNORE)
    free = [meaning for meaning in meanings if meaning in _SHARED or meaning not in columns]
    if not free and is_rival and meanings[0] == "maturity":
        columns.take(column, UNREAD, f"{columns.headers[best[0]]!r} serves as the maturity")
    elif not free:
        columns.take(column, IGNORE, f"{columns.headers[best[0]]!r} serves as the {meanings[0]}")
    elif free[0] == IGNORE and evidence != BY_MAP:
        columns.take(column, IGNORE, "by its header, it has no bearing on the value")
    else:
        columns.take(column, free[0], evidence)


def _disagree(columns: Columns, one: int, other: int) -> bool:
    first = columns.cells(one)
    second = columns.cells(other)
    return bool(((first != second) & (second != "")).any())


def _by_cells(columns: Columns, cells: pd.Series) -> tuple[str, str]:
    if cells.empty:
        return UNREAD, "it is empty"
    for meaning, (is_one, what) in _BY_CELLS.items():
        if (meaning in _SHARED or meaning not in columns) and cells.map(is_one).mean() > 0.8:
            return meaning, f"its cells are {what}"
    # A list of issues may head its names with what they are, such as `Conventional Gilts`.
    if cells.str.contains(r"%.*[A-Za-z]{3}").all():
        return "name", "its cells describe bonds"
    return UNREAD, "its header is not known"
