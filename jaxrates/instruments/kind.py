"""All that the rest of the library knows of a kind of position. Each file of this package defines its own."""

import importlib
import pkgutil
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxrates import instruments
from jaxrates.instruments.block import Block
from jaxrates.instruments.income import HeldRows, RateOutlook
from jaxrates.instruments.market import Market
from jaxrates.instruments.repricing import Repricing
from jaxrates.market.terms import has_matured

# The terms of any bond that pays coupons, and those of a swap's fixed leg.
BOND_TERMS = ("coupon", "frequency", "day_count", "start", "first_coupon", "ex_dividend")
SWAP_TERMS = ("coupon", "frequency", "day_count", "start", "start_years")


class ResolvedRows(NamedTuple):
    """A block, and what was found out on the way to it.

    Attributes:
        block: Its positions are the rows of `facts`, padded as `by_position` pads.
        facts: Indexed as the terms were. Its columns are any of `face`, `accrued` per unit of face, `spread`,
            `par_rate`, `average_life`, `mortgage_spread` and `problem`; a future's `price` and its `lot` or face per
            contract; and the `life` in years of a swap or of what a future delivers. A row with a problem is worth
            nothing in the block.
        assumed: Warnings of missing input.
        suspicions: Warnings of doubtful input.
        redrawn: Gives a simulated block on each of so many sets of random numbers.
        currency: What it pays in, if not that of the market that it was resolved in.
    """

    block: Block
    facts: pd.DataFrame
    assumed: tuple[str, ...] = ()
    suspicions: tuple[str, ...] = ()
    redrawn: Callable[[Any, int], Sequence[Block]] | None = None
    currency: str | None = None


def no_problems(terms: pd.DataFrame, market: Market) -> pd.Series:
    return pd.Series(dtype=object)


def past_maturity(terms: pd.DataFrame, market: Market) -> np.ndarray:
    return has_matured(terms, market.today)


def no_income(held: HeldRows, outlook: RateOutlook) -> np.ndarray:
    return np.zeros(len(held.terms))


class Kind(NamedTuple):
    """Kinds that share a `resolve` are modelled together, so they share the other functions too.

    Attributes:
        name: As in the `kind` column.
        resolve: From its rows to its blocks, whose values add up. None if it has no model: it is then a proxy, or is
            left out.
        terms: Those that the reader should look for, beyond a maturity, a size and a price.
        market_data: The arguments of `Portfolio.assuming` that it uses. One that uses `fx` is resolved in the home
            market, and any other in that of its rows' currency.
        is_derivative: Whether its value says nothing of its size.
        usual_frequency: Payments a year where a file gives none, if not a bond's.
        problems: For the rows that cannot be modelled, why, in words that follow their count.
        matured: Which rows have nothing left to pay.
        income: By row, over the next twelve months on a constant balance sheet.
        repricing: When its principal reprices, for the gap table. None if it has no place there, as an option has none.
        yields: To maturity and to worst, from the terms, today's day number and the dirty prices.
    """

    name: str
    resolve: Callable[[pd.DataFrame, Market], Sequence[ResolvedRows]] | None = None
    terms: tuple[str, ...] = ()
    market_data: tuple[str, ...] = ()
    is_derivative: bool = False
    usual_frequency: int | None = None
    problems: Callable[[pd.DataFrame, Market], pd.Series] = no_problems
    matured: Callable[[pd.DataFrame, Market], np.ndarray] = past_maturity
    income: Callable[[HeldRows, RateOutlook], np.ndarray] = no_income
    repricing: Callable[[HeldRows, Market], Repricing] | None = None
    yields: Callable[[pd.DataFrame, int, np.ndarray], tuple[np.ndarray, np.ndarray]] | None = None


@cache
def kinds() -> Mapping[str, Kind]:
    """By name: every `Kind` at the top level of a module in this package."""
    modules = pkgutil.walk_packages(instruments.__path__, f"{instruments.__name__}.")
    members = (member for module in modules for member in vars(importlib.import_module(module.name)).values())
    return {member.name: member for member in members if isinstance(member, Kind)}


def kinds_using(need: str) -> list[str]:
    """The names of those that use this term or this market data."""
    return [name for name, kind in kinds().items() if need in kind.terms + kind.market_data]


def derivatives() -> list[str]:
    return [name for name, kind in kinds().items() if kind.is_derivative]


def first_problems(rows_with: dict[str, pd.Series]) -> pd.Series:
    """For each row that has any of these problems, the first."""
    if not any(np.asarray(rows).any() for rows in rows_with.values()):
        return pd.Series(dtype=object)
    table = pd.DataFrame(rows_with)
    return table[table.to_numpy().any(axis=1)].idxmax(axis=1)
