"""Functions of a column of text, evaluated once for each distinct cell."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from jaxrates.errors import quietly
from jaxrates.io.tables.dates import readings
from jaxrates.io.tables.numbers import is_missing, is_number, parse_numbers

STARTS_LIKE_A_NUMBER = "[-+\N{MINUS SIGN}\N{EN DASH}(▲△$€£¥ .]*\\d"
_PLAIN_NUMBER = re.compile(r"-?[0-9]+(?:\.[0-9]+)?")


def map_distinct(texts: pd.Series, function: Callable[[str], Any], dtype: Any = object) -> np.ndarray:
    """`function` of every cell, called once for each distinct text."""
    codes, distinct = pd.factorize(texts.array if texts.dtype != object else texts.to_numpy())
    if (codes < 0).any():  # rare, so missing cells are not looked for beforehand
        codes, distinct = pd.factorize(texts.to_numpy(object), use_na_sentinel=False)
    return np.array([function(text) for text in distinct.tolist()], dtype)[codes]


def as_texts(cells: Any) -> pd.Series:
    return pd.Series(cells, dtype=object)


def filled(texts: pd.Series) -> pd.Series:
    """The texts, with each marker of a missing value made empty."""
    return as_texts(map_distinct(texts, lambda text: "" if not text[:1].isdigit() and is_missing(text[:24]) else text))


def mention(texts: pd.Series, words: str) -> np.ndarray:
    """Whether the pattern is in each text, in any letter case."""
    return map_distinct(texts, re.compile(words, re.IGNORECASE).search, bool)


def are_numbers(texts: pd.Series) -> np.ndarray:
    return map_distinct(texts, lambda text: text and (_PLAIN_NUMBER.fullmatch(text) or is_number(text)), bool)


def any_numbers(texts: pd.Series) -> np.ndarray:
    """Parse leniently, for a column of unknown meaning: NaN, and no error, where a cell is not a number."""
    values = np.full(len(texts), np.nan)
    if (rows := are_numbers(texts)).any():
        with quietly():
            values[rows] = parse_numbers(texts[rows], str, asked=None, usual=".", large=np.ones(rows.sum(), int)).values
    return values


def any_dates(texts: pd.Series) -> np.ndarray:
    """Parse leniently: the latest date that each cell could be, or NaT."""
    return map_distinct(texts, lambda text: str(max(readings(text, True).values(), default="NaT")), "datetime64[D]")


def median(values: Any) -> float:
    """The median of the values that are not NaN; NaN, with no warning, if there are none."""
    return float(pd.Series(values, dtype=float).dropna().median())
