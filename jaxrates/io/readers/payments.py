"""A sheet of payments owed, as actuaries keep it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.errors import AmbiguousInputError, AssumptionWarning, DataWarning, InputError, warn
from jaxrates.io.readers.payment_cells import check_other_rows, read_cells, refuse_gaps, sorted_columns, titles_of
from jaxrates.io.readers.payment_groups import INCOME, payment_groups, rounding_step
from jaxrates.io.readers.payment_periods import find_periods, read_periods
from jaxrates.io.readers.payment_words import (
    UNIT_SIZES,
    is_indexation,
    stated_currency,
    stated_date,
    stated_indexation,
    stated_units,
)
from jaxrates.io.tables.options import ReadOptions
from jaxrates.io.tables.sheets import Sheet

# A sheet whose last year is over this share of its largest has probably been cut short.
_CUT_SHORT = 0.5
_FEWEST_PERIODS = 5
_MOST_RECEIVED = 0.25


class PaymentChoices(NamedTuple):
    """As for `read_liabilities`."""

    columns: Sequence[str] | None = None
    units: str | None = None
    indexed: bool | None = None
    timing: str | None = None


class Payments(NamedTuple):
    """`table` has each one's `period` and `group` in words, the columns of `Periods`, `indexed` and what is `owed`.

    `sign` is the one that the sheet gives what is owed.
    """

    table: pd.DataFrame
    sheet: Sheet
    date: pd.Timestamp | None
    currency: str | None
    notes: list[str]
    sign: float


def read_payments(sheet: Sheet, options: ReadOptions, choices: PaymentChoices) -> Payments:
    table, form = find_periods(sheet, options)
    figures, words = sorted_columns(table)
    indexation = next((column for column in words if is_indexation(table, column)), None)
    cells = read_cells(table, figures, [column for column in words if column != indexation], indexation)
    series = cells.pivot_table("amount", "period", "group", "sum", fill_value=0.0, sort=False)
    first_rows = cells.groupby("period")["row"].first()
    steps = series.apply(lambda amounts: rounding_step(amounts.to_numpy()))
    groups, notes = payment_groups(
        series, steps, choices.columns, sheet.name, lambda period: table.place(first_rows[period])
    )
    cells = cells[cells["group"].isin(groups)]
    check_other_rows(table, cells["column"].unique().tolist())
    refuse_gaps(table, cells)

    titles = titles_of(table, figures)
    as_of = stated_date(table, "\n".join([*groups, titles]))
    is_paid = np.isin(np.arange(len(table.rows)), cells["row"][cells["amount"].fillna(0.0) != 0])
    if not is_paid.any():
        raise InputError(f"{sheet.name} has no payment that is not zero.")
    periods = read_periods(table, form, is_paid, as_of, choices.timing)
    warn(AssumptionWarning, *filter(None, [periods.doubt]))
    _warn_of_missing_years(sheet.name, periods.table, series[groups].sum(axis=1)[table.texts(table.key)].to_numpy())

    cells = cells[cells["amount"].fillna(0.0) != 0]
    units = stated_units(groups, table, choices.units)
    owed = _owed(cells, sheet.name) * cells["group"].map(units).map(UNIT_SIZES)
    indexed = stated_indexation(table, cells, indexation, titles, choices.indexed)
    payments = cells[["period", "group", "row"]].assign(owed=owed, indexed=indexed).join(periods.table, on="row")
    sized = [f"amounts in {unit}" for unit in dict.fromkeys(units.values()) if unit != "ones"]
    currency = stated_currency(table, words, "\n".join([*series.columns, titles]))
    payments = payments.drop(columns="row").reset_index(drop=True)
    return Payments(payments, sheet, as_of, currency, [periods.words, *sized, *notes], np.sign(cells["amount"].sum()))


def _warn_of_missing_years(name: str, periods: pd.DataFrame, amounts: np.ndarray) -> None:
    def in_years(dates: pd.Series) -> pd.Series:
        return (dates - periods["date"].min()).dt.days / 365.25

    ends = periods["years"] if "years" in periods else in_years(periods["date"])
    lengths = ends - in_years(periods["start"]) if "start" in periods else pd.Series(1.0, ends.index)
    by_end = pd.DataFrame({"length": lengths, "rate": np.abs(amounts) / lengths}).groupby(ends).first()
    if len(by_end) < _FEWEST_PERIODS:
        return
    if gaps := int((np.diff(by_end.index) > by_end["length"].iloc[1:] + 0.5).sum()):
        warn(DataWarning, f"{name} skips years in {gaps} of its steps, and nothing is taken to be paid in those years.")
    if (share := by_end["rate"].iloc[-1] / by_end["rate"].max()) > _CUT_SHORT:
        warn(
            DataWarning,
            f"The payments in {name} stop while they are still {share:.0%} of their peak. If the sheet is cut short, "
            "the liabilities and their duration are understated.",
        )


def _owed(cells: pd.DataFrame, name: str) -> pd.Series:
    """The amounts, positive if paid out, whichever sign the sheet gives that."""
    is_income = cells["group"].str.lower().str.contains(INCOME)
    is_income &= not is_income.all()
    amounts = cells["amount"][~is_income]
    owed = amounts * (np.sign(amounts.sum()) or 1.0)
    if (received := -owed[owed < 0].sum() / owed.abs().sum()) > _MOST_RECEIVED:
        raise AmbiguousInputError(
            f"{name} has large amounts of both signs, so it is not clear which are owed. Keep only those, and put what "
            "is received in the portfolio."
        )
    if received:
        periods = some(cells["period"][owed.index[owed < 0]].unique())
        warn(DataWarning, f"In {name}, the amounts with the other sign are taken as received: those of {periods}.")
    return owed.reindex(cells.index).fillna(-cells["amount"].abs())
