"""Cash, collateral and money funds: worth their balance whatever the curve, and earning the short rate."""

import numpy as np
import pandas as pd

from jaxrates.instruments.block import GOVERNMENT
from jaxrates.instruments.flows import build_flows
from jaxrates.instruments.income import Held, RateOutlook
from jaxrates.instruments.kind import Kind, Modelled
from jaxrates.instruments.market import Market
from jaxrates.market.terms import cash_balances

_NEVER = np.array([1e6])  # years


def resolve_cash(terms: pd.DataFrame, market: Market) -> list[Modelled]:
    balances, shared = cash_balances(terms), np.zeros(len(terms), int)
    block = build_flows(np.zeros(1), np.ones(1), np.ones(1), paid=_NEVER, schedule=shared, face=balances)
    return [Modelled(block, pd.DataFrame({"face": balances}, terms.index))]


def _never_matures(terms: pd.DataFrame, market: Market) -> np.ndarray:
    return np.zeros(len(terms), bool)


def _income(held: Held, outlook: RateOutlook) -> np.ndarray:
    return held.facts["face"].to_numpy() * outlook.monthly_rates(GOVERNMENT).mean()


CASH = Kind("cash", resolve_cash, matured=_never_matures, income=_income)
