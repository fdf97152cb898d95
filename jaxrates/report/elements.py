"""The few things that a page is made of. The template escapes all their text."""

import html
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from jaxrates.display import text
from jaxrates.display.figures import Figure

_LONGEST_PLAIN_TABLE = 60
_LONGEST_UNWRAPPED_CELL = 24
_TITLE_PIXELS = 45


@dataclass(frozen=True)
class Tile:
    """`beside` is a second figure, such as the percentage. `link` is a section's anchor."""

    label: str
    value: str
    remark: str
    link: str = ""
    beside: str = ""


@dataclass(frozen=True)
class Element:
    """`kind` is `lead`, `text`, `note`, `warning`, `tiles`, `list`, `table`, `listing` or `chart`.

    Narrow ones sit two abreast. A table's `bars` are each row's start and length, in percent of their cell.
    """

    kind: str
    content: object
    title: str = ""
    wide: bool = True
    highlight: str = ""
    prose_columns: Sequence[int] = ()
    bars: Sequence[tuple[float, float]] = ()


@dataclass(frozen=True)
class Section:
    """The first screen links to one by its `anchor`."""

    title: str
    elements: Sequence[Element] = field(default=())
    anchor: str = ""


def table(
    title: str,
    frame: pd.DataFrame,
    formats: text.Format | Mapping[str, text.Format],
    *,
    wide: bool = False,
    highlight: str = "",
    bars: pd.Series | None = None,
) -> Element:
    """`bars` are drawn beside the rows' names, and need no script."""
    cells = text.formatted(frame, formats)
    prose = [
        place
        for place, column in enumerate(cells.to_numpy().T, start=1)
        if any(len(str(cell)) > _LONGEST_UNWRAPPED_CELL for cell in column)
    ]
    rows = [(frame.index.name or "", *cells.columns), *cells.itertuples(name=None)]
    return Element("table", rows, title, wide, highlight, prose, () if bars is None else _bars(bars))


def _bars(amounts: pd.Series) -> list[tuple[float, float]]:
    """From a common zero. A negative length runs to the left."""
    known = amounts.fillna(0.0).to_numpy(float)
    lowest = known.min(initial=0.0)
    scale = 100 / (known.max(initial=0.0) - lowest or 1.0)
    return [(round(scale * (min(one, 0.0) - lowest), 1), round(scale * one, 1)) for one in known.tolist()]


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


def cautions(messages: Iterable[str]) -> list[Element]:
    return [Element("warning", message) for message in messages]


def in_words(name: object) -> str:
    """One of our own names, such as `parallel_up`, as a label."""
    words = str(name).replace("_", " ").replace("dv01", "DV01")
    return words[:1].upper() + words[1:]
