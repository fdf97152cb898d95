"""One date's curve."""

import datetime
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
import numpy as np
import pandas as pd

from jaxrates.curves.evaluate import forward_table, zero_table
from jaxrates.curves.methods import FEWEST_QUOTES, OWN, Setting, curve_with_gaps
from jaxrates.curves.par_risk import QuoteMap
from jaxrates.curves.quotes import Schedule, keep_quotes, on_dates, quote_schedule, schedule_of, swap_schedule
from jaxrates.curves.shapes import Shape
from jaxrates.display import figures, text
from jaxrates.display.result import Result
from jaxrates.errors import InputError, carries_warnings, names_wrong_types
from jaxrates.keywords import assumption, keyword
from jaxrates.market.dates import DAYS_PER_YEAR, iso
from jaxrates.market.panel import YieldPanel, bills_as_par
from jaxrates.market.tenors import KEY_MATURITIES, Tenors, tenor_label, to_years
from jaxrates.numerics.batching import take

if TYPE_CHECKING:
    from jaxrates.curves.history import Curves
    from jaxrates.holdings.portfolio import Portfolio
    from jaxrates.valuation.exposures import Exposures


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Curve(Result):
    """One date of `Curves`. Rates are decimals, continuously compounded.

    Attributes:
        panel: That date's quotes.
        method: How they were fitted.
        shape: The curve as a pytree, for the functions in `jaxrates.curves`.
        warnings: What deserves a look, here or in anything that this was made from.
        setting: As in `Curves`.
        history: The curves that it was taken from. Given this curve alone, a valuation takes those up to its date as
            the market, and estimates the default volatility from them.
    """

    panel: YieldPanel
    method: str
    shape: Any
    warnings: tuple[str, ...] = ()
    setting: Setting = None
    history: "Curves | None" = None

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

    @names_wrong_types
    def zero(self, maturities: Tenors) -> Any:
        """Zero yields.

        Args:
            maturities: Such as `"2Y,10Y"`, or numbers of years.

        Returns:
            Continuously compounded decimals: a number for one maturity, an array for several.
        """
        return _scalar_or_array(maturities, zero_table(take(self.shape, None), to_years(maturities))[0])

    @names_wrong_types
    def forward(self, maturities: Tenors) -> Any:
        """The forward rate for the quarter that ends at each maturity.

        Args:
            maturities: Such as `"2Y,10Y"`, or numbers of years.

        Returns:
            Continuously compounded decimals: a number for one maturity, an array for several.
        """
        return _scalar_or_array(maturities, forward_table(take(self.shape, None), to_years(maturities), 0.25)[0])

    @names_wrong_types
    def discount(self, maturities: Tenors) -> Any:
        """Discount factors.

        Args:
            maturities: Such as `"2Y,10Y"`, or numbers of years.

        Returns:
            The value of 1: a number for one maturity, an array for several.
        """
        years = to_years(maturities)
        return _scalar_or_array(maturities, np.exp(-self.zero(years) * years))

    def from_quotes(self, quotes: Any) -> Shape:
        """Fit the curve again to other quotes. It is pure JAX: differentiate it for risk by quote.

        Args:
            quotes: In decimals, one for each of this curve's `quotes`, or for each of its `panel`'s tenors. Any that is
                NaN is missing, and has a derivative of zero.

        Returns:
            The curve as a pytree, like `shape`. If none fits, it is NaN and so are its derivatives.
        """
        refit = quote_map(self)
        if refit is None:
            raise InputError("This curve was not fitted to yield quotes, so it cannot be rebuilt from them.")
        values = jnp.asarray(quotes, float)
        if values.shape not in (refit.quotes.shape, self.panel.maturities.shape):
            raise InputError(f"This curve has {len(refit.quotes)} quotes; got an array of shape {values.shape}.")
        schedule = refit.schedule if values.shape == refit.quotes.shape else on_dates(schedule_of(self.panel), 0)
        return curve_with_gaps(values, schedule, refit.method, refit.setting)

    @carries_warnings
    def exposures(self, portfolio: "Portfolio", key_rates: Tenors | None = None) -> "Exposures":
        """A portfolio's first-order risk on this curve.

        Args:
            portfolio: From `read_portfolio`.
            key_rates: The maturities to split the DV01 by. The default is the usual ones that the curve reaches.

        Returns:
            Value, DV01, duration and convexity, with DV01 by key rate, by par yield and by quote.
        """
        from jaxrates.valuation.exposures import exposures_on  # a floor above

        return exposures_on(self, portfolio, key_rates)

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
        return (np.datetime64(self.date, "D") + days.astype("timedelta64[D]")).tolist(), factors.tolist()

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


def par_schedule(curve: Curve) -> tuple[Schedule, np.ndarray]:
    """Par instruments and their tenors: the quoted ones, or the key rates if too many are quoted to read."""
    quoted = curve.quotes.index.to_numpy()
    tenors = quoted if len(quoted) <= 16 else key_maturities(quoted[0], quoted[-1])
    if curve.panel.index is not None:
        return swap_schedule(tenors, curve.date, curve.panel.index), tenors
    return quote_schedule(tenors, "par", curve.panel.compounding if curve.panel.kind == "par" else None), tenors


def quote_map(curve: Curve) -> QuoteMap | None:
    if curve.method not in (*FEWEST_QUOTES, OWN):
        return None
    columns = np.flatnonzero(~np.isnan(curve.panel.quotes.to_numpy()[0]))
    schedule = keep_quotes(on_dates(schedule_of(curve.panel), 0), columns)
    return QuoteMap(curve.quotes, schedule, curve.method, curve.setting, curve.shape)


def refuse_real(real: bool, source: str) -> None:
    if real:
        raise InputError(
            f"{source} holds real yields, and a portfolio is valued on nominal ones. Give those as the curves, and "
            f"these with {assumption('real_yields')}. If they are to stand as nominal, read them with "
            f"{keyword('real', False)}."
        )


def key_maturities(shortest: float, longest: float) -> np.ndarray:
    """The usual key rates within a range; its end, if none falls in it."""
    inside = KEY_MATURITIES[(shortest - 1e-9 <= KEY_MATURITIES) & (longest + 1e-9 >= KEY_MATURITIES)]
    return inside if len(inside) else np.array([longest])


def _scalar_or_array(maturities: Tenors, values: np.ndarray) -> Any:
    return float(values[0]) if len(values) == 1 and np.ndim(maturities) == 0 else values  # type: ignore[arg-type]
