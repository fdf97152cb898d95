"""From a sheet of holdings or cash flows to a portfolio."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxrates import bundled
from jaxrates.display.progress import progress
from jaxrates.display.text import count, some
from jaxrates.errors import DataWarning, InputError, carries_warnings, warn
from jaxrates.holdings.amounts import current_faces, read_amounts
from jaxrates.holdings.as_of import read_as_of
from jaxrates.holdings.columns import CLASS_NAMES, Columns, not_a_portfolio
from jaxrates.holdings.currencies import in_one_currency
from jaxrates.holdings.named_terms import misnamed_swaps, with_named_terms
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.holdings.rows import find_positions, section_headings
from jaxrates.holdings.sides import Sides, read_sides, with_signs
from jaxrates.holdings.terms import read_names, read_terms
from jaxrates.instruments.kind import derivatives, kinds_using
from jaxrates.io.readers.bond_terms import read_maturities
from jaxrates.io.readers.returns import returns_beside
from jaxrates.io.tables.options import DateOrder, DecimalMark, ReadOptions
from jaxrates.io.tables.sheets import Sheet, only_outcome, read_sheets
from jaxrates.market.dates import iso
from jaxrates.market.terms import DEFAULT_TERMS, complete_terms

_IN_PLACE_OF_PRICES = ("yield", "ytm", "yield to maturity", "yield to worst", "spread", "spread bp", "z spread", "oas")


@progress("Reading the portfolio")
@carries_warnings
def read_portfolio(
    source: Any,
    *,
    sheet: str | None = None,
    date_order: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    currency: str | None = None,
) -> Portfolio:
    """Read holdings: a fund's or broker's download, bonds (`maturity,coupon,face`) or cash flows (`date,amount`).

    A maturity is a date or a tenor such as `20Y`. Coupons are percent a year, paid twice a year unless there is
    a `frequency` column. A short position has a negative face. A `price` is clean per 100, and a `market value`
    includes accrued interest.

    Args:
        source: A path, an open file, a pandas table, or an example: `ladder`, `insurer`, `barbell` or `bank`.
        sheet: The sheet of a workbook, if several hold such a table.
        date_order: For dates such as 01/02/2024 that could be read either way.
        decimal: The decimal mark, for numbers such as 1,234 that could be read either way.
        encoding: Such as `cp1251`, if the guess is wrong.
        currency: Keep only the positions in this one, such as `USD`.

    Returns:
        The positions in the file's order, each with its kind, and the date of the holdings if the file gives one.
        A workbook's sheet of NAVs becomes its `returns`.

    Examples:
        >>> import io
        >>> import jaxrates as jr
        >>> book = jr.read_portfolio(io.StringIO("name,maturity,coupon,face\\nUST,2034-08-15,3.875,1000000"))
        >>> book.positions.loc[0, ["coupon", "face"]].tolist()
        [0.03875, 1000000.0]
    """
    options = ReadOptions(sheet=sheet, date_order=date_order, decimal=decimal, encoding=encoding)
    examples = bundled.example_portfolios()
    if isinstance(source, str) and re.fullmatch(r"\w+", source) and not os.path.isfile(source):  # noqa: PTH113
        if source not in examples:
            raise InputError(f"There is no file {Path(source)}, and the example portfolios are {', '.join(examples)}.")
        return replace(
            read_portfolio(examples[source], currency=currency),
            source=f"the example portfolio '{source}' (made-up positions)",
        )
    sheets = read_sheets(source, options)
    portfolio = only_outcome(sheets, lambda found: _read_sheet(found, options, currency))
    options.refuse_unused()
    warn(DataWarning, *portfolio.warnings)
    if sheet is not None and isinstance(source, str | os.PathLike) and source != "-":
        sheets = read_sheets(source, ReadOptions(encoding=encoding))
    return replace(portfolio, returns=returns_beside(sheets, options)) if len(sheets) > 1 else portfolio


def _read_sheet(sheet: Sheet, options: ReadOptions, currency: str | None) -> Portfolio:
    columns, as_of = read_as_of(find_positions(sheet, options))
    table = columns.table
    amounts, used, details = read_amounts(columns)
    names, descriptions = read_names(columns)
    sides = read_sides(columns)
    used |= set(sides.columns)
    if columns.are_cash_flows:
        amounts = with_signs(columns, amounts, sides, np.full(len(amounts), "bond"))
        dates, years = read_maturities(table, table.key)
        flows = {"date": dates.astype("datetime64[s]"), "years": years, "coupon": 0.0, "frequency": 2}
        positions = complete_terms(pd.DataFrame({"name": names, **flows, "face": amounts["face"]}))
        used |= {column for field, column in columns.found.items() if field in ("when", "name", "currency", "as of")}
    else:
        terms = _holdings(columns, amounts, sides, descriptions, as_of)
        positions = with_named_terms(terms.assign(name=names, structure="", agency=""))
        used |= {*columns.headed(CLASS_NAMES), *(column for field, column in columns.found.items() if field != "when")}
    doubts = [*table.sheet.doubts, *_small_coupons(columns, positions), *_accrued_apart(columns)]
    unused_yields = _yields_unused(columns, positions)  # while there is still a position for each row
    positions, currency, about_currency = in_one_currency(columns, positions, currency)

    is_priced = positions[["price", "market_value"]].notna().any(axis=None)
    doubts += [] if is_priced else unused_yields
    doubts += misnamed_swaps(positions)
    kinds = ", ".join(f"{number:,} {kind}" for kind, number in positions["kind"].value_counts().items())
    ignored = [table.label(column) for column in range(table.width) if column not in used and table.heading[-1, column]]
    details = [
        f"{count(len(positions), 'cash flow')} read"
        if columns.are_cash_flows
        else f"{count(len(positions), 'position')} read ({kinds})",
        f"{count(table.skipped, 'row')} of notes skipped",
        *([f"as of {iso(as_of)}"] if as_of else ["no date found for its prices"] if is_priced else []),
        *([sheet.dialect] if sheet.dialect else []),
        *details,
        *([f"columns left out: {some(ignored, 6)}"] if ignored else []),
    ]
    return Portfolio(
        positions=positions[["name", "date", "years", "coupon", "frequency", "face", *DEFAULT_TERMS]],
        source=sheet.file,
        notes=(f"{sheet.name}: {'; '.join(details)}",),
        warnings=(*doubts, *about_currency),
        date=as_of,
        currency=currency,
    )


def _holdings(
    columns: Columns, amounts: pd.DataFrame, sides: Sides, descriptions: pd.Series, as_of: pd.Timestamp | None
) -> pd.DataFrame:
    price, dirty, headings = columns.numbers("price"), columns.numbers("dirty price"), section_headings(columns)
    priced = amounts["market_value"].notna().to_numpy() | ~np.isnan(price) | ~np.isnan(dirty)
    terms = read_terms(columns, descriptions, headings, priced, as_of)
    says_nothing = (terms["kind"] == "other").all() and terms["duration"].isna().all()
    if says_nothing and not {"maturity", "coupon"} <= columns.found.keys():
        raise not_a_portfolio(columns.table.sheet)
    by_side = terms["kind"].isin(kinds_using("option")) & (terms["option"] == "") & (sides.fixed != 0)
    terms["option"] = terms["option"].mask(by_side, np.where(sides.fixed < 0, "payer", "receiver"))
    amounts = with_signs(columns, amounts, sides, terms["kind"].to_numpy())
    face, value = current_faces(columns, amounts, price, ~terms["kind"].isin(derivatives())), amounts["market_value"]
    ratio = terms["index_ratio"].mask(terms["index_ratio"] == 1, 1 + (amounts["uplift"] / face).fillna(0.0))
    value = value.fillna(face * ratio * dirty / 100)
    # A short position may be marked on its face, on its value, or on both. A derivative's two signs are its own.
    is_short = ((face < 0) | (value < 0)) & ~terms["kind"].isin(derivatives())
    # A fund may show that it pays fixed, or has sold futures, by a negative duration alone.
    face = face.mask(terms["kind"].isin(["swap", "future"]) & (terms["duration"] < 0), -face.abs())
    return terms.assign(
        face=face.mask(is_short, -face.abs()),
        market_value=value.mask(is_short, -value.abs()),
        price=price,
        notional=amounts["notional"],
        index_ratio=ratio,
        yield_to_maturity=columns.numbers("yield to maturity", skip_words=True) / 100,
        yield_to_worst=columns.numbers("yield to worst", skip_words=True) / 100,
        issuer=columns.texts("issuer"),
        sector=columns.texts("sector") if "sector" in columns.found else headings,
    )


def _small_coupons(columns: Columns, positions: pd.DataFrame) -> list[str]:
    """Derivatives often come from another system than the bonds, with other units."""
    if "coupon" not in columns.found:
        return []
    is_bare = (columns.texts("coupon") != "") & ~columns.texts("coupon").str.contains("%")
    groups = {
        "coupon": ~positions["kind"].isin(derivatives()),
        "derivative's fixed rate": positions["kind"].isin(derivatives()),
    }
    return [
        f"Every {what} in {columns.table.sheet.name} is under 0.2%. Coupons are read as percent: write 4.5, not 0.045."
        for what, rows in groups.items()
        if 0 < positions["coupon"][rows].abs().max() < 0.002 and is_bare[rows].any()
    ][:1]


def _yields_unused(columns: Columns, positions: pd.DataFrame) -> list[str]:
    if columns.are_cash_flows:
        return []
    return [
        f"{columns.table.sheet.name} has no prices, and its {columns.table.label(column)} does not stand in for them. "
        "Its bonds are valued on the curve with no spread, unless you add a price or a market value."
        for column in columns.headed(_IN_PLACE_OF_PRICES)
        if (columns.table.texts(column)[positions["kind"] == "bond"] != "").any()
    ][:1]


def _accrued_apart(columns: Columns) -> list[str]:
    """With prices too, the valuation can tell for itself."""
    if {"accrued", "market value"} <= columns.found.keys() and "price" not in columns.found:
        return [
            f"{columns.table.sheet.name} lists accrued interest apart. Its market values are taken to include it; if "
            "they do not, add it to them, or the spreads are overstated."
        ]
    return []
