"""Futures, on Treasuries or on an overnight rate."""

import numpy as np
import pandas as pd

from jaxrates.instruments.bond_future import resolve_bond_futures
from jaxrates.instruments.contracts import contracts_of
from jaxrates.instruments.income import HeldRows
from jaxrates.instruments.kind import Kind, ResolvedRows, first_problems
from jaxrates.instruments.market import Market
from jaxrates.instruments.rate_future import resolve_rate_futures
from jaxrates.instruments.repricing import Repricing, all_at_once, joined
from jaxrates.market.bond_futures import BOND_FUTURES
from jaxrates.market.dates import DAYS_PER_YEAR, day_numbers
from jaxrates.market.futures_names import read_name


def resolve_futures(terms: pd.DataFrame, market: Market) -> list[ResolvedRows]:
    on_bonds = np.array([contract.root in BOND_FUTURES for contract in contracts_of(terms, market)])
    sorts = ((resolve_bond_futures, on_bonds), (resolve_rate_futures, ~on_bonds))
    return [resolve(terms[rows], market) for resolve, rows in sorts if rows.any()]


def _problems(terms: pd.DataFrame, market: Market) -> pd.Series:
    is_unknown = contracts_of(terms, market).isna()
    has_root = pd.Series([read_name(str(text)) is not None for text in terms["contract"]], terms.index, bool)
    return first_problems(
        {
            "future not on Treasuries, Fed funds or SOFR": is_unknown & ~has_root,
            "where a Treasury future is not for March, June, September or December": is_unknown,
        }
    )


def _matured(terms: pd.DataFrame, market: Market) -> np.ndarray:
    contracts = contracts_of(terms, market)
    return np.array([one is not None and day_numbers(one.period[1]) <= market.today for one in contracts], bool)


def _repricing(held: HeldRows, market: Market) -> Repricing:
    """A loan from the start of the contract's period, until that ends or the bond that is delivered matures."""
    first_days = day_numbers([contract.period[0] for contract in contracts_of(held.terms, market)])
    start = np.maximum(first_days - market.today, 0) / DAYS_PER_YEAR
    notional = held.facts["face"] * held.facts["lot"]
    return joined(all_at_once(notional, held.facts["life"]), all_at_once(-notional, start))


FUTURE = Kind(
    "future",
    resolve_futures,
    terms=("contract",),
    market_data=("swap_curves", "fixings", "basket"),
    is_derivative=True,
    problems=_problems,
    matured=_matured,
    repricing=_repricing,
)
