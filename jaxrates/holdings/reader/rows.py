"""Which rows are positions: not their totals, nor the lots of a position that is also given whole."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxrates.display.text import count, money, some
from jaxrates.errors import InputError
from jaxrates.holdings.reader.cells import any_numbers, mention
from jaxrates.holdings.reader.columns import UNREAD, Columns
from jaxrates.holdings.reader.meanings import IGNORE
from jaxrates.holdings.reader.recognise import NAMES, SIZES, VALUES
from jaxrates.io.readers.descriptions import coupon_in
from jaxrates.io.tables.dates import readings

_TOTAL = (
    r"\b(?:sub.?)?totals?\b(?! return)|^(?:sum(?:me|ma)?|gesamt\w*|totale|totaal|average|mean|net(?: assets)?|合計)\b"
)
_JUST_TOTAL = r"^(?:(?:grand|sub|account|portfolio).?)?totals?(?: (?:holdings|portfolio|positions))?\W*$"
# What a total is of, where a security called Total would have another word.
_OF_A_SECTION = (
    r"\btotals?\W*$|^(?:sub.?)?totals? (?!return|bond market)(?!.*\b(?:etf|index|se|sa|inc|plc)\b)|^net assets"
)
_NOT_HELD = r"^(?:cancell?ed|terminated|rejected|void(?:ed)?|deleted|closed|unwound|novated|inactive|dead|benchmark)$"
_SUBTOTAL = r"\bsub.?totals?\b"
_LOT = r"^(?:(?:tax |sub.?)?lots?|details?)$"
_ACCOUNT = re.compile("(?i)account|portfolio|fund|book$|desk|entity")
_WHOLE = r"^(?:summary|position|aggregate|total|holding)$"
# A stated total is off by less than the first if only by rounding, and the second if only by accrued interest.
_ROUNDING = 1e-3
_ACCRUED = 0.02


def only_positions(columns: Columns) -> Columns:
    """Without the rows that repeat others. They are counted among those skipped."""
    amounts = np.column_stack([any_numbers(columns.cells(column)) for column in columns.having(*VALUES, *SIZES)])
    keep = ~_lots(columns, amounts) & ~_not_held(columns)
    keep[keep] = ~_totals(columns.only(keep), amounts[keep])
    if not keep.any():
        raise InputError(f"{columns.source} has totals, and no positions.")
    table = columns.table.only(keep)
    return replace(columns, table=replace(table, skipped=table.skipped + int((~keep).sum())))


def _not_held(columns: Columns) -> np.ndarray:
    """Trades that are cancelled or over, and a benchmark's rows beside the portfolio's."""
    status = columns.texts("status")
    rows = mention(status, f"{_NOT_HELD}|^sold$|^(?:no?|false)$")
    for column in columns.having(UNREAD, IGNORE):
        if not columns.is_told(column) and (own := mention(columns.cells(column), _NOT_HELD)).any() and not own.all():
            columns.take(column, "status", "its cells say which rows are not held")
            rows |= own
    if rows.any():
        words = some(columns.texts("status")[rows].unique())
        columns.journal.assume(f"Left out, as not held: {count(rows.sum(), 'row')} of {columns.source} marked {words}.")
    return rows


def _labelled(columns: Columns, *patterns: str) -> np.ndarray:
    """[pattern, row], by a cell of the row's own: an account that is called Total Return is on most rows."""
    found = np.zeros((len(patterns), len(columns)), bool)
    for texts in map(columns.table.texts, range(columns.table.width)):
        rows = texts.str.contains(r"(?i)tot|sum|gesamt|average|mean|net|合計").to_numpy(bool)
        if not rows.any():
            continue
        counts = texts[rows].value_counts()
        rows = texts.isin(counts.index[counts <= max(len(texts) / 2, 1)]).to_numpy(bool)
        for labelled, pattern in zip(found, patterns, strict=True):
            labelled[rows] |= mention(texts[rows], pattern)
    return found


