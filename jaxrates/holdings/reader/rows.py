"""Which rows are positions: not their totals, nor the lots of a position that is also given whole."""

import re
from dataclasses import dataclass, field, replace
from typing import NamedTuple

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
_SECTION_TOTAL = (
    r"\btotals?\W*$|^(?:sub.?)?totals? (?!return|bond market)(?!.*\b(?:etf|index|se|sa|inc|plc)\b)|^net assets"
)
_NOT_HELD = r"^(?:cancell?ed|terminated|rejected|void(?:ed)?|deleted|closed|unwound|novated|inactive|dead|benchmark)$"
_SUBTOTAL = r"\bsub.?totals?\b"
_LOT = r"^(?:(?:tax |sub.?)?lots?|details?)$"
_ACCOUNT = re.compile("(?i)account|portfolio|fund|book$|desk|entity")
_SUMMARY = r"^(?:summary|position|aggregate|total|holding)$"
# A stated total is off by less than the first if only by rounding, and the second if only by accrued interest.
_ROUNDING = 1e-3
_ACCRUED = 0.02


class _Sum(NamedTuple):
    """The sum of a run of rows, beside a row that may be their total."""

    relative_error: float
    length: int
    amount: float


@dataclass
class _Run:
    """Running sums over positions: their size, size times coupon, and their distinct coupons."""

    size: float = 0.0
    interest: float = 0.0
    coupons: set[float] = field(default_factory=set)

    def add(self, size: float, coupon: float) -> None:
        self.size += size
        self.interest += size * coupon
        self.coupons.add(coupon)

    def is_summed_by(self, size: float, coupon: float) -> bool:
        if size == 0 or len(self.coupons) < 2 or coupon in self.coupons:
            return False
        return abs(self.size / size - 1) < 1e-9 and abs(self.interest / size - coupon) < 0.03


def only_positions(columns: Columns) -> Columns:
    """Drop totals, repeated lots and rows that are not held, and count them among those skipped."""
    amounts = np.column_stack([any_numbers(columns.cells(column)) for column in columns.having(*VALUES, *SIZES)])
    keep = ~_lots(columns, amounts) & ~_not_held(columns)
    keep[keep] = ~_totals(columns.only(keep), amounts[keep])
    if not keep.any():
        raise InputError(f"{columns.source} has totals, and no positions.")
    table = columns.table.only(keep)
    return replace(columns, table=replace(table, skipped=table.skipped + int((~keep).sum())))


def _not_held(columns: Columns) -> np.ndarray:
    """Which rows are cancelled or closed trades, or a benchmark's beside the portfolio's."""
    status = columns.texts("status")
    rows = mention(status, f"{_NOT_HELD}|^sold$|^(?:no?|false)$")
    for column in columns.having(UNREAD, IGNORE):
        if (
            not columns.is_mapped(column)
            and (marked := mention(columns.cells(column), _NOT_HELD)).any()
            and not marked.all()
        ):
            columns.set_meaning(column, "status", "its cells say which rows are not held")
            rows |= marked
    if rows.any():
        words = some(columns.texts("status")[rows].unique())
        columns.journal.assume(f"Left out, as not held: {count(rows.sum(), 'row')} of {columns.source} marked {words}.")
    return rows


def _labelled(columns: Columns, *patterns: str) -> np.ndarray:
    """Whether each row has a cell that matches, [pattern, row]. A text on most rows, like Total Return, is no label."""
    matches = np.zeros((len(patterns), len(columns)), bool)
    for texts in map(columns.table.texts, range(columns.table.width)):
        rows = texts.str.contains(r"(?i)tot|sum|gesamt|average|mean|net|合計").to_numpy(bool)
        if not rows.any():
            continue
        counts = texts[rows].value_counts()
        rows = texts.isin(counts.index[counts <= max(len(texts) / 2, 1)]).to_numpy(bool)
        for labelled, pattern in zip(matches, patterns, strict=True):
            labelled[rows] |= mention(texts[rows], pattern)
    return matches


