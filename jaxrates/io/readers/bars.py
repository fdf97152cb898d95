"""From bars, however they are stamped, to the times at which their prices were known."""

import numpy as np
import pandas as pd

from jaxrates.display.text import count

# In milliseconds.
_QUARTER_HOUR = 900_000
_DAY = 86_400_000
_BARS = [1000 * seconds for seconds in (3600, 1800, 900, 600, 300, 180, 120, 60, 30, 15, 10, 5, 1)]


def as_known(
    name: str, times: np.ndarray, closes: np.ndarray, opens: np.ndarray | None, intraday: bool, stamps: str | None
) -> tuple[pd.Series, list[str]]:
    """Prices by the time they were known, each bar's close at its end and each day's open at its start; and notes."""
    order = np.flatnonzero((closes > 0) & ~np.isnat(times))
    notes = [f"{name}: {count(zeros, 'price')} of zero left out"] if (zeros := int((closes == 0).sum())) else []
    order = order[np.argsort(times[order], kind="stable")]
    clock = times[order].astype(np.int64)
    if not intraday or len(order) < 2:
        return pd.Series(closes[order], times[order], copy=False), notes
    last = np.append(np.diff(clock) > 0, True)
    if not last.all():
        notes.append(f"{name}: {count(int((~last).sum()), 'repeated time')}, of which the last row counts")
    order = order[last]
    clock = clock[last]
    first_of_day = np.diff(clock // _DAY, prepend=-1) > 0
    gaps = np.diff(clock[:20_000])[~first_of_day[1:20_000]]
    # Skipped bars leave multiples of the bar. A stray stamp or two must not make it look finer.
    bar = next((size for size in _BARS if len(gaps) and np.mean(gaps % size == 0) > 0.98), 0)
    if stamps is None:
        begins = _mode(clock[first_of_day] % _QUARTER_HOUR)
        ends = _mode(clock[np.roll(first_of_day, -1)] % _QUARTER_HOUR)
        at_start = ends == _QUARTER_HOUR - bar or (opens is not None and begins != bar and (begins == 0 or ends != 0))
        stamps = "start" if at_start else "end"
        notes.append(
            f"{name}: {bar / 60_000:g}-minute bars, taken as stamped at their {stamps}" if bar else f"{name}: ticks"
        )
    clock = clock + bar * (stamps == "start")
    values = closes[order]
    if opens is not None:
        places = np.flatnonzero(first_of_day & (opens[order] > 0))
        clock = np.insert(clock, places, clock[places] - bar)
        values = np.insert(values, places, opens[order][places])
    return pd.Series(values, clock.astype("datetime64[ms]"), copy=False), notes


def _mode(values: np.ndarray) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])