def _totals(columns: Columns, amounts: np.ndarray) -> np.ndarray:
    """A total adds up other rows. Beyond that it needs a label, or to lack the terms of a position."""
    dated = mention(columns.texts("maturity", "expiry", "term", "date"), r"\d")
    has_terms = dated | mention(columns.together(*NAMES), r"\d%|\d[-/]\d|\d\d$")
    has_terms |= columns.is_filled("pair") | (columns.is_filled("buy currency") & columns.is_filled("sell currency"))
    is_named = columns.is_filled(*NAMES, "kind")
    called, is_plain, is_subtotal, of_a_section = _labelled(columns, _TOTAL, _JUST_TOTAL, _SUBTOTAL, _OF_A_SECTION)
    surely = is_plain | is_subtotal | (of_a_section & ~has_terms)
    coupons = any_numbers(columns.texts("coupon"))
    figures = np.nan_to_num(amounts)
    is_total = surely | _averages(columns, figures, surely)
    last = len(columns) - 1
    for row in np.flatnonzero(called | surely | ~has_terms | (np.arange(len(columns)) == last)).tolist():
        miss, parts, found = _nearest_sum(figures, is_total, row)
        # Equal amounts are common, so the less a row looks like a total, the more its sum must show.
        is_exact = miss < 1e-7 and parts > 1 and _is_no_coincidence(figures[row], found, has_terms[row])
        if is_total[row] and not surely[row]:
            continue
        if surely[row]:
            _check_total(columns, row, miss, figures[row], found, is_plain[row])
        elif (called[row] and not has_terms[row]) or not (is_named[row] or has_terms[row]):
            is_total[row] = miss < _ROUNDING
        else:
            # A firm may be called Total, but its coupon is then its own.
            has_own_coupon = coupons[row] > 0 and coupons[row] not in np.delete(coupons, row)
            is_total[row] = is_exact or (called[row] and miss < 1e-7 and parts > 1 and not has_own_coupon)
    if is_total.any():
        columns.journal.note(f"{count(is_total.sum(), 'total')} left out.")
    return is_total


def _averages(columns: Columns, figures: np.ndarray, are_totals: np.ndarray) -> np.ndarray:
    """A row with terms is a total, whatever it is called, if it has the others' sum and their mean coupon."""
    found = np.zeros(len(columns), bool)
    coupons = np.nan_to_num(any_numbers(columns.texts("coupon"))).tolist()
    sizes = figures[:, -1].tolist()
    for order in (range(len(sizes)), range(len(sizes) - 1, -1, -1)):
        # Since the last total, and since the start: the sum, the coupons on it, and the distinct coupons.
        runs: list[tuple[float, float, set[float]]] = [(0.0, 0.0, set()), (0.0, 0.0, set())]
        for row in order:
            size = sizes[row]
            coupon = coupons[row]
            found[row] |= any(
                size != 0 and abs(total / size - 1) < 1e-9 and abs(paid / size - coupon) < 0.03 and coupon not in seen
                for total, paid, seen in runs
                if len(seen) > 1
            )
            if found[row] or are_totals[row]:
                runs[0] = (0.0, 0.0, set())
            else:
                for seen in (runs[0][2], runs[1][2]):
                    seen.add(coupon)
                runs = [(total + size, paid + size * coupon, seen) for total, paid, seen in runs]
    return found


def _is_no_coincidence(figures: np.ndarray, found: float, has_terms: bool) -> bool:
    """Whether an amount has more digits than a round lot. A row that cancels the others' sum is what pays for them."""
    sizes = np.abs(figures)
    has_digits = (sizes % (1000 if has_terms else 100_000) > 0) & (sizes > 10_000)
    return bool(has_digits.any() and found * figures[np.flatnonzero(figures)[0]] > 0)


def _nearest_sum(figures: np.ndarray, is_total: np.ndarray, row: int) -> tuple[float, int, float]:
    """Of the runs of positions that end or begin at the row: the least relative miss, the run's length, and its sum.

    The first amount that the row has is compared, which is a market value if there is one.
    """
    stated = np.flatnonzero(figures[row])
    if not len(stated):
        return 0.0, 0, 0.0
    own = figures[:, stated[0]]
    runs: list[tuple[float, int, float]] = []
    for order in (np.arange(row - 1, -1, -1), np.arange(row + 1, len(own))):
        counted = ~is_total[order]
        # A run stops at another total, or at the table's end.
        stops = np.flatnonzero(np.append(~counted[1:], True)[: len(order)])
        sums = np.cumsum(own[order] * counted)[stops]
        runs += zip(np.abs(np.abs(sums / own[row]) - 1), np.cumsum(counted)[stops], sums, strict=True)
    return min(runs, default=(np.inf, 0, 0.0))


def _check_total(columns: Columns, row: int, miss: float, figures: np.ndarray, found: float, is_plain: bool) -> None:
    """A total of anything but the positions, such as net assets, need not add up."""
    if not figures.any():
        return
    stated = money(figures[np.flatnonzero(figures)[0]])
    if miss < _ROUNDING:
        columns.journal.note(f"The rows add up to the total of {stated}.")
        return
    fault = f"{columns.table.place(row)} gives a total of {stated}, and the rows add up to {money(found)}."
    if miss > _ACCRUED and is_plain and not columns.having("side", "long", "currency"):
        raise InputError(f"{fault} A row may be lost or counted twice. Correct the file, or remove that total.")
    columns.journal.doubt(f"{fault} That total is left out.")


