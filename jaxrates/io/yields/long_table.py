"""Tables of yields with a row for each maturity, and perhaps for each date and curve."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.errors import AmbiguousInputError, DataWarning, InputError, warn
from jaxrates.io.tables.dates import readings
from jaxrates.io.tables.merge import DatedValues
from jaxrates.io.tables.numbers import is_missing, is_number
from jaxrates.io.tables.table import END_DATE, Table, UndatedError
from jaxrates.io.yields import fields, meaning, publishers
from jaxrates.io.yields.columns import chosen_columns, prices_error
from jaxrates.io.yields.decimals import read_decimals
from jaxrates.io.yields.headers import by_kind, with_field_kind
from jaxrates.io.yields.maturities import bare_maturities, maturity_in
from jaxrates.io.yields.one_curve import named_quote, quote_columns
from jaxrates.io.yields.publishers import Layout
from jaxrates.io.yields.readings import Reading, as_quoted, make_reading
from jaxrates.io.yields.tickers import ticker_in, words_in
from jaxrates.keywords import keyword
from jaxrates.market.dates import DAYS_PER_YEAR
from jaxrates.market.swaps import CONVENTIONS, OvernightIndex

_DAYS_ROLLED = 20  # how far settlement lags and holidays can move an end date
_DAYS_TO_TENOR = 4  # how far a swap's end may be from that of a whole number of months
_START_DATE = re.compile(r"start|effective|settle", re.IGNORECASE)


def read_long(table: Table, tenor_column: int, others: list[int]) -> list[Reading]:
    """Read a table with a column of maturities. `others` are all its columns but the dates."""
    table, quote = _long_quote(table, others)
    table = only_curve(table, tenor_column, *quote)
    if holds_dates(table, tenor_column):
        dates = table.dates()
        lags = np.abs((table.dates(tenor_column, future=True) - dates).astype(float))
        if lags.max() < _DAYS_ROLLED or _START_DATE.search(table.label(table.key)):
            raise UndatedError(f"The dates in {table.sheet.name} are when each maturity starts or ends.")
        if (dates == dates[0]).all():
            return by_end_date(table, tenor_column, quote, dates)
    table = _chosen_tickers(table, tenor_column)
    years, layout = listed_maturities(table, tenor_column, quote)
    table = table.only(~np.isnan(years))
    years = years[~np.isnan(years)]
    dates = table.dates()
    starts = dates.astype(float) - years * DAYS_PER_YEAR
    if np.ptp(years) > 0.2 and np.ptp(starts) < _DAYS_ROLLED and len(np.unique(dates)) == len(dates):
        raise UndatedError(f"The dates in {table.sheet.name} are when each maturity ends.")
    return by_label(table, layout, tenor_column, years, dates)


def find_tenor_column(table: Table) -> int | None:
    """A long table's column of maturities: by its name, or else by its cells, or else the one of end dates."""
    named = table.column("data type fm", "tenor", "maturity", "term", "years", "months", "days", "key", "series")
    if named is not None:
        return named
    columns = range(table.width)
    spelled = (column for column in columns if _mostly_maturities(table.texts(column)[:50]))
    ends = (column for column in columns if END_DATE.search(table.label(column)) and holds_dates(table, column))
    return next(itertools.chain(spelled, ends), None)


def _long_quote(table: Table, columns: list[int]) -> tuple[Table, tuple[int, ...]]:
    """The column of yields, or of bids and of asks. `columns` may name it, and has then done its work."""
    wanted = (table.options.columns or "").casefold()
    named = list(quote_columns(table, columns))
    if wanted and any(wanted in table.title(column).casefold() for column in named):
        named = chosen_columns(table, named)
        table = replace(table, options=replace(table.options, columns=None))
    quote = named_quote(table, named)
    if not quote:
        raise AmbiguousInputError(
            f"{table.sheet.name} has several columns of rates: {some(map(table.label, named))}. Choose one with "
            f"{keyword('columns')}."
        )
    return table, quote


