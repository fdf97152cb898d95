"""What the futures expect of the Fed."""

import pandas as pd

from jaxrates.curves.history import Curves
from jaxrates.errors import InputError, quietly
from jaxrates.market.dates import iso
from jaxrates.policy.result import PolicyPath, jump_table, row_of
from jaxrates.policy.study import study_policy
from jaxrates.policy.surprises import latest_surprises
from jaxrates.report.elements import Element, chart, table


def policy_elements(path: PolicyPath, curves: Curves) -> list[Element]:
    """As of the curves' last date if the futures cover it, and otherwise of the futures' own last date."""
    try:
        row = row_of(path, curves.dates[-1])
    except InputError:
        row = row_of(path, None)
    date = path.dates[row]
    odds = path.odds(path.dates[row])
    lead = f"From {path.source}, on {iso(date)}."
    if len(odds):
        lead += (
            f" The likeliest target range after {iso(odds.index[0])} is {odds.iloc[0].idxmax()}%, at "
            f"{odds.iloc[0].max():.0%}."
        )
    elements = [
        Element("text", lead),
        *(Element("warning", message) for message in path.warnings),
        chart(path.plot("path", date)),
        *([chart(path.plot("odds", date))] if len(odds) else []),
        table("Expected jumps, by least squares", jump_table(path, row), ".2f"),
        *_surprise_elements(path, curves, date),
    ]
    try:
        return [*elements, chart(study_policy(path, curves.panel).risk(date).plot())]
    except InputError as problem:
        return [*elements, Element("note", f"Risk by meeting is left out. {problem}", wide=False)]


def _surprise_elements(path: PolicyPath, curves: Curves, date: pd.Timestamp) -> list[Element]:
    with quietly():
        surprises = path.surprises(curves, date)
    if surprises.table.empty:
        return []
    shown = {*path.warnings, *curves.warnings}
    return [
        table("The latest surprises", latest_surprises(surprises), ".1f"),
        *([] if surprises.responses is None else [chart(surprises.plot())]),
        *(Element("note", note) for note in surprises.notes),
        *(Element("warning", message) for message in surprises.warnings if message not in shown),
    ]
