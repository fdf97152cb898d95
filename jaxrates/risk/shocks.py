"""Full revaluation under the Basel Committee's six shocks and a user's own."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, ArrayLike, Float

from jaxrates import bundled
from jaxrates.curves.curve import Curve
from jaxrates.display.text import some
from jaxrates.errors import CoverageWarning, DataWarning, InputError, warn
from jaxrates.instruments.market import DiscountCurve
from jaxrates.io.readers.shocks import Shock, read_shocks
from jaxrates.keywords import keyword
from jaxrates.market.rates import BASIS_POINT
from jaxrates.numerics.kernels import kernel
from jaxrates.valuation.measures import revalue
from jaxrates.valuation.nonrate.assumed import GROWTH, INFLATION, SPREADS, VOLATILITY
from jaxrates.valuation.nonrate.exposure import exposure_of
from jaxrates.valuation.nonrate.notes import in_words
from jaxrates.valuation.nonrate.states import widening_alike, with_breakevens
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.scenarios import after_moves

SCENARIOS = ("parallel_up", "parallel_down", "short_up", "short_down", "steepener", "flattener")
OWN_SIZES = "your own"


def basel_shifts(sizes: Float[ArrayLike, "3"], times: Float[ArrayLike, " time"]) -> Float[Array, "6 time"]:
    """What each of Basel's six shocks adds to the zero yields.

    With all three sizes at 100 bp, at 3.5 years the short shock is 41.7, the steepener 25.4 and the flattener -1.6.

    Args:
        sizes: Parallel, short and long, in any one unit.
        times: In years.

    Returns:
        [shock, time] in that unit: parallel up and down, short up and down, the steepener and the flattener.
    """
    size, decay = jnp.asarray(sizes), jnp.exp(-jnp.asarray(times) / 4)
    parallel, short, long = size[0] * jnp.ones_like(decay), size[1] * decay, size[2] * (1 - decay)
    return jnp.stack([parallel, -parallel, short, -short, 0.9 * long - 0.65 * short, 0.8 * short - 0.6 * long])


def currency(curve: Curve) -> str:
    return (curve.panel.currency or "USD").lower()


def choose_sizes(basel: str | Sequence[float] | None, curve: Curve) -> tuple[str, np.ndarray]:
    """A name to show, and the sizes in bp."""
    basel = currency(curve) if basel is None else basel
    if isinstance(basel, str) and not basel.strip()[:1].isdigit():
        table, name = pd.read_csv(bundled.DATA / "basel_shocks.csv", index_col="name"), basel.strip().upper()
        if name not in table.index:
            currencies = ", ".join(table.index[table.index.str.len() == 3])
            raise InputError(
                f"{keyword('basel')} has no sizes for {name}. It takes one of {currencies}; any but IDR with -2016 "
                "for the earlier sizes; or three sizes in bp like 200,300,225."
            )
        return name, table.loc[name].to_numpy(float)
    try:
        sizes = np.array(basel.replace("/", ",").split(",") if isinstance(basel, str) else basel, float).reshape(3)
    except ValueError:
        sizes = np.array([np.nan])
    if not ((sizes >= 0) & (sizes <= 5000)).all():
        raise InputError(f"{keyword('basel')} takes a currency, or three sizes in bp like 200,300,225; got {basel!r}.")
    _doubt_units("basel", sizes)
    return OWN_SIZES, sizes


def _floored(shifts: np.ndarray, curve: DiscountCurve, times: np.ndarray) -> np.ndarray:
    """Regulation (EU) 2024/856: -150 bp, rising 3 bp a year to zero at 50 years. A rate already below that stands."""
    zero = -np.log(curve(times)) / np.maximum(times, 1e-12) / BASIS_POINT
    return np.maximum(shifts, np.minimum(np.minimum(-150 + 3 * times, 0) - zero, 0))


class Shifts(NamedTuple):
    """Basel's six scenarios and the user's `own`. With `floor_on` a curve, the EU's floor applies to the six."""

    sizes: np.ndarray
    own: Mapping[str, Shock]
    floor_on: DiscountCurve | None

    def __call__(self, times: np.ndarray) -> dict[str, np.ndarray]:
        """What each adds to the zero yields, in bp."""
        basel = np.asarray(kernel(basel_shifts, effort="low")(self.sizes, times))
        basel = basel if self.floor_on is None else _floored(basel, self.floor_on, times)
        own = {name: shock.at(times) for name, shock in self.own.items()}
        return dict(zip(SCENARIOS, basel, strict=True)) | own


def own_shocks(given: Any) -> Mapping[str, Shock]:
    shocks: Mapping[str, Shock] = {} if given is None else read_shocks(given)
    for name in shocks.keys() & set(SCENARIOS):
        raise InputError(f"The scenario name {name!r} belongs to a Basel shock. Rename yours.")
    _doubt_units("shocks", np.concatenate([[], *(np.append(one.curve, one[1:]) for one in shocks.values())]))
    return shocks


def _doubt_units(option: str, sizes: np.ndarray) -> None:
    if 0 < np.abs(sizes).max(initial=0) < 1:
        warn(DataWarning, f"Every size in {keyword(option)} is under 1 bp. They are read as bp: write 100 for 1%.")


def shock_changes(resolved: ResolvedBook, shifts: Shifts) -> pd.Series:
    netted = resolved.total
    moves = shifts(netted.times)
    changes = netted.gains(after_moves(netted.book, BASIS_POINT * np.array(list(moves.values()))[:, None]))
    changes = pd.Series(changes, pd.Index(moves, name="scenario"), name="change")
    beyond_rates = {name: shock for name, shock in shifts.own.items() if any(shock[1:])}
    if beyond_rates and resolved.portfolio.assumptions.rates_only:
        warn(CoverageWarning, f"Only the rates of these shocks apply, as asked: {some(beyond_rates)}.")
    elif beyond_rates:
        changes[list(beyond_rates)] = _in_full(resolved, list(beyond_rates.values()))
    return changes


def _in_full(resolved: ResolvedBook, shocks: list[Shock]) -> np.ndarray:
    book = widening_alike(resolved.book)
    spread, inflation, volatility, equity = sizes = BASIS_POINT * np.array([shock[1:] for shock in shocks]).T
    at_risk = exposure_of(resolved).at_risk
    sources = zip((SPREADS, INFLATION, VOLATILITY, GROWTH), sizes, strict=True)
    if idle := [source for source, size in sources if size.any() and source not in at_risk]:
        priced = " A bond needs a price to have a credit spread." if SPREADS in idle else ""
        warn(CoverageWarning, f"The shocks move {in_words(idle)}, to which no position is exposed.{priced}")
    moves = BASIS_POINT * np.array([shock.at(book.times) for shock in shocks])
    scenarios = with_breakevens(book, after_moves(book, moves[:, None]), inflation[:, None])
    scenarios = scenarios._replace(
        spreads=scenarios.spreads + spread[:, None], volatility=np.maximum(scenarios.volatility + volatility, 1e-9)
    )
    return (
        revalue(book, scenarios).sum(axis=1) - resolved.measures["value"].sum() + equity * resolved.growth_values.sum()
    )
