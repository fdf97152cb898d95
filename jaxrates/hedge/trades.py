"""From the weights of a hedge to orders: within limits, in whole lots, and with what each instrument buys."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxrates.display.text import some
from jaxrates.errors import InputError
from jaxrates.hedge.bonds import HedgeBonds
from jaxrates.hedge.constrained import MISS_WEIGHT
from jaxrates.hedge.estimate import Limits, best_weights
from jaxrates.hedge.model import CHOSEN, METHODS, OPTIMISED, PAIR, ROWS, HedgeOutcome, after_pair, without_pair
from jaxrates.keywords import keyword
from jaxrates.market.futures import root_of
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.tenors import tenor_label
from jaxrates.numerics.kernels import kernel

ByInstrument = float | Mapping[str, float] | None
_LARGEST_STEP = 1e6


def trading_limits(
    table: pd.DataFrame,
    cost: ByInstrument,
    cap: ByInstrument,
    penalty: float | None,
    long_only: bool,
    usual_cap: Any = np.inf,
) -> Limits | None:
    """None if there are none. `cost` and `penalty` are in bp, and `cap` in contracts or face."""
    if cost is None and cap is None and penalty is None and not long_only:
        return None
    most = _by_instrument("cap", cap, table, usual_cap)
    costs, penalties = (
        BASIS_POINT * _by_instrument(option, given, table, 0.0)
        for option, given in (("cost_bp", cost), ("gross_penalty_bp", penalty))
    )
    return Limits(most, np.zeros(len(table)) if long_only else most, costs, penalties)


def check_names(names: pd.Index, cost: ByInstrument, cap: ByInstrument, foreign: Collection[str]) -> None:
    """A limit may also name one of the book's `foreign` currencies, whether or not it is traded."""
    for option, given in (("cap", cap), ("cost_bp", cost)):
        keys = [key for key in given if key.strip().upper() not in foreign] if isinstance(given, Mapping) else []
        if unknown := [key for key in keys if not _is_named(key, names).any()]:
            raise InputError(f"{keyword(option)} names {unknown[0]}, and the hedge trades {some(names, 8)}.")


def _is_named(key: str, names: pd.Index) -> np.ndarray:
    """An instrument is known by its name, its tenor or its root; a foreign swap, by its name or its currency."""
    known_as = {key.strip().upper(), root_of(key)}
    return np.array([bool(known_as & {name.upper(), name.split()[0].upper(), name[:-3]}) for name in names])


def _by_instrument(option: str, given: ByInstrument, table: pd.DataFrame, otherwise: Any) -> np.ndarray:
    found = np.full(len(table), otherwise if given is None or isinstance(given, Mapping) else given, float)
    for key, value in given.items() if isinstance(given, Mapping) else ():
        found[_is_named(key, table.index)] = value
    if not (found >= 0).all():
        raise InputError(f"{keyword(option)} must be zero or more.")
    return found


def variances(covariance: np.ndarray, units: np.ndarray) -> np.ndarray:
    """For each row of `units`, held with the portfolio."""
    held = np.column_stack([np.ones(len(units)), units])
    return np.maximum(((held @ covariance) * held).sum(axis=1), 0.0)


def minimised(today: HedgeOutcome, method: str) -> np.ndarray:
    """The covariance that this method goes by."""
    return today.total_covariance if method == "total-risk" else today.covariance


def in_whole_lots(
    today: HedgeOutcome, bonds: HedgeBonds, limits: Limits | None, dv01: np.ndarray | None = None, fx: float = 1.0
) -> HedgeOutcome:
    """Futures in contracts, and swaps in a round notional of about a hundredth of the portfolio.

    A hedge that minimises a variance rounds each one up or down, whichever leaves less risk beside the others. Given
    the `dv01` of what is hedged and then of each bond, every hedge first seeks to leave under half a lot of that.
    Lots are round in the instruments' currency, one unit of which is worth `fx` in the book's.
    """
    round_notional = min(10 ** np.floor(np.log10(max(today.size / fx, 1e-9) / 100)), _LARGEST_STEP)
    steps = fx * after_pair(bonds.table["kind"].map({"future": 1.0, "swap": round_notional}).fillna(0.0))
    if not steps.any():
        return today
    safe = np.where(steps > 0, steps, 1.0)
    faces, down, up = (
        np.where(steps > 0, safe * rule(np.round(today.faces / safe, 6)), today.faces) + 0.0
        for rule in (np.round, np.floor, np.ceil)
    )
    if limits is not None:
        lowest = after_pair(-limits.most_sold)
        highest = after_pair(limits.most_bought)
        down, up = np.where(down < lowest, up, down), np.where(up > highest, down, up)

    def loss(covariance: np.ndarray, trials: np.ndarray) -> np.ndarray:
        if dv01 is None:
            return variances(covariance, trials)
        beyond = np.abs(dv01[0] + trials @ dv01[1:]) - np.abs(steps * dv01[1:])[steps > 0].min() / 2
        return variances(covariance, trials) + (MISS_WEIGHT * np.maximum(beyond, 0)) ** 2

    for method in OPTIMISED if dv01 is None else METHODS:
        row = ROWS.index(method)
        faces[row] = _best_rounding(partial(loss, minimised(today, method)), faces[row], down[row], up[row])
    return today._replace(faces=faces)


