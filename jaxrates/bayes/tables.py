"""The tables of intervals that a posterior holds."""

import re

import numpy as np
import pandas as pd


def credible_interval(draws: np.ndarray, index: pd.Index, level: float = 0.9) -> pd.DataFrame:
    """The median and the equal-tailed interval of draws along the first axis."""
    low, median, high = np.quantile(draws.reshape(len(draws), -1), [(1 - level) / 2, 0.5, (1 + level) / 2], axis=0)
    return pd.DataFrame({"median": median, "low": low, "high": high}, index)


def is_time_series(table: pd.DataFrame) -> bool:
    return table.index.name in ("date", "period")


def title_of(name: str) -> str:
    """`noise_bp` becomes `Noise (bp)`."""
    return re.sub(r" (bp|pct)$", r" (\1)", name.replace("_", " ")).replace("pct", "%").capitalize()
