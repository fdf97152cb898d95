"""One fund on two dates: each file resolved on its own, matched with the other, and put on the same terms."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxrates.curves.history import Curves
from jaxrates.errors import AssumptionWarning, InputError, warn
from jaxrates.holdings.assumptions import Assumptions
from jaxrates.holdings.books import common_currency
from jaxrates.holdings.matching import match_positions
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.instruments.block import REAL
from jaxrates.instruments.contracts import contracts_of
from jaxrates.instruments.kind import derivatives
from jaxrates.instruments.overnight import short_rate
from jaxrates.keywords import keyword
from jaxrates.market.dates import DAYS_PER_YEAR, DateLike, iso, to_date
from jaxrates.market.futures import contract_code
from jaxrates.market.indices import PRIME_OVER_OVERNIGHT, is_prime
from jaxrates.market.terms import is_priced
from jaxrates.valuation.market_data import MarketData, market_data_for, valuation_curve
from jaxrates.valuation.measures import revalue
from jaxrates.valuation.resolve import CREDIT, resolve_portfolio, resolve_terms
from jaxrates.valuation.resolved import LEFT_OUT, MATURED, MODELLED, PROXY, ResolvedBook
from jaxrates.valuation.scenarios import today

# A spread to a workout that is fewer days away than this means little.
_NEAREST_WORKOUT = 90


@dataclass(frozen=True, eq=False)
class Side:
    """One of the files. A position is a security with all its lots, and has the same number in both.

    Attributes:
        stated: As the file stands.
        resolved: On terms that the two files share, and with each derivative at the model's value.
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
        """By row."""
        return (self.facts["treatment"] != LEFT_OUT).to_numpy()

    def total(self, figures: Any) -> np.ndarray:
        """By position, the sum of these figures by row or by slot. Rows that are left out count for nothing."""
        by_row = np.nan_to_num(np.asarray(figures, float)[: len(self.position)])
        return np.bincount(self.position, by_row * self.is_valued, self.positions)

    def has(self, is_so: Any) -> np.ndarray:
        """By position: whether any of its valued rows is so."""
        return self.total(is_so) > 0

    def mean(self, figures: Any, weights: Any = 1.0) -> np.ndarray:
        """By position; NaN where no row has a figure."""
        size = (np.abs(np.nan_to_num(weights)) + 1e-12) * ~np.isnan(np.asarray(figures, float))
        return quotient(self.total(size * figures), self.total(size))

    def of_kind(self, *kinds: str) -> np.ndarray:
        """By position: whether it is modelled as one of these."""
        return self.has(self.terms["kind"].isin(kinds) & (self.facts["treatment"] == MODELLED))

    @cached_property
    def model_values(self) -> np.ndarray:
        """By slot."""
        return revalue(self.resolved.book, today(self.resolved.book))[0]

    @cached_property
    def value(self) -> np.ndarray:
        """By position: the file's, where it gives one. A future that it does not value is worth nothing."""
        terms = self.stated.terms
        modelled = pd.Series(self.model_values[: len(terms)]).mask(terms["kind"] == "future", 0.0)
        return self.total(terms["market_value"].where(terms["kind"].isin(derivatives())).fillna(modelled))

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
        return self.has(self.facts["treatment"] == PROXY)

    @cached_property
    def is_left_out(self) -> np.ndarray:
        """For any reason but that it has matured."""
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
    earlier: Side
    later: Side

    @property
    def years(self) -> float:
        return (self.later.resolved.market.today - self.earlier.resolved.market.today) / DAYS_PER_YEAR

    @property
    def is_priced_twice(self) -> np.ndarray:
        """By position: whether both files say what a unit of it is worth."""
        return self.earlier.is_sized & self.later.is_sized

    @cached_property
    def has_two_spreads(self) -> np.ndarray:
        """By position: whether each file's own price gives it one."""
        first, second = (
            side.is_quoted & ~side.is_proxy & ~np.isnan(side.spread) for side in (self.earlier, self.later)
        )
        return first & second & self.is_priced_twice

    @property
    def is_breakeven(self) -> np.ndarray:
        """By position: whether it is a linker on the nominal curve, whose spread is minus breakeven inflation."""
        return self.earlier.of_kind("linker") & (REAL not in self.earlier.resolved.market.curves)

    def mean_widening(self, among: np.ndarray) -> float:
        """Of these positions' spreads, weighted by the size of their earlier spread DV01. NaN if none has two."""
        rows = among & self.has_two_spreads
        if not rows.any():
            return np.nan
        weights = np.abs(self.earlier.total(self.earlier.resolved.measures["spread_dv01"]))[rows]
        return float(np.average((self.later.spread - self.earlier.spread)[rows], weights=weights + 1e-12))


def quotient(above: np.ndarray, below: np.ndarray, otherwise: float = np.nan) -> np.ndarray:
    return np.divide(above, below, out=np.full(len(below), otherwise), where=below != 0)


