"""What a portfolio is worth on one curve, and what moves that."""

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxrates.curves.discounting import BASIS_POINT, present_value, sensitivities
from jaxrates.curves.evaluate import zero_table
from jaxrates.curves.methods import curve_from_quotes
from jaxrates.curves.quotes import Schedule
from jaxrates.curves.shapes import Shape
from jaxrates.display import figures, text
from jaxrates.errors import warn
from jaxrates.market.dates import iso
from jaxrates.market.portfolio import CashFlows, Portfolio
from jaxrates.market.tenors import tenor_label
from jaxrates.numerics.batching import padded, take

# Below this share of the larger side, net value is too small to divide by.
NEGLIGIBLE_NET = 0.01


FACTOR_FORMATS: dict[str, text.Format] = {"change in value": text.money, "in %": ".2f"}


class QuoteMap(NamedTuple):
    """What it takes to rebuild a curve from its quotes."""

    quotes: np.ndarray
    schedule: Schedule
    method: str


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Exposures:
    """A portfolio's risk on one date, in its own currency. A DV01 is what is lost when rates rise 1 bp.

    Durations and convexity are shares of `value`, and NaN when long and short all but cancel.

    Attributes:
        value: Present value, accrued interest included.
        size: The larger of the present values of what is received and what is paid.
        dv01: For a parallel rise in zero yields.
        money_convexity: Second derivative of value in that rise, in decimals.
        key_rate_dv01: By zero-yield maturity. They sum to `dv01`.
        factor_exposures: Change in value when a factor rises one standard deviation; None without factors.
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
    warnings: tuple[str, ...] = ()
    _flows: CashFlows = field(repr=False)
    _quote_map: QuoteMap | None = field(repr=False)

    @property
    def macaulay_duration(self) -> float:
        """Years to the cash flows, weighted by their present values on the curve."""
        return self.dv01 / BASIS_POINT * self._per_value

    @property
    def convexity(self) -> float:
        return self.money_convexity * self._per_value

    @property
    def key_rate_durations(self) -> pd.Series:
        return (self.key_rate_dv01 / BASIS_POINT * self._per_value).rename("duration")

    @property
    def factor_durations(self) -> pd.Series | None:
        """Percent of value lost when a factor rises one standard deviation."""
        if self.factor_exposures is None:
            return None
        return (-100 * self.factor_exposures * self._per_value).rename("duration")

    @cached_property
    def quote_dv01(self) -> pd.Series | None:
        """What is lost when one quote rises 1 bp and the curve is refitted; None for a curve not fitted to yields."""
        if self._quote_map is None:
            return None
        quotes, schedule, method = self._quote_map
        gradient = np.asarray(_quote_gradient(quotes, schedule, self._flows, method))
        return pd.Series(-BASIS_POINT * gradient, pd.Index(schedule.maturities, name="maturity"), name="dv01")

    @property
    def measures(self) -> pd.Series:
        """Every figure by name."""
        rows = {name: getattr(self, name) for name in ("value", "dv01", "macaulay_duration", "convexity")}
        rows |= {"money_duration": self.dv01 / BASIS_POINT, "money_convexity": self.money_convexity}
        families = {
            "{}_exposure": self.factor_exposures,
            "{}_duration": self.factor_durations,
            "key_rate_dv01_{}": self.key_rate_dv01.rename(tenor_label),
            "key_rate_duration_{}": self.key_rate_durations.rename(tenor_label),
            "quote_dv01_{}": None if self.quote_dv01 is None else self.quote_dv01.rename(tenor_label),
        }
        for pattern, family in families.items():
            rows |= {} if family is None else {pattern.format(name): amount for name, amount in family.items()}
        return pd.Series(rows, name="value").rename_axis("measure") + 0.0

    def summary(self) -> str:
        headline = {"Value": text.money(self.value), "DV01": f"{text.money(self.dv01)} lost if rates rise 1 bp"}
        if np.isnan(self._per_value):
            headline["Duration"] = "none, since long and short all but cancel: read the money figures"
        else:
            headline |= {
                "Macaulay duration": f"{self.macaulay_duration:.2f} years",
                "Convexity": f"{self.convexity:.1f}",
            }
        by_tenor = {"key rate": self.key_rate_dv01}
        if self.quote_dv01 is not None and len(self.quote_dv01) <= 16:
            by_tenor["quote"] = self.quote_dv01
        tenors = pd.DataFrame(by_tenor).sort_index().rename(tenor_label).rename_axis("tenor")
        parts = [f"{self!r}\n{text.facts(headline)}", text.table("DV01 by tenor", tenors, text.money)]
        if self.factor_exposures is not None:
            factors = factor_table(self)
            title = "If a factor rises one standard deviation"
            parts.append(text.table(title, factors, FACTOR_FORMATS))
        return text.sections(*parts)

    def plot(self) -> figures.Figure:
        """DV01 by key rate."""
        return key_rate_figure(self.key_rate_dv01.to_frame("Portfolio"), self.source)

    def __repr__(self) -> str:
        return f"{self.portfolio.source} on {iso(self.date)}, valued on {self.source}"

    @property
    def _per_value(self) -> float:
        return 1 / self.value if abs(self.value) > NEGLIGIBLE_NET * self.size else np.nan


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


@partial(jax.jit, static_argnames="method")
def _quote_gradient(quotes: Array, schedule: Schedule, flows: CashFlows, method: str) -> Array:
    return jax.grad(lambda moved: present_value(curve_from_quotes(moved, schedule, method), flows))(quotes)


def padded_flows(flows: CashFlows) -> CashFlows:
    return CashFlows(padded(np.asarray(flows.times), 256, 1.0), padded(np.asarray(flows.amounts), 256))


def key_rate_dv01(shape: Shape, flows: CashFlows, keys: np.ndarray) -> pd.Series:
    slopes = np.asarray(sensitivities(shape, padded_flows(flows), _padded_keys(keys)).key_rates)
    by_key = np.bincount(np.minimum(np.arange(len(slopes)), len(keys) - 1), slopes)
    return pd.Series(-BASIS_POINT * by_key, pd.Index(keys, name="maturity"), name="dv01")


def _padded_keys(keys: np.ndarray) -> np.ndarray:
    """Extra keys go after the last, and what they pick up is added back to it."""
    filled = padded(keys, 16, keys[-1])
    return filled + np.maximum(np.arange(len(filled)) - len(keys) + 1, 0)


def measure_exposures(
    portfolio: Portfolio,
    shape: Shape,
    date: pd.Timestamp,
    keys: np.ndarray,
    longest_quote: float,
    source: str,
    quote_map: QuoteMap | None,
) -> Exposures:
    flows = portfolio.cash_flows(date)
    times = np.asarray(flows.times)
    values = flows.amounts * np.exp(-zero_table(take(shape, None), times)[0] * times)
    found = jax.tree.map(np.asarray, sensitivities(shape, padded_flows(flows), _padded_keys(keys)))

    messages = []
    matured = portfolio.positions["name"][portfolio.positions["date"] <= date]
    if len(matured):
        messages.append(f"Left out, having matured by {iso(date)}: {text.some(matured)}.")
    beyond = times > longest_quote + 0.05
    if values[beyond].any():
        messages.append(
            f"{np.abs(values[beyond]).sum() / np.abs(values).sum():.1%} of the gross value falls due after the longest "
            f"quote ({tenor_label(longest_quote)}), where the curve is extrapolated."
        )
    return Exposures(
        date=date,
        portfolio=portfolio,
        source=source,
        value=float(found.value),
        size=float(max(values[values > 0].sum(), -values[values < 0].sum())),
        dv01=float(-BASIS_POINT * found.slope),
        money_convexity=float(found.curvature),
        key_rate_dv01=key_rate_dv01(shape, flows, keys),
        warnings=warn(messages),
        _flows=padded_flows(flows),
        _quote_map=quote_map,
    )
