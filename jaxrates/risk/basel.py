"""The Basel Committee's six rate shocks: their shapes, their sizes by currency, and aggregation over currencies."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, ArrayLike, Float

from jaxrates import bundled
from jaxrates.display.text import some
from jaxrates.errors import AssumptionWarning, DataWarning, InputError, warn
from jaxrates.instruments.market import DiscountCurve
from jaxrates.keywords import keyword
from jaxrates.market.rates import BASIS_POINT
from jaxrates.valuation.by_currency import currencies_with_rate_risk
from jaxrates.valuation.resolved import ResolvedBook

SCENARIOS = ("parallel_up", "parallel_down", "short_up", "short_down", "steepener", "flattener")
USER_SIZES = "your own"
# The share of a currency's gain that offsets the others' losses: Basel's SRP31, and Regulation (EU) 2024/856's.
BASEL_OFFSET = 0.0
EU_OFFSET = 0.5
_EARLIER_EDITION = "2016"
_DOLLAR = "USD"


def basel_shifts(sizes: Float[ArrayLike, "3"], times: Float[ArrayLike, " time"]) -> Float[Array, "6 time"]:
    """What each of Basel's six shocks adds to the zero yields.

    short = sizes[1] exp(-t / 4) and long = sizes[2] (1 - exp(-t / 4)). The steepener is 0.9 long - 0.65 short, and
    the flattener 0.8 short - 0.6 long (Basel Committee, 2016).

    With all three sizes at 100 bp, at 3.5 years the short shock is 41.7, the steepener 25.4 and the flattener -1.6.

    Args:
        sizes: Parallel, short and long, in any one unit.
        times: In years.

    Returns:
        [shock, time] in that unit: parallel up and down, short up and down, the steepener and the flattener.
    """
    size = jnp.asarray(sizes)
    decay = jnp.exp(-jnp.asarray(times) / 4)
    parallel = size[0] * jnp.ones_like(decay)
    short = size[1] * decay
    long = size[2] * (1 - decay)
    return jnp.stack([parallel, -parallel, short, -short, 0.9 * long - 0.65 * short, 0.8 * short - 0.6 * long])


def floored(shifts: np.ndarray, curve: DiscountCurve, times: np.ndarray) -> np.ndarray:
    """The shifts in bp under the floor of Regulation (EU) 2024/856.

    The floor is -150 bp, rising 3 bp a year to zero at 50 years. A rate that is already below it does not fall.
    """
    zero = -np.log(curve(times)) / np.maximum(times, 1e-12) / BASIS_POINT
    floor = np.minimum(-150 + 3 * times, 0)
    return np.maximum(shifts, np.minimum(floor - zero, 0))


class ShockSizes(NamedTuple):
    """The parallel, short and long sizes in bp, and the name of that set."""

    name: str
    bp: np.ndarray

    def __str__(self) -> str:
        return f"{self.name} ({'/'.join(f'{size:g}' for size in self.bp)} bp)"


@cache
def _table() -> pd.DataFrame:
    return pd.read_csv(bundled.DATA / "basel_shocks.csv", index_col="name")


def choose_sizes(basel: str | Sequence[float] | None, resolved: ResolvedBook) -> dict[str, ShockSizes]:
    """The sizes for each of the book's currencies. With rate risk in several, a name chooses only the edition."""
    currencies = resolved.book.currencies
    name = basel.strip().upper() if isinstance(basel, str) else None
    if basel is not None and name != _EARLIER_EDITION and (name is None or name[:1].isdigit()):
        return dict.fromkeys(currencies, _user_sizes(basel))
    if name not in (None, _EARLIER_EDITION, *_table().index):
        known = ", ".join(_table().index[_table().index.str.len() == 3])
        raise InputError(
            f"{keyword('basel')} has no sizes for {name}. It takes one of {known}; {_EARLIER_EDITION}, alone or as in "
            f"EUR-{_EARLIER_EDITION}, for the earlier sizes; or three sizes in bp like 200,300,225."
        )
    foreign = currencies_with_rate_risk(resolved)
    edition = f"-{_EARLIER_EDITION}" if name is not None and name.endswith(_EARLIER_EDITION) else ""
    names = {code: (code or _DOLLAR) + edition for code in currencies}
    if name not in (None, _EARLIER_EDITION) and not foreign:
        names[currencies[0]] = str(name)
    if lacking := [code for code in (currencies[0], *foreign) if names[code] not in _table().index]:
        warn(
            AssumptionWarning,
            f"There are no Basel sizes here for {some(lacking, 8)}, so the dollar's are assumed. To choose them for "
            f"the whole book, use {keyword('basel', '200,300,225')}.",
        )
    known_names = {code: label if label in _table().index else _DOLLAR + edition for code, label in names.items()}
    return {code: ShockSizes(label, _table().loc[label].to_numpy(float)) for code, label in known_names.items()}


def _user_sizes(basel: str | Sequence[float]) -> ShockSizes:
    try:
        sizes = np.array(basel.replace("/", ",").split(",") if isinstance(basel, str) else basel, float).reshape(3)
    except ValueError:
        sizes = np.array([np.nan])
    if not ((sizes >= 0) & (sizes <= 5000)).all():
        raise InputError(f"{keyword('basel')} takes a currency, or three sizes in bp like 200,300,225; got {basel!r}.")
    warn_if_not_bp("basel", sizes)
    return ShockSizes(USER_SIZES, sizes)


def sizes_in_words(sizes: dict[str, ShockSizes], resolved: ResolvedBook) -> str:
    """The sizes of the currencies that have rate risk, as text."""
    currencies = (resolved.market.currency, *currencies_with_rate_risk(resolved))
    return some(dict.fromkeys(str(sizes[code]) for code in currencies), 5)


def warn_if_not_bp(option: str, sizes: np.ndarray) -> None:
    if 0 < np.abs(sizes).max(initial=0) < 1:
        warn(DataWarning, f"Every size in {keyword(option)} is under 1 bp. They are read as bp: write 100 for 1%.")


def aggregated(changes: pd.DataFrame, offset: float) -> pd.Series:
    """The sum over currencies (columns) of the losses in full, and the `offset` share of the gains."""
    return changes.clip(upper=0).sum(axis=1) + offset * changes.clip(lower=0).sum(axis=1)
