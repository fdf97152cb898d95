"""Numbers and tables as plain text."""

import math
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from functools import partial

import pandas as pd

Format = str | Callable[[float], str]


def money(amount: float, beside: float = 0.0) -> str:
    """Whole units for large sums, and enough decimals to see small ones. `beside` is the largest in its column."""
    if not math.isfinite(amount):
        return "-"
    size = max(abs(amount), beside)
    decimals = 0 if size >= 1000 or size < 5e-5 else 2 if size >= 1 else 4
    return f"{round(amount, decimals) + 0.0:,.{decimals}f}"


def short_money(amount: float) -> str:
    """For a headline, where twelve digits do not fit: `125.09 bn`."""
    return f"{amount / 1e9:,.2f} bn" if 1e9 <= abs(amount) < math.inf else money(amount)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def some(items: Iterable[object], most: int = 3) -> str:
    """The first few items, and how many more there are."""
    listed = [str(item) for item in items]
    return ", ".join(listed[:most]) + (f" and {len(listed) - most:,} more" if len(listed) > most else "")


def printable(text: str) -> str:
    """Text from a user's file, without the control characters that a terminal would obey."""
    return "".join(" " if char != "\n" and unicodedata.category(char) == "Cc" else char for char in text)


def formatted(frame: pd.DataFrame, formats: Format | Mapping[str, Format]) -> pd.DataFrame:
    """Every cell as text. `formats` is a format spec or a function, for all columns or by name."""

    def cell(value: object, style: Format) -> str:
        if isinstance(value, str):
            return value
        if pd.isna(value):
            return "-"
        text = style(value) if callable(style) else format(value, style)  # type: ignore[arg-type]
        return text.lstrip("-") if not text.strip("-0.") else text

    def column(name: str) -> list[str]:
        style = formats.get(name, "") if isinstance(formats, Mapping) else formats
        if style is money and pd.api.types.is_numeric_dtype(frame[name]):
            style = partial(money, beside=frame[name].abs().max())
        return [cell(value, style) for value in frame[name]]

    return pd.DataFrame({name: column(name) for name in frame.columns}, frame.index)


def table(title: str, frame: pd.DataFrame, formats: Format | Mapping[str, Format] = ".2f") -> str:
    cells = formatted(frame, formats)
    rows = [[frame.index.name or "", *cells.columns], *cells.itertuples(name=None)]
    widths = [max(len(str(row[column])) for row in rows) for column in range(len(rows[0]))]
    lines = [
        "  ".join(f"{text!s:{'>' if column else '<'}{widths[column]}}" for column, text in enumerate(row))
        for row in rows
    ]
    return "\n".join([title, *(f"  {line}".rstrip() for line in lines)])


def facts(rows: Mapping[str, str]) -> str:
    width = max(map(len, rows))
    return "\n".join(f"  {name:<{width}}  {value}" for name, value in rows.items())


def sections(*parts: str | None) -> str:
    return printable("\n\n".join(part for part in parts if part))
