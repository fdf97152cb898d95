"""Sections as one file of HTML that needs no network."""

import base64
import gzip
import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import jinja2

from jaxrates import __version__
from jaxrates.cache.entries import remembered
from jaxrates.display.figures import FONT
from jaxrates.report.elements import Section

if TYPE_CHECKING:
    from jaxrates.report.overview import Overview


def render(
    title: str,
    sources: dict[str, str],
    sections: Sequence[Section],
    overview: "Overview | None" = None,
    folded: Sequence[Section] = (),
) -> str:
    """The `overview` is the first screen, and the `folded` sections come last. Only a page with a chart gets Plotly."""
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    templates.filters["packed"] = lambda rows: _packed(json.dumps(rows, default=str))
    kinds = {element.kind for section in (*sections, *folded) for element in section.elements}
    return templates.get_template("page.html").render(
        title=title,
        sources=sources,
        overview=overview,
        sections=sections,
        folded=folded,
        kinds=kinds,
        plotly=_packed_plotly() if "chart" in kinds else "",
        font=FONT,
        version=__version__,
    )


def _packed(text: str) -> str:
    """For the browser to inflate. Plotly's script comes to two fifths of its size."""
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=6, mtime=0)).decode()


@remembered
def _packed_plotly() -> str:
    from plotly.offline import get_plotlyjs

    return _packed(get_plotlyjs())
