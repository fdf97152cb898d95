"""When principal is repaid or has its rate set again, for the gap table."""

from typing import Any, NamedTuple

import numpy as np


class Repricing(NamedTuple):
    """Principal, by when it is repaid or has its rate set again. The first three have an entry for each amount.

    Attributes:
        row: Its place among the rows held, from zero.
        years: From today; infinite if it never reprices.
        amount: In money, and negative if it is owed. A row's add up to its balance, and a derivative's to zero.
        is_term_assumed: By row: whether its income rests on `income.original_terms` for a term that is not known.
    """

    row: np.ndarray
    years: np.ndarray
    amount: np.ndarray
    is_term_assumed: np.ndarray | bool = False


def all_at_once(balance: Any, years: Any) -> Repricing:
    """Each row's whole balance reprices at one time."""
    amount = np.asarray(balance, float)
    return Repricing(np.arange(len(amount)), np.broadcast_to(np.asarray(years, float), amount.shape), amount)


def as_it_runs_off(balance: Any, years: np.ndarray, left: np.ndarray) -> Repricing:
    """`left` [row, time] is the share still at today's rate just after each of `years`, which are [time] or the same.

    Anything left at the last time reprices then.
    """
    shares = -np.diff(left[:, :-1], axis=1, prepend=1.0, append=0.0)
    amounts = np.nan_to_num(np.asarray(balance, float)).reshape(-1, 1) * shares
    row = np.repeat(np.arange(len(left)), left.shape[1])
    return Repricing(row, np.broadcast_to(years, left.shape).ravel(), amounts.ravel())


def joined(*parts: Repricing) -> Repricing:
    """Parts of the same rows, such as a swap's two legs."""
    row, years, amount = (np.concatenate(field) for field in zip(*(part[:3] for part in parts), strict=True))
    return Repricing(row, years, amount)
