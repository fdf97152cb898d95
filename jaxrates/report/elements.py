"""The few things that a page is made of. The template escapes all their text."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from jaxrates.display import text
from jaxrates.display.figures import Figure

_LONGEST_PLAIN_TABLE = 60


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
    return Element(
        "table", [(frame.index.name or "", *cells.columns), *cells.itertuples(name=None)], title, wide, highlight
    )


def listing(title: str, frame: pd.DataFrame, formats: Mapping[str, text.Format]) -> Element:
    """A table of any length. A long one can be searched and sorted, and draws only its first rows."""
    whole = table(title, frame, formats, wide=True)
    return whole if len(frame) <= _LONGEST_PLAIN_TABLE else replace(whole, kind="listing")


def chart(figure: Figure, *, wide: bool = False) -> Element:
    """The page names its source once, so the charts need not."""
    figure.update_layout(title_subtitle_text="", height=figure.layout.height or 380)
    # With `<` escaped, no text in a figure can close the script that holds it.
    return Element("chart", figure.to_json().replace("<", "\\u003c"), figure.layout.title.text, wide)
