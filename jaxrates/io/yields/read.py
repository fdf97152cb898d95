"""Yield files, any number of them, as one panel."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxrates import bundled
from jaxrates.display.progress import progress
from jaxrates.display.text import some
from jaxrates.errors import AmbiguousInputError, DataWarning, InputError, carries_warnings, names_wrong_types, warn
from jaxrates.io.tables.merge import DatedValues, merge
from jaxrates.io.tables.options import DateOrder, DecimalMark, QuoteKind, ReadOptions, TenorUnit, Units
from jaxrates.io.tables.sheets import Sheet, from_each_sheet, outcome, read_sheets, several_sheets
from jaxrates.io.tables.source import expand
from jaxrates.io.tables.table import UndatedError
from jaxrates.io.yields.one_curve import NoCurveError
from jaxrates.io.yields.readings import Reading
from jaxrates.io.yields.sheet import read_sheet, read_undated
from jaxrates.io.yields.svensson import FED, implied_quotes
from jaxrates.keywords import either
from jaxrates.market.dates import DateLike, iso
from jaxrates.market.panel import SVENSSON_COLUMNS, YieldPanel, bill_yields, kind_text
from jaxrates.market.quality import gap_warning, suspect_warnings, unit_warnings, zeros_for_gaps
from jaxrates.market.rates import Compounding
from jaxrates.market.swaps import OvernightIndex
from jaxrates.market.tenors import Tenors, tenor_label

BUNDLED = "bundled"


@names_wrong_types
def read_yields(
    *sources: Any,
    kind: QuoteKind | None = None,
    units: Units | None = None,
    compounding: Compounding | None = None,
    sheet: str | None = None,
    columns: str | None = None,
    tenor_unit: TenorUnit | None = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    tenors: Tenors | None = None,
    date: DateLike | None = None,
    real: bool | None = None,
    index: OvernightIndex | None = None,
) -> YieldPanel:
    """Read and merge yield files. With none, it reads the bundled Treasury history.

    The options are needed only where a file does not say, and the error then names the one to add. An option that
    applies to none of the files is an error.

    Args:
        *sources: Files, folders, open streams or pandas tables. The word `bundled` stands for the bundled history,
            continued by the others; where they overlap, the others win.
        kind: `par`, `zero`, `discount` for bills on a discount basis, or `ois` for overnight index swaps.
        units: Of the numbers in the file.
        compounding: Of zero yields (default `continuous`), or the coupons of par yields (default `semiannual`).
        sheet: The sheet of a workbook, if several hold such a table.
        columns: Keep only the columns whose heading holds this text.
        tenor_unit: For maturities written as bare numbers.
        date_order: For dates such as 01/02/2024 that could be read either way.
        decimal: The decimal mark, for numbers such as 1,234 that could be read either way.
        encoding: Such as `cp1251`, if the guess is wrong.
        start: The first date to keep. `2020` or `2020-03` means its first day.
        end: The last date to keep. `2020` or `2020-03` means its last day.
        tenors: Which quotes to keep, such as `"1Y,2Y,5Y"`.
        date: The day of a file that holds one curve and no date. Of a history, only that day is kept.
        real: Whether these are real yields or nominal ones, whatever the file says.
        index: For swap rates, their overnight rate. The default is the one that the file names, or its
            currency's, or SOFR.

    Returns:
        The quotes in decimals, by date and by maturity in years.

    Examples:
        >>> import jaxrates as jr
        >>> panel = jr.read_yields(start="2024-09-24", tenors="2Y,10Y")
        >>> panel.quotes.iloc[-1].round(4).to_dict()
        {2.0: 0.0349, 10.0: 0.0374}
    """
    options = ReadOptions(
        kind=kind,
        units=units,
        compounding=compounding,
        sheet=sheet,
        columns=columns,
        tenor_unit=tenor_unit,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        date=date,
        real=real,
        index=index,
    )
    panel = read_panel(sources, options, start=start, end=end, tenors=tenors)
    return panel if date is None else panel.select(start=date, end=date)


@progress("Reading yields")
@carries_warnings
def read_panel(sources: Sequence[Any], options: ReadOptions, **selection: Any) -> YieldPanel:
    """`read_yields`, but for `options.date` doing nothing to a file that has dates."""
    files = expand(sources)
    if sources and not files:
        raise InputError("The list of yield files is empty. Name at least one, or pass none for the bundled history.")
    user_files = [file for file in files if not _is_bundled(file)]
    readings = [reading for file in user_files or [bundled.TREASURY_HISTORY] for reading in _read_file(file, options)]
    options.refuse_unused()
    return _panel(readings, bool(user_files), len(user_files) < len(files), selection)


@progress("Reading yields")
def read_by_curve_type(sources: Sequence[tuple[str, ReadOptions]]) -> dict[str, YieldPanel]:
    """One currency's files, each with its own options, as its nominal `curves`, its `swaps` and its `real` yields."""
    by_sort: dict[str, list[Reading]] = {}
    for source, options in sources:
        for file in [] if _is_bundled(source) else expand(source):
            for reading in _read_file(file, options):
                by_sort.setdefault("real" if reading.real else "swaps" if reading.index else "curves", []).append(
                    reading
                )
        options.refuse_unused()
    history = [options for source, options in sources if _is_bundled(source)]
    panel = carries_warnings(_panel)
    panels = {sort: panel(readings, True, bool(history) and sort == "curves", {}) for sort, readings in by_sort.items()}
    return panels if "curves" in panels or not history else panels | {"curves": read_panel((), history[0])}


