"""Charts of a posterior."""

from typing import TYPE_CHECKING

import pandas as pd

from jaxrates.bayes.tables import is_time_series, title_of
from jaxrates.display import figures

if TYPE_CHECKING:
    from jaxrates.bayes.posterior import Posterior


def plot_posterior(posterior: "Posterior", what: str) -> figures.Figure:
    """`what` is `trace`, a table or a site."""
    if what == "trace":
        return _trace_plot(posterior)
    source = posterior.source
    title = f"{title_of(what)}: median and 90% interval"
    if what in posterior.tables and "median" in posterior.tables[what]:
        table = posterior.tables[what]
        traces = _banded(table) if is_time_series(table) else [figures.error_bars(table)]
        return figures.figure(
            traces, title=title, x=str(table.index.name).capitalize(), y=title_of(what), source=source
        )
    table = posterior.interval(what)
    axes = posterior._axes(what)
    if len(axes) != 2:
        bars = figures.error_bars(table.set_axis(axes[0]) if len(axes) == 1 else table)
        return figures.figure([bars], title=title, x="Parameter", y=title_of(what), source=source)
    rows, columns = axes
    grid = {name: _banded(table[column :: len(columns)].set_axis(rows)) for column, name in enumerate(columns)}
    across = "Maturity" if what == "loadings_bp" else "Row"
    return figures.panels(grid, columns=min(len(grid), 3), title=title, x=across, y=what, source=source)


def _trace_plot(posterior: "Posterior") -> figures.Figure:
    chains = {
        name: value.reshape(*value.shape[:2], -1)[..., element]
        for site, value in posterior.draws.items()
        for element, name in enumerate(posterior.element_names(site))
    }
    worst = posterior.parameters.sort_values("r_hat", ascending=False).index[:4]
    grid = {name: figures.lines(pd.DataFrame(chains[name].T), width=0.6) for name in worst}
    title = "The chains that agree least"
    return figures.panels(grid, columns=1, title=title, x="Draw", y="Value", source=posterior.source)


def _banded(table: pd.DataFrame) -> list[figures.Trace]:
    return [*figures.band(table["low"], table["high"], "90% interval"), *figures.lines(table[["median"]])]
