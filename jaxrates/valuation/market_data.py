"""The histories that a portfolio is valued on, and one date's market from them."""

from collections.abc import Collection, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Real
from typing import TypeVar

import numpy as np
import pandas as pd

from jaxrates.curves.curve import Curve, refuse_real
from jaxrates.curves.history import Curves, take_curves
from jaxrates.display import text
from jaxrates.display.result import Result
from jaxrates.errors import InputError
from jaxrates.holdings.assumptions import check_arguments
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.instruments.block import GOVERNMENT, REAL, SWAP
from jaxrates.instruments.market import Market, ModelChoices
from jaxrates.instruments.volatility import GivenVolatility
from jaxrates.keywords import either, keyword
from jaxrates.market.dates import DateLike, iso, span_text, to_date
from jaxrates.market.exchange_rates import ExchangeRates
from jaxrates.market.futures import Fixings
from jaxrates.market.spreads import Spreads
from jaxrates.market.swaption_vols import SwaptionVols

Dated = TypeVar("Dated")


@dataclass(frozen=True, eq=False, repr=False)
class MarketData(Result):
    """The government curves and any other market data. It is taken wherever a portfolio is given `curves`.

    A valuation uses nothing that is dated after its own date.

    Attributes:
        curves: Nominal government curves, from `fit_curves`.
        swaps: Curves fitted to swap rates, for swaps, options on them, short-rate futures, and floaters on their index.
        real: Curves fitted to real yields, for inflation-linked bonds.
        volatility: For options: one normal volatility in decimals a year, `SwaptionVols`, or an `HjmModel`. By default
            it is estimated from the last five years of `curves`.
        fixings: Overnight rates from `read_fixings`, for the interest that floaters and swaps have accrued.
        basket: Treasuries from `read_basket`, among which bond futures find their deliverable issues.
        spreads: Credit indices from `read_spreads`, whose moves the positions' spreads follow. Without them those moves
            are assumed.
        foreign: By currency's code, its own government `Curves`; or its own `MarketData`, to add its swap curve, real
            yields, volatility or fixings.
        fx: Exchange rates from `read_fx`. Without them the holdings' own rates serve, and their moves are assumed.

    Examples:
        >>> import jaxrates as jr
        >>> market = jr.MarketData(jr.fit_curves(jr.read_yields(start="2024")), volatility=0.009)
        >>> str(market.until("2024-06").curves.last.date.date())
        '2024-06-28'
    """

    curves: Curves
    _: KW_ONLY
    swaps: Curves | None = None
    real: Curves | None = None
    volatility: GivenVolatility | None = None
    fixings: Fixings | None = None
    basket: pd.DataFrame | None = None
    spreads: Spreads | None = None
    foreign: "Mapping[str, MarketData | Curves] | None" = None
    fx: ExchangeRates | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.curves, Curves):
            raise InputError(
                f"`curves` takes `Curves`; got `{type(self.curves).__name__}`. They are what `fit_curves` returns."
            )
        check_arguments(**vars(self))
        for code, foreign in foreign_data(self).items():
            if (stated := foreign.curves.panel.currency) not in (None, code):
                raise InputError(f"{foreign.source} is in {stated}, and was given as the curves of {code}.")
            if code == self.curves.panel.currency:
                raise InputError(f"{code} has curves twice: {self.source} and {foreign.source}. Give them once.")

    @property
    def source(self) -> str:
        """Where the government curves came from."""
        return self.curves.source

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of everything in it."""
        parts = (*vars(self).values(), *foreign_data(self).values())
        return tuple(dict.fromkeys(message for part in parts for message in getattr(part, "warnings", ())))

    def until(self, date: DateLike) -> "MarketData":
        """What was known on a date.

        Args:
            date: The last to keep. `2020` or `2020-03` means its last day.

        Returns:
            The same, with every history cut there. One that only starts later is an error.
        """
        day = to_date(date, last_day=True)
        known = known_on(self, day)
        for history in vars(known).values():
            dates = _dates_of(history)
            if (dates > day).any():
                raise InputError(f"{history.source} has nothing by {iso(day)}: it covers {span_text(dates)}.")
        return known

    def summary(self) -> str:
        """What it holds, as text."""
        given = {name.capitalize(): repr(part) for name, part in vars(self).items() if part is not None}
        if self.basket is not None:
            given["Basket"] = text.count(len(self.basket), "bond")
        if self.foreign is not None:
            given["Foreign"] = "; ".join(
                f"{code} from {foreign.source}" for code, foreign in foreign_data(self).items()
            )
        if isinstance(self.volatility, Real):
            given["Volatility"] = f"{1e4 * float(self.volatility):g} bp a year"
        return text.facts(repr(self), given)

    def __repr__(self) -> str:
        return f"Market data on {self.source}, {span_text(self.curves.dates)}"


def known_on(data: MarketData, day: pd.Timestamp) -> MarketData:
    """As `until`, but a history that starts later is left uncut, so that whatever needs it can name its span."""
    known = {name: _cut(history, day) for name, history in vars(data).items()}
    foreign = {code: known_on(other, day) for code, other in foreign_data(data).items()}
    return replace(data, **known | {"foreign": foreign or None})  # type: ignore[arg-type]


def foreign_data(data: MarketData) -> dict[str, MarketData]:
    """Each foreign currency's `MarketData`, by upper-case code."""
    return {str(code).strip().upper(): as_market_data(given) for code, given in (data.foreign or {}).items()}


