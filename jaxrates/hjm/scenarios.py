"""What a simulation leaves: the martingale test, the fan of yields, and a portfolio's values or its funding."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from jaxrates.display import figures, text
from jaxrates.display.result import Result
from jaxrates.errors import InputError
from jaxrates.hjm.parameters import HjmModel
from jaxrates.keywords import either
from jaxrates.market.tenors import tenor_label, tenor_list, to_years

QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
# Judgement: no large market has had yields under -1.2%, and US yields rose 13 points in the 30 years to 1981.
_DEEPEST = -0.03
_LARGEST_RISE = 0.17
_MOSTLY_NEGATIVE = 0.3
_FUNDING_FANS = {
    "funding": ("funding_ratio_pct", "The funding ratio", "Assets over the remaining liabilities (%)", 100),
    "surplus": ("surplus", "The surplus", "Assets less the remaining liabilities", 0),
}
_TALLEST = 4
_RULE = (
    "Coupons and maturing bonds go to cash, at the short rate. Benefits come out of that, and each year's overdraft is "
    "met by selling the same share of every holding. Nothing is rebalanced, contributed or accrued."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Scenarios(Result):
    """The result of `simulate_hjm`.

    Attributes:
        model: What was simulated.
        paths: How many.
        measure: `risk-neutral` or `real-world`.
        martingale: By maturity, the curve's discount factor beside the mean over paths and its standard error. None
            under the real-world measure, where they need not agree.
        quantiles: Of the zero yields in decimals, by `years` ahead and `maturity`, to a fraction of a basis point.
        values: The portfolio at `horizon` years on each path, with its payments until then rolled at the short rate.
            None with liabilities.
        horizon: In years.
        negative: The share of paths on which each of those yields is below zero.
        warnings: What deserves a look, here or in anything that this was made from.
        coverage: How much of that portfolio is modelled, in words.
        held_constant: In words, the portfolio's risks that do not move on the paths; None if it has only rate risk.
        funding: With liabilities, the mean and quantiles by `years` ahead and `measure`: the `assets`, the remaining
            `liabilities` and the `surplus` in money of that day, and the `funding_ratio_pct`. A fund that has run out
            has negative assets and a ratio of zero. There is no ratio once nothing is owed.
        shortfall: With liabilities, by `years` ahead: the share of paths that are `underfunded` then, and the share
            that have `run_out` of money.
    """

    model: HjmModel
    paths: int
    measure: str
    martingale: pd.DataFrame | None
    quantiles: pd.DataFrame
    values: pd.Series | None
    horizon: float
    negative: pd.DataFrame = field(default_factory=pd.DataFrame)
    warnings: tuple[str, ...] = ()
    coverage: str | None = None
    held_constant: str | None = None
    funding: pd.DataFrame | None = None
    shortfall: pd.DataFrame | None = None

    @property
    def source(self) -> str:
        """Where the model came from."""
        return self.model.source

    @property
    def largest_miss(self) -> float:
        """The worst gap in the martingale test, in standard errors; NaN under the real-world measure."""
        if self.martingale is None:
            return np.nan
        gaps = (self.martingale["simulated_discount"] - self.martingale["curve_discount"]).abs()
        return float((gaps / (self.martingale["std_error"] + 1e-7)).max())

    def summary(self) -> str:
        """The martingale test, the last fan, and any portfolio's values or funding, as text."""
        last = self.quantiles.index[-1][0]
        parts = [repr(self), self.held_constant, self.coverage and f"The portfolio: {self.coverage}"]
        if self.martingale is not None:
            parts.append(
                f"Martingale test: every zero-coupon bond reprices within {self.largest_miss:.1f} standard errors."
            )
        fan = self.quantiles.loc[last].assign(**{"paths below 0": self.negative.loc[last]})
        parts.append(text.table(f"Zero yields after {text.count(last, 'year')} (%)", 100 * fan.rename(tenor_label)))
        if self.values is not None:
            spread = self.values.quantile(list(QUANTILES)).set_axis(self.quantiles.columns)
            table = pd.DataFrame([{"mean": self.values.mean(), **spread}], ["value"])
            parts.append(text.table(f"The portfolio after {text.count(self.horizon, 'year')}", table, text.money))
        return text.sections(*parts, *self._funding_tables())

    def plot(self, maturity: str | float | None = None) -> figures.Figure:
        """The fan chart of a zero yield, or of the funding.

        Args:
            maturity: One of those recorded, in years or like `"2Y"`. The default is the longest. With liabilities,
                it may be `funding` for the funding ratio, or `surplus`.

        Returns:
            A Plotly figure.
        """
        if isinstance(maturity, str) and maturity.lower() in _FUNDING_FANS:
            return self._plot_funding(maturity.lower())
        recorded = self.quantiles.index.unique("maturity")
        years = recorded[-1] if maturity is None else to_years(maturity)[0]
        if years not in recorded:
            raise InputError(f"The simulation recorded {tenor_list(recorded)}. Name others with `maturities`.")
        return figures.figure(
            _fan(100 * self.quantiles.xs(years, level="maturity")),
            title=f"The {tenor_label(years)} zero yield: {self.paths:,} simulated {self.measure} paths",
            x="Years ahead",
            y="Zero yield (% a year)",
            source=self.model.source,
        )

    def __repr__(self) -> str:
        return f"{self.paths:,} simulated {self.measure} paths of the {self.model!r}"

    @property
    def _basis(self) -> str:
        caveat = ", which are not a forecast" if self.measure == "risk-neutral" else ""
        return f"{self.paths:,} simulated {self.measure} paths{caveat}"

    def _funding_tables(self) -> list[str]:
        if self.funding is None or self.shortfall is None:
            return []
        ratios = self.funding.xs("funding_ratio_pct", level="measure").drop(columns="mean")
        ratios[["under 100%", "run out"]] = 100 * self.shortfall
        surplus = self.funding.xs("surplus", level="measure")[["p5", "p50", "p95"]].add_prefix("surplus ")
        money = self.funding["p50"].unstack()[["assets", "liabilities"]].add_prefix("median ").join(surplus)
        return [
            text.table(
                f"The funding ratio, and the chances (%), on {self._basis}", ratios.rename("{:g}".format), ".1f"
            ),
            text.table("The balance sheet", money.rename("{:g}".format), text.money_in(money)),
            _RULE,
        ]

    def _plot_funding(self, name: str) -> figures.Figure:
        if self.funding is None:
            raise InputError(f"There is no {name} to draw, since the simulation had no `liabilities`.")
        measure, title, axis, break_even = _FUNDING_FANS[name]
        fan = self.funding.xs(measure, level="measure").dropna()
        figure = figures.figure(
            _fan(fan), title=f"{title}: {self._basis}", x="Years ahead", y=axis, source=self.model.source
        )
        if name == "funding" and fan["p99"].max() > (top := _TALLEST * max(fan["p50"].iloc[0], 100)):
            figure.update_yaxes(range=[0, top])  # as the liabilities run off, any surplus makes the ratio soar
        return figure.add_hline(break_even, line={"dash": "dot", "width": 1, "color": "#66707a"})


