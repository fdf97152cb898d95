"""Vendors' minute bars and daily closes: one series a file, a column per series, or a row per symbol and time."""

import io
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
import pandas as pd

from jaxrates.display.progress import progress
from jaxrates.display.text import some
from jaxrates.errors import DataWarning, InputError, carries_warnings, one_of, warn
from jaxrates.io.readers.bars import as_known
from jaxrates.io.tables.numbers import is_number
from jaxrates.io.tables.options import DateOrder, DecimalMark, ReadOptions
from jaxrates.io.tables.sheets import NoTableError, Sheet, from_one_sheet, parquet_frame
from jaxrates.io.tables.source import expand, load
from jaxrates.io.tables.stamps import Stamps, on_exchange_clock, read_stamps, split_clocks, stamps_of
from jaxrates.io.tables.table import DATE_NAMES, find_dated, plain_name
from jaxrates.market.dates import iso
from jaxrates.market.prices import Prices

_CLOSE = (
    "close",
    "closing price",
    "close last",
    "last",
    "last price",
    "px last",
    "settle",
    "settlement",
    "price",
    "prc",
    "dlyprc",
    "mthprc",
    "prccd",
    "c",
)
_ADJUSTED = ("adj close", "adjusted close", "adjclose")
_OPEN = ("open", "o")
_SYMBOL = ("symbol", "ticker", "tic", "ric", "permno", "security", "series", "name")
_ENDINGS = re.compile(r"(\.(csv|tsv|txt|dat|json|xlsx?|ods|parquet|gz|zip))+$", re.IGNORECASE)
_NOT_PRICES = re.compile(r"\b(volume|vol|open interest|turnover|trades|gvkey|permco|dividends|splits|shares)\b")
_CRSP_PRICES = ("prc", "dlyprc", "mthprc")  # where a minus sign marks the midpoint of bid and ask

Stamp = Literal["start", "end"]
PerFile = str | Mapping[str | None, str] | None


class _Columns(NamedTuple):
    """A file's rows, with the columns other than the time still unread."""

    stamps: Stamps
    labels: list[str]
    numbers: Callable[[list[int]], np.ndarray]
    texts: Callable[[int], pd.Series]
    place: Callable[[Any], str]
    symbols: list[str] | None = None


@progress("Reading prices")
@carries_warnings
def read_prices(
    *sources: Any,
    timezone: PerFile = None,
    exchange: str = "America/New_York",
    stamps: Stamp | Mapping[str | None, Stamp] | None = None,
    sheet: str | None = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
) -> Prices:
    """Read intraday or daily prices of shares and funds. A file of one series is named after it.

    Args:
        *sources: Files, folders, open streams or pandas tables.
        timezone: Of times that carry no offset; by default the exchange's. It may differ by file, as in `{"SPY.csv":
            "UTC"}`, where the key None stands for all the others.
        exchange: The time zone in which trading hours are given.
        stamps: Whether a bar is labelled by its start or its end; by default the file's hours decide. It too may differ
            by file.
        sheet: The sheet of a workbook, if several hold such a table.
        date_order: For dates such as 01/02/2024 that could be read either way.
        decimal: The decimal mark, for numbers such as 1,234 that could be read either way.
        encoding: Such as `cp1251`, if the guess is wrong.

    Returns:
        A column of prices for each series, on the exchange's clock.

    Examples:
        >>> import io
        >>> import jaxrates as jr
        >>> closes = io.StringIO("date,MET,SPY\\n2024-09-23,81.6,569.7\\n2024-09-24,81.2,571.3")
        >>> jr.read_prices(closes)["MET"].table["MET"].tolist()
        [81.6, 81.2]
    """
    options = ReadOptions(sheet=sheet, date_order=date_order, decimal=decimal, encoding=encoding)
    pieces: dict[str, list[pd.Series]] = {}
    folders: dict[str, Path | None] = {}
    files = []
    notes = []
    kinds = set()
    for source in expand(sources):
        file, columns = _open(source, options)
        zone = setting_for(source, timezone)
        edge = setting_for(source, stamps)
        edge = edge and one_of("stamps", edge, get_args(Stamp))
        days = columns.stamps.written.astype("datetime64[D]")
        distinct = np.unique(columns.stamps.written)
        intraday = len(distinct) > 1.5 * len(np.unique(distinct.astype("datetime64[D]")))
        times = on_exchange_clock(columns.stamps, zone, exchange) if intraday else days.astype("datetime64[ms]")
        for name, rows, closes, opens in _series(file, columns, intraday):
            invalid = (closes < 0) | np.isinf(closes)
            if invalid.any():
                row = invalid.argmax()
                raise InputError(
                    f"{columns.place(rows[row])}: {closes[row]:g} is not a price. Give prices, not returns or yields. "
                    "If a minus sign marks a midpoint, as CRSP's does, name the column PRC."
                )
            if name in folders and folders[name] != _folder(source):
                raise InputError(
                    f"Two folders hold a series named {name!r}. Name each file after its series, or put them in one "
                    "folder."
                )
            folders[name] = _folder(source)
            series, bar_notes = as_known(name, times[rows], closes, opens, intraday, edge)
            notes += bar_notes
            pieces.setdefault(name, []).append(series)
        files.append(file)
        kinds.add(intraday)
    if len(kinds) != 1:
        raise InputError("Some of these files are intraday and some daily." if kinds else "Name a file of prices.")
    intraday = kinds.pop()
    options.refuse_unused()
    by_name = {name: _joined(name, parts, intraday) for name, parts in pieces.items()}
    table = pd.DataFrame(by_name, copy=False).rename_axis("time" if intraday else "date")
    if table.empty:
        raise InputError(f"{some(files)} holds no prices.")
    return Prices(table=table, intraday=intraday, source=some(files), notes=tuple(notes))


