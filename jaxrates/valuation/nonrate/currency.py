"""How exchange rates moved, or are assumed to. A factor is the log of what a currency is worth in the base currency.

`experiments/assumed_fx.py` makes the shipped figures, from the ECB's reference rates.
"""

import json
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from jaxrates import bundled
from jaxrates.curves.steps import Steps
from jaxrates.market.exchange_rates import ExchangeRates
from jaxrates.valuation.alignment import aligned_changes

# Judgement, for a currency with no shipped figures: it moves with the dollar, and strays from it this far in a year.
STRAY_VOLATILITY = 0.10
_FOLLOWED = "USD"
_MOST_REPEATS = 0.6
_LARGEST_PEGGED_MOVE = 0.002


@cache
def _shipped() -> dict[str, Any]:
    return json.loads((bundled.DATA / "assumed_fx.json").read_text(encoding="utf-8"))


def assumed_fx_source() -> str:
    return str(_shipped()["source"])


def fx_dof() -> float:
    """The degrees of freedom of the Student's t that assumed moves are drawn from."""
    return float(_shipped()["dof"])


def unshipped(currencies: Sequence[str]) -> list[str]:
    return [code for code in currencies if code not in _shipped()["loadings"]]


def fx_loadings(currencies: Sequence[str], base: str) -> np.ndarray:
    """[currency, shock]: a square root of the annual covariance of the log exchange rates against `base`."""
    if not currencies:
        return np.zeros((0, 0))
    shipped = _shipped()["loadings"]
    codes = [base, *currencies]
    rows = [shipped.get(code, shipped[_FOLLOWED]) for code in codes]
    in_euros = np.array([np.pad(row, (0, len(shipped) - len(row))) for row in rows])
    in_euros = np.hstack([in_euros, STRAY_VOLATILITY * np.diag(np.isin(codes, unshipped(codes)))])
    return np.linalg.qr((in_euros[1:] - in_euros[0]).T).R.T


def fx_in_episode(currencies: Sequence[str], base: str, episode: str) -> np.ndarray:
    """Each currency's shipped log move against `base`. One with no figure moves as the dollar did."""
    moves = _shipped()["episodes"][episode]
    in_euros = np.array([moves.get(code, moves[_FOLLOWED]) for code in (base, *currencies)])
    return in_euros[1:] - in_euros[0]


def log_worth(fx: ExchangeRates | None, currencies: Sequence[str], base: str) -> pd.DataFrame:
    """The log value of each currency in `base`, by date; empty for rates with no dates."""
    if fx is None or fx.table.index.hasnans:
        return pd.DataFrame(index=pd.DatetimeIndex([]), columns=list(currencies), dtype=float)
    logs = np.log(fx.table.reindex(columns=[base, *currencies]))
    return logs[list(currencies)].rsub(logs[base], axis=0)


def _without_stale_repeats(levels: pd.Series) -> pd.Series:
    """Drop repeated rates if they are most of the series and it is no peg: ledgers carry a monthly rate forward."""
    changes = levels.dropna().diff()
    is_repeat = changes.abs() < 1e-12
    is_carried = is_repeat.mean() > _MOST_REPEATS and changes[~is_repeat].abs().median() > _LARGEST_PEGGED_MOVE
    return levels.dropna()[~is_repeat] if is_carried else levels


def measured_fx(fx: ExchangeRates | None, currencies: Sequence[str], base: str, steps: Steps) -> np.ndarray:
    """[step, currency], NaN where the history does not cover the step."""
    changes = [
        aligned_changes(_without_stale_repeats(levels), steps) for _, levels in log_worth(fx, currencies, base).items()
    ]
    return np.reshape(changes, (len(currencies), len(steps.dates))).T
