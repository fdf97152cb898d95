"""One date's curve."""

import datetime
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxrates.curves.evaluate import discounts_at, forward_table, zero_table
from jaxrates.curves.exposures import Exposures, measure_exposures
from jaxrates.curves.methods import FEWEST_QUOTES, OWN, Setting, curve_from_quotes
from jaxrates.curves.par_risk import QuoteMap
from jaxrates.curves.quotes import Schedule, keep_quotes, on_dates, quote_schedule, schedule_of, swap_schedule
from jaxrates.curves.shapes import Shape
from jaxrates.display import figures, text
from jaxrates.display.result import Result
from jaxrates.errors import InputError, carries_warnings
from jaxrates.instruments.kind import DiscountCurve, Market
from jaxrates.instruments.resolve import resolve_book
from jaxrates.instruments.result import ResolvedBook
from jaxrates.keywords import assumption, either, keyword
from jaxrates.market.dates import DAYS_PER_YEAR, iso
from jaxrates.market.panel import YieldPanel, bills_as_par
from jaxrates.market.portfolio import Assumptions, Portfolio
from jaxrates.market.tenors import KEY_MATURITIES, Tenors, tenor_label, to_years
from jaxrates.numerics.batching import take


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Curve(Result):
    """One date of `Curves`. Rates are decimals, continuously compounded.

    Attributes:
        panel: That date's quotes.
        method: How they were fitted.
        shape: The curve as a pytree, for the functions in `jaxrates.curves`.
        warnings: What deserves a look, here or in anything that this was made from.
        setting: As in `Curves`.
    """

    panel: YieldPanel
    method: str
    shape: Any
    warnings: tuple[str, ...] = ()
    setting: Setting = None
    _history: YieldPanel | None = field(default=None, repr=False)

    @property
    def source(self) -> str:
        """Where the quotes came from."""
        return self.panel.source

    @property
    def date(self) -> pd.Timestamp:
        """The day of the quotes."""
        return self.panel.dates[0]

    @property
    def quotes(self) -> pd.Series:
        """The yields that were fitted, by maturity."""
        return bills_as_par(self.panel).quotes.iloc[0].dropna()

    def zero(self, maturities: Tenors) -> Any:
        """Zero yields.

        Args:
            maturities: Such as `"2Y,10Y"`, or numbers of years.

        Returns:
            Continuously compounded decimals: a number for one maturity, an array for several.
        """
        return _like(maturities, zero_table(take(self.shape, None), to_years(maturities))[0])

    def forward(self, maturities: Tenors) -> Any:
        """The forward rate for the quarter that ends at each maturity.

        Args:
            maturities: Such as `"2Y,10Y"`, or numbers of years.

        Returns:
            Continuously compounded decimals: a number for one maturity, an array for several.
        """
        return _like(maturities, forward_table(take(self.shape, None), to_years(maturities), 0.25)[0])

    def discount(self, maturities: Tenors) -> Any:
        """Discount factors.

        Args:
            maturities: Such as `"2Y,10Y"`, or numbers of years.

        Returns:
            The value of 1: a number for one maturity, an array for several.
        """
        years = to_years(maturities)
        return _like(maturities, np.exp(-self.zero(years) * years))

    def from_quotes(self, quotes: Any) -> Shape:
        """Fit the curve again to other quotes. It is pure JAX: differentiate it for risk by quote.

        Args:
            quotes: In decimals, one for each of this curve's `quotes`.

        Returns:
            The curve as a pytree, like `shape`.
        """
        refit = quote_map(self)
        if refit is None:
            raise InputError("This curve was not fitted to yield quotes, so it cannot be rebuilt from them.")
        values = jnp.asarray(quotes, float)
        if values.shape != refit.quotes.shape:
            raise InputError(f"This curve has {len(refit.quotes)} quotes; got an array of shape {values.shape}.")
        return curve_from_quotes(values, refit.schedule, refit.method, refit.setting)

    @carries_warnings
    def exposures(self, portfolio: Portfolio, key_rates: Tenors | None = None) -> Exposures:
        """A portfolio's first-order risk on this curve.

        Args:
            portfolio: From `read_portfolio`.
            key_rates: The maturities to split the DV01 by. The default is the usual ones that the curve reaches.

        Returns:
            Value, DV01, duration and convexity, with DV01 by key rate, by par yield and by quote.
        """
        longest = self.quotes.index[-1]
        keys = key_maturities(0, longest) if key_rates is None else np.unique(to_years(key_rates))
        return measure_exposures(
            resolve_on(self, portfolio),
            keys,
            longest,
            self.panel.source,
            (quote_map(self), swap_quote_map(portfolio, self.date)),
            (self.shape, *self._par_schedule()),
        )

    def discount_nodes(self, years: float | None = None) -> tuple[list[datetime.date], list[float]]:
        """The curve as QuantLib's `DiscountCurve` takes it.

        There is a node for every day, so the other library's interpolation and day count change nothing.

        Args:
            years: How far to go. The default is the longest quote.

        Returns:
            The dates and their discount factors, from this date at 1.0.
        """
        last = np.ceil((self.quotes.index[-1] if years is None else to_years(years)[0]) * DAYS_PER_YEAR)
        days = np.arange(int(last) + 2)
        factors = np.exp(-zero_table(take(self.shape, None), days / DAYS_PER_YEAR)[0] * days / DAYS_PER_YEAR)
        return (np.datetime64(self.date, "D") + days).tolist(), factors.tolist()

    def summary(self) -> str:
        """Quotes, zero yields, forwards and discount factors by tenor, as text."""
        quotes = self.quotes
        years = quotes.index.to_numpy() if len(quotes) <= 16 else key_maturities(quotes.index[0], quotes.index[-1])
        table = pd.DataFrame(
            {
                "quote %": 100 * quotes.reindex(years).to_numpy(),
                "zero %": 100 * self.zero(years),
                "forward %": 100 * self.forward(years),
                "discount": self.discount(years),
            },
            pd.Index([tenor_label(maturity) for maturity in years], name="tenor"),
        )
        return text.table(repr(self), table, {**dict.fromkeys(table, ".3f"), "discount": ".6f"})

    def plot(self) -> figures.Figure:
        """Quotes, zero yields and forwards against maturity."""
        quotes = self.quotes
        years = np.linspace(0, quotes.index[-1], 121)[1:]
        rates = pd.DataFrame({"Zero yield": self.zero(years), "Quarterly forward": self.forward(years)}, years)
        return figures.figure(
            [*figures.lines(100 * rates), figures.points(100 * quotes, "Quote")],
            title=f"The curve on {iso(self.date)}",
            x="Maturity (years)",
            y="Rate (% a year)",
            source=self.panel.source,
        )

    def __repr__(self) -> str:
        return f"Curve on {iso(self.date)} from {self.panel.source}"

    def _par_schedule(self) -> tuple[Schedule, np.ndarray]:
        """At the quoted tenors, or at the key rates if there are too many of those to read."""
        quoted = self.quotes.index.to_numpy()
        tenors = quoted if len(quoted) <= 16 else key_maturities(quoted[0], quoted[-1])
        if self.panel.index is not None:
            return swap_schedule(tenors, self.date, self.panel.index), tenors
        return quote_schedule(tenors, "par", self.panel.compounding if self.panel.kind == "par" else None), tenors