def _totals(columns: Columns, amounts: np.ndarray) -> np.ndarray:
    """Which rows are totals. A total sums other rows, and either has a label or lacks a position's terms."""
    dated = mention(columns.texts("maturity", "expiry", "term", "date"), r"\d")
    has_terms = dated | mention(columns.joined(*NAMES), r"\d%|\d[-/]\d|\d\d$")
    has_terms |= columns.is_filled("pair") | (columns.is_filled("buy currency") & columns.is_filled("sell currency"))
    is_named = columns.is_filled(*NAMES, "kind")
    says_total, is_just_total, is_subtotal, is_section_total = _labelled(
        columns, _TOTAL, _JUST_TOTAL, _SUBTOTAL, _SECTION_TOTAL
    )
    is_certain = is_just_total | is_subtotal | (is_section_total & ~has_terms)
    coupons = any_numbers(columns.texts("coupon"))
    figures = np.nan_to_num(amounts)
    is_total = is_certain | _averages(columns, figures, is_certain)
    last = len(columns) - 1
    for row in np.flatnonzero(says_total | is_certain | ~has_terms | (np.arange(len(columns)) == last)).tolist():
        nearest = _nearest_sum(figures, is_total, row)
        # Equal amounts are common, so the less a row looks like a total, the more its sum must show.
        adds_up = nearest.relative_error < 1e-7 and nearest.length > 1
        is_exact = adds_up and _is_no_coincidence(figures[row], nearest.amount, has_terms[row])
        if is_total[row] and not is_certain[row]:
            continue
        if is_certain[row]:
            _check_total(columns, row, figures[row], nearest, is_just_total[row])
        elif (says_total[row] and not has_terms[row]) or not (is_named[row] or has_terms[row]):
            is_total[row] = nearest.relative_error < _ROUNDING
        else:
            # A firm may be called Total, but its coupon is then its own.
            has_own_coupon = coupons[row] > 0 and coupons[row] not in np.delete(coupons, row)
            is_total[row] = is_exact or (says_total[row] and adds_up and not has_own_coupon)
    if is_total.any():
        columns.journal.note(f"{count(is_total.sum(), 'total')} left out.")
    return is_total


def _averages(columns: Columns, figures: np.ndarray, are_totals: np.ndarray) -> np.ndarray:
    """Which rows have the others' sum and their weighted mean coupon, and so are totals whatever they are called."""
    is_average = np.zeros(len(columns), bool)
    coupons = np.nan_to_num(any_numbers(columns.texts("coupon"))).tolist()
    sizes = figures[:, -1].tolist()
    for order in (range(len(sizes)), range(len(sizes) - 1, -1, -1)):
        since_total = _Run()
        since_start = _Run()
        for row in order:
            size = sizes[row]
            coupon = coupons[row]
            is_average[row] |= since_total.is_summed_by(size, coupon) or since_start.is_summed_by(size, coupon)
            if is_average[row] or are_totals[row]:
                since_total = _Run()
            else:
                since_total.add(size, coupon)
                since_start.add(size, coupon)
    return is_average


def _is_no_coincidence(figures: np.ndarray, total: float, has_terms: bool) -> bool:
    """Whether an amount has more digits than a round lot. A row that cancels the others' sum is what pays for them."""
    sizes = np.abs(figures)
    has_digits = (sizes % (1000 if has_terms else 100_000) > 0) & (sizes > 10_000)
    return bool(has_digits.any() and total * figures[np.flatnonzero(figures)[0]] > 0)


def _nearest_sum(figures: np.ndarray, is_total: np.ndarray, row: int) -> _Sum:
    """Of the runs of positions that end or begin at the row, the one whose sum is nearest the row's amount.

    The first amount that the row has is compared, which is a market value if there is one.
    """
    stated = np.flatnonzero(figures[row])
    if not len(stated):
        return _Sum(0.0, 0, 0.0)
    amounts = figures[:, stated[0]]
    runs: list[_Sum] = []
    for order in (np.arange(row - 1, -1, -1), np.arange(row + 1, len(amounts))):
        counted = ~is_total[order]
        # A run stops at another total, or at the table's end.
        stops = np.flatnonzero(np.append(~counted[1:], True)[: len(order)])
        sums = np.cumsum(amounts[order] * counted)[stops]
        runs += map(_Sum, np.abs(np.abs(sums / amounts[row]) - 1), np.cumsum(counted)[stops], sums)
    return min(runs, default=_Sum(np.inf, 0, 0.0))


def _check_total(columns: Columns, row: int, figures: np.ndarray, nearest: _Sum, is_just_total: bool) -> None:
    """Note, warn or raise, by how well a total adds up. One of anything else, such as net assets, need not."""
    if not figures.any():
        return
    stated = money(figures[np.flatnonzero(figures)[0]])
    if nearest.relative_error < _ROUNDING:
        columns.journal.note(f"The rows add up to the total of {stated}.")
        return
    fault = f"{columns.table.place(row)} gives a total of {stated}, and the rows add up to {money(nearest.amount)}."
    if nearest.relative_error > _ACCRUED and is_just_total and not columns.having("side", "long", "currency"):
        raise InputError(f"{fault} A row may be lost or counted twice. Correct the file, or remove that total.")
    columns.journal.doubt(f"{fault} That total is left out.")