def _is_bundled(file: Any) -> bool:
    return isinstance(file, str) and file == BUNDLED and not Path(file).exists()


def _panel(readings: list[Reading], from_user: bool, continues: bool, selection: dict[str, Any]) -> YieldPanel:
    """Combine the readings. Those `from_user` are checked for bad ticks, and may continue the bundled history."""
    panel = _combine(readings)
    doubts = [doubt for reading in readings for doubt in reading.doubts]
    if panel.parameters is None and (gaps := zeros_for_gaps(panel.quotes)).any(axis=None):
        panel = replace(panel, quotes=panel.quotes.mask(gaps))
        doubts.append(gap_warning(gaps))
    doubts += unit_warnings(panel.quotes) if from_user else []
    if not from_user:
        panel = replace(panel, source=f"the bundled US Treasury history (ends {iso(panel.dates[-1])})")
    first_user_date = panel.dates[0]
    if from_user and continues:
        panel = continued(panel, f"continued by {panel.source}")
        doubts += panel.warnings
    panel = panel.select(**selection)
    # The bundled history is the Treasury's own record; its oddities are listed by `suspects`, not raised each run.
    ticks = suspect_warnings(panel.suspects[panel.suspects["date"] >= first_user_date]) if from_user else []
    warn(DataWarning, *doubts, *ticks)
    return panel


def continued(later: YieldPanel, how: str) -> YieldPanel:
    """The bundled history with these yields laid over it. `how` ends the name of the source."""
    history = read_yields()
    is_nominal_par = (later.kind, later.compounding, later.real) == ("par", "semiannual", False)
    if not is_nominal_par or later.currency not in (None, "USD"):
        raise InputError(f"Only the US Treasury's nominal par yields can continue the bundled history, not {later!r}.")
    quotes = later.quotes.combine_first(history.quotes).sort_index().sort_index(axis=1)
    last = history.dates[-1]
    resumes = later.dates[later.dates > history.dates[-1]]
    holes = []
    if len(resumes) and (resumes[0] - last).days > 11:
        holes.append(
            f"There are no yields from {iso(last)}, where the bundled history ends, to {iso(resumes[0])}. Add a file "
            "for those dates; risk is measured without them."
        )
    source = f"US Treasury yields (bundled to {iso(last)}, {how})"
    return replace(later, quotes=quotes, source=source, currency="USD", publisher="US Treasury", warnings=tuple(holes))


def _read_file(source: Any, options: ReadOptions) -> list[Reading]:
    """Read a file, using as few as it needs of the options that are shared by the files that leave them open."""
    sheets = read_sheets(source, options)
    spare = [name for name in ("kind", "units") if name in options.if_open and getattr(options, name) is None]
    for size in range(len(spare)):
        for names in combinations(spare, size):
            with suppress(AmbiguousInputError):
                return _read_sheets(sheets, _settled(options, names))
    return _read_sheets(sheets, _settled(options, spare))


def _settled(options: ReadOptions, names: Sequence[str]) -> ReadOptions:
    return replace(options, **{name: options.if_open[name] for name in names})  # type: ignore[arg-type]


