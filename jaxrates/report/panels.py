"""The largest few of many rows, with bars, and the rest as one row so that the columns still add up."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from jaxrates.display.text import Format
from jaxrates.market.tenors import tenor_label
from jaxrates.report.elements import Element, table
from jaxrates.report.measures import rounded_like
from jaxrates.risk.contributors import largest

_IN_A_PANEL = 7
_IN_A_TABLE = 10


def _bars(shown: pd.Series, whole: int) -> pd.Series:
    """The rest get none, which would dwarf the others."""
    return shown if len(shown) == whole else shown.where(np.arange(len(shown)) < len(shown) - 1)


def panel(title: str, amounts: pd.Series, heading: str, style: Format | None = None) -> Element:
    """For the first screen. The default `style` is money."""
    rows = largest(amounts.to_frame(heading), _IN_A_PANEL)
    return table(title, rows, style or rounded_like(rows[heading]), bars=_bars(rows[heading], len(amounts)))


def by_key_rate(amounts: pd.Series) -> pd.Series:
    """For a `panel`: the largest in order of maturity, and then the rest."""
    ranked = amounts[amounts.abs() >= 1e-9 * amounts.abs().max()].sort_values(key=abs, ascending=False)
    shown = _IN_A_PANEL + (len(ranked) == _IN_A_PANEL + 1)
    return pd.concat([ranked.iloc[:shown].sort_index(), ranked.iloc[shown:]]).rename(tenor_label).rename_axis("Tenor")


def ranked_table(title: str, rows: pd.DataFrame, lead: str, formats: Format | Mapping[str, Format]) -> Element:
    """The `lead` column, by which the rows are ranked, comes first and has the bars."""
    shown = largest(rows[[lead, *rows.columns.drop(lead)]], _IN_A_TABLE)
    return table(title, shown, formats, wide=True, bars=_bars(shown[lead], len(rows)))
