"""Deposits without maturity. The balance runs off steadily, and its rate takes a set share of the market's moves."""

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.instruments.block import GOVERNMENT
from jaxrates.instruments.flows import build_flows
from jaxrates.instruments.income import Held, RateOutlook
from jaxrates.instruments.kind import Kind, Modelled, first_problems
from jaxrates.instruments.market import Market
from jaxrates.market.coupons import years_to_maturity
from jaxrates.market.terms import cash_balances

_LONGEST_YEARS = 30


def _problems(terms: pd.DataFrame, market: Market) -> pd.Series:
    return first_problems({"where a deposit has no beta or runoff": terms["beta"].isna() | terms["runoff"].isna()})


def resolve_deposits(terms: pd.DataFrame, market: Market) -> list[Modelled]:
    """Interest is paid monthly, at the coupon plus beta times the one-month rate's rise from today's."""
    balances = terms["face"].fillna(pd.Series(cash_balances(terms), terms.index)).to_numpy()
    rows = np.arange(len(terms))
    beta, runoff, coupon = (terms[name].fillna(0.0).to_numpy(float)[:, None] for name in ("beta", "runoff", "coupon"))
    life = np.fmin(years_to_maturity(terms, market.today), _LONGEST_YEARS)
    years = np.arange(12 * _LONGEST_YEARS + 1) / 12
    left = (1 - runoff) ** years * ((years < life[:, None] - 1e-9) | (years == 0))
    opening, closing = left[:, :-1], left[:, 1:]
    todays_interest = 1 / market.government(years[1:2])[0] - 1
    # Floating interest is 1 invested at the month's start, less 1 at its end.
    at_end = opening * (coupon / 12 - beta * todays_interest - beta) + opening - closing
    starts, ends = np.tile(years[:-1], len(terms)), np.tile(years[1:], len(terms))
    block = build_flows(
        np.concatenate([starts, ends]),
        np.tile(np.repeat(2 * rows + 1, len(years) - 1), 2),
        np.concatenate([(beta * opening).ravel(), at_end.ravel()]),
        paid=np.tile(ends, 2),
        schedule=rows,
        face=balances,
    )
    facts = pd.DataFrame({"face": balances, "average_life": opening.sum(axis=1) / 12}, terms.index)
    held = terms["name"][balances > 0]
    doubt = f"These deposits are valued as assets: {some(held)}. If they are owed to customers, make them negative."
    return [Modelled(block, facts, suspicions=(doubt,) if len(held) else ())]


def _income(held: Held, outlook: RateOutlook) -> np.ndarray:
    """What runs off is replaced, so the balance stays."""
    rise = outlook.monthly_rates(GOVERNMENT).mean() - outlook.todays_rate(GOVERNMENT)
    return (held.facts["face"] * (held.terms["coupon"].fillna(0.0) + held.terms["beta"] * rise)).to_numpy()


DEPOSIT = Kind("deposit", resolve_deposits, ("coupon", "beta", "runoff"), problems=_problems, income=_income)
