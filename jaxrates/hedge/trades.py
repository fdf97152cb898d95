"""From the weights of a hedge to orders: within limits, and in whole lots."""

from collections.abc import Callable, Collection, Mapping

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.errors import InputError
from jaxrates.hedge.constrained import MISS_WEIGHT
from jaxrates.hedge.estimate import Limits
from jaxrates.hedge.position import Position, with_portfolio
from jaxrates.keywords import keyword
from jaxrates.market.futures import root_of
from jaxrates.market.rates import BASIS_POINT

ByInstrument = float | Mapping[str, float] | None
_LARGEST_LOT = 1e6


def trading_limits(
    table: pd.DataFrame,
    cost: ByInstrument,
    cap: ByInstrument,
    penalty: float | None,
    long_only: bool,
    default_cap: np.ndarray | float = np.inf,
) -> Limits | None:
    """None if there are none. `cost` and `penalty` are in bp, and `cap` in contracts or face."""
    if cost is None and cap is None and penalty is None and not long_only:
        return None
    caps = _by_instrument("cap", cap, table, default_cap)
    return Limits(
        most_bought=caps,
        most_sold=np.zeros(len(table)) if long_only else caps,
        cost=BASIS_POINT * _by_instrument("cost_bp", cost, table, 0.0),
        penalty=BASIS_POINT * _by_instrument("gross_penalty_bp", penalty, table, 0.0),
    )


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


def _by_instrument(option: str, given: ByInstrument, table: pd.DataFrame, default: np.ndarray | float) -> np.ndarray:
    values = np.full(len(table), default if given is None or isinstance(given, Mapping) else given, float)
    if isinstance(given, Mapping):
        for key, value in given.items():
            values[_is_named(key, table.index)] = value
    if not (values >= 0).all():
        raise InputError(f"{keyword(option)} must be zero or more.")
    return values


def hedged_variances(covariance: np.ndarray, units: np.ndarray) -> np.ndarray:
    """For each row of `units`: [1, units] @ covariance @ [1, units]."""
    weights = with_portfolio(units)
    return np.maximum(((weights @ covariance) * weights).sum(axis=1), 0.0)


def lot_sizes(kinds: pd.Series, portfolio_size: float, fx: float) -> np.ndarray:
    """In units: one contract of a future, a round notional of about a hundredth of the portfolio for a swap, and zero
    for a bond. Lots are round in the instruments' currency, one unit of which is worth `fx` in the book's.
    """
    round_notional = min(10 ** np.floor(np.log10(max(portfolio_size / fx, 1e-9) / 100)), _LARGEST_LOT)
    return fx * kinds.map({"future": 1.0, "swap": round_notional}).fillna(0.0).to_numpy(float)


def in_whole_lots(
    units: np.ndarray, lots: np.ndarray, limits: Limits | None, covariance: np.ndarray | None, dv01: np.ndarray | None
) -> np.ndarray:
    """To the nearest lot; or given a `covariance`, each up or down, whichever leaves less risk within the limits.

    Given the `dv01` of the portfolio and then of each instrument, it first seeks to leave under half a lot of that.
    """
    has_lot = lots > 0
    if not has_lot.any():
        return units

    def rounded(direction: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        count = np.round(units / np.where(has_lot, lots, 1.0), 6)
        return np.where(has_lot, lots * direction(count), units) + 0.0

    if covariance is None:
        return rounded(np.round)
    down = rounded(np.floor)
    up = rounded(np.ceil)
    if limits is not None:
        down, up = np.where(down < -limits.most_sold, up, down), np.where(up > limits.most_bought, down, up)

    def loss(trials: np.ndarray) -> np.ndarray:
        if dv01 is None:
            return hedged_variances(covariance, trials)
        excess = np.abs(dv01[0] + trials @ dv01[1:]) - np.abs(lots * dv01[1:])[has_lot].min() / 2
        return hedged_variances(covariance, trials) + (MISS_WEIGHT * np.maximum(excess, 0)) ** 2

    return _best_rounding(loss, rounded(np.round), down, up)


def _best_rounding(
    loss: Callable[[np.ndarray], np.ndarray], nearest: np.ndarray, down: np.ndarray, up: np.ndarray
) -> np.ndarray:
    """Local search: flip whichever one rounding cuts the loss most, until none does."""
    units = np.clip(nearest, down, up)
    least_loss = np.inf
    while True:
        trials = np.vstack([units, np.where(np.eye(len(units), dtype=bool), down + up - units, units)])
        losses = loss(trials)
        best = int(losses.argmin())
        # Two rows that are the same may differ by a rounding error, so each step must beat the one before.
        if not best or not losses[best] < least_loss:
            return units
        units = trials[best]
        least_loss = losses[best]


def trade_table(position: Position, interval: np.ndarray | None = None) -> pd.DataFrame:
    """As `Hedge.trades`. `interval` has the low and the high end for the units."""
    terms = position.terms
    amounts = np.abs(position.units * terms["size"].to_numpy())
    # What is left of an exact zero by rounding is not a trade.
    units = np.where(amounts < 1e-9 * amounts.max(), 0.0, position.units)
    face_per_unit = terms["lot"].fillna(1.0).to_numpy()
    table = terms[["maturity", "coupon"]].assign(
        face=units * face_per_unit,
        value=units * np.where(terms["price"].abs() > 1e-9 * terms["size"], terms["price"], 0.0) + 0.0,
        dv01=units * terms["dv01"].to_numpy() + 0.0,
        contracts=np.where(terms["lot"].notna(), units, np.nan),
    )
    if interval is not None:
        table["face_low"], table["face_high"] = interval * face_per_unit
    return table
