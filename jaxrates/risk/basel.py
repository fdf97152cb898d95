"""The Basel Committee's six shocks: their shapes, their sizes in each currency, and how currencies are added up."""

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
OWN_SIZES = "your own"
# The share of a currency's gain that offsets the others' losses: Basel's SRP31, and Regulation (EU) 2024/856's.
BASEL_OFFSET = 0.0
EU_OFFSET = 0.5
_EARLIER = "2016"
_DOLLAR = "USD"


def basel_shifts(sizes: Float[ArrayLike, "3"], times: Float[ArrayLike, " time"]) -> Float[Array, "6 time"]:
    """What each of Basel's six shocks adds to the zero yields.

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
    """Regulation (EU) 2024/856: -150 bp, rising 3 bp a year to zero at 50 years. A rate already below that stands."""
    zero = -np.log(curve(times)) / np.maximum(times, 1e-12) / BASIS_POINT
    return np.maximum(shifts, np.minimum(np.minimum(-150 + 3 * times, 0) - zero, 0))


class Sizes(NamedTuple):
    """Parallel, short and long, in bp; and whose they are."""

    name: str
    bp: np.ndarray

    def __str__(self) -> str:
        return f"{self.name} ({'/'.join(f'{size:g}' for size in self.bp)} bp)"


@cache
def _table() -> pd.DataFrame:
    return pd.read_csv(bundled.DATA / "basel_shocks.csv", index_col="name")


def choose_sizes(basel: str | Sequence[float] | None, resolved: ResolvedBook) -> dict[str, Sizes]:
    """By currency of the book. With rate risk in several, each has its own, and a name gives only the edition."""
    currencies = resolved.book.currencies
    name = basel.strip().upper() if isinstance(basel, str) else None
    if basel is not None and name != _EARLIER and (name is None or name[:1].isdigit()):
        return dict.fromkeys(currencies, _own_sizes(basel))
    if name not in (None, _EARLIER, *_table().index):
        known = ", ".join(_table().index[_table().index.str.len() == 3])
        raise InputError(
            f"{keyword('basel')} has no sizes for {name}. It takes one of {known}; {_EARLIER}, alone or as in "
            f"EUR-{_EARLIER}, for the earlier sizes; or three sizes in bp like 200,300,225."
        )
    abroad = currencies_with_rate_risk(resolved)
    edition = f"-{_EARLIER}" if name is not None and name.endswith(_EARLIER) else ""
    names = {code: (code or _DOLLAR) + edition for code in currencies}
    if name not in (None, _EARLIER) and not abroad:
        names[currencies[0]] = str(name)
    if lacking := [code for code in (currencies[0], *abroad) if names[code] not in _table().index]:
        warn(
            AssumptionWarning,
            f"There are no Basel sizes here for {some(lacking, 8)}, so the dollar's are assumed. To choose them for "
            f"the whole book, use {keyword('basel', '200,300,225')}.",
        )
    known_names = {code: own if own in _table().index else _DOLLAR + edition for code, own in names.items()}
    return {code: Sizes(own, _table().loc[own].to_numpy(float)) for code, own in known_names.items()}


def _own_sizes(basel: str | Sequence[float]) -> Sizes:
    try:
        sizes = np.array(basel.replace("/", ",").split(",") if isinstance(basel, str) else basel, float).reshape(3)
    except ValueError:
        sizes = np.array([np.nan])
    if not ((sizes >= 0) & (sizes <= 5000)).all():
        raise InputError(f"{keyword('basel')} takes a currency, or three sizes in bp like 200,300,225; got {basel!r}.")
    doubt_units("basel", sizes)
    return Sizes(OWN_SIZES, sizes)


def sizes_in_words(sizes: dict[str, Sizes], resolved: ResolvedBook) -> str:
    """Those of the currencies that have rate risk."""
    currencies = (resolved.market.currency, *currencies_with_rate_risk(resolved))
    return some(dict.fromkeys(str(sizes[code]) for code in currencies), 5)


def doubt_units(option: str, sizes: np.ndarray) -> None:
    if 0 < np.abs(sizes).max(initial=0) < 1:
        warn(DataWarning, f"Every size in {keyword(option)} is under 1 bp. They are read as bp: write 100 for 1%.")


def aggregated(changes: pd.DataFrame, offset: float) -> pd.Series:
    """Over the columns, which are currencies: their losses in full, and this share of their gains."""
    return changes.clip(upper=0).sum(axis=1) + offset * changes.clip(lower=0).sum(axis=1)
