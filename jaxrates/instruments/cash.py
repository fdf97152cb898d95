"""Cash, collateral and money funds: worth their balance whatever the curve."""

import numpy as np
import pandas as pd

from jaxrates.instruments.block import GOVERNMENT
from jaxrates.instruments.flows import build_flows
from jaxrates.instruments.income import HeldRows, RateOutlook
from jaxrates.instruments.kind import Kind, ResolvedRows
from jaxrates.instruments.market import Market
from jaxrates.instruments.repricing import Repricing, all_at_once
from jaxrates.market.terms import cash_balances

_NEVER = np.array([1e6])  # years


def resolve_cash(terms: pd.DataFrame, market: Market) -> list[ResolvedRows]:
    balances = cash_balances(terms)
    shared = np.zeros(len(terms), int)
    block = build_flows(np.zeros(1), np.ones(1), np.ones(1), paid=_NEVER, schedule=shared, face=balances)
    return [ResolvedRows(block, pd.DataFrame({"face": balances}, terms.index))]


def _never_matures(terms: pd.DataFrame, market: Market) -> np.ndarray:
    return np.zeros(len(terms), bool)


def _income(held: HeldRows, outlook: RateOutlook) -> np.ndarray:
    """With no rate stated it earns the one-month rate. A stated rate moves with that one, unless it is zero.

    A positive rate stops at zero, and goes lower only if the market's does.
    """
    stated = held.terms["coupon"].to_numpy(float)[:, None]
    market_rates = outlook.monthly_rates(GOVERNMENT)
    rates = market_rates + np.nan_to_num(stated - outlook.todays_rate(GOVERNMENT))
    rates = np.where(stated > 0, np.maximum(rates, np.minimum(market_rates, 0.0)), rates)
    return held.facts["face"].to_numpy() * np.where(stated == 0, 0.0, rates).mean(axis=1)


def _repricing(held: HeldRows, market: Market) -> Repricing:
    return all_at_once(held.facts["face"], np.where(held.terms["coupon"] == 0, np.inf, 0.0))


CASH = Kind("cash", resolve_cash, matured=_never_matures, income=_income, repricing=_repricing)