def _lots(columns: Columns, amounts: np.ndarray) -> np.ndarray:
    """Which rows are lots of a position that is also given whole."""
    for column in columns.having("row type", "type", IGNORE, UNREAD):
        if columns.table.texts(column).str.contains("(?i)lot|detail").any():
            is_lot = mention(columns.cells(column), _LOT)
            if is_lot.any() and mention(columns.cells(column), _SUMMARY).any():
                columns.set_meaning(column, "row type", "its cells tell positions from their lots")
                return _noted(columns, is_lot & _has_summary_row(columns, is_lot))
    is_lot = mention(columns.texts("name"), r"^(?:tax )?lot\W*\d*$")
    return _noted(columns, is_lot if is_lot.any() and not is_lot[0] else _unmarked_lots(columns, amounts[:, 0]))


def _has_summary_row(columns: Columns, is_lot: np.ndarray) -> np.ndarray:
    """Which rows belong to a position that is also given whole. One that is only in lots keeps them."""
    names = columns.texts(*NAMES)
    return (names.isin(names[~is_lot]) | (names == "")).to_numpy(bool)


def _unmarked_lots(columns: Columns, amounts: np.ndarray) -> np.ndarray:
    """Runs of one security, or of no name, that add up to the row at their head or their foot."""
    is_lot = np.zeros(len(columns), bool)
    if not columns.having(*NAMES):
        return is_lot
    security = columns.joined(*NAMES, "maturity", "coupon").replace("", None).ffill()
    run = (security != security.shift()).cumsum()
    lengths = run.groupby(run).transform("size")
    runs = [np.asarray(rows) for rows in run[lengths > 2].groupby(run).groups.values()]
    summary_rows = [_summary_row(rows, amounts) for rows in runs]
    accounts = [columns.cells(column) for column in columns.having(IGNORE) if _ACCOUNT.search(columns.headers[column])]
    if (
        not runs
        or None in summary_rows
        or any(cells[runs[0]].nunique() > 1 and all(cells[runs[0]]) for cells in accounts)
    ):
        return is_lot
    is_lot[np.concatenate(runs)] = True
    is_lot[np.array(summary_rows)] = False
    if not any(_sets_apart(columns.cells(column), summary_rows, is_lot) for column in range(columns.table.width)):
        problem = (
            f"{columns.table.place(int(summary_rows[0] or 0))} is the sum of the rows next to it for the same "
            "security, so it may repeat its lots."
        )
        if not columns.is_native_layout:
            raise InputError(f"{problem} Remove it or them, or add them up into one row.")
        columns.journal.doubt(f"{problem} All are counted.")
        return np.zeros(len(columns), bool)
    # A position with one lot is there twice.
    seconds = np.flatnonzero((lengths == 2) & (run == run.shift()) & (amounts == np.roll(amounts, 1)))
    is_lot[seconds] = True
    return is_lot


def _summary_row(rows: np.ndarray, amounts: np.ndarray) -> int | None:
    """The first or the last of these rows, if its amount is the sum of the others."""
    half = np.nansum(amounts[rows]) / 2
    return next((int(row) for row in rows[[0, -1]] if half and np.isclose(amounts[row], half, rtol=1e-6)), None)


def _sets_apart(cells: pd.Series, summary_rows: list[int | None], is_lot: np.ndarray) -> bool:
    """Whether the column has one text, or none, for all the summary rows and another for all the lots."""
    in_summaries = set(cells[summary_rows])
    in_lots = set(cells[is_lot])
    is_word = len(in_summaries) == len(in_lots) == 1 and not any(re.search(r"\d", text) for text in in_summaries)
    return in_summaries.isdisjoint(in_lots) and (is_word or {""} in (in_summaries, in_lots))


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
    """The heading without its share of the fund; empty for a total, which ends a section; None for a wrapped name."""
    text = re.sub(r"[\s:(\u2013\u2014-]*\(?\d+(?:[.,]\d+)?\)? ?%\)?.{0,24}$|\s*\(cont\w*\.?\)", "", text)
    if re.search(_TOTAL, text, re.IGNORECASE) or len(text) > 80:
        return ""
    return None if readings(text) or not np.isnan(coupon_in(text)) else text