def _chosen_tickers(table: Table, column: int) -> Table:
    """In a long table, `columns` chooses among the rows' tickers."""
    labels = table.texts(column)
    wanted = (table.options.columns or "").lower()
    chosen = labels.str.lower().str.contains(wanted, regex=False).to_numpy(bool)
    if not (wanted and chosen.any() and ticker_in(labels[chosen].iloc[0])):
        return table
    table.options.use("columns")
    return table.only(chosen)


def holds_dates(table: Table, column: int) -> bool:
    return all(readings(text, True) for text in table.texts(column).unique())


def _quote_layout(table: Table, quote: tuple[int, ...]) -> Layout:
    layout = Layout(maturities={quote[0]: 0.0}, asks=dict(itertools.pairwise(quote)))
    return publishers.described_layout(table, layout)


def by_end_date(table: Table, column: int, quote: tuple[int, ...], dates: np.ndarray) -> list[Reading]:
    """One day's curve, with its maturities as dates."""
    ends = table.dates(column, future=True)
    if (ends <= dates).any():
        row = int((ends <= dates).argmax())
        raise InputError(f"{table.place(row)} ends on or before the {keyword('date')} given, {dates[0]}.")
    layout = replace(_quote_layout(table, quote), remarks=("maturities from their end dates",))
    if table.options.kind == "ois":
        years = _swap_tenors(dates, ends, meaning.swap_index(table, layout))
    else:
        years = (ends - dates).astype(float) / DAYS_PER_YEAR
    return [_by_row(table, layout, years, dates)]


def _swap_tenors(dates: np.ndarray, ends: np.ndarray, index: OvernightIndex) -> np.ndarray:
    """Swaps' tenors in years, from their end dates. A swap runs from spot, and its end is rolled to a business day."""
    convention = CONVENTIONS[index]
    starts = convention.add_business_days(dates, convention.spot_lag)
    days = np.maximum((ends - starts).astype(float), 1)
    months = np.round(12 * days / DAYS_PER_YEAR).astype(int)
    days_off = np.abs((ends - convention.adjusted(convention.add_months(starts, months))).astype(float))
    return np.where((months > 0) & (days_off <= _DAYS_TO_TENOR), months / 12, days / 365)


def _mostly_maturities(texts: pd.Series) -> bool:
    return sum(bool(maturity_in(text)) for text in texts) >= len(texts) / 2


def listed_maturities(table: Table, tenor_column: int, quote: tuple[int, ...]) -> tuple[np.ndarray, Layout]:
    """Each row's maturity in years, or NaN for another series of the ECB's."""
    labels = table.texts(tenor_column)
    distinct = list(labels.unique())
    layout = _quote_layout(table, quote)
    known = {label: years for label in distinct if (years := publishers.ecb_maturity(label, table))}
    if known:
        layout = publishers.ecb_layout(layout.maturities, table)
        left_out = [label for label in distinct if label not in known]
        layout = replace(layout, remarks=(f"series left out: {some(left_out)}",) if left_out else ())
    elif table.column("data type fm") is not None:
        raise InputError(
            f"{table.sheet.name} has none of the ECB's spot rates (SR_...), only {some(distinct)}. Download those, or "
            f"for its par yields (PY_...) add {keyword('kind', 'par')}."
        )
    elif all(map(is_number, distinct)):
        numbers = np.array([float(label.replace(",", ".")) for label in distinct])
        years_list, unit = bare_maturities(numbers, table, "years" if layout.publisher else table.title(tenor_column))
        known = dict(zip(distinct, years_list, strict=True))
        layout = replace(layout, remarks=(f"maturities read as {unit}",))
    else:
        known = {label: years for label in distinct if (years := maturity_in(label))}
        unknown = labels[~labels.isin(list(known))]
        # A label that recurs is another series. One that does not is a typo.
        typos = unknown[~unknown.duplicated(keep=False) | (not known)]
        if len(typos):
            place = table.place(typos.index[0], tenor_column)
            raise InputError(f"{place}: {typos.iloc[0]!r} is not a maturity. Write it like 3M or 10Y.")
        if len(unknown):
            warn(
                DataWarning,
                f"{table.sheet.name}: the rows of {some(map(repr, unknown.unique()))} are left out, as no maturities.",
            )
    return np.array([known.get(label, np.nan) for label in labels]), layout


