"""Call and put schedules, as `Portfolio.positions` holds them: `2028-04-15@105;2029-04-15@102.5`, or `2Y@100`."""

import numpy as np
import pandas as pd

from jaxrates.market.dates import DAYS_PER_YEAR, day_numbers
from jaxrates.market.tenors import spelled_tenor


def exercises_in(schedules: pd.Series, today: int) -> pd.DataFrame:
    """A row for each exercise date: the `bond`'s index in `schedules`, the `years` from today, the `price` per 1."""
    entries = schedules.astype(object).reset_index(drop=True).str.split(";").explode()
    parts = entries[entries != ""].str.extract(r"(?P<when>.*)@(?P<price>.*)")

    def years(when: str) -> float:
        tenor = spelled_tenor(when)
        return (day_numbers(pd.Timestamp(when)) - today) / DAYS_PER_YEAR if tenor is None else tenor

    when = parts["when"].map({text: years(text) for text in parts["when"].unique()}).to_numpy(float)
    return pd.DataFrame(
        {"bond": parts.index.to_numpy(np.int64), "years": when.round(9), "price": parts["price"].to_numpy(float) / 100}
    )
