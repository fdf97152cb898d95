"""The target range in force on each date."""

import os
import re
from typing import Any

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.io.readers.fixings import read_fixings
from jaxrates.keywords import keyword
from jaxrates.market.dates import day_numbers
from jaxrates.market.futures import Fixings, target_width
from jaxrates.policy.estimate import RATE_STEP

_RANGE = re.compile(r"\s*(\d+(?:[.,]\d+)?)\s*%?\s*(?:(?:-|\N{EN DASH}|to)\s*(\d+(?:[.,]\d+)?)\s*%?\s*)?")


def stated_targets(target: Any, fixings: Fixings | None, days: np.ndarray, decision_days: np.ndarray) -> np.ndarray:
    """The low end in decimals, where the user or a file gives it. A range given outright is the last date's."""
    regime = np.searchsorted(decision_days, days)
    low = np.full(len(days), np.nan)
    typed = _typed_range(target, float(target_width(days[-1])))
    target_file = None
    if target is not None and typed is None:
        target_file = target if isinstance(target, Fixings) else read_fixings(target)
        if target_file.table[["low", "high"]].isna().all(axis=None):
            raise InputError(
                f"{target_file.source} holds no target range. Use FRED's DFEDTARL, or columns date, low and high."
            )
    for table in (source.table for source in (fixings, target_file) if source is not None):
        known = table["low"].fillna(table["high"] - target_width(day_numbers(table.index))).dropna()
        # FRED dates some changes on the decision day itself, when the old range was still in force.
        known = known[~np.isin(day_numbers(known.index), decision_days)]
        by_regime = known.groupby(np.searchsorted(decision_days, day_numbers(known.index))).last()
        stated = by_regime.reindex(regime).to_numpy()
        low = np.where(np.isnan(stated), low, stated)
    return low if typed is None else np.where(regime == regime[-1], typed, low)


def inferred_targets(start: np.ndarray, days: np.ndarray, decision_days: np.ndarray) -> np.ndarray:
    """The target around the median overnight rate since the last decision, which ignores a day's squeeze."""
    regime = np.searchsorted(decision_days, days)
    median = pd.Series(start).groupby(regime).expanding().median().to_numpy()
    steps = np.where(target_width(days) > 0, np.ceil(median / RATE_STEP - 1e-6) - 1, np.round(median / RATE_STEP))
    return np.maximum(steps, 0) * RATE_STEP


def _typed_range(target: Any, width: float) -> float | None:
    if isinstance(target, tuple) and len(target) == 2 and all(isinstance(end, int | float) for end in target):
        low, high = target
    elif isinstance(target, str) and not os.path.exists(target) and not re.search(r"[A-Za-z]{3}", target):  # noqa: PTH110
        match = _RANGE.fullmatch(target)
        if match is None:
            raise InputError(
                f"{keyword('target')} must be a range in percent, like 3.50-3.75, or a file; got {target!r}."
            )
        low, high = (float(end.replace(",", ".")) / 100 for end in match.groups(match[1]))
        if high - low > 0.1:  # FedWatch writes 350-375
            low /= 100
            high /= 100
    else:
        return None
    if abs(high - low - width) > 1e-9:
        rule = (
            "A target range is 25 bp wide, like 3.50-3.75"
            if width
            else "Until December 2008 the target was one rate, like 5.25"
        )
        raise InputError(f"{rule}; got {100 * low:g}% to {100 * high:g}%. Correct {keyword('target')}.")
    return low
