"""A portfolio's value and rate sensitivities on one curve."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from jaxrates.curves.curve import Curve, key_maturities, par_schedule, quote_map
from jaxrates.curves.discounting import CashFlows
from jaxrates.curves.par_risk import is_unstable, par_dv01, quote_dv01
from jaxrates.display import figures, text
from jaxrates.display.result import Result
from jaxrates.errors import CoverageWarning, ModelWarning, carries_warnings, warn
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.instruments.block import GOVERNMENT, SWAP
from jaxrates.market.dates import iso
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.tenors import Tenors, tenor_label, to_years
from jaxrates.valuation.by_currency import (
    base_code,
    currency_key_rates,
    currency_table,
    foreign_sources,
    has_currencies,
    home_only,
    shown_currencies,
)
from jaxrates.valuation.resolve import resolve_on_curve
from jaxrates.valuation.resolved import ResolvedBook

FACTOR_FORMATS: dict[str, text.Format] = {"change in value": text.money, "in %": ".2f"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Exposures(Result):
    """A portfolio's risk on one date, in its own currency. A DV01 is what is lost when rates rise 1 bp.

    Durations and convexity are shares of `value`, and NaN when long and short all but cancel. A surplus's
    mean little, and so its summary gives each side's instead.

    Attributes:
        date: Of the valuation.
        portfolio: What was valued.
        source: Where the curve came from.
        value: Present value, accrued interest included.
        size: The larger of the present values of what is received and what is paid.
        dv01: For a parallel rise in zero yields, in every currency.
        money_convexity: Second derivative of value in that rise, in decimals.
        key_rate_dv01: By zero-yield maturity. They sum to `dv01`.
        factor_exposures: Change in value when a factor rises one standard deviation; None without factors.
        factor_basis: In words, the changes that those factors were estimated from. Another sample gives other factors.
        warnings: What deserves a look, here or in anything that this was made from.
    """

    date: pd.Timestamp
    portfolio: Portfolio
    source: str
    value: float
    size: float
    dv01: float
    money_convexity: float
    key_rate_dv01: pd.Series
    factor_exposures: pd.Series | None = None
    factor_basis: str | None = None
    warnings: tuple[str, ...] = ()
    _resolved: ResolvedBook = field(repr=False)

    @property
    def macaulay_duration(self) -> float:
        """Years to the cash flows, weighted by their present values on the curve."""
        return self.dv01 / BASIS_POINT * self._per_value

    @property
    def effective_duration(self) -> float:
        """Percent of value lost for each point that semiannually compounded yields rise, with spreads held."""
        return float(self._resolved.measures["effective_dv01"].sum()) / BASIS_POINT * self._per_value

    @property
    def spread_dv01(self) -> float:
        """What is lost when every position's spread rises 1 bp, a government's too. A proxy's is assumed."""
        return float(self._resolved.measures["spread_dv01"].sum())

    @property
    def credit_dv01(self) -> float:
        """The part of `spread_dv01` that is in positions which bear a credit spread."""
        return float(self._resolved.credit_dv01.sum())

    @property
    def inflation_dv01(self) -> float:
        """What is lost when breakeven inflation rises 1 bp and nominal yields stay. It is negative for linkers held."""
        return float(self._resolved.inflation_dv01.sum())

    @property
    def coverage(self) -> pd.Series:
        """Percent of gross value that is `modelled`, carried as a `proxy`, and `left_out`.

        For a book of derivatives alone, it is of the number of positions.
        """
        return self._resolved.coverage

    @property
    def convexity(self) -> float:
        """`money_convexity` per unit of value, in years squared."""
        return self.money_convexity * self._per_value

    @property
    def key_rate_durations(self) -> pd.Series:
        """`key_rate_dv01` as durations, in years."""
        return (self.key_rate_dv01 / BASIS_POINT * self._per_value).rename("duration")

    @property
    def factor_durations(self) -> pd.Series | None:
        """Percent of value lost when a factor rises one standard deviation."""
        if self.factor_exposures is None:
            return None
        return (-100 * self.factor_exposures * self._per_value).rename("duration")

    @cached_property
    def par_dv01(self) -> pd.Series:
        """What is lost when one par yield rises 1 bp, with flat forwards between the tenors. It is local.

        This and the risk by quote are of the first curves' currency alone.
        """
        resolved = self._resolved
        at_home = resolved.flows_in(resolved.market.currency)
        return par_dv01(resolved.curve.shape, *par_schedule(resolved.curve), resolved.total.times, at_home)

    @cached_property
    def quote_dv01(self) -> pd.Series | None:
        """What is lost when one quote rises 1 bp and the curve is refitted; None for a curve not fitted to yields.

        It is the true derivative of the fit, which spreads a bond's risk over distant quotes. To hedge, use `par_dv01`.
        Any swap curve stays where it is.
        """
        refit = quote_map(self._resolved.curve)
        flows = _payments_on(self._resolved, GOVERNMENT)
        if refit is None:
            return None
        dv01 = quote_dv01(refit, flows)
        if refit.method in ("svensson", "nelson-siegel") and is_unstable(refit, flows, dv01):
            warn(
                ModelWarning,
                f"Risk by quote is unstable on {iso(self.date)}: moving a quote by 1 bp changes the "
                f"{refit.method.title()} fit in a way that its derivative does not foresee. Use the par risk.",
            )
        return dv01

    @cached_property
    def swap_quote_dv01(self) -> pd.Series | None:
        """What is lost when one quote of the swap curve rises 1 bp; None if nothing is valued on such a curve."""
        refit = quote_map(self._resolved.market.curves[SWAP]) if self._resolved.has_swap_curve else None
        return None if refit is None else quote_dv01(refit, _payments_on(self._resolved, SWAP))

    @cached_property
    def swap_spread_dv01(self) -> pd.Series | None:
        """By key rate, what is lost when the swap curve alone rises 1 bp; None if nothing is valued on one."""
        if not self._resolved.has_swap_curve:
            return None
        return self._resolved.key_rate_dv01(self.key_rate_dv01.index.to_numpy(), swap_spread=True)

    @cached_property
    def currencies(self) -> pd.DataFrame | None:
        """Net exposure by currency, the largest first; None for a book in one.

        It has the `rate` per unit of the results' currency; what is `held`, the legs of `forwards` and their sum,
        `net`; that as `net_pct` of the value; the `dv01`; and the source of its `curve`, or `flat`. For a Form
        N-PORT, `file_dv01` is the manager's.
        """
        return currency_table(self._resolved) if has_currencies(self._resolved) else None

    @cached_property
    def currency_key_rates(self) -> pd.DataFrame | None:
        """`key_rate_dv01` by currency, with a column for each maturity; None for a book in one."""
        if self.currencies is None:
            return None
        return currency_key_rates(self._resolved, self.key_rate_dv01.index.to_numpy()).loc[self.currencies.index]

    @property
    def measures(self) -> pd.Series:
        """Every figure by name."""
        rows = {name: getattr(self, name) for name in ("value", "dv01", "macaulay_duration", "convexity")}
        rows |= {"money_duration": self.dv01 / BASIS_POINT, "money_convexity": self.money_convexity}
        rows |= {"effective_duration": self.effective_duration, "spread_dv01": self.spread_dv01}
        rows |= {"credit_dv01": self.credit_dv01, "inflation_dv01": self.inflation_dv01}
        rows |= dict(self.coverage.add_suffix("_pct"))
        for measure, by_factor in (("exposure", self.factor_exposures), ("duration", self.factor_durations)):
            rows |= {} if by_factor is None else dict(by_factor.add_suffix(f"_{measure}"))
        families = {
            "key_rate_dv01_{}": self.key_rate_dv01,
            "key_rate_duration_{}": self.key_rate_durations,
            "par_dv01_{}": self.par_dv01,
            "quote_dv01_{}": self.quote_dv01,
            "swap_spread_dv01_{}": self.swap_spread_dv01,
            "swap_quote_dv01_{}": self.swap_quote_dv01,
        }
        for pattern, family in families.items():
            for years, amount in () if family is None else family.items():
                rows[pattern.format(tenor_label(years))] = amount
        return pd.Series(rows, name="value").rename_axis("measure") + 0.0

    def summary(self) -> str:
        """Value, duration, and DV01 by tenor, as text."""
        headline = headline_facts(self._resolved)
        if np.isfinite(self._per_value) and self._resolved.side_durations is None:
            headline["Macaulay duration"] = f"{self.macaulay_duration:.2f} years"
            headline["Convexity"] = f"{self.convexity:.1f}"
        by_tenor = {
            "key rate": self.key_rate_dv01,
            f"par yield{home_only(self._resolved)}": self.par_dv01,
            "swap spread": self.swap_spread_dv01,
        }
        tenors = pd.concat(by_tenor, axis=1).sort_index().rename(tenor_label).rename_axis("tenor")
        parts: list[str] = [text.facts(repr(self), headline), text.table("DV01 by tenor", tenors, text.money)]
        parts += shown_currencies(self._resolved, self.key_rate_dv01.index.to_numpy())
        if self.factor_exposures is not None:
            factors = factor_table(self)
            basis = f" (factors of {self.factor_basis})" if self.factor_basis else ""
            title = f"If a factor rises one standard deviation{basis}"
            parts.append(text.table(title, factors, FACTOR_FORMATS))
        return text.sections(*parts)

    def plot(self) -> figures.Figure:
        """DV01 by key rate."""
        return key_rate_figure(self.key_rate_dv01.to_frame("Portfolio"), self.source)

    def __repr__(self) -> str:
        return f"{self.portfolio.source} on {iso(self.date)}, valued on {self.source}"

    @property
    def _per_value(self) -> float:
        return self._resolved.per_value


