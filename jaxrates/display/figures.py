"""Plotly figures in one style. Plotly loads when the first figure is drawn."""

import html
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from plotly.graph_objects import Figure
else:
    Figure = Any

# Okabe and Ito's palette, which survives colour blindness.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#000000")
FONT = "-apple-system, 'Segoe UI', Roboto, Helvetica, Arial, sans-serif"
Trace = dict[str, Any]
_AXIS = {"gridcolor": "#e8ebee", "zerolinecolor": "#aab2ba", "linecolor": "#aab2ba", "automargin": True}


def label(text: object) -> str:
    """Plotly reads tags in its labels, and a user's names must stay text."""
    return html.escape(str(text), quote=False)


def _positions(index: pd.Index) -> Any:
    if isinstance(index, pd.DatetimeIndex):
        return list(index.strftime("%Y-%m-%d"))
    return index.to_numpy() if pd.api.types.is_numeric_dtype(index) else [label(name) for name in index]


def _traces(frame: pd.DataFrame) -> list[tuple[Trace, str]]:
    x = _positions(frame.index)
    return [
        ({"x": x, "y": frame.iloc[:, column].to_numpy(float), "name": label(name)}, COLOURS[column % len(COLOURS)])
        for column, name in enumerate(frame.columns)
    ]


def lines(frame: pd.DataFrame, mode: str = "lines", **style: Any) -> list[Trace]:
    """A line per column."""
    return [
        {**trace, "type": "scatter", "mode": mode, "line": {"color": colour, "width": 1.8, **style}}
        for trace, colour in _traces(frame)
    ]


def points(series: pd.Series, name: str) -> Trace:
    return {**lines(series.to_frame(name), mode="markers")[0], "marker": {"color": "#22292f", "size": 6}}


def bars(frame: pd.DataFrame) -> list[Trace]:
    """A set of bars per column."""
    return [{**trace, "type": "bar", "marker": {"color": colour}} for trace, colour in _traces(frame)]


def error_bars(table: pd.DataFrame) -> Trace:
    """A dot at each row's `median`, with a bar from its `low` to its `high`."""
    above = (table["high"] - table["median"]).to_numpy()
    below = (table["median"] - table["low"]).to_numpy()
    return points(table["median"], "Median") | {"error_y": {"array": above, "arrayminus": below, "color": COLOURS[0]}}


def band(low: pd.Series, high: pd.Series, name: str, opacity: float = 0.18) -> list[Trace]:
    """The shaded area between two series."""
    edge = {"type": "scatter", "mode": "lines", "x": _positions(low.index), "line": {"width": 0}, "name": label(name)}
    return [
        {**edge, "y": low.to_numpy(float), "showlegend": False},
        {**edge, "y": high.to_numpy(float), "fill": "tonexty", "fillcolor": f"rgba(0,114,178,{opacity})"},
    ]


def figure(traces: Sequence[Trace], *, title: str, x: str, y: str, source: str = "", **layout: Any) -> Figure:
    from plotly.graph_objects import Figure

    heading = {"text": label(title), "x": 0, "xref": "paper", "font": {"size": 15}}
    if source:
        heading["subtitle"] = {"text": label(source), "font": {"size": 11, "color": "#66707a"}}
    style = {
        "template": "none",
        "title": heading,
        "font": {"family": FONT, "size": 12, "color": "#22292f"},
        "xaxis": {**_AXIS, "title": {"text": x, "standoff": 8}},
        "yaxis": {**_AXIS, "title": {"text": y, "standoff": 8}, "exponentformat": "none", "separatethousands": True},
        "legend": {"orientation": "h", "x": 0, "y": 0, "yref": "container", "yanchor": "bottom"},
        "margin": {"l": 60, "r": 20, "t": 60, "b": 50},
        "hovermode": "x unified",
    }
    return Figure(list(traces), style).update_layout(layout)


def panels(
    grid: Mapping[str, Sequence[Trace]], *, columns: int, title: str, x: str, y: str, source: str = ""
) -> Figure:
    """Small charts side by side, each under its own heading."""
    from plotly.subplots import make_subplots

    rows = int(np.ceil(len(grid) / columns))
    whole = figure(
        [], title=title, x="", y="", source=source, showlegend=False, height=130 + 190 * rows, margin={"t": 100}
    )
    make_subplots(rows, columns, subplot_titles=[label(name) for name in grid], shared_xaxes=True, figure=whole)
    for place, traces in enumerate(grid.values()):
        whole.add_traces(list(traces), rows=place // columns + 1, cols=place % columns + 1)
    whole.update_annotations(font_size=12).update_xaxes(_AXIS).update_yaxes(_AXIS)
    return whole.update_xaxes(title_text=x, row=rows).update_yaxes(title_text=y, col=1)
