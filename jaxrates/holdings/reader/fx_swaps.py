"""An FX swap on one row is two forwards: the near one as it is listed, and the far one that reverses it."""

import numpy as np
import pandas as pd

from jaxrates.display.text import count, some
from jaxrates.holdings.reader.columns import Columns


def with_far_legs(columns: Columns, terms: pd.DataFrame) -> pd.DataFrame:
    """Add a row for each far leg. The index of `terms` is the rows' numbers, and a far leg repeats its near leg's."""
    is_swap = (terms["kind"] == "forward") & columns.is_filled("far date")[terms.index] & terms["face"].notna()
    if not is_swap.any():
        return terms
    near = terms[is_swap]
    rows = np.isin(np.arange(len(columns)), near.index)
    near_rate = columns.numbers("forward rate", rows)
    far_rate = columns.numbers("far rate", rows)
    fault = ": an FX swap needs a near rate and a far rate. Add them, or give each leg a row."
    columns.refuse(rows & ~((near_rate > 0) & (far_rate > 0)), None, fault)

    # The amount that the rates are per unit of is the same on both days.
    change = far_rate[rows] / near_rate[rows]
    ratio = (near["counter_face"] / near["face"]).abs()
    is_inverse = np.abs(np.log(near_rate[rows] * ratio)) < np.abs(np.log(near_rate[rows] / ratio))
    far = near.assign(
        name=near["name"].str.replace(r" \d{4}-\d\d-\d\d$", "", regex=True) + ", far leg",
        date=columns.dates("far date", rows)[rows].astype("datetime64[s]"),
        years=np.nan,
        face=-near["face"] * np.where(is_inverse, change, 1.0),
        counter_face=-near["counter_face"] * np.where(is_inverse, 1.0, change),
    )
    columns.journal.assume(
        f"In {columns.source}, the side of {count(len(near), 'FX swap')} is taken to be the near leg's, and any value "
        f"the far leg's: {some(near['name'])}."
    )
    return pd.concat([terms.assign(market_value=terms["market_value"].mask(is_swap)), far]).sort_index(kind="stable")
