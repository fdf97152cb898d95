"""Which way round an exchange rate is."""

import numpy as np
import pandas as pd

# The market quotes the earlier of two first, and any of these before any other. None has ever been worth less than
# a third of a currency that it is quoted before.
_MAJORS = ("EUR", "GBP", "AUD", "NZD", "USD", "CAD", "CHF")
_FAR_FROM_PAR = np.log(3.0)


def _ranks(codes: pd.Series) -> pd.Series:
    return codes.map({code: rank for rank, code in enumerate(_MAJORS)}).astype(float).fillna(len(_MAJORS))


def is_quoted_first(first: pd.Series, second: pd.Series) -> pd.Series:
    """Whether the market quotes the pair in this order; true too where no convention is known."""
    return _ranks(first) <= _ranks(second)


def second_per_first(
    first: pd.Series, second: pd.Series, rates: pd.Series, as_written: pd.Series | bool
) -> tuple[pd.Series, pd.Series]:
    """The rates as `second` per `first`, and whether their size settles which way round they were.

    If it does not, they are taken `as_written`, or else as the market quotes the pair.
    """
    in_order = is_quoted_first(first, second)
    is_clear = (np.abs(np.log(rates)) > _FAR_FROM_PAR) & (_ranks(first) != _ranks(second))
    is_direct = ((rates > 1) == in_order).where(is_clear, in_order | as_written)
    return rates.where(is_direct, 1 / rates), is_clear