def _read_sheets(sheets: list[Sheet], options: ReadOptions) -> list[Reading]:
    """Read every sheet of yields. They must cover different dates, or else one must be chosen."""
    try:
        outcomes = from_each_sheet(sheets, lambda sheet: read_sheet(sheet, options))
    except UndatedError as no_history:
        try:
            outcomes = from_each_sheet(sheets, lambda sheet: read_undated(sheet, options))
        except NoCurveError:
            raise no_history from None
    if len(outcomes) == 1:
        [(_, result)] = outcomes
        return outcome(result)
    readings = [result for _, result in outcomes if not isinstance(result, InputError)]
    dates = [np.unique(np.concatenate([block.dates for part in parts for block in part.blocks])) for parts in readings]
    if len(readings) < len(outcomes) or len(np.unique(np.concatenate(dates))) < sum(map(len, dates)):
        raise several_sheets([sheet for sheet, _ in outcomes])
    return [part for parts in readings for part in parts]


def _combine(readings: list[Reading]) -> YieldPanel:
    if {reading.kind for reading in readings} == {"par", "discount"}:
        readings = [_as_par(reading) if reading.kind == "discount" else reading for reading in readings]
    first = readings[0]
    for other in readings:
        if (other.kind, other.compounding) != (first.kind, first.compounding):
            raise InputError(
                f"{first.name} holds {kind_text(first.kind, first.compounding)} but {other.name} holds "
                f"{kind_text(other.kind, other.compounding)}, so they cannot be merged. Read them separately."
            )
        if other.index != first.index:
            raise InputError(f"{first.name} and {other.name} hold swaps on different indices. Read them separately.")
        if other.real != first.real:
            raise InputError(f"Only one of {first.name} and {other.name} holds real yields. Read them separately.")
    currencies = {reading.currency: reading.name for reading in readings if reading.currency}
    if len(currencies) > 1:
        raise InputError(
            f"These yields are in different currencies, so they are not one curve: "
            f"{some(f'{name} in {code}' for code, name in currencies.items())}. Read them separately"
            f"{either('.', ', and give the others with --foreign CODE=FILE.')}"
        )
    blocks = [block for reading in readings for block in reading.blocks]
    parameters = None
    if first.kind == "svensson":
        parameters = merge(blocks, str, lambda value: f"{value:.10g}").reindex(columns=SVENSSON_COLUMNS)
        if parameters.empty:
            raise InputError(f"{first.name} has dates but no parameters.")
        quotes = implied_quotes(parameters, first.publisher == FED, first.real)
        if first.compounding != "continuous":  # then the formula is no curve of ours, but its yields are quotes
            first = replace(first, kind="zero")
            parameters = None
    else:
        quotes = merge(blocks, lambda years: f"the {tenor_label(years)} yield", lambda value: f"{100 * value:.10g}%")
    publishers = list(dict.fromkeys(reading.publisher for reading in readings if reading.publisher))
    source = some(dict.fromkeys(reading.name for reading in readings), 2)
    labels = [*publishers, "real yields"] if first.real else publishers
    if first.index is not None:
        labels = [f"{first.index.upper()} swaps"]
    return YieldPanel(
        quotes=quotes.set_axis(pd.Index(quotes.columns, float, name="maturity"), axis=1),
        kind=first.kind,  # type: ignore[arg-type]
        compounding=first.compounding,  # type: ignore[arg-type]
        source=f"{source} ({', '.join(labels)})" if labels else source,
        publisher=publishers[0] if len(publishers) == 1 else None,
        parameters=parameters,
        currency=next(iter(currencies), None),
        real=first.real,
        index=first.index,
        notes=tuple(reading.note for reading in readings),
        extrapolation=_extrapolation(readings),
    )


def _extrapolation(readings: list[Reading]) -> pd.DataFrame | None:
    by_date = {
        pd.Timestamp(reading.blocks[0].dates[0]): reading.extrapolation for reading in readings if reading.extrapolation
    }
    return pd.DataFrame.from_dict(by_date, "index").sort_index() if by_date else None


def _as_par(reading: Reading) -> Reading:
    def convert(block: DatedValues) -> DatedValues:
        values = bill_yields(block.values, np.array(block.columns))
        return block._replace(values=values, place=lambda row: f"{block.place(row)}, as a bond-equivalent yield")

    note = f"{reading.note}; converted to bond-equivalent yields"
    return replace(reading, blocks=[convert(block) for block in reading.blocks], kind="par", note=note)
