"""One fund on two dates: each file resolved on its own, matched with the other, and put on the same terms."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxrates.curves.history import Curves
from jaxrates.errors import AssumptionWarning, InputError, warn
from jaxrates.holdings.assumptions import Assumptions
from jaxrates.holdings.books import common_currency, in_the_currencies_of
from jaxrates.holdings.matching import match_positions
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.instruments.block import GOVERNMENT, REAL
from jaxrates.instruments.contracts import contracts_of
from jaxrates.instruments.kind import derivatives
from jaxrates.instruments.market import Market
from jaxrates.instruments.overnight import short_rate
from jaxrates.keywords import keyword
from jaxrates.market.dates import DAYS_PER_YEAR, DateLike, iso, to_date
from jaxrates.market.futures import contract_code
from jaxrates.market.indices import PRIME_OVER_OVERNIGHT, is_prime
from jaxrates.market.terms import is_priced
from jaxrates.risk.curve_move import CurveMove, curve_move
from jaxrates.risk.passage import government_curves
from jaxrates.risk.translation import fixed_rates, on_flat_curves, spot_rates, with_both_legs
from jaxrates.valuation.currencies import with_currencies
from jaxrates.valuation.market_data import MarketData, market_data_for, valuation_curve
from jaxrates.valuation.measures import revalue
from jaxrates.valuation.needs import needs_of
from jaxrates.valuation.resolve import CREDIT, resolve_portfolio, resolve_terms
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.scenarios import today
from jaxrates.valuation.treatments import LEFT_OUT, MATURED, MODELLED, PROXY

# A spread to a workout that is fewer days away than this means little.
_NEAREST_WORKOUT = 90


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
        """By row."""
        return (self.facts["treatment"] != LEFT_OUT).to_numpy()

    @cached_property
    def is_on_terms(self) -> pd.Series:
        """By row: whether it is valued from its terms, if only on a flat curve."""
        return (self.facts["treatment"] == MODELLED) | self.facts["is_flat"]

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
        return self.has(self.terms["kind"].isin(kinds) & self.is_on_terms)

    def by_market(self, rows: Any) -> Iterator[tuple[Market, pd.DataFrame]]:
        """The terms of these rows, a currency at a time."""
        for code, terms in self.terms[rows].groupby("currency", observed=True):
            yield self.resolved.market.of(str(code)), terms

    @cached_property
    def translation(self) -> np.ndarray:
        """By row: what it gains as exchange rates go from those of its own date to the later ones."""
        rises = spot_rates(self.resolved.market) / spot_rates(self.stated.market) - 1
        if not rises.any():
            return np.zeros(len(self.terms))
        values = self.stated.currency_values
        return values.to_numpy() @ rises[values.columns].fillna(0.0).to_numpy()

    @cached_property
    def model_values(self) -> np.ndarray:
        """By slot."""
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
    def own_value(self) -> np.ndarray:
        """The same at the exchange rates of its own date."""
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
        """Whether a stand-in with its duration takes its place."""
        return self.has((self.facts["treatment"] == PROXY) & ~self.facts["is_flat"])

    @cached_property
    def lacks_curve(self) -> np.ndarray:
        """Whether it is in a currency that has none."""
        return self.has(on_flat_curves(self.stated).any(axis=1))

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
    """`end` is the later date's market, in the currencies of the earlier file."""

    earlier: Side
    later: Side
    end: Market

    @cached_property
    def moves(self) -> dict[str, CurveMove]:
        """Of the government curve in each of those currencies that has one, the home one first."""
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
        """By position: whether each file's own price gives it one."""
        first, second = (
            side.is_quoted & ~side.is_proxy & ~side.lacks_curve & ~np.isnan(side.spread)
            for side in (self.earlier, self.later)
        )
        return first & second & self.is_priced_twice

    @cached_property
    def is_breakeven(self) -> np.ndarray:
        """By position: whether it is a linker on the nominal curve, whose spread is minus breakeven inflation."""
        earlier = self.earlier
        market = self.earlier.resolved.market
        nominal = [code for code in ("", *market.currencies) if REAL not in market.of(code).curves]
        return earlier.of_kind("linker") & earlier.has(earlier.terms["currency"].isin(nominal))

    def mean_widening(self, among: np.ndarray) -> float:
        """Of these positions' spreads, weighted by the size of their earlier spread DV01. NaN if none has two."""
        rows = among & self.has_two_spreads
        if not rows.any():
            return np.nan
        weights = np.abs(self.earlier.total(self.earlier.resolved.measures["spread_dv01"]))[rows]
        return float(np.average((self.later.spread - self.earlier.spread)[rows], weights=weights + 1e-12))