def _dates_of(history: object) -> pd.DatetimeIndex:
    """Its dates; none if it is not a history."""
    if isinstance(history, Curves):
        return history.dates
    is_table = isinstance(history, Fixings | Spreads | SwaptionVols | ExchangeRates)
    return history.table.index.dropna() if is_table else pd.DatetimeIndex([])  # type: ignore[attr-defined]


def _cut(history: Dated, day: pd.Timestamp) -> Dated:
    is_known = _dates_of(history) <= day
    if is_known.all() or not is_known.any():
        return history
    if isinstance(history, Curves):
        return take_curves(history, np.flatnonzero(is_known))  # type: ignore[return-value]
    return replace(history, table=history.table[is_known])  # type: ignore[type-var, attr-defined]


def as_market_data(given: MarketData | Curves) -> MarketData:
    return given if isinstance(given, MarketData) else MarketData(given)


def market_data_for(portfolio: Portfolio, given: MarketData | Curves) -> MarketData:
    """The market data, overridden by any that the portfolio is `assuming`."""
    assumed = portfolio.assumptions
    passed = {
        "swaps": assumed.swap_curves,
        "real": assumed.real_yields,
        "volatility": assumed.volatility,
        "fixings": assumed.fixings,
        "basket": assumed.basket,
        "spreads": assumed.spreads,
        "foreign": assumed.foreign,
        "fx": assumed.fx,
    }
    data = as_market_data(given)
    return replace(data, **{name: part for name, part in passed.items() if part is not None})  # type: ignore[arg-type]


def valuation_curve(curves: Curves, portfolio: Portfolio, date: DateLike | Curve | None = None) -> Curve:
    """The curve on the date asked for; failing that, on the holdings' own date; failing that, the last."""
    date = portfolio.assumptions.date if date is None else date
    if date is not None:
        return date if isinstance(date, Curve) else curves.at(date)
    if portfolio.date is None:
        return curves.last
    try:
        return curves.at(portfolio.date)
    except InputError:
        later = (
            either(
                " For US Treasury yields, fit `read_yields('bundled', download('treasury'))`.",
                " For US Treasury yields, add --latest, or name `bundled` and a later Treasury file as the curves.",
            )
            if portfolio.date > curves.dates[-1] and curves.panel.currency == "USD"
            else ""
        )
        raise InputError(
            f"The holdings in {portfolio.source} are of {iso(portfolio.date)}, and there is no curve near that date: "
            f"{curves.panel.source} covers {span_text(curves.dates)}. Give yields that cover it, or choose another "
            f"day with {keyword('date')}.{later}"
        ) from None


def market_on(
    data: MarketData, curve: Curve, choices: ModelChoices, currency: str | None = None, optional: Collection[str] = ()
) -> Market:
    """The market on that government curve's date, for positions in `currency`; by default, the curve's.

    An `optional` curve that does not fit the date or the currency is left out, where any other is an error.
    """
    refuse_real(curve.panel.real, curve.source)
    known = known_on(data, curve.date)
    curves = {GOVERNMENT: curve}
    # From the uncut histories, so that the error for a missing date names their full span.
    for name, history in ((SWAP, data.swaps), (REAL, data.real)):
        if history is None:
            continue
        try:
            curves[name] = _matching_curve(name, history, curve)
        except InputError:
            if name not in optional:
                raise
    currency = currency or curve.panel.currency or ""
    return Market(
        currency=currency,
        base_currency=currency,
        date=curve.date,
        curves=curves,
        past_yields=known.curves.panel,
        given_volatility=known.volatility,
        fixings=known.fixings,
        basket=known.basket,
        choices=choices,
    )


def _matching_curve(name: str, history: Curves, government: Curve) -> Curve:
    curve = history.at(government.date)
    currency = government.panel.currency
    if name == SWAP and currency and curve.panel.currency not in (None, currency):
        raise InputError(
            f"The curve is in {currency}, and {curve.source} in {curve.panel.currency}. Check "
            f"{either('their `index`', '--swap-index')}."
        )
    return curve