def _best_rounding(
    loss: Callable[[np.ndarray], np.ndarray], nearest: np.ndarray, down: np.ndarray, up: np.ndarray
) -> np.ndarray:
    choice = np.clip(nearest, down, up)
    least = np.inf
    while True:
        trials = np.vstack([choice, np.where(np.eye(len(choice), dtype=bool), down + up - choice, choice)])
        losses = loss(trials)
        better = int(losses.argmin())
        # Two rows that are the same may differ by a rounding error, so each step must beat the one before.
        if not better or not losses[better] < least:
            return choice
        choice = trials[better]
        least = losses[better]


def trade_table(bonds: HedgeBonds, today: HedgeOutcome, method: str, ends: np.ndarray | None = None) -> pd.DataFrame:
    """`ends` are the low and high ends of intervals around `today.faces`."""
    pair = pd.DataFrame({"maturity": today.pair, "coupon": 0.0}, [f"{tenor_label(years)} zero" for years in today.pair])
    table = pd.concat([pair, bonds.table])
    units = np.asarray(today.faces[ROWS.index(method)])
    # What is left of an exact zero by rounding is not a trade.
    units = np.where(np.abs(units * today.sizes) < 1e-9 * np.abs(units * today.sizes).max(), 0.0, units)
    table = table[["maturity"]].assign(
        coupon=table["coupon"] + today.coupons,
        face=units * table["lot"].fillna(1.0),
        value=units * np.where(np.abs(today.prices) > 1e-9 * today.sizes, today.prices, 0.0) + 0.0,
        dv01=-BASIS_POINT * units * today.key_rates.sum(axis=1) + 0.0,
        contracts=np.where(table["lot"].notna(), units, np.nan),
    )
    if ends is not None:
        lots = after_pair(bonds.table["lot"].fillna(1.0), 1.0)
        table["face_low"], table["face_high"] = ends[:, ROWS.index(method)] * lots
    return table.iloc[PAIR if method == "macaulay" else CHOSEN]


@kernel(effort="low")
def _each_choice(covariances: Array, sizes: Array, limits: Limits | None) -> Array:
    return jax.vmap(best_weights, (0, None, None))(covariances, sizes, limits)


def best_of_each(limits: Limits | None, today: HedgeOutcome, covariance: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """[choice, instrument]: the minimum-variance hedge with only those that are `allowed` in each choice."""
    kept = np.column_stack([np.ones(len(allowed)), allowed])
    return (
        np.asarray(_each_choice(covariance * kept[:, :, None] * kept[:, None], today.sizes[CHOSEN], limits)) * allowed
    )


def marginal_risk(
    today: HedgeOutcome,
    covariance: np.ndarray,
    names: pd.Index,
    best_hedges: Callable[[HedgeOutcome, np.ndarray, np.ndarray], np.ndarray],
    has_others: bool,
) -> pd.DataFrame:
    """The instruments, most useful first, with the `risk` that a minimum-variance hedge leaves as each is added.

    `covariance` is the one that is minimised, and `best_hedges` is like `best_of_each`.
    """
    covariance = without_pair(covariance)
    taken = np.zeros(len(names), bool)
    hedges: dict[Any, np.ndarray] = {}
    for _ in names:
        units = best_hedges(today, covariance, taken | np.eye(len(names), dtype=bool))
        best = int(np.where(taken, np.inf, variances(covariance, units)).argmin())
        taken[best] = True
        hedges[best] = units[best]

    def left(covariance: np.ndarray) -> np.ndarray:
        return np.sqrt(variances(without_pair(covariance), np.array(list(hedges.values()))))

    table = pd.DataFrame({"risk": left(today.total_covariance)}, names[list(hedges)].rename("added"))
    table["left_pct"] = 100 * table["risk"] / (np.sqrt(today.total_covariance[0, 0]) or np.nan)
    return table.assign(rate_risk=left(today.covariance)) if has_others else table
