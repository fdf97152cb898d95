"""Numbers and tables as plain text, with an HTML form for notebooks."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import partial
from html import escape

import pandas as pd

Format = str | Callable[[float], str]
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def money(amount: float, beside: float = 0.0) -> str:
    """Whole units for large sums, and enough decimals to see small ones. `beside` is the largest in its column."""
    if not math.isfinite(amount):
        return "-"
    size = max(abs(amount), beside)
    decimals = 0 if size >= 1000 or size < 5e-5 else 2 if size >= 1 else 4
    return f"{round(amount, decimals) + 0.0:,.{decimals}f}"


def money_in(frame: pd.DataFrame) -> Callable[[float], str]:
    """For a table whose columns are all in one unit, and so take the same decimals."""
    return partial(money, beside=frame.select_dtypes("number").abs().max(axis=None))


def short_money(amount: float) -> str:
    """For a headline, where eight digits do not fit: `125.09 bn`, `31.52 m`."""
    if not 1e7 <= abs(amount) < math.inf:
        return money(amount)
    return f"{amount / 1e9:,.2f} bn" if abs(amount) >= 1e9 else f"{amount / 1e6:.2f} m"


def count(number: float, noun: str) -> str:
    return f"{number:,.12g} {noun}{'' if number == 1 else 's'}"


def ordinal(number: int) -> str:
    """`1st`, `12th`, `22nd`."""
    endings = {} if number % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}
    return f"{number}{endings.get(number % 10, 'th')}"


def some(items: Iterable[object], most: int = 3) -> str:
    """The first few items, and how many more there are."""
    listed = [str(item) for item in items]
    return ", ".join(listed[:most]) + (f" and {len(listed) - most:,} more" if len(listed) > most else "")


def printable(text: str) -> str:
    """Text from a user's file, without the control characters that a terminal would obey."""
    return _CONTROL.sub(" ", text)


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


class Text(str):
    """Plain text that a notebook shows as HTML."""

    html = ""

    def _repr_html_(self) -> str:
        return self.html


def _with_html(plain: str, markup: str) -> Text:
    both = Text(printable(plain))
    both.html = printable(markup)
    return both


def paragraph(words: str) -> str:
    return f'<p style="white-space: pre-line">{escape(words)}</p>'


def _html_table(title: str, heading: Sequence[object], rows: Iterable[Sequence[object]], align: str) -> str:
    def line(cells: Sequence[object], tag: str) -> str:
        first, *rest = (escape(str(cell)) for cell in cells)
        others = "".join(f'<{tag} style="text-align: {align}">{cell}</{tag}>' for cell in rest)
        return f'<tr><th style="text-align: left">{first}</th>{others}</tr>'

    head = f"<thead>{line(heading, 'th')}</thead>" if heading else ""
    return f"{paragraph(title)}<table>{head}<tbody>{''.join(line(row, 'td') for row in rows)}</tbody></table>"


def table(
    title: str, frame: pd.DataFrame, formats: Format | Mapping[str, Format] = ".2f", prose: Collection[str] = ()
) -> Text:
    """The columns of `prose` are aligned on the left."""
    cells = formatted(frame, formats)
    heading = [frame.index.name or "", *cells.columns]
    body = list(cells.itertuples(name=None))
    widths = [max(len(str(row[column])) for row in (heading, *body)) for column in range(len(heading))]
    lines = [
        "  ".join(
            f"{text!s:{'>' if column and heading[column] not in prose else '<'}{widths[column]}}"
            for column, text in enumerate(row)
        )
        for row in (heading, *body)
    ]
    plain = "\n".join([title, *(f"  {line}".rstrip() for line in lines)])
    return _with_html(plain, _html_table(title, heading, body, "left" if prose else "right"))


def facts(title: str, rows: Mapping[str, str]) -> Text:
    width = max(map(len, rows))
    plain = "\n".join([title, *(f"  {name:<{width}}  {value}" for name, value in rows.items())])
    return _with_html(plain, _html_table(title, (), rows.items(), "left"))


def sections(*parts: str | None) -> Text:
    shown = [part for part in parts if part]
    return _with_html("\n\n".join(shown), "".join(p.html if isinstance(p, Text) else paragraph(p) for p in shown))
