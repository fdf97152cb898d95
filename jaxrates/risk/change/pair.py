"""One fund's two files of holdings, with their figures by position."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxrates.instruments.block import GOVERNMENT, REAL
from jaxrates.instruments.kind import derivatives
from jaxrates.instruments.market import Market
from jaxrates.market.dates import DAYS_PER_YEAR
from jaxrates.market.terms import is_priced
from jaxrates.risk.ageing import government_curves
from jaxrates.risk.curve_move import CurveMove, curve_move
from jaxrates.risk.translation import on_flat_curves, spot_rates
from jaxrates.valuation.measures import revalue
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.scenarios import today
from jaxrates.valuation.treatments import LEFT_OUT, MATURED, MODELLED, PROXY


@dataclass(frozen=True, eq=False)
class Side:
    """One of the files. A position is a security with all its lots, and has the same number in both.

    Attributes:
        stated: As the file stands.
        resolved: On terms that the two files share, at the later exchange rates, and with each derivative at the
            model's value.
        position: By row.
        positions: How many there are in the two files together.
    """

    stated: ResolvedBook
    resolved: ResolvedBook
    position: np.ndarray
    matched_by: np.ndarray
    positions: int

    @property
    def terms(self) -> pd.DataFrame:
        return self.resolved.terms

    @property
    def facts(self) -> pd.DataFrame:
        return self.resolved.facts

    @cached_property
    def is_valued(self) -> np.ndarray:
        """By row: whether it is modelled or proxied."""
        return (self.facts["treatment"] != LEFT_OUT).to_numpy()

    @cached_property
    def is_on_terms(self) -> pd.Series:
        """By row: whether it is valued from its terms, if only on a flat curve."""
        return (self.facts["treatment"] == MODELLED) | self.facts["is_flat"]

    def total(self, figures: Any) -> np.ndarray:
        """Sum figures by row or by slot into positions. Rows that are left out count for nothing."""
        by_row = np.nan_to_num(np.asarray(figures, float)[: len(self.position)])
        return np.bincount(self.position, by_row * self.is_valued, self.positions)

    def has(self, condition: Any) -> np.ndarray:
        """By position: whether the condition holds for any of its valued rows."""
        return self.total(condition) > 0

    def mean(self, figures: Any, weights: Any = 1.0) -> np.ndarray:
        """By position, the mean of its rows' figures by absolute weight; NaN where no row has one."""
        size = (np.abs(np.nan_to_num(weights)) + 1e-12) * ~np.isnan(np.asarray(figures, float))
        return safe_divide(self.total(size * figures), self.total(size))

    def of_kind(self, *kinds: str) -> np.ndarray:
        """By position: whether it is modelled as one of these."""
        return self.has(self.terms["kind"].isin(kinds) & self.is_on_terms)

    def by_market(self, rows: Any) -> Iterator[tuple[Market, pd.DataFrame]]:
        """The terms of these rows, a currency at a time."""
        for code, terms in self.terms[rows].groupby("currency", observed=True):
            yield self.resolved.market.of(str(code)), terms

    @cached_property
    def translation(self) -> np.ndarray:
        """By row, the translation gain from the exchange rates of the file's date to the later ones."""
        rises = spot_rates(self.resolved.market) / spot_rates(self.stated.market) - 1
        if not rises.any():
            return np.zeros(len(self.terms))
        values = self.stated.currency_values
        return values.to_numpy() @ rises[values.columns].fillna(0.0).to_numpy()

    @cached_property
    def model_values(self) -> np.ndarray:
        """The model's value of each slot."""
        return revalue(self.resolved.book, today(self.resolved.book))[0]

    @cached_property
    def value(self) -> np.ndarray:
        """By position, at the later exchange rates: the file's, where it gives one.

        A future that it does not value is worth nothing.
        """
        terms = self.stated.terms
        modelled = pd.Series(self.model_values[: len(terms)]).mask(terms["kind"] == "future", 0.0)
        stated = terms["market_value"].where(terms["kind"].isin(derivatives())) + self.translation
        return self.total(stated.fillna(modelled))

    @cached_property
    def value_at_own_fx(self) -> np.ndarray:
        """`value` at the exchange rates of the file's own date."""
        return self.value - self.total(self.translation)

    @cached_property
    def face(self) -> np.ndarray:
        return self.total(self.facts["face"])

    @cached_property
    def spread(self) -> np.ndarray:
        return self.mean(self.facts["spread"], self.facts["face"])

    @cached_property
    def is_held(self) -> np.ndarray:
        return self.has(self.is_valued)

    @cached_property
    def is_proxy(self) -> np.ndarray:
        """By position: whether it is a duration proxy."""
        return self.has((self.facts["treatment"] == PROXY) & ~self.facts["is_flat"])

    @cached_property
    def lacks_curve(self) -> np.ndarray:
        """By position: whether its currency has no curve."""
        return self.has(on_flat_curves(self.stated).any(axis=1))

    @cached_property
    def is_left_out(self) -> np.ndarray:
        """By position: whether it is left out for any reason but that it has matured."""
        rows = ~self.is_valued & (self.resolved.problems.reindex(self.terms.index) != MATURED).to_numpy()
        return np.bincount(self.position, rows, self.positions) > 0

    @cached_property
    def is_quoted(self) -> np.ndarray:
        """Whether the file gives its price or its spread."""
        return self.has(is_priced(self.terms) | self.terms["spread"].notna())

    @cached_property
    def is_sized(self) -> np.ndarray:
        """Whether the file says how much is held. A value alone does not tell a trade from a move in the price."""
        terms = self.terms
        is_implied = terms["face"].isna() & terms["price"].isna() & (terms["kind"] != "future")
        return (self.face != 0) & ~self.has(is_implied | (terms["kind"] == "cash"))