def setting_for(source: Any, setting: PerFile) -> str | None:
    """The setting for a file, which may be keyed by its path, its name with or without the ending, or its folder."""
    if not isinstance(setting, Mapping):
        return setting
    if not isinstance(source, str | Path):
        return setting.get(None)
    path = Path(source)
    known_as = (path, Path(path.name), Path(_ENDINGS.sub("", path.name)), path.parent)
    by_path = {Path(key): value for key, value in setting.items() if key is not None}
    return next((by_path[name] for name in known_as if name in by_path), setting.get(None))


def _folder(source: Any) -> Path | None:
    return Path(source).resolve().parent if isinstance(source, str | Path) else None


def _open(source: Any, options: ReadOptions) -> tuple[str, _Columns]:
    """A source's name and columns. Typed tables skip conversion to text, which is slow at millions of rows."""
    if isinstance(source, pd.Series | pd.DataFrame):
        name = "the pandas table"
        typed = True
        source = source.to_frame(source.name or "price") if isinstance(source, pd.Series) else source
    else:
        name, content = load(source)
        if typed := content.startswith(b"PAR1"):
            source = parquet_frame(name, content)
        else:
            source = io.BytesIO(content)
            source.name = name
    columns = _from_typed(name, source) if typed else None
    return name, columns or from_one_sheet(source, options, lambda sheet: _from_sheet(sheet, options))


def _from_typed(name: str, frame: pd.DataFrame) -> _Columns | None:
    if isinstance(frame.columns, pd.MultiIndex):  # fields by symbol, as yfinance gives them
        for level, field in ((level, field) for field in ("Adj Close", "Close", "close") for level in (0, 1)):
            if field in frame.columns.get_level_values(level):
                return _from_typed(name, frame.xs(field, axis=1, level=level))
    if isinstance(frame.index, pd.DatetimeIndex):
        times = frame.index
    else:
        frame = frame.reset_index(drop=not any(frame.index.names))
        dated = [label for label, kind in frame.dtypes.items() if kind.kind == "M"]
        if len(dated) != 1:
            return None
        times = pd.DatetimeIndex(frame[dated[0]])
        frame = frame.drop(columns=dated)
    if times.hasnans or frame.empty:
        return None
    if any(kind.kind not in "fiu" and plain_name(str(label)) not in _SYMBOL for label, kind in frame.dtypes.items()):
        return None
    return _Columns(
        stamps_of(times),
        [str(label) for label in frame.columns],
        lambda columns: frame.iloc[:, columns].to_numpy(float, na_value=np.nan),
        lambda column: frame.iloc[:, column],
        lambda row: f"{name}, row {row + 1}",
    )


