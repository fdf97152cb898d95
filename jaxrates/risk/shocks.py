"""Full revaluation under the Basel Committee's six shocks and a user's own."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.errors import CoverageWarning, InputError, warn
from jaxrates.instruments.market import Market
from jaxrates.io.readers.shocks import Shock, read_shocks
from jaxrates.market.rates import BASIS_POINT
from jaxrates.numerics.kernels import kernel
from jaxrates.risk.basel import SCENARIOS, ShockSizes, basel_shifts, floored, warn_if_not_bp
from jaxrates.risk.contributors import largest
from jaxrates.valuation.measures import revalue
from jaxrates.valuation.nonrate.assumed import GROWTH, INFLATION, SPREADS, VOLATILITY
from jaxrates.valuation.nonrate.exposure import exposure_of
from jaxrates.valuation.nonrate.notes import in_words
from jaxrates.valuation.nonrate.states import widening_alike, with_breakevens
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.scenarios import after_moves

BY_CURRENCY = "Basel's shocks by currency, and as the supervisor adds them up"
_SHOWN = 4


class Shifts(NamedTuple):
    """Basel's six scenarios with their `sizes` by currency, and the `user`'s, which apply in every currency."""

    sizes: Mapping[str, ShockSizes]
    user: Mapping[str, Shock]
    eu_floor: bool

    def __call__(self, market: Market, times: np.ndarray) -> dict[str, np.ndarray]:
        """By scenario, the shift in bp of the zero yields in that market's currency."""
        basel = np.asarray(kernel(basel_shifts, effort="low")(self.sizes[market.currency].bp, times))
        basel = floored(basel, market.government, times) if self.eu_floor else basel
        user = {name: shock.at(times) for name, shock in self.user.items()}
        return dict(zip(SCENARIOS, basel, strict=True)) | user


def user_shocks(given: Any) -> Mapping[str, Shock]:
    shocks: Mapping[str, Shock] = {} if given is None else read_shocks(given)
    if clashes := [name for name in shocks if name in SCENARIOS]:
        raise InputError(f"The scenario name {clashes[0]!r} belongs to a Basel shock. Rename yours.")
    warn_if_not_bp("shocks", np.concatenate([[], *(np.append(shock.curve, shock[1:]) for shock in shocks.values())]))
    return shocks


def rate_shocks_by_currency(resolved: ResolvedBook, shifts: Shifts) -> pd.DataFrame:
    """By scenario and currency: the change in value for its move in rates."""

    def changes(currency: str) -> pd.Series:
        netted = resolved.total.in_currency(currency)
        moves = shifts(resolved.market.of(currency), netted.times)
        scenarios = after_moves(netted.book, BASIS_POINT * np.array(list(moves.values()))[:, None])
        return pd.Series(netted.gains(scenarios), pd.Index(moves, name="scenario"))

    return pd.DataFrame({code: changes(code) for code in resolved.currency_values})


def shock_changes(resolved: ResolvedBook, shifts: Shifts) -> pd.Series:
    changes = rate_shocks_by_currency(resolved, shifts).sum(axis=1).rename("change")
    beyond_rates = {name: shock for name, shock in shifts.user.items() if any(shock[1:])}
    if beyond_rates and resolved.portfolio.assumptions.rates_only:
        warn(CoverageWarning, f"Only the rates of these shocks apply, as asked: {some(beyond_rates)}.")
    elif beyond_rates:
        changes[list(beyond_rates)] = _revalue_all_sources(resolved, list(beyond_rates.values()))
    return changes


def _revalue_all_sources(resolved: ResolvedBook, shocks: list[Shock]) -> np.ndarray:
    book = widening_alike(resolved.book)
    spread, inflation, volatility, equity = sizes = BASIS_POINT * np.array([shock[1:] for shock in shocks]).T
    at_risk = exposure_of(resolved).at_risk
    sources = zip((SPREADS, INFLATION, VOLATILITY, GROWTH), sizes, strict=True)
    if unexposed := [source for source, size in sources if size.any() and source not in at_risk]:
        hint = " A bond needs a price to have a credit spread." if SPREADS in unexposed else ""
        warn(CoverageWarning, f"The shocks move {in_words(unexposed)}, to which no position is exposed.{hint}")
    moves = BASIS_POINT * np.array([shock.at(book.times) for shock in shocks])
    scenarios = with_breakevens(book, after_moves(book, moves[:, None]), inflation[:, None])
    scenarios = scenarios._replace(
        spreads=scenarios.spreads + spread[:, None], volatility=np.maximum(scenarios.volatility + volatility, 1e-9)
    )
    equity_gains = equity * resolved.growth_values.sum()
    return revalue(book, scenarios).sum(axis=1) - resolved.measures["value"].sum() + equity_gains


def largest_currencies(shocks: pd.DataFrame) -> pd.DataFrame:
    """`Risk.currency_shocks` for display: the largest currencies, and the others summed."""
    by_currency = shocks.drop(columns="aggregated").T
    ranked = by_currency.iloc[np.argsort(-by_currency.abs().max(axis=1), kind="stable")]
    return largest(ranked, _SHOWN).T.join(shocks["aggregated"])
