"""Cash, collateral and money funds: worth their balance whatever the curve, and earning the short rate."""

import numpy as np
import pandas as pd

from jaxrates.instruments.flows import build_flows
from jaxrates.instruments.kind import Market, Modelled
from jaxrates.market.portfolio import cash_balances

_NEVER = np.array([1e6])  # years


def resolve_cash(terms: pd.DataFrame, market: Market) -> Modelled:
    balances, shared = cash_balances(terms), np.zeros(len(terms), int)
    block = build_flows(np.zeros(1), np.ones(1), np.ones(1), paid=_NEVER, schedule=shared, face=balances)
    return Modelled(block, pd.DataFrame({"face": balances}, terms.index))
