"""The rates that floaters, caps and floors follow, from the text of their `index`."""

import re

import numpy as np
import pandas as pd

from jaxrates.market.swaps import OvernightIndex

# How each is written. SWESTR and DESTR end in the euro's name.
_INDEX_WORDS: dict[OvernightIndex, str] = {
    "sofr": "sofr",
    "estr": r"(?<!sw)(?<!d)(?<!m)[e€]ste?r",
    "sonia": "sonia",
    "tona": "tona",
    "saron": "saron",
    "corra": "corra",
    "aonia": "aonia",
    "nziona": "nziona|nzonia|nzocr",
    "swestr": "swestr",
    "nowa": "nowa",
    "destr": "destr",
    "zaronia": "zaronia",
}
# The Treasury's notes follow the 13-week bill, but reset so often that they behave like these.
_OVERNIGHT = "|".join([*_INDEX_WORDS.values(), "effr", "fed ?funds", "overnight", "bill", "prime"])
_TERM_TICKERS = {"sofr": "|tsfr"}
# The euro short-term rate is an overnight one.
_TERM = r"(?<!short.)term"
# By name, or by Bloomberg's tickers such as US0003M.
_TERM_RATES = _TERM + r"|tsfr|ibor|bbsw|bkbm|bsby|cdor|(?:us0|eur|bp0|jy0|sf0)0\d\dm"
# US banks set Prime 3 points over the top of the Fed's target range. From December 2008 to October 2025 that top was on
# average 0.19 over the one-month bill, on actual/360 (FRED's DFEDTARU and DGS1MO).
PRIME_OVER_OVERNIGHT = 0.032


def is_prime(index: pd.Series) -> np.ndarray:
    return _mentions(index, "prime")


def is_overnight(index: pd.Series) -> np.ndarray:
    return _mentions(index, _OVERNIGHT) & ~_mentions(index, _TERM)


def is_term_rate(index: pd.Series) -> np.ndarray:
    """Whether it names a rate that is set when its period starts. A blank names none."""
    return _mentions(index, _TERM_RATES)


def follows(index: pd.Series, swap_index: OvernightIndex) -> np.ndarray:
    """Whether it is that overnight rate, or a term rate set from its swaps. A stand-in goes by `overnight`."""
    return _mentions(index, _INDEX_WORDS.get(swap_index, "overnight") + _TERM_TICKERS.get(swap_index, ""))


def _mentions(index: pd.Series, pattern: str) -> np.ndarray:
    codes, distinct = pd.factorize(index, use_na_sentinel=False)
    return np.array([bool(re.search(pattern, str(text), re.IGNORECASE)) for text in distinct], bool)[codes]