def _on_terms(resolved: ResolvedBook, terms: pd.DataFrame) -> ResolvedBook:
    """The same rows in the same market."""
    if terms.equals(resolved.terms):
        return resolved
    return resolve_terms(
        resolved.portfolio, resolved.data, resolved.market, terms, resolved.indices, resolved.facts[CREDIT]
    )


def resolve_pair(
    earlier: Portfolio,
    later: Portfolio,
    given: MarketData | Curves,
    date: DateLike | None,
    earlier_date: DateLike | None,
) -> Pair:
    """Both are valued on the later's assumptions, and on the earlier's where it makes none."""
    common_currency([earlier, later])
    data = market_data_for(later, market_data_for(earlier, given))
    start = _start(earlier, earlier_date)
    before = valuation_curve(data.curves, replace(earlier, date=start, assumptions=_undated(earlier)))
    after = valuation_curve(data.curves, later, date)
    _check_order(earlier, later, before.date, after.date)
    if date is None and later.date is None and later.assumptions.date is None:
        warn(
            AssumptionWarning,
            f"{later.source} has no date, and is taken to be of the last curve's, {iso(after.date)}. If it is not, "
            f"give {keyword('date')}.",
        )
    assumptions = _undated(later).over(_undated(earlier))
    then = resolve_portfolio(replace(earlier, assumptions=assumptions), data, before)
    now = resolve_portfolio(replace(later, assumptions=assumptions), data, after)

    matches = match_positions(_with_contracts(then), _with_contracts(now))
    numbers, distinct = pd.factorize(np.concatenate([match["key"] for match in matches]))
    first, second = (
        Side(resolved, resolved, position, match["matched_by"].to_numpy(), len(distinct))
        for resolved, position, match in zip((then, now), np.split(numbers, [len(then.terms)]), matches, strict=True)
    )
    return Pair(
        *(replace(side, resolved=_on_terms(side.stated, _shared(side, first, second))) for side in (first, second))
    )


def _undated(portfolio: Portfolio) -> Assumptions:
    return portfolio.assumptions._replace(date=None)


def _start(earlier: Portfolio, earlier_date: DateLike | None) -> pd.Timestamp:
    if earlier_date is not None:
        return to_date(earlier_date, last_day=True)
    start = earlier.assumptions.date or earlier.date
    if start is None:
        raise InputError(f"{earlier.source} does not say what date it is of. Give it with {keyword('earlier_date')}.")
    return start


def _check_order(earlier: Portfolio, later: Portfolio, start: pd.Timestamp, end: pd.Timestamp) -> None:
    dates = f"give their dates with {keyword('earlier_date')} and {keyword('date')}"
    if start > end:
        raise InputError(
            f"The earlier holdings, {earlier.source}, are valued on {iso(start)}, which is after {later.source} on "
            f"{iso(end)}. Swap the files, or {dates}."
        )
    if start == end:
        raise InputError(
            f"{earlier.source} and {later.source} are both valued on the curve of {iso(end)}, so no time passes. "
            f"Give holdings of two dates and a curve for each, or {dates}."
        )


def _with_contracts(resolved: ResolvedBook) -> pd.DataFrame:
    """A future with no month in its name is the front one, which may be another by the later date."""
    terms = resolved.terms
    contracts = contracts_of(terms[terms["kind"] == "future"], resolved.market).dropna()
    codes = terms["contract"].astype(object)
    codes[contracts.index] = [contract_code(contract) for contract in contracts]
    return terms.assign(contract=codes)


def _shared(side: Side, earlier: Side, later: Side) -> pd.DataFrame:
    """Its terms, with one answer for both dates to whatever was inferred from a single file.

    Two spreads can be compared only if they are to the same workout, over the same margin, and on the same prepayments.
    """
    terms = side.terms
    before, after = (
        one.terms[["workout", "redemption", "coupon", "margin"]]
        .groupby(one.position)
        .first()
        .reindex(side.position)
        .set_axis(terms.index)
        for one in (earlier, later)
    )
    is_bond, is_floater = ((earlier.of_kind(kind) & later.of_kind(kind))[side.position] for kind in ("bond", "floater"))
    has_lapsed = before["workout"] < later.resolved.market.today + _NEAREST_WORKOUT
    shared = {
        term: terms[term].mask(is_bond, before[term].mask(has_lapsed, after[term]))
        for term in ("workout", "redemption")
    }
    over_short_rate = before["coupon"].replace(0.0, np.nan) - short_rate(earlier.resolved.market.government)
    over_short_rate -= PRIME_OVER_OVERNIGHT * is_prime(terms["index"])
    margin = before["margin"].fillna(after["margin"]).fillna(over_short_rate)
    shared["margin"] = terms["margin"].fillna(margin.where(is_floater))
    if side is earlier:
        own = side.facts["mortgage_spread"]
        wanted = later.facts["mortgage_spread"].max()
        shared["mortgage_spread"] = terms["mortgage_spread"].mask((own - wanted).abs() > 1e-12, wanted)
    is_derivative = terms["kind"].isin(derivatives()) & (side.facts["treatment"] == MODELLED)
    return terms.assign(**shared, market_value=terms["market_value"].mask(is_derivative))
