"""Groups of identical rows, so that work on one can serve them all."""

import numpy as np
import pandas as pd

# Chains that spared fewer periods than this would not repay compiling their running sums.
WORTH_CHAINING = 10_000
# A hash table that grows from this size stays in the processor's cache, as one with room for every row does not.
_FIRST_TABLE = 4096
_WIDEST_SPAN = 2**24
_MOST_KEYS = 2**62


def group_ids(*columns: np.ndarray) -> np.ndarray:
    """A number for each row, shared by the rows that agree in every column. They count up in order of appearance."""
    key = np.zeros(len(columns[0]), np.int64)
    keys = 1
    for column in columns:
        codes, count = _codes(column)
        if keys * count > _MOST_KEYS:
            key, keys = _factorized(key)
        if count > 1:
            key = key * count + codes
            keys *= count
    return _factorized(key)[0]


def _codes(column: np.ndarray) -> tuple[np.ndarray | int, int]:
    """Integer codes from zero for the column's values, and a bound on them. It hashes only as a last resort."""
    bits = column.view(f"i{column.itemsize}") if column.dtype.kind in "bifM" and len(column) else None
    if bits is not None and (span := int(bits.max()) - int(bits.min()) + 1) <= _WIDEST_SPAN:
        return (0 if span == 1 else bits.astype(np.int64) - bits.min()), span
    return _factorized(column)


def _factorized(column: np.ndarray) -> tuple[np.ndarray, int]:
    codes, distinct = pd.factorize(column, use_na_sentinel=False, size_hint=_FIRST_TABLE)
    return codes, len(distinct)


def representative_rows(group: np.ndarray) -> np.ndarray:
    """A row of each group."""
    rows = np.zeros(group.max(initial=-1) + 1, int)
    rows[group] = np.arange(len(group))
    return rows
