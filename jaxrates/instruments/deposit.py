"""Deposits without maturity. The balance runs off steadily, and its rate takes a set share of the market's moves."""

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.instruments.block import GOVERNMENT
from jaxrates.instruments.deposit_floor import build_floors
from jaxrates.instruments.flows import build_flows
from jaxrates.instruments.income import HeldRows, RateOutlook
from jaxrates.instruments.kind import Kind, ResolvedRows, first_problems
from jaxrates.instruments.market import Market
from jaxrates.instruments.repricing import Repricing, all_at_once, as_it_runs_off, joined
from jaxrates.market.coupons import years_to_maturity

_LONGEST_YEARS = 30
_MONTH_ENDS = np.arange(12 * _LONGEST_YEARS + 1) / 12


def _problems(terms: pd.DataFrame, market: Market) -> pd.Series:
    return first_problems({"where a deposit has no beta or runoff": terms["beta"].isna() | terms["runoff"].isna()})


def resolve_deposits(terms: pd.DataFrame, market: Market) -> list[ResolvedRows]:
    """Interest is paid monthly, at the coupon plus beta times the one-month rate's rise from today's, or at the floor.

    The payments without the floor are linear, and the floors are a block of their own.
    """
    balances = terms["face"].fillna(terms["market_value"]).to_numpy(float)
    rows = np.arange(len(terms))
    coupon, beta, floor = _rate_terms(terms)
    left = _left(terms, market)
    opening = left[:, :-1]
    closing = left[:, 1:]
    at_zero = coupon - beta * RateOutlook(market).todays_rate(GOVERNMENT)
    # Floating interest is 1 invested at the month's start, less 1 at its end.
    at_end = opening * (at_zero / 12 - beta)[:, None] + opening - closing
    starts = np.tile(_MONTH_ENDS[:-1], len(terms))
    ends = np.tile(_MONTH_ENDS[1:], len(terms))
    block = build_flows(
        np.concatenate([starts, ends]),
        np.tile(np.repeat(2 * rows + 1, opening.shape[1]), 2),
        np.concatenate([(beta[:, None] * opening).ravel(), at_end.ravel()]),
        paid=np.tile(ends, 2),
        schedule=rows,
        face=balances,
    )
    facts = pd.DataFrame({"face": balances, "average_life": opening.sum(axis=1) / 12}, terms.index)
    held = terms["name"][balances > 0]
    doubt = f"These deposits are valued as assets: {some(held)}. If they are owed to customers, make them negative."
    unpaid = terms["name"][terms["coupon"].isna() & (beta != 0)]
    at_no_rate = f"With no rate given, these deposits are assumed to pay nothing today: {some(unpaid)}."
    unfloored = ResolvedRows(block, facts, (at_no_rate,) if len(unpaid) else (), (doubt,) if len(held) else ())
    binds = (beta != 0) | (floor > coupon)
    if not binds.any():
        return [unfloored]
    floors = build_floors(opening[binds], (floor - at_zero)[binds], beta[binds], balances[binds], market.volatility)
    unstated = terms["name"][binds & terms["floor"].isna()]
    assumed = (
        f"Deposit rates are assumed not to fall below zero, or any further if they are negative: {some(unstated)}. "
        "A floor column overrules this."
    )
    return [unfloored, ResolvedRows(floors, facts[binds], (assumed,) if len(unstated) else ())]


def _rate_terms(terms: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The coupon, beta and floor. The default floor is zero, but it does not lift a rate that is negative today."""
    coupon = terms["coupon"].fillna(0.0)
    floor = terms["floor"].fillna(coupon.clip(upper=0.0))
    return coupon.to_numpy(float), terms["beta"].to_numpy(float), floor.to_numpy(float)


def _left(terms: pd.DataFrame, market: Market) -> np.ndarray:
    """[row, time]: the share of the balance that is left at each of `_MONTH_ENDS`."""
    life = np.fmin(years_to_maturity(terms, market.today), _LONGEST_YEARS)
    is_open = (life[:, None] - 1e-9 > _MONTH_ENDS) | (_MONTH_ENDS == 0)
    return (1 - terms["runoff"].to_numpy(float)[:, None]) ** _MONTH_ENDS * is_open


def _income(held: HeldRows, outlook: RateOutlook) -> np.ndarray:
    """What runs off is replaced by a like deposit, so the balance stays."""
    coupon, beta, floor = (term[:, None] for term in _rate_terms(held.terms))
    rise = outlook.monthly_rates(GOVERNMENT) - outlook.todays_rate(GOVERNMENT)
    return held.facts["face"].to_numpy() * np.maximum(coupon + beta * rise, floor).mean(axis=1)


def _repricing(held: HeldRows, market: Market) -> Repricing:
    """The share `beta` follows the market at once. The rest keeps its rate until it runs off."""
    face = held.facts["face"]
    beta = held.terms["beta"]
    core = as_it_runs_off(face * (1 - beta), _MONTH_ENDS, _left(held.terms, market))
    return joined(all_at_once(face * beta, 0.0), core)


DEPOSIT = Kind(
    "deposit",
    resolve_deposits,
    terms=("coupon", "beta", "runoff", "floor"),
    market_data=("volatility",),
    problems=_problems,
    income=_income,
    repricing=_repricing,
)
