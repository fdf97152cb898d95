"""From a portfolio's rows to a book: which are modelled, which are proxies, and which are left out."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace

import jax
import numpy as np
import pandas as pd

from jaxrates.curves.curve import Curve
from jaxrates.curves.history import Curves, history_of
from jaxrates.display.progress import progress
from jaxrates.errors import InputError, carries_warnings
from jaxrates.holdings.issuers import TREASURY, US_TREASURY, issuer_types
from jaxrates.holdings.named_terms import with_named_terms
from jaxrates.holdings.portfolio import Portfolio, all_matured_error
from jaxrates.instruments.flows import by_position
from jaxrates.instruments.kind import Kind, ResolvedRows, kinds, kinds_using
from jaxrates.instruments.market import Market, PrepaymentModel
from jaxrates.instruments.proxy import can_be_proxied, proxy_income, proxy_repricing, resolve_proxies
from jaxrates.instruments.spreads import priced_by_yields
from jaxrates.instruments.unsupported_terms import unsupported_terms
from jaxrates.instruments.workout import WORKOUT_TERMS, implied_workouts
from jaxrates.market.dates import DateLike, day_numbers, iso
from jaxrates.market.terms import CURRENCY_FREE, complete_terms, is_priced
from jaxrates.valuation.assemble import Placed, assemble_book
from jaxrates.valuation.book import Book
from jaxrates.valuation.currencies import at_own_yields, home_market, last_shared_date, said_once, with_currencies
from jaxrates.valuation.doubts import omissions
from jaxrates.valuation.history import too_few_swap_dates
from jaxrates.valuation.market_data import MarketData, known_on, market_data_for, valuation_curve
from jaxrates.valuation.nonrate.credit import credit_levels, index_levels, with_loadings
from jaxrates.valuation.resolved import Earner, ResolvedBook
from jaxrates.valuation.treatments import LEFT_OUT, MATURED, MODELLED, NO_RATE, PROXY, TREATMENTS

_FACTS = ("accrued", "spread", "par_rate", "price", "lot", "life", "average_life", "mortgage_spread")
CREDIT = ["credit_level", "credit_basis"]


@progress("Resolving the book")
@carries_warnings
def resolve_book(
    portfolio: Portfolio,
    market: MarketData | Curves,
    date: DateLike | Curve | None = None,
    *,
    real_beta: float | None = None,
    breakeven: float | None = None,
    prepayment: PrepaymentModel | None = None,
    mortgage_rate: float | None = None,
) -> Book:
    """A portfolio as a pure JAX function of the market. Dates, schedules and spreads are worked out once, here.

    Args:
        portfolio: From `read_portfolio`.
        market: `MarketData`, or the government curves alone.
        date: When to value it, or a curve to value it on. The default is the holdings' own date, or else the last.
        real_beta: How far real yields move when nominal ones move by 1. The default is 1.
        breakeven: Inflation in decimals a year, for a linker with neither a price nor real yields. The default is 0.02.
        prepayment: For mortgages: `Prepayment(...)`, `Psa(150)`, or a pytree of your own with their `speed`.
        mortgage_rate: Of a new 30-year loan, in decimals. By default it is inferred from a fund's prices.

    Returns:
        The book, whose `value(state)` is in the portfolio's currency.

    Examples:
        >>> import jax
        >>> import jaxrates as jr
        >>> curves = jr.fit_curves(jr.read_yields(start="2024"))
        >>> book, curve = jr.resolve_book(jr.read_portfolio("ladder"), curves), curves.last
        >>> by_quote = jax.grad(lambda quotes: book.value(book.state_on(curve.from_quotes(quotes))))
        >>> round(float(book.value(book.state))), round(float(-1e-4 * by_quote(curve.quotes.to_numpy()).sum()))
        (10028910, 4846)
    """
    chosen = portfolio.assuming(
        real_beta=real_beta, breakeven=breakeven, prepayment=prepayment, mortgage_rate=mortgage_rate
    )
    resolved = resolve_portfolio(chosen, market, date)
    resolved.issue_warnings()
    book = replace(
        resolved.book,
        layout=replace(resolved.book.layout, slots=len(resolved.terms)),
        source=f"{portfolio.source} on {iso(resolved.market.date)}, valued on {resolved.curve.source}",
        indices=tuple(resolved.indices.index),
    )
    return jax.device_put(book)


def resolve_portfolio(
    portfolio: Portfolio,
    given: MarketData | Curves,
    date: DateLike | Curve | None = None,
    *,
    like: ResolvedBook | None = None,
    may_be_empty: bool = False,
    also_needed: Collection[str] = (),
) -> ResolvedBook:
    """What every consumer starts from.

    `like` is the same portfolio on another date, whose faces and spreads are held in place of the file's prices.
    `also_needed` is `needs_of` another book that will be valued on this one's market.
    """
    data = market_data_for(portfolio, given)
    if date is None and portfolio.date is None and portfolio.assumptions.date is None:
        date = last_shared_date(portfolio, data)
    curve = valuation_curve(data.curves, portfolio, date)
    market = home_market(portfolio, data, curve, also_needed)
    known = known_on(data, market.date)
    if like is None:
        indices = index_levels(known.spreads, market.date)
        resolved = resolve_terms(portfolio, known, market, _terms(portfolio, market), indices)
    else:
        resolved = resolve_terms(portfolio, known, market, terms_at_spreads(like), like.indices, like.facts[CREDIT])
    if not may_be_empty and (resolved.facts["treatment"] == LEFT_OUT).all():
        raise InputError(f"Nothing in {portfolio.source} can be valued. {' '.join(omissions(resolved))}")
    return resolved


def resolve_terms(
    portfolio: Portfolio,
    data: MarketData,
    market: Market,
    terms: pd.DataFrame,
    indices: pd.Series,
    credit: pd.DataFrame | None = None,
) -> ResolvedBook:
    """`credit` has the columns `CREDIT`, if they are not to come from these terms."""
    terms, market, fx_warnings = with_currencies(terms, portfolio.currency, data, market)
    rows = _Rows(terms, market)
    for kind, numbers in _groups(terms):
        rows.model(kind, numbers)
    if len(rows.matured) == len(terms):
        raise all_matured_error(portfolio, market.date)
    rows.proxy_the_rest()

    credit = rows.credit() if credit is None else credit
    levels = credit["credit_level"].to_numpy()
    volatilities = {code: market.of(code).volatility for code in market.currencies if code in rows.with_options}
    book = assemble_book(
        # Padding is worth nothing, so it may go to any slot.
        blocks=[
            Placed(
                with_loadings(modelled, levels, indices),
                by_position(modelled.facts.index.to_numpy()),
                str(modelled.currency),
            )
            for modelled in rows.modelled
        ],
        slots=len(by_position(rows.treatment)),
        market=market,
        volatilities={code: volatility.level for code, volatility in volatilities.items()},
        indices=len(indices),
    )
    assumed: list[tuple[str | None, str]] = [
        (code, message) for code, volatility in volatilities.items() for message in volatility.warnings
    ]
    assumed += [(modelled.currency, message) for modelled in rows.modelled for message in modelled.assumed]
    suspicions = [(modelled.currency, message) for modelled in rows.modelled for message in modelled.suspicions]
    treatment = pd.Categorical.from_codes(rows.treatment, TREATMENTS)
    return ResolvedBook(
        book=book,
        portfolio=portfolio,
        data=data,
        market=market,
        volatility=next(iter(volatilities.values()), None),
        terms=terms,
        facts=pd.DataFrame(rows.facts, copy=False).assign(treatment=treatment, is_flat=rows.is_flat, **credit),
        indices=indices,
        problems=pd.Series(dict.fromkeys(rows.matured, MATURED) | rows.problems, dtype=object),
        assumed=(*said_once(assumed, market), *too_few_swap_dates(data, book)),
        suspicions=(*fx_warnings, *said_once(suspicions, market)),
        redrawn={
            number: modelled.redrawn for number, modelled in enumerate(rows.modelled) if modelled.redrawn is not None
        },
        earners=tuple(rows.earners),
    )


def resolve_on_curve(portfolio: Portfolio, curve: Curve) -> ResolvedBook:
    """For a caller that was given one curve and no other market data."""
    return resolve_portfolio(portfolio, history_of(curve), curve)


def _groups(terms: pd.DataFrame) -> Iterator[tuple[Kind, np.ndarray]]:
    """Each pricer that some rows need, as the first kind that has it, with those rows.

    A pricer may calibrate to its rows' prices, as for the mortgage rate. So that books add up, each is priced alone.
    """
    kinds_held = set(terms["kind"].unique())
    models: dict[Callable[..., Sequence[ResolvedRows]], list[Kind]] = {}
    for kind in kinds().values():
        if kind.resolve is not None and kind.name in kinds_held:
            models.setdefault(kind.resolve, []).append(kind)
    books = pd.factorize(terms["priced_in"])[0]
    for kinds_of_model in models.values():
        rows = np.flatnonzero(terms["kind"].isin([kind.name for kind in kinds_of_model]))
        for book in np.flatnonzero(np.bincount(books[rows])):
            yield kinds_of_model[0], rows[books[rows] == book]


class _Rows:
    """The treatment, facts and blocks of the rows, accumulated as each kind is resolved."""

    def __init__(self, terms: pd.DataFrame, market: Market) -> None:
        self._terms = terms
        self._market = market
        # By row, the place of its currency among the market's.
        self._currency = np.zeros(len(terms), int)
        if market.foreign:
            self._currency = pd.Index(market.currencies).get_indexer(terms["currency"])
        self._has_rate = terms["fund_currency"].isin(["", market.base_currency]).to_numpy(bool)
        self.is_flat = np.zeros(len(terms), bool)
        self.facts = {name: np.full(len(terms), np.nan) for name in _FACTS}
        self.facts["face"] = terms["face"].to_numpy(float, copy=True)
        self.treatment = np.full(len(terms), TREATMENTS.index(LEFT_OUT), np.int8)
        self.matured: list[int] = []
        self.problems: dict[int, str] = dict.fromkeys(np.flatnonzero(~self._has_rate), NO_RATE)
        self.modelled: list[ResolvedRows] = []
        self.earners: list[Earner] = []
        self.with_options: set[str] = set()

    def model(self, kind: Kind, rows: np.ndarray) -> None:
        rows = rows[self._has_rate[rows]]
        groups = [(self._market, rows)] if "fx" in kind.market_data else self._in_each_market(rows)
        for market, in_market in groups:
            if len(in_market):
                self._model(kind, in_market, market)

    def _model(self, kind: Kind, rows: np.ndarray, market: Market) -> None:
        has_matured = kind.matured(self._only(rows), market)
        self.matured.extend(rows[has_matured])
        rows = rows[~has_matured]
        if len(rows):
            problems = unsupported_terms(self._only(rows)).combine_first(kind.problems(self._only(rows), market))
            self.problems |= problems.to_dict()
            rows = np.delete(rows, np.searchsorted(rows, problems.index.to_numpy(int)))
        if len(rows):
            if kind.name in kinds_using("volatility"):
                self.with_options.add(market.currency)
            is_flat = market.is_flat and kind.name not in CURRENCY_FREE
            self._add(kind, rows, PROXY if is_flat else MODELLED, market)
            self.is_flat[rows] = is_flat & (self.treatment[rows] == TREATMENTS.index(PROXY))

    def proxy_the_rest(self) -> None:
        unmodelled = np.setdiff1d(
            np.flatnonzero((self.treatment == TREATMENTS.index(LEFT_OUT)) & self._has_rate), self.matured
        )
        proxy = Kind(PROXY, resolve_proxies, income=proxy_income, repricing=proxy_repricing)
        for market, rows in self._in_each_market(
            unmodelled[can_be_proxied(self._only(unmodelled))] if len(unmodelled) else unmodelled
        ):
            self._add(proxy, rows, PROXY, market)

    def credit(self) -> pd.DataFrame:
        is_modelled = self.treatment == TREATMENTS.index(MODELLED)
        is_proxy = self.treatment == TREATMENTS.index(PROXY)
        spreads = self.facts["spread"]
        return credit_levels(self._terms, spreads, is_modelled | self.is_flat, is_proxy & ~self.is_flat, self._market)

    def _in_each_market(self, rows: np.ndarray) -> list[tuple[Market, np.ndarray]]:
        currency_numbers = self._currency[rows]
        currencies = self._market.currencies
        in_use = np.flatnonzero(np.bincount(currency_numbers))
        return [(self._market.of(currencies[number]), rows[currency_numbers == number]) for number in in_use]

    def _add(self, kind: Kind, rows: np.ndarray, treatment: str, market: Market) -> None:
        assert kind.resolve is not None
        self.earners.append(Earner(rows, len(self.modelled), kind, treatment, market))
        terms = at_own_yields(self._only(rows)) if market.is_flat else self._only(rows)
        for modelled in kind.resolve(terms, market):
            self.modelled.append(modelled._replace(currency=modelled.currency or market.currency))
            facts = modelled.facts
            if "problem" in facts:
                self.problems |= facts["problem"].dropna().to_dict()
                facts = facts[facts["problem"].isna()]
            self.treatment[facts.index] = TREATMENTS.index(treatment)
            for name in self.facts.keys() & set(facts):
                self.facts[name][facts.index] = facts[name]

    def _only(self, rows: np.ndarray) -> pd.DataFrame:
        return self._terms if len(rows) == len(self._terms) else self._terms.iloc[rows]


def _terms(portfolio: Portfolio, market: Market) -> pd.DataFrame:
    """The complete terms. A portfolio that was not read from a file may still have some in its names."""
    unsolved = dict.fromkeys(("mortgage_spread", *WORKOUT_TERMS), np.nan)
    terms = with_named_terms(complete_terms(portfolio.positions, unsolved))
    to_maturity = bool(portfolio.assumptions.to_maturity)
    if not portfolio.books:
        return _as_priced(terms, portfolio.date or market.date, to_maturity)
    books = [
        _as_priced(rows.reset_index(drop=True), portfolio.books.get(name) or market.date, to_maturity).set_axis(
            rows.index
        )
        for name, rows in terms.groupby("priced_in")
    ]
    return pd.concat(books).sort_index()


def _as_priced(terms: pd.DataFrame, date: pd.Timestamp, to_maturity: bool) -> pd.DataFrame:
    """The terms with the prices and workouts that the file's yields and durations imply on its own date."""
    today = int(day_numbers(date))
    terms = priced_by_yields(terms, today)
    if to_maturity or not is_priced(terms).any():
        return terms
    workouts = implied_workouts(terms, today)
    # A Treasury has no call that a file would hide, so there the file's figure is at fault.
    is_treasury = np.isin(issuer_types(terms.loc[workouts.index]), [US_TREASURY, TREASURY])
    return terms.assign(**workouts[~is_treasury])


def terms_at_spreads(resolved: ResolvedBook) -> pd.DataFrame:
    """The terms with faces and spreads in place of prices, for valuing the same positions on another date.

    A position that had a problem keeps its price, and so has the problem again. So does one on a flat curve, whose
    level would differ in another book.
    """
    has_spread = resolved.facts["spread"].notna() & ~resolved.facts["is_flat"]
    return resolved.terms.assign(
        spread=resolved.facts["spread"].mask(resolved.facts["is_flat"], resolved.terms["spread"]),
        mortgage_spread=resolved.facts["mortgage_spread"],
        face=resolved.terms["face"].mask(has_spread, resolved.facts["face"]),
        index_ratio=resolved.terms["index_ratio"].mask(has_spread, 1.0),
        price=resolved.terms["price"].mask(has_spread),
        market_value=resolved.terms["market_value"].mask(has_spread),
    )