def _fan(quantiles: pd.DataFrame) -> list[figures.Trace]:
    bands = [
        trace
        for low, opacity in ((1, 0.12), (5, 0.2), (25, 0.3))
        for trace in figures.band(quantiles[f"p{low}"], quantiles[f"p{100 - low}"], f"{100 - 2 * low}%", opacity)
    ]
    return [*bands, *figures.lines(quantiles["p50"].to_frame("Median"))]


def implausible(scenarios: Scenarios) -> list[str]:
    """A warning if the fans go where rates have never been, or below zero as a matter of course."""
    fans = scenarios.quantiles
    faults = []
    start = fans.loc[0.0, "p50"]
    for column, side, beyond in (
        ("p1", "below", _DEEPEST + min(start.min(), 0) - fans["p1"]),
        ("p99", "above", fans["p99"] - start.max() - _LARGEST_RISE),
    ):
        if beyond.max() > 0:
            years, maturity = beyond.idxmax()
            level = fans.loc[(years, maturity), column]
            faults.append(
                f"in year {years:g} the {tenor_label(maturity)} yield is {side} {level:.1%} on one path in a hundred"
            )
    shares = scenarios.negative.loc[:, start > 0.01].stack()
    if len(shares) and shares.max() > _MOSTLY_NEGATIVE:
        years, maturity = shares.idxmax()
        faults.append(f"in year {years:g} the {tenor_label(maturity)} yield is negative on {shares.max():.0%} of paths")
    if not faults:
        return []
    remedy = "Use a shorter horizon"
    if scenarios.model.reversion is None:
        remedy += f", or the smooth volatility of {either('`fit_hjm`', '`hjm fit`')}"
    elif scenarios.measure == "risk-neutral":
        remedy += ", or the real-world measure"
    return [f"These fans are implausible as a view of future rates: {'; '.join(faults)}. {remedy}."]
