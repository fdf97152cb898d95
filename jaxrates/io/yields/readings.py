"""What is read from a sheet of yields: blocks of decimals with a stated meaning."""

from dataclasses import dataclass, replace

import numpy as np

from jaxrates.display.text import count
from jaxrates.io.tables.merge import DatedValues
from jaxrates.io.tables.table import Table
from jaxrates.io.yields import meaning, publishers
from jaxrates.io.yields.decimals import Meaning
from jaxrates.io.yields.publishers import Layout
from jaxrates.io.yields.tickers import Ticker
from jaxrates.market.swaps import CONVENTIONS, OvernightIndex


@dataclass(frozen=True, kw_only=True)
class Reading:
    """One kind of yield from one sheet: its blocks of decimals, what they mean, and how they were read."""

    blocks: list[DatedValues]
    kind: str
    compounding: str
    name: str
    publisher: str | None
    currency: str | None
    real: bool
    index: OvernightIndex | None
    note: str
    doubts: list[str]
    tickers: tuple[Ticker, ...]
    extrapolation: dict[str, str | float] | None


def as_quoted(table: Table, layout: Layout, has_bonds: bool) -> Table:
    """Where par yields are asked for, the bills among bonds' tickers are read as discount rates, to be converted."""
    if has_bonds and layout.usual_kind == "discount":
        return replace(table, options=replace(table.options, kind=None))
    return table


def make_reading(table: Table, layout: Layout, blocks: list[DatedValues], interpretation: Meaning) -> Reading:
    sheet = table.sheet
    kind, compounding, units, doubts = interpretation
    empty = sum(int(np.isnan(block.values).all(axis=1).sum()) for block in blocks)
    unused = [
        f"{sheet.name} shows its own {name}, {getattr(interpretation, name)}, so --{name} {value} is not used there."
        for name, value in table.options.if_open.items()
        if name != "compounding"
        and value != getattr(interpretation, name)
        and not (layout.publisher or getattr(table.options, name))
    ]
    details = [
        layout.publisher or "publisher not recognised",
        f"{'Svensson parameters' if kind == 'svensson' else f'{kind} yields'} in {units}",
        *([sheet.dialect] if sheet.dialect else []),
        f"{count(len(table.rows) - empty, 'row')} read, {empty + table.skipped:,} skipped"
        + (f" ({empty:,} without a value, {table.skipped:,} of notes)" if empty + table.skipped else ""),
        *(["mids of bid and ask"] if layout.asks else []),
        *layout.remarks,
    ]
    index = meaning.swap_index(table, layout) if kind == "ois" else None
    return Reading(
        blocks=blocks,
        kind=kind,
        compounding=compounding,
        name=sheet.file,
        publisher=layout.publisher,
        currency=(index and CONVENTIONS[index].currency) or meaning.stated_currency(table, layout),
        index=index,
        real=meaning.is_real(table, layout),
        note=f"{sheet.name}: {'; '.join(details)}",
        doubts=[*sheet.doubts, *doubts, *unused],
        tickers=layout.tickers,
        extrapolation=publishers.eiopa_extrapolation(table, layout),
    )
