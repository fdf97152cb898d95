"""The size and value of each position: which column and which unit."""

import re
import unicodedata

import numpy as np
import pandas as pd

from jaxrates.display.text import count
from jaxrates.errors import InputError
from jaxrates.holdings.reader.cells import any_numbers, median
from jaxrates.holdings.reader.columns import UNREAD, Columns
from jaxrates.holdings.reader.meanings import IGNORE
from jaxrates.holdings.reader.recognise import SIZES, VALUES
from jaxrates.io.tables.numbers import is_missing, is_number
from jaxrates.market.currencies import CURRENCIES

_SCALES = {
    1.0: "units|ones",
    1e3: "thousands?|x?1?,?000s?|k|tsd",
    1e6: "millions?|mm?|mn|mio|mln|mil",
    1e9: "billions?|bn|mrd",
}
_CURRENCY = rf"(?:{'|'.join(CURRENCIES).lower()}|[$€£¥])"
_IN_TITLE = re.compile(
    rf"(?:\bin|units?:|scale:|{_CURRENCY}|\() ?'?"
    r"((?:thousand|million|billion)s?|mm|mn|mln|bn|1?,?000s?(?![\d,.])|(?<=[$€£])[mk])\b"
)
# To a US dealer M is a thousand, and to most others a million.
_DEALERS_M = re.compile(r"(?<![^\s(\[$])(?<!EUR )(?<!GBP )(?:USD)?M(?![\w/])")
_MONEY = (*SIZES, *VALUES, "notional value", "inflation compensation", "accrued", "counter face")
_LARGEST_AMOUNT = 1e20


def adopt_by_checksum(columns: Columns) -> None:
    """Given two of face, price and value, take an unread column as the third if face x price = value with it."""
    parts = {"face": ("current face", "face"), "price": ("price",), "market value": VALUES}
    missing = [name for name, meanings in parts.items() if not columns.having(*meanings)]
    if len(missing) != 1 or not columns.having(UNREAD):
        return
    known = {name: any_numbers(columns.texts(*meanings)) for name, meanings in parts.items()}
    median_ratios = {}
    for column in columns.having(UNREAD):
        trial = known | {missing[0]: any_numbers(columns.cells(column))}
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = pd.Series(np.abs(100 * trial["market value"] / trial["face"] / trial["price"])).dropna()
        if ratios.between(0.9995, 1.06).mean() > 0.8:
            median_ratios[column] = ratios.median()
    # Two that fit could be the clean and the dirty price, or the market's and the cost.
    if len(median_ratios) == 1 and next(iter(median_ratios.values())) < 1.0005:
        columns.set_meaning(next(iter(median_ratios)), missing[0], "with it, face times price is the market value")


def read_amounts(columns: Columns) -> pd.DataFrame:
    """Each row's `face`, `contracts`, `market_value`, `notional` and other amounts, in units; NaN for none."""
    money_columns = [
        column for column in columns.having(*_MONEY) if columns.table.texts(column).str.contains(r"\d").any()
    ]
    # Read with the other numbers, which may be the only ones to show the decimal mark.
    other_numeric = [
        column
        for column in columns.having("coupon", "price", "date", "maturity", "forward rate")
        if _all_numbers(columns, column)
    ]
    numeric = [*money_columns, *other_numeric]
    cells = columns.table.numbers(numeric, amounts=money_columns).values if numeric else np.empty((len(columns), 0))
    by_column = _scaled(columns, {column: cells[:, place] for place, column in enumerate(money_columns)})

    def coalesce(*meanings: str) -> np.ndarray:
        merged = np.full(len(columns), np.nan)
        for column in columns.having(*meanings):
            merged = np.where(np.isnan(merged), by_column.get(column, np.nan), merged)
        return merged

    value = coalesce(*VALUES)
    _rank_faces(columns, by_column, value)
    long = coalesce("long")
    short = coalesce("short")
    net = np.where(np.isnan(long) & np.isnan(short), np.nan, np.nan_to_num(long) - np.abs(np.nan_to_num(short)))
    face = coalesce("current face", "face")
    if not columns.having("current face", "face"):
        face = coalesce("amount", "amount in issue")
    face = face * np.nan_to_num(columns.numbers("denomination"), nan=1.0)
    face = np.where(np.isnan(face), net, face)
    amounts = pd.DataFrame(
        {
            "face": face,
            "face_scale": max(
                (scale_of(columns, column) or 1.0 for column in columns.having("face", "long")), default=1.0
            ),
            "original_face": coalesce("original face"),
            "contracts": coalesce("contracts"),
            "market_value": value,
            "notional": coalesce("notional value"),
            "uplift": coalesce("inflation compensation"),
            "accrued": coalesce("accrued"),
            "bought": coalesce("buy amount"),
            "sold": coalesce("sell amount"),
            "counter_face": coalesce("counter face"),
        }
    )
    sizes = amounts[["face", "original_face", "contracts", "market_value", "bought", "sold"]].abs()
    size_meaning = next(meaning for meaning in (*SIZES, *VALUES) if meaning in columns)
    columns.refuse(sizes.isna().all(axis=1).to_numpy(), size_meaning, " has no value. Fill it in or remove the row.")
    too_large = (sizes > _LARGEST_AMOUNT).any(axis=1).to_numpy()
    columns.refuse(too_large, None, f": an amount above {_LARGEST_AMOUNT:g} is not credible. Correct it.")
    if not (sizes > 0).any(axis=None):
        raise InputError(f"Every amount in {columns.source} is zero, so there is nothing to value.")
    return amounts


def _all_numbers(columns: Columns, column: int) -> bool:
    return all(is_number(text) or is_missing(text) for text in columns.table.texts(column).unique())


