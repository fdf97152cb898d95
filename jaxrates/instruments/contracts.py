"""Which contract a row of futures is, and how many."""

import numpy as np
import pandas as pd

from jaxrates.instruments.market import Market
from jaxrates.market.futures import contract_in


def contracts_of(terms: pd.DataFrame, market: Market) -> pd.Series:
    """By row, its `Contract`; None for one that is not modelled."""
    today, expiries = np.datetime64(market.today, "D"), terms["date"].to_numpy("datetime64[D]")
    found = [contract_in(str(text), today, expiry) for text, expiry in zip(terms["contract"], expiries, strict=True)]
    return pd.Series(found, terms.index, object)


def contracts_held(terms: pd.DataFrame, face: np.ndarray, price: np.ndarray) -> np.ndarray:
    """Files give contracts, or their face; a notional value settles which. `price` is per 1 of each one's `face`."""
    given, notional = terms["face"].to_numpy(float), terms["notional"].to_numpy(float)
    implied = notional / (face * price)
    is_face = np.where(np.abs(implied) > 0.5, np.abs(given) > 1000 * np.abs(implied), np.abs(given) >= face)
    held = np.where(np.isnan(given), np.round(implied), np.where(is_face, given / face, given))
    return np.nan_to_num(np.where(notional < 0, -np.abs(held), held))