def resolved_book_of(risk: Exposures) -> ResolvedBook:
    """The resolved book behind these exposures, so that a report or a hedge reuses the same valuation."""
    return risk._resolved


def _payments_on(resolved: ResolvedBook, curve: str) -> CashFlows:
    times = resolved.total.times
    return CashFlows(
        times, resolved.nominal_flows[resolved.book.layout.key(curve)] / resolved.market.discount(curve, times)
    )


def headline_facts(resolved: ResolvedBook) -> dict[str, str]:
    """What every summary of a portfolio opens with."""
    total = resolved.measures.sum()
    duration = total["effective_dv01"] / BASIS_POINT * resolved.per_value
    facts = {
        "Coverage": resolved.coverage_text,
        "Value": text.money(total["value"]) + base_code(resolved),
        "DV01": f"{text.money(total['dv01'])} lost if rates rise 1 bp",
    }
    if resolved.has_spreads:
        credit = text.money(resolved.credit_dv01.sum())
        spread_dv01 = text.money(total["spread_dv01"])
        part = "" if credit == spread_dv01 else f"; {credit} of it is in credit"
        facts["Spread DV01"] = f"{spread_dv01} lost if spreads rise 1 bp{part}"
    if resolved.inflation_dv01.notna().any():
        facts["Inflation DV01"] = f"{text.money(resolved.inflation_dv01.sum())} lost if breakevens rise 1 bp"
    if resolved.has_swap_curve:
        dv01 = resolved.key_rate_dv01(np.ones(1), swap_spread=True).sum()
        facts["Swap spread DV01"] = f"{text.money(dv01)} lost if swap rates alone rise 1 bp"
    if resolved.volatility is not None:
        facts["Volatility"] = str(resolved.volatility)
        facts["Vega"] = f"{text.money(resolved.vegas.sum())} if it rises 1 bp"
    reason = "the value is no measure of the size" if resolved.is_counted else "long and short all but cancel"
    facts["Effective duration"] = (
        f"none, since {reason}: read the money figures" if np.isnan(duration) else f"{duration:.2f} years"
    )
    if (sides := resolved.side_durations) is not None:
        assets, liabilities = (f"{years:z.2f} years" if np.isfinite(years) else "none" for years in sides)
        facts["Effective duration"] = f"{assets} for the assets and {liabilities} for the liabilities"
    return facts | foreign_sources(resolved)