@dataclass(frozen=True, eq=False)
class Pair:
    """The two files, and as `end` the later date's market in the earlier file's currencies."""

    earlier: Side
    later: Side
    end: Market

    @cached_property
    def moves(self) -> dict[str, CurveMove]:
        """The government curve's move in each currency that has one, the home currency first."""
        then = self.earlier.resolved
        return {
            code: curve_move(then.market.of(code).curves[GOVERNMENT], self.end.of(code).curves[GOVERNMENT])
            for code in government_curves(then.book, then.data)
        }

    @property
    def years(self) -> float:
        return (self.later.resolved.market.today - self.earlier.resolved.market.today) / DAYS_PER_YEAR

    @property
    def is_priced_twice(self) -> np.ndarray:
        """By position: whether both files say what a unit of it is worth."""
        return self.earlier.is_sized & self.later.is_sized

    @cached_property
    def has_two_spreads(self) -> np.ndarray:
        """By position: whether both files' prices imply a spread."""
        first, second = (
            side.is_quoted & ~side.is_proxy & ~side.lacks_curve & ~np.isnan(side.spread)
            for side in (self.earlier, self.later)
        )
        return first & second & self.is_priced_twice

    @cached_property
    def is_breakeven(self) -> np.ndarray:
        """By position: whether it is a linker on the nominal curve, whose spread is minus breakeven inflation."""
        earlier = self.earlier
        market = earlier.resolved.market
        nominal = [code for code in ("", *market.currencies) if REAL not in market.of(code).curves]
        return earlier.of_kind("linker") & earlier.has(earlier.terms["currency"].isin(nominal))

    def mean_widening(self, among: np.ndarray) -> float:
        """The mean change in these positions' spreads, weighted by earlier spread DV01. NaN if none has two spreads."""
        rows = among & self.has_two_spreads
        if not rows.any():
            return np.nan
        weights = np.abs(self.earlier.total(self.earlier.resolved.measures["spread_dv01"]))[rows]
        return float(np.average((self.later.spread - self.earlier.spread)[rows], weights=weights + 1e-12))


def safe_divide(numerator: np.ndarray, denominator: np.ndarray, otherwise: float = np.nan) -> np.ndarray:
    return np.divide(numerator, denominator, out=np.full(len(denominator), otherwise), where=denominator != 0)
