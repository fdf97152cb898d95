"""A sinking fund's instalments, as `2028-04-15@10;2029-04-15@10`: percentages of the issue. The rest matures."""

import numpy as np
import pandas as pd

from jaxrates.holdings.reader.cells import any_numbers, map_distinct, mention
from jaxrates.holdings.reader.columns import Columns
from jaxrates.holdings.reader.option_terms import read_schedule
from jaxrates.io.readers.bond_terms import frequency_in
from jaxrates.market.dates import add_months


def read_sinking(columns: Columns, bonds: pd.DataFrame, instalment: np.ndarray) -> np.ndarray:
    """Each bond's schedule, from a list, or from a first date and an `instalment` as a share of the issue.

    Instalments are yearly unless a frequency is given. The schedule is empty where the file does not give enough.
    """
    is_listed = mention(columns.texts("sink schedule"), "@")
    listed = read_schedule(columns, "sink schedule", is_listed, "sink", (1e-9, 100), "2028-04-15@10")
    totals = map_distinct(pd.Series(listed), lambda text: sum(map(float, _percentages(text))), float)
    columns.refuse(totals > 100.01, "sink schedule", ": {cell} adds up to over 100. Write percentages of the issue.")

    # An amount in money is the whole issue's, so it says nothing of one holding, unless that is the issue.
    is_share = columns.in_percent("sink amount") | ("amount in issue" in columns and "face" not in columns)
    is_share |= any_numbers(columns.texts("face", "current face")) < 0
    is_share |= mention(columns.texts("side"), "^liab")
    is_regular = ~is_listed & is_share & (instalment <= 1) & bonds["date"].notna().to_numpy()
    first = columns.dates("first sink", is_regular)
    times = map_distinct(columns.texts("sink frequency"), lambda text: frequency_in(text or "1"), int)
    maturity = bonds["date"].to_numpy("datetime64[D]")
    for row in np.flatnonzero(~np.isnat(first) & (times > 0)):
        number = np.arange(min(int(1 / instalment[row] + 1e-9), 1200))
        days = add_months(np.repeat(first[row], len(number)), number * (12 // times[row]))
        listed[row] = ";".join(f"{day}@{100 * instalment[row]:.10g}" for day in days[days <= maturity[row]])
    return listed


def _percentages(schedule: str) -> list[str]:
    return [entry.partition("@")[2] for entry in schedule.split(";") if entry]
