"""A finished page, and those that are only charts."""

import html
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from jaxrates.display.figures import Figure
from jaxrates.display.result import Result
from jaxrates.io.output import write_files
from jaxrates.report.elements import Section, cautions, chart
from jaxrates.report.posterior import posterior_sections
from jaxrates.report.render import render

if TYPE_CHECKING:
    from jaxrates.bayes import Posterior


@dataclass(frozen=True, repr=False)
class Report(Result):
    """A finished page. A notebook shows it in a frame.

    Attributes:
        html: The whole of it, with its scripts, so that it needs no network.
        source: Where its data came from.
        warnings: Those of the results on it.
    """

    html: str
    _summary: str
    source: str = ""
    warnings: tuple[str, ...] = ()
    _tables: Mapping[str, pd.DataFrame] = field(default_factory=dict, compare=False)

    def summary(self) -> str:
        """The figures of its first screen, as text."""
        return self._summary

    def __repr__(self) -> str:
        return f"Page of {self._summary.splitlines()[0]}"

    def _repr_html_(self) -> str:
        return f'<iframe srcdoc="{html.escape(self.html)}" style="width: 100%; height: 50em; border: 0"></iframe>'

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page.

        Args:
            path: The file to write. It is replaced whole, or not at all.
        """
        write_files(Path(path).parent, {Path(path).name: self.html})


def build_page(*figures: Figure, title: str, warnings: Sequence[str] = ()) -> Report:
    """Any results' plots on one page that needs no network.

    Args:
        *figures: From `plot()`.
        title: Of the page.
        warnings: To show above the plots.

    Returns:
        The page, to `save` or to show in a notebook.

    Examples:
        >>> import jaxrates as jr
        >>> curves = jr.fit_curves(jr.read_yields(start="2015"))
        >>> jr.build_page(curves.plot(), curves.last.plot(), title="US curves").save("curves.html")
    """
    sources = dict.fromkeys(html.unescape(figure.layout.title.subtitle.text or "") for figure in figures)
    elements = [chart(type(figure)(figure), wide=len(figures) == 1 or bool(figure.layout.height)) for figure in figures]
    source = "; ".join(filter(None, sources))
    page = render(title, {"Data": source}, [Section("Charts", [*cautions(warnings), *elements])])
    return Report(page, title, source, tuple(warnings))


def posterior_page(posterior: "Posterior") -> Report:
    page = render(f"Posterior of the {posterior.name} model", {"Data": posterior.source}, posterior_sections(posterior))
    return Report(page, repr(posterior), posterior.source, posterior.warnings)
