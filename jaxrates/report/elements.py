"""The few things that a page is made of. The template escapes all their text."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from jaxrates.display import text
from jaxrates.display.figures import Figure

_LONGEST_PLAIN_TABLE = 60
_LONGEST_UNWRAPPED_CELL = 24
_TITLE_PIXELS = 45


@dataclass(frozen=True)
class Tile:
    label: str
    value: str
    remark: str


@dataclass(frozen=True)
class Element:
    """`kind` is `lead`, `text`, `note`, `warning`, `tiles`, `list`, `table`, `listing` or `chart`.

    Narrow ones sit two abreast.
    """

    kind: str
    content: object
    title: str = ""
    wide: bool = True
    highlight: str = ""
    prose_columns: Sequence[int] = ()


@dataclass(frozen=True)
class Section:
    title: str
    elements: Sequence[Element] = field(default=())


def table(
    title: str,
    frame: pd.DataFrame,
    formats: text.Format | Mapping[str, text.Format],
    *,
    wide: bool = False,
    highlight: str = "",
) -> Element:
    cells = text.formatted(frame, formats)
    prose = [
        place
        for place, column in enumerate(cells.to_numpy().T, start=1)
        if any(len(str(cell)) > _LONGEST_UNWRAPPED_CELL for cell in column)
    ]
    rows = [(frame.index.name or "", *cells.columns), *cells.itertuples(name=None)]
    return Element("table", rows, title, wide, highlight, prose)


def listing(title: str, frame: pd.DataFrame, formats: Mapping[str, text.Format]) -> Element:
    """A table of any length. A long one can be searched and sorted, and draws only its first rows."""
    whole = table(title, frame, formats, wide=True)
    return whole if len(frame) <= _LONGEST_PLAIN_TABLE else replace(whole, kind="listing")


def chart(figure: Figure, *, wide: bool = False) -> Element:
    """The page names its source once, and sets the title itself, since Plotly's cannot wrap on a narrow screen."""
    layout = figure.layout
    title = html.unescape(layout.title.text or "")
    figure.update_layout(
        title_text="",
        title_subtitle_text="",
        height=layout.height or 380,
        margin_t=max((layout.margin.t or 0) - _TITLE_PIXELS, 15),
    )
    # With `<` escaped, no text in a figure can close the script that holds it.
    return Element("chart", figure.to_json().replace("<", "\\u003c"), title, wide)
