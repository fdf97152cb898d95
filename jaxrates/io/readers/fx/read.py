"""Exchange rates from the ECB, FRED or a plain table."""

from typing import Any

import pandas as pd

from jaxrates.display.text import count, some
from jaxrates.errors import DataWarning, InputError, carries_warnings, warn
from jaxrates.io.readers.fx.join import Rates, join_pairs
from jaxrates.io.readers.fx.layouts import Quoted, read_quoted
from jaxrates.io.readers.fx.levels import level_doubts, tick_doubts, with_pairs
from jaxrates.io.readers.fx.pairs import Pair
from jaxrates.io.tables.options import DateOrder, DecimalMark, ReadOptions
from jaxrates.io.tables.sheets import Sheet, from_one_sheet
from jaxrates.io.tables.source import expand
from jaxrates.market.dates import span_text
from jaxrates.market.exchange_rates import ExchangeRates


@carries_warnings
def read_fx(
    *sources: Any,
    sheet: str | None = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
) -> ExchangeRates:
    """Read and join exchange rates: the ECB's reference rates, FRED's series such as `DEXUSEU`, or a plain table.

    A plain table names its rates by their pairs, where `EURUSD`, `EUR/USD` and `USD per EUR` are all dollars for one
    euro; or by currencies alone, under a title such as `Units per USD`. It need have no dates.

    Args:
        *sources: Files, folders, open streams or pandas tables. Where two give the same rate, the first is used.
        sheet: The sheet of a workbook, if several hold such a table.
        date_order: For dates such as 01/02/2024 that could be read either way.
        decimal: The decimal mark, for numbers such as 1,234 that could be read either way.
        encoding: Such as `cp1251`, if the guess is wrong.

    Returns:
        Every currency per unit of a common one, for `MarketData`.

    Examples:
        >>> import io
        >>> import jaxrates as jr
        >>> fx = jr.read_fx(io.StringIO("date,EURUSD,USDJPY\\n2024-09-23,1.25,144\\n2024-09-24,1.25,140"))
        >>> (fx.table["JPY"] / fx.table["EUR"]).tolist()
        [180.0, 175.0]
    """
    options = ReadOptions(sheet=sheet, date_order=date_order, decimal=decimal, encoding=encoding)
    sheets = [from_one_sheet(file, options, lambda tab: (tab, read_quoted(tab, options))) for file in expand(sources)]
    if not sheets:
        raise InputError("Name at least one file of exchange rates.")
    options.refuse_unused()
    files = [_directed(tab, quoted) for tab, quoted in sheets]
    return ExchangeRates(
        table=join_pairs([rates for pairs, _ in files for rates in pairs]),
        source=some(dict.fromkeys(tab.file for tab, _ in sheets), 2),
        notes=tuple(note for _, note in files),
    )


def _directed(sheet: Sheet, quoted: Quoted) -> tuple[list[Rates], str]:
    """A sheet's pairs, and how they were read."""
    named, evidence = with_pairs(quoted, sheet.name)
    series = {pair: _dated(pair, rates) / pair.units for pair, rates in named.items() if pair.base != pair.quote}
    if not series:
        raise InputError(f"{sheet.name} has no rate between two currencies.")
    warn(DataWarning, *sheet.doubts)
    warn(DataWarning, *(doubt for pair, rates in series.items() for doubt in level_doubts(pair, rates, sheet.name)))
    warn(DataWarning, *tick_doubts(series, sheet.name))
    if averages := [str(pair) for pair in series if pair.is_average]:
        warn(
            DataWarning,
            f"{sheet.name} holds averages over each period, of {some(averages)}. They understate the moves and are no "
            "one day's rate, so prefer daily ones. Each is dated at its period's end.",
        )
    dates = pd.concat(series.values()).index.unique().sort_values()
    details = [
        *dict.fromkeys(pair.publisher for pair in series if pair.publisher),
        some(map(str, series), 4) + (f", going by {evidence}" if evidence else ""),
        "no date, so they serve on any" if dates.hasnans else f"{count(len(dates), 'date')}, {span_text(dates)}",
        *quoted.remarks,
    ]
    return [Rates(pair, rates, sheet.name) for pair, rates in series.items()], f"{sheet.name}: {'; '.join(details)}"


def _dated(pair: Pair, rates: pd.Series) -> pd.Series:
    """Move averages to their periods' ends. FRED dates them on the first day, when they were not yet known."""
    if not (pair.is_average and (rates.index.day == 1).all()):
        return rates
    months = rates.index.month
    length = 1 if len(rates) == 1 else 12 if (months == 1).all() else 3 if (months % 3 == 1).all() else 1
    return rates.set_axis(rates.index + pd.offsets.MonthEnd(length))


def with_more_rates(first: ExchangeRates | None, second: ExchangeRates) -> ExchangeRates:
    """Join two sets of rates as their files would have been joined."""
    if first is None:
        return second
    pairs = []
    for fx in (first, second):
        common = (fx.table == 1).all().idxmax()
        for code, rates in fx.table.drop(columns=common).items():
            pairs.append(Rates(Pair(common, code), rates.dropna(), fx.source))
    return ExchangeRates(
        table=join_pairs(pairs),
        source=f"{first.source} and {second.source}",
        notes=(*first.notes, *second.notes),
        warnings=(*first.warnings, *second.warnings),
    )