def factor_table(risk: Exposures) -> pd.DataFrame:
    """The percentages are of the value's magnitude, so that a gain is positive for a short book too."""
    change = pd.Series(risk.factor_exposures)
    return pd.DataFrame({"change in value": change, "in %": 100 * change * abs(risk._per_value)})


def key_rate_figure(dv01: pd.DataFrame, source: str) -> figures.Figure:
    return figures.figure(
        figures.bars(dv01.rename(tenor_label)),
        title="Where on the curve the risk sits",
        x="Key rate",
        y="DV01 (loss if the rate rises 1 bp)",
        source=source,
    )


def exposures_on(curve: Curve, portfolio: Portfolio, key_rates: Tenors | None) -> Exposures:
    return measure_exposures(resolve_on_curve(portfolio, curve), key_rates)


def chosen_key_rates(curve: Curve, key_rates: Tenors | None) -> np.ndarray:
    """The key rates in years: by default, the standard ones up to the curve's longest quote."""
    return key_maturities(0, curve.quotes.index[-1]) if key_rates is None else np.unique(to_years(key_rates))


@carries_warnings
def measure_exposures(
    resolved: ResolvedBook, key_rates: Tenors | None = None, also_needed: Collection[str] = ()
) -> Exposures:
    """Also issues the valuation's warnings. For `also_needed`, see `unused_inputs`."""
    resolved.issue_warnings(also_needed=also_needed)
    total = resolved.measures.sum()
    gross = np.abs(resolved.flows.by_curve).sum(axis=0)
    longest_quote = resolved.curve.quotes.index[-1]
    if (beyond := gross[resolved.total.times > longest_quote + 0.05].sum()) > 5e-4 * gross.sum():
        warn(
            CoverageWarning,
            f"{beyond / gross.sum():.1%} of the gross value falls due after the longest quote "
            f"({tenor_label(longest_quote)}), where the curve is extrapolated.",
        )
    return Exposures(
        date=resolved.market.date,
        portfolio=resolved.portfolio,
        source=resolved.curve.source,
        value=float(total["value"]),
        size=resolved.size,
        dv01=float(total["dv01"]),
        money_convexity=float(total["money_convexity"]),
        key_rate_dv01=resolved.key_rate_dv01(chosen_key_rates(resolved.curve, key_rates)),
        _resolved=resolved,
    )