def quote_map(curve: Curve) -> QuoteMap | None:
    if curve.method not in (*FEWEST_QUOTES, OWN):
        return None
    columns = np.flatnonzero(curve.panel.quotes.iloc[0].notna())
    return QuoteMap(
        curve.quotes, keep_quotes(on_dates(schedule_of(curve.panel), 0), columns), curve.method, curve.setting
    )


def swap_quote_map(portfolio: Portfolio, date: pd.Timestamp) -> QuoteMap | None:
    curves = portfolio.assumptions.swap_curves
    return None if curves is None else quote_map(curves.at(date))


def refuse_real(real: bool, source: str) -> None:
    if real:
        raise InputError(
            f"{source} holds real yields, and a portfolio is valued on nominal ones. Give those as the curves, and "
            f"these with {assumption('real_yields')}. If they are to stand as nominal, read them with "
            f"{keyword('real', False)}."
        )


def market_of(curve: Curve, assumptions: Assumptions) -> Market:
    refuse_real(curve.panel.real, curve.panel.source)
    government = partial(discounts_at, curve.shape)
    market = build_market(curve.date, government, assumptions, curve.panel.currency)
    history = curve._history or curve.panel
    is_treasury = history.kind == "par" and history.currency in (None, "USD")
    return market._replace(
        swap_index=market.swap_index or curve.panel.index,
        par_yields=history.quotes if is_treasury else None,
        past_yields=history.quotes,
    )


def resolve_on(curve: Curve, portfolio: Portfolio, **options: Any) -> ResolvedBook:
    """The portfolio on this curve. The options are those of `resolve_book`."""
    return resolve_book(portfolio, market_of(curve, portfolio.assumptions), **options)


def build_market(
    date: pd.Timestamp, government: DiscountCurve, assumptions: Assumptions, currency: str | None = None
) -> Market:
    real, swap = (
        None if curves is None else curves.at(date) for curves in (assumptions.real_yields, assumptions.swap_curves)
    )
    if swap is not None and currency and swap.panel.currency not in (None, currency):
        raise InputError(
            f"The curve is in {currency}, and {swap.panel.source} in {swap.panel.currency}. Check "
            f"{either('their `index`', '--swap-index')}."
        )
    return Market(
        date,
        government,
        assumptions,
        real=real and partial(discounts_at, real.shape),
        currency=currency,
        swap=swap and partial(discounts_at, swap.shape),
        swap_index=swap and swap.panel.index,
    )


def key_maturities(shortest: float, longest: float) -> np.ndarray:
    """The usual key rates within a range; its end, if none falls in it."""
    inside = KEY_MATURITIES[(shortest - 1e-9 <= KEY_MATURITIES) & (longest + 1e-9 >= KEY_MATURITIES)]
    return inside if len(inside) else np.array([longest])


def _like(maturities: Tenors, values: np.ndarray) -> Any:
    return float(values[0]) if len(values) == 1 and np.ndim(maturities) == 0 else values  # type: ignore[arg-type]