def by_label(table: Table, layout: Layout, column: int, years: np.ndarray, dates: np.ndarray) -> list[Reading]:
    """A reading for each kind of quote, as far as tickers tell. They are the labels in `column`, or beside it."""
    first_row = map(ticker_in, table.sheet.cells.iloc[table.rows[0]])
    column = next((place for place, ticker in enumerate(first_row) if ticker and ticker.kind), column)
    codes, labels = pd.factorize(table.texts(column))
    [values] = layout.maturities
    field_column = table.column("field")
    field_name = table.label(values) if field_column is None else repr(table.texts(field_column)[0])
    field = frozenset(words_in(field_name))
    if fields.is_no_yield(field) and ticker_in(labels[0]):
        raise InputError(f"{table.sheet.name}: the field {field_name} is not a yield. Export one, such as YLD_YTM_MID.")
    tickers = {code: with_field_kind(ticker_in(label), field) for code, label in enumerate(labels)}
    nominal = {code: ticker for code, ticker in tickers.items() if not ticker or ticker.basis == "nominal"} or tickers
    if left_out := [labels[code] for code in tickers if code not in nominal]:
        layout = replace(layout, remarks=(*layout.remarks, f"series left out: {some(left_out)}"))
    prices = [
        labels[code]
        for code, ticker in nominal.items()
        if ticker and fields.are_prices(table.only(codes == code), values, field)
    ]
    if prices:
        raise prices_error(f"{table.sheet.name}: {field_name} of {prices[0]!r}")
    parts = by_kind(table, layout, nominal)
    per_kind = []
    for part, members in parts:
        rows = np.isin(codes, members)
        per_kind.append(_by_row(as_quoted(table.only(rows), part, len(parts) > 1), part, years[rows], dates[rows]))
    return per_kind


def _by_row(table: Table, layout: Layout, maturities: np.ndarray, dates: np.ndarray) -> Reading:
    """Read a table with a row for each date and maturity."""
    values, interpretation = read_decimals(table, layout, maturities[:, None])
    blocks = []
    for years in np.unique(maturities):
        rows = np.flatnonzero(maturities == years)
        blocks.append(DatedValues(dates[rows], [years], values[rows], table.only(rows).place))
    return make_reading(table, layout, blocks, interpretation)


def _curve_column(table: Table, others: list[int]) -> int | None:
    """The column that says which curve a row is of, if there is one. In a wide table it tells repeated dates apart."""
    named = table.column("currency", "ccy", "country", "curve", "market", "issuer", "instrument fm", "field")
    if named is not None and named not in others:
        return named
    dates = table.texts(table.key)
    for column in range(min(table.width, 12)):
        names = table.texts(column).unique()[:12]
        if (
            column in (*others, table.key)
            or not 1 < len(names) < 12
            or any(is_number(name) or is_missing(name) for name in names)
        ):
            continue
        parts_dates = not others and dates.duplicated().any() and not (dates + table.texts(column)).duplicated().any()
        if parts_dates or any(meaning.BASIS_WORDS.search(name.lower()) for name in names):
            return column
    return None


def only_curve(table: Table, *others: int) -> Table:
    column = _curve_column(table, list(others))
    if column is None:
        return table
    names = table.texts(column)
    chosen = names.str.lower().str.contains((table.options.use("columns") or "").lower(), regex=False).to_numpy(bool)
    if names[chosen].nunique() != 1:
        raise AmbiguousInputError(
            f"{table.sheet.name} holds several curves: {some(names.unique(), 6)}. Choose one with {keyword('columns')}."
        )
    # The curve's name now describes the whole table, and `columns` has done its work.
    sheet = replace(table.sheet, tab=table.sheet.tab or names[chosen].iloc[0]) if names.nunique() > 1 else table.sheet
    return replace(table.only(chosen), sheet=sheet, options=replace(table.options, columns=None))