def _from_sheet(sheet: Sheet, options: ReadOptions) -> _Columns:
    sheet, clocks, clock_column = split_clocks(sheet)
    table = find_dated(sheet, options)
    others = [column for column in range(table.width) if column not in (table.key, clock_column)]
    if table.heading_rows:
        others = [column for column in others if table.title(column)]
        # Under a title or a row of symbols, the row that names the fields is the header.
        fields = [row for row in table.heading if {plain_name(text) for text in row[others]} & {*_CLOSE, *_ADJUSTED}]
        labels = [fields[-1][column] if fields else table.title(column).split(" | ")[-1] for column in others]
        table.refuse_overflow(max([*others, table.key, clock_column or 0]))
    elif len(others) in (1, 4, 5):
        labels = ["close"] if len(others) == 1 else ["open", "high", "low", "close", "volume"][: len(others)]
    else:
        raise NoTableError(f"{sheet.name} has no header. Add one that names the column of closing prices `close`.")
    named = [
        (column, label)
        for column, label in zip(others, labels, strict=True)
        if plain_name(label) in _SYMBOL or any(map(is_number, table.texts(column).unique()[:50]))
    ]
    others = [column for column, _ in named]
    labels = [label for _, label in named]
    warn(DataWarning, *sheet.doubts)

    def numbers(chosen: list[int]) -> np.ndarray:
        columns = [others[place] for place in chosen]
        return table.numbers(columns, amounts=columns).values

    symbols = next(
        (
            list(row[others])
            for row in table.heading
            if plain_name(row[0]) in _SYMBOL[:2] and plain_name(row[1]) not in DATE_NAMES and table.key == 0
        ),
        None,
    )
    return _Columns(
        read_stamps(table, clocks), labels, numbers, lambda place: table.texts(others[place]), table.place, symbols
    )


def _series(
    file: str, columns: _Columns, intraday: bool
) -> Iterator[tuple[str, np.ndarray, np.ndarray, np.ndarray | None]]:
    """Each series' name, row numbers, closes, and opens or None."""
    plain = [re.sub(r"^\d ", "", plain_name(label)) for label in columns.labels]
    rows = np.arange(len(columns.stamps.written))

    def first(names: tuple[str, ...]) -> int | None:
        return next((plain.index(name) for name in names if name in plain), None)

    close = first(_CLOSE + _ADJUSTED if intraday else _ADJUSTED + _CLOSE)
    opening = first(_OPEN)
    symbol = first(_SYMBOL)
    # C is also a ticker, and is a close only beside an open, a high and a low.
    if close is not None and plain[close] == "c" and not {"o", "h", "l"} <= set(plain):
        close = None
    if close is None and "value" in plain and (len(plain) == 1 or symbol is not None):
        close = plain.index("value")
    if close is None:
        if not plain or symbol is not None or "open" in plain or any(map(_NOT_PRICES.search, plain)):
            raise InputError(f"{file} has no column of closing prices. Name it `close`.")
        if len(set(columns.labels)) < len(plain):
            raise InputError(f"{file} has two columns of one name. Rename or remove one.")
        values = columns.numbers(list(range(len(plain))))
        yield from ((label, rows, values[:, place], None) for place, label in enumerate(columns.labels))
        return
    if plain.count(plain[close]) > 1 and columns.symbols:
        closes = [place for place, name in enumerate(plain) if name == plain[close]]
        values = columns.numbers(closes)
        yield from ((columns.symbols[place], rows, values[:, slot], None) for slot, place in enumerate(closes))
        return
    if plain.count(plain[close]) > 1:
        raise InputError(f"{file} has several columns named {columns.labels[close]!r}. Name each after its series.")
    values = columns.numbers([close, opening] if intraday and opening is not None else [close])
    values = np.abs(values) if plain[close] in _CRSP_PRICES else values
    groups = (
        {_ENDINGS.sub("", file): rows}
        if symbol is None
        else pd.Series(rows).groupby(columns.texts(symbol).array).indices
    )
    for name, chosen in groups.items():
        yield str(name), chosen, values[chosen, 0], values[chosen, 1] if values.shape[1] > 1 else None


def _joined(name: str, parts: list[pd.Series], intraday: bool) -> pd.Series:
    series = parts[0] if len(parts) == 1 else pd.concat(parts).sort_index(kind="stable")
    if series.index.is_unique:
        return series
    repeated = series.index.duplicated("last")
    clashes = repeated & (series != series.shift(-1))
    if not intraday and clashes.any():
        row = clashes.argmax()
        raise InputError(
            f"{name} has two prices for {iso(series.index[row])}: {series.iloc[row]:g} and {series.iloc[row + 1]:g}."
        )
    return series[~repeated]
