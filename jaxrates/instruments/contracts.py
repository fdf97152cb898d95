"""Which contract a row of futures is, and how many."""

import numpy as np
import pandas as pd

from jaxrates.instruments.market import Market
from jaxrates.market.bond_futures import BOND_FUTURES
from jaxrates.market.futures import contract_in

_PER_POINT = {"ZQ": 4167.0, "SR1": 4167.0, "SR3": 2500.0}


def contract_face(root: str) -> float:
    """What one contract is worth at a price of 100."""
    return BOND_FUTURES[root].face if root in BOND_FUTURES else 100 * _PER_POINT[root]


def contracts_of(terms: pd.DataFrame, market: Market) -> pd.Series:
    """By row, its `Contract`; None for one that is not modelled."""
    today = np.datetime64(market.today, "D")
    expiries = terms["date"].to_numpy("datetime64[D]")
    codes = terms["contract"]
    contracts = [contract_in(str(code), today, expiry) for code, expiry in zip(codes, expiries, strict=True)]
    return pd.Series(contracts, terms.index, object)


def contracts_held(terms: pd.DataFrame, face: np.ndarray, price: np.ndarray) -> np.ndarray:
    """Where no number is given, it follows from the notional value. `price` is per 1 of each one's `face`."""
    return terms["face"].fillna((terms["notional"] / (face * price)).round()).fillna(0.0).to_numpy(float)
