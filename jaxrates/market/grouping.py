"""Rows that are alike, so that work on one can serve them all."""

import numpy as np
import pandas as pd

# Chains that spared fewer periods than this would not repay compiling their running sums.
WORTH_CHAINING = 10_000
# A hash table that grows from this size stays in the processor's cache, as one with room for every row does not.
_FIRST_TABLE = 4096


def alike(*columns: np.ndarray) -> np.ndarray:
    """A number for each row, shared by the rows that agree in every column. They count up in order of appearance."""
    group = np.zeros(len(columns[0]), np.int64)
    groups = 1
    for column in columns:
        if _is_constant(column):
            continue
        codes, distinct = pd.factorize(column, use_na_sentinel=False, size_hint=_FIRST_TABLE)
        if len(distinct) > 1:
            if groups > 1:
                codes, distinct = pd.factorize(group * len(distinct) + codes, size_hint=_FIRST_TABLE)
            group = codes
            groups = len(distinct)
    return group


def _is_constant(column: np.ndarray) -> bool:
    """A column of NaT is one too."""
    values = column.view(np.int64) if column.dtype.kind == "M" else column
    return values.dtype != object and bool((values == values[:1]).all())


def examples(group: np.ndarray) -> np.ndarray:
    """A row of each group."""
    rows = np.zeros(group.max(initial=-1) + 1, int)
    rows[group] = np.arange(len(group))
    return rows