def quotient(above: np.ndarray, below: np.ndarray, otherwise: float = np.nan) -> np.ndarray:
    return np.divide(above, below, out=np.full(len(below), otherwise), where=below != 0)


def _on_terms(resolved: ResolvedBook, terms: pd.DataFrame, end: Market) -> ResolvedBook:
    """The same rows on the same curves, at the `end`'s exchange rate wherever both dates have one."""
    data = resolved.data
    own = spot_rates(resolved.market)
    spots = own.mask(own.notna(), spot_rates(end)).fillna(own)
    if not spots.equals(own):
        data = replace(data, fx=fixed_rates(spots, f"the rates of {iso(end.date)}"))
    elif terms.equals(resolved.terms):
        return resolved
    return resolve_terms(resolved.portfolio, data, resolved.market, terms, resolved.indices, resolved.facts[CREDIT])


def resolve_pair(
    earlier: Portfolio,
    later: Portfolio,
    given: MarketData | Curves,
    date: DateLike | None,
    earlier_date: DateLike | None,
) -> Pair:
    """Both are valued on the later's assumptions, and on the earlier's where it makes none."""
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
    main = common_currency([later, earlier])
    now = resolve_portfolio(
        replace(later, assumptions=assumptions, currency=main), data, after, also_needed=needs_of(earlier)
    )
    earlier = in_the_currencies_of(replace(earlier, assumptions=assumptions), main, now.market.base_currency)
    then = resolve_portfolio(earlier, data, before)
    _check_home(then, now)
    # Without the earlier file's rates, a currency that the later one no longer holds has only those that were given.
    end = with_currencies(then.terms.assign(fx=np.nan), main, now.data, now.market)[1]

    matches = match_positions(_with_contracts(then), _with_contracts(now))
    numbers, distinct = pd.factorize(np.concatenate([match["key"] for match in matches]))
    first, second = (
        Side(resolved, resolved, position, match["matched_by"].to_numpy(), len(distinct))
        for resolved, position, match in zip((then, now), np.split(numbers, [len(then.terms)]), matches, strict=True)
    )
    return Pair(
        replace(first, resolved=_on_terms(then, _shared(first, first, second), end)),
        replace(second, resolved=_on_terms(now, _shared(second, first, second), now.market)),
        end,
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


def _check_home(then: ResolvedBook, now: ResolvedBook) -> None:
    if then.market.currency != now.market.currency:
        raise InputError(
            f"{now.curve.source} would value the {then.market.currency} positions of {then.portfolio.source}, and the "
            f"{now.market.currency} ones of {now.portfolio.source}. Give the {now.portfolio.currency} curves first."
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
    terms = with_both_legs(side.stated)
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
    start = earlier.resolved.market
    currency = terms["currency"].astype(str)
    short_rates = {code: short_rate(start.of(code).government) for code in ("", *start.currencies)}
    over_short_rate = before["coupon"].replace(0.0, np.nan) - currency.map(short_rates)
    over_short_rate -= PRIME_OVER_OVERNIGHT * is_prime(terms["index"])
    margin = before["margin"].fillna(after["margin"]).fillna(over_short_rate)
    shared["margin"] = terms["margin"].fillna(margin.where(is_floater))
    if side is earlier:
        own = side.facts["mortgage_spread"]
        theirs = later.terms["currency"].astype(str).replace("", start.currency)
        wanted = currency.replace("", start.currency).map(later.facts["mortgage_spread"].groupby(theirs).max())
        shared["mortgage_spread"] = terms["mortgage_spread"].mask((own - wanted).abs() > 1e-12, wanted)
    is_derivative = terms["kind"].isin(derivatives()) & (side.facts["treatment"] == MODELLED)
    return terms.assign(**shared, market_value=terms["market_value"].mask(is_derivative))