def _lots(columns: Columns, amounts: np.ndarray) -> np.ndarray:
    """Where a position is given both whole and in lots, the lots."""
    for column in columns.having("row type", "type", IGNORE, UNREAD):
        if columns.table.texts(column).str.contains("(?i)lot|detail").any():
            is_lot = mention(columns.cells(column), _LOT)
            if is_lot.any() and mention(columns.cells(column), _WHOLE).any():
                columns.take(column, "row type", "its cells tell positions from their lots")
                return _noted(columns, is_lot & _follows_its_whole(columns, is_lot))
    is_lot = mention(columns.texts("name"), r"^(?:tax )?lot\W*\d*$")
    return _noted(columns, is_lot if is_lot.any() and not is_lot[0] else _unmarked_lots(columns, amounts[:, 0]))


def _follows_its_whole(columns: Columns, is_lot: np.ndarray) -> np.ndarray:
    """A position that is given in lots alone keeps them."""
    names = columns.texts(*NAMES)
    return (names.isin(names[~is_lot]) | (names == "")).to_numpy(bool)


def _unmarked_lots(columns: Columns, amounts: np.ndarray) -> np.ndarray:
    """Runs of one security, or of no name, that add up to the row at their head or their foot."""
    is_lot = np.zeros(len(columns), bool)
    if not columns.having(*NAMES):
        return is_lot
    security = columns.together(*NAMES, "maturity", "coupon").replace("", None).ffill()
    run = (security != security.shift()).cumsum()
    lengths = run.groupby(run).transform("size")
    runs = [np.asarray(rows) for rows in run[lengths > 2].groupby(run).groups.values()]
    wholes = [_whole_of(rows, amounts) for rows in runs]
    accounts = [columns.cells(column) for column in columns.having(IGNORE) if _ACCOUNT.search(columns.headers[column])]
    if not runs or None in wholes or any(cells[runs[0]].nunique() > 1 and all(cells[runs[0]]) for cells in accounts):
        return is_lot
    is_lot[np.concatenate(runs)] = True
    is_lot[np.array(wholes)] = False
    if not any(_sets_apart(columns.cells(column), wholes, is_lot) for column in range(columns.table.width)):
        doubt = (
            f"{columns.table.place(int(wholes[0] or 0))} is the sum of the rows next to it for the same security, so "
            "it may repeat its lots."
        )
        if not columns.are_our_own:
            raise InputError(f"{doubt} Remove it or them, or add them up into one row.")
        columns.journal.doubt(f"{doubt} All are counted.")
        return np.zeros(len(columns), bool)
    # A position with one lot is there twice.
    seconds = np.flatnonzero((lengths == 2) & (run == run.shift()) & (amounts == np.roll(amounts, 1)))
    is_lot[seconds] = True
    return is_lot


def _whole_of(rows: np.ndarray, amounts: np.ndarray) -> int | None:
    half = np.nansum(amounts[rows]) / 2
    return next((int(row) for row in rows[[0, -1]] if half and np.isclose(amounts[row], half, rtol=1e-6)), None)


def _sets_apart(cells: pd.Series, wholes: list[int | None], is_lot: np.ndarray) -> bool:
    """Whether the column says one thing, or nothing, of all the wholes and another of all the lots."""
    of_wholes = set(cells[wholes])
    of_lots = set(cells[is_lot])
    is_word = len(of_wholes) == len(of_lots) == 1 and not any(re.search(r"\d", text) for text in of_wholes)
    return of_wholes.isdisjoint(of_lots) and (is_word or {""} in (of_wholes, of_lots))


def _noted(columns: Columns, is_lot: np.ndarray) -> np.ndarray:
    if is_lot.any():
        columns.journal.note(f"{count(is_lot.sum(), 'lot')} left out, since each position is also given whole.")
    return is_lot


def section_headings(columns: Columns) -> pd.Series:
    """For each position, the last line above it that holds one short text and nothing else."""
    table = columns.table
    others = table.sheet.cells.iloc[np.setdiff1d(np.arange(table.heading_rows, table.rows[-1]), table.rows)]
    lone = others[(others != "").sum(axis=1) == 1]
    headings = pd.Series([_heading("".join(line)) for line in lone.to_numpy(object)], lone.index, object).dropna()
    return headings.reindex(table.rows, method="ffill").fillna("").reset_index(drop=True).astype(object)


def _heading(text: str) -> str | None:
    """Without its share of the fund. A total's label ends the section, and the rest of a long name is no heading."""
    text = re.sub(r"[\s:(\u2013\u2014-]*\(?\d+(?:[.,]\d+)?\)? ?%\)?.{0,24}$|\s*\(cont\w*\.?\)", "", text)
    if re.search(_TOTAL, text, re.IGNORECASE) or len(text) > 80:
        return ""
    return None if readings(text) or not np.isnan(coupon_in(text)) else text