def _rank_faces(columns: Columns, by_column: dict[int, np.ndarray], value: np.ndarray) -> None:
    """Put the true face first. Beside a quantity, a face may be the denomination, and only market values can tell."""
    rivals = [column for column in columns.having("face") if np.nan_to_num(by_column.get(column, 0.0)).any()]
    if len(rivals) < 2:
        columns.by_meaning.get("face", []).sort(key=lambda column: column not in rivals)
        return
    if np.isnan(value).all():
        first = by_column[rivals[0]]
        others = [
            column for column in rivals[1:] if (np.abs(by_column[column] - first) > 0).any() or (first == 1000).all()
        ]
        if others:
            problem = f"stands beside {columns.headers[others[0]]!r}, and either could be the size of a position"
            raise columns.ambiguity(rivals[0], f"{problem}; or ignore that one", "denomination", IGNORE)
        return
    with np.errstate(divide="ignore", invalid="ignore"):
        # One that is the market value again is an exposure.
        log_errors = {column: median(np.abs(np.log(np.abs(value / by_column[column])))) for column in rivals}
    columns.by_meaning["face"].sort(
        key=lambda column: np.nan_to_num(log_errors.get(column) or 1.0, nan=np.inf) + 99 * (column not in rivals)
    )


def _scaled(columns: Columns, by_column: dict[int, np.ndarray]) -> dict[int, np.ndarray]:
    """The amounts in units. A count of contracts takes no unit from a title."""
    counts = columns.having("contracts")
    scales = {column: 1.0 if column in counts else scale_of(columns, column) for column in by_column}
    for column in [column for column, scale in scales.items() if scale is None]:
        scales[column] = _scale_by_value(columns, column, by_column, scales)
    for column, scale in scales.items():
        if scale != 1:
            columns.journal.note(f"The amounts in {columns.headers[column]!r} are multiplied by {scale:,.0f}.")
    return {column: by_column[column] * (scales[column] or 1.0) for column in by_column}


def scale_of(columns: Columns, column: int) -> float | None:
    """A column's multiplier, from its header, a row of units below that, or a title. None for an ambiguous M."""
    table = columns.table
    units_row = [table.sheet.cells.iloc[row, column] for row in range(table.heading_rows, table.rows[0])]
    # A line such as `Net assets (millions), 812` gives the unit of its own figure.
    titles = " ".join(text for row in table.heading[:-1] if not any(map(is_number, row)) for text in row)
    footer = " ".join(table.sheet.cells.iloc[table.footer_row :][:6].to_numpy(object).ravel())
    titles += " " + " ".join(re.findall(r"(?i)\b(?:amounts?|figures|values?)(?: \w+){0,2} (in \w+)", footer))
    in_titles = [titles[max(match.start(1) - 1, 0) : match.end()] for match in _IN_TITLE.finditer(titles.lower())]
    has_mapped_unit = columns.labels[column] != columns.headers[column]
    for text in (columns.labels[column], *units_row, *in_titles):
        text = unicodedata.normalize("NFKC", text)
        if _DEALERS_M.search(text):
            return None
        unit = re.sub(_CURRENCY, " ", re.sub(rf"\bt(?={_CURRENCY})", "k", text.lower()))
        for size, words in _SCALES.items():
            if (size > 1 or has_mapped_unit) and re.search(rf"(?<![a-z\d])(?:{words})(?![a-z\d])", unit):
                return size
    return 1.0


def _scale_by_value(
    columns: Columns, column: int, by_column: dict[int, np.ndarray], scales: dict[int, float | None]
) -> float:
    """Whether M is a thousand or a million, given that a bond's value is near its face."""
    meaning = columns.journal.meanings[column].meaning
    others = columns.having(*(SIZES if meaning in VALUES else VALUES))
    for other in (other for other in others if scales.get(other)):
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = median(np.abs(by_column[other] * (scales[other] or 1.0) / by_column[column]))
        for scale in (1e3, 1e6):
            if scale / 3 < ratio < 3 * scale:
                return scale
    problem = "is in M, which is a thousand to a US dealer and a million to most others"
    raise columns.ambiguity(column, problem, f"{meaning} (thousands)", f"{meaning} (millions)")


def current_faces(columns: Columns, amounts: pd.DataFrame, price: np.ndarray, can_repay: np.ndarray) -> pd.Series:
    """Faces after paydown: the original times the factor, unless a market value shows that it is applied already."""
    value = amounts["market_value"]
    factor = columns.numbers("factor", can_repay, skip_words=True)
    is_percent = columns.in_percent("factor") | (np.nanmax(factor, initial=0) > 5)
    factor = factor / np.where(is_percent, 100, 1)
    is_original = amounts["face"].isna() & amounts["original_face"].notna()
    if (is_original & can_repay & value.isna()).any() and "factor" not in columns:
        raise InputError(f"{columns.source} gives the original face. Add a factor or a current face column.")
    face = amounts["face"].mask(is_original & ("factor" in columns or ~can_repay), amounts["original_face"])
    # Beside an original face, the other is the current one.
    is_current = columns.is_filled("current face") | ((amounts["face"] - amounts["original_face"]).abs() > 0)
    applies = (factor >= 0) & (factor != 1) & ~is_current
    implied = (value / face / np.nan_to_num(price / 100, nan=1.0)).abs()
    applies &= ~(np.abs(implied - 1) < np.abs(implied - factor))
    if (assumed := applies & value.isna() & ~is_original).any():
        columns.journal.assume(
            f"In {columns.source}, the face of {count(assumed.sum(), 'position')} is taken to be the original, and is "
            "multiplied by the factor. If it is what is still owed, head the column 'current face'."
        )
    return face.mask(applies, face * factor)
