"""A book against its benchmark."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, get_args

import numpy as np
import pandas as pd

from jaxrates.display import figures, text
from jaxrates.display.result import Result
from jaxrates.errors import DataWarning, ModelWarning, carries_warnings, one_of, warn
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.tenors import tenor_label
from jaxrates.risk.contributors import NONE_GIVEN, group_labels, largest
from jaxrates.risk.episodes import episode_table
from jaxrates.risk.tracking import Tracking, predicted_tracking, realised_tracking
from jaxrates.valuation.benchmark import less_benchmark
from jaxrates.valuation.exposures import chosen_key_rates, key_rate_figure
from jaxrates.valuation.market_data import MarketData
from jaxrates.valuation.resolved import ResolvedBook

ActiveGrouping = Literal["sector", "issuer", "kind", "rating"]
# Annualised. One fund's NAV and closing price can track each other this badly.
_PRICING_NOISE_BP = 100
_MISMATCH_RATIO = 1.5
_HEADINGS = {
    "weight_pct": "weight %",
    "benchmark_weight_pct": "benchmark %",
    "active_weight_pct": "active %",
    "active_duration": "active duration",
    "active_spread_duration": "active spread duration",
    "tracking_error_bp": "tracking error bp",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ActiveRisk(Result):
    """`Risk.active`: the book less a benchmark of the same value. Durations are effective, in years of that value.

    A spread duration counts only the positions that bear a credit spread.

    Attributes:
        benchmark: As it was given.
        value: Of the book, to which the benchmark is scaled.
        warnings: Those of the market, the benchmark and the comparison.
    """

    benchmark: Portfolio
    value: float
    _book: ResolvedBook = field(repr=False)
    _active: ResolvedBook = field(repr=False)
    _tracking: Tracking = field(repr=False)
    warnings: tuple[str, ...] = ()

    @property
    def source(self) -> str:
        """Where the curves came from."""
        return self._book.curve.source

    @property
    def basis(self) -> str:
        """What the tracking error was estimated on, or why there is none."""
        return self._tracking.basis

    @property
    def tracking_error_bp(self) -> float:
        """The predicted standard deviation of the book's return less the benchmark's, over a year."""
        return self._tracking.deviation / self.value / BASIS_POINT

    @cached_property
    def measures(self) -> pd.Series:
        """`tracking_error_bp`, and in money `tracking_error`; `duration`, `spread_duration` and `convexity`, each also
        with `benchmark_` and `active_` before it; `active_dv01`; and each key rate's, as `active_duration_10Y`.

        If both files have NAVs, it adds their `realised_tracking_error_bp` and the `realised_months` behind that.
        """
        rows = {"tracking_error_bp": self.tracking_error_bp, "tracking_error": self._tracking.deviation}
        realised, months = realised_tracking(
            self._book.portfolio.returns, self.benchmark.returns, self._book.market.date
        )
        if months:
            rows |= {"realised_tracking_error_bp": realised / BASIS_POINT, "realised_months": months}
        for name, sides in self._sides.iterrows():
            rows |= {f"active_{name}": sides["active"], name: sides["book"], f"benchmark_{name}": sides["benchmark"]}
        rows |= {"value": self.value, "active_dv01": self.key_rates["active_dv01"].sum()}
        rows |= dict(self.key_rates["active_duration"].rename(tenor_label).add_prefix("active_duration_"))
        return pd.Series(rows, name="value", dtype=float).rename_axis("measure") + 0.0

    @cached_property
    def key_rates(self) -> pd.DataFrame:
        """By maturity in years: the book's `dv01`, the `benchmark_dv01`, the `active_dv01`, and that in years as
        `active_duration`. A positive one loses when the rate rises.
        """
        keys = chosen_key_rates(self._book.curve, None)
        dv01 = self._book.key_rate_dv01(keys)
        active = self._active.key_rate_dv01(keys)
        years = active / BASIS_POINT / self.value
        return pd.DataFrame(
            {"dv01": dv01, "benchmark_dv01": dv01 - active, "active_dv01": active, "active_duration": years}
        )

    @property
    def sources(self) -> pd.DataFrame:
        """By source: its part of the `tracking_error_bp`, which add up; `alone_bp`; and the `basis` of its moves."""
        table = self._tracking.sources
        in_bp = table[["part", "alone"]].astype(float) / self.value / BASIS_POINT
        return in_bp.set_axis(["tracking_error_bp", "alone_bp"], axis=1).assign(basis=table["basis"])

    @cached_property
    def episodes(self) -> pd.Series:
        """By each of `Risk.episodes`: the book's return less the benchmark's, in percent."""
        change = episode_table(self._active)["change"]
        return (100 * change / self.value).rename("active_pct")

    def by(self, column: ActiveGrouping = "sector") -> pd.DataFrame:
        """Weights and active risk by group, with the largest part of the tracking error first.

        Args:
            column: What to group by.

        Returns:
            `weight_pct`, `benchmark_weight_pct` and `active_weight_pct`; and its parts of the `active_duration`, the
            `active_spread_duration` and the `tracking_error_bp`. Each column adds up to the whole.
        """
        column = one_of("column", column, get_args(ActiveGrouping))
        weights = 100 * self._active.measures["value"] / self.value
        parts = {
            "weight_pct": weights.where(self._is_in_book, 0.0),
            "benchmark_weight_pct": -weights.mask(self._is_in_book, 0.0),
            "active_weight_pct": weights,
            "active_duration": self._by_row["duration"],
            "active_spread_duration": self._by_row["spread_duration"],
            "tracking_error_bp": self._tracking.by_position / self.value / BASIS_POINT,
        }
        table = pd.DataFrame(parts).groupby(group_labels(self._active.terms, column)).sum(min_count=1) + 0.0
        return table.sort_values(["tracking_error_bp", "active_duration"], key=abs, ascending=False)

    def summary(self) -> str:
        """Tracking error and active durations, and where they come from, as text."""
        measures = self.measures
        facts = {}
        if np.isfinite(self.tracking_error_bp):
            facts["Tracking error"] = (
                f"{self.tracking_error_bp:,.0f} bp a year, or {text.money(measures['tracking_error'])}"
            )
        if "realised_months" in measures:
            realised, months = measures[["realised_tracking_error_bp", "realised_months"]]
            facts["In the two funds' NAVs"] = f"{realised:,.0f} bp a year over the last {months:.0f} months"
        for name, sides in self._sides.drop("convexity").iterrows():
            if sides.any():
                facts[f"Active {name.replace('_', ' ')}"] = (
                    f"{sides['active']:+z.2f} years: {sides['book']:.2f} against {sides['benchmark']:.2f}"
                )
        formats = dict.fromkeys(_HEADINGS.values(), ".2f") | {"tracking error bp": ".1f", "alone bp": ".1f"}
        groups = [
            text.table(f"Active risk by {column}", largest(table).rename(columns=_HEADINGS), formats)
            for column in ("sector", "issuer")
            if len(table := self.by(column)) > 1
        ]
        sources = self.sources.rename(columns=_HEADINGS | {"alone_bp": "alone bp"})
        key_rates = self.key_rates.rename(tenor_label).set_axis(["book", "benchmark", "active", "in years"], axis=1)
        key_rate_formats = dict.fromkeys(key_rates, text.money) | {"in years": ".2f"}
        return text.sections(
            text.facts(repr(self), facts) if facts else repr(self),
            text.table("Tracking error by source", sources, formats) if len(sources) > 1 else None,
            *groups,
            text.table(
                "Active DV01 by key rate: lost if it rises 1 bp", key_rates.rename_axis("tenor"), key_rate_formats
            ),
            self.basis,
        )

    def plot(self) -> figures.Figure:
        """The book's DV01 beside the benchmark's, by key rate."""
        sides = self.key_rates[["dv01", "benchmark_dv01"]].set_axis(["Portfolio", "Benchmark"], axis=1)
        return key_rate_figure(sides, self.source)

    def __repr__(self) -> str:
        return f"Active risk against {self.benchmark.source}"

    @property
    def _is_in_book(self) -> pd.Series:
        return pd.Series(self._active.terms.index < len(self._book.terms))

    @cached_property
    def _by_row(self) -> pd.DataFrame:
        measures = self._active.measures
        parts = {
            "duration": measures["effective_dv01"] / BASIS_POINT,
            "spread_duration": self._active.credit_dv01 / BASIS_POINT,
            "convexity": measures["money_convexity"],
        }
        return pd.DataFrame(parts) / self.value

    @cached_property
    def _sides(self) -> pd.DataFrame:
        book = self._by_row[self._is_in_book].sum()
        active = self._by_row.sum()
        return pd.DataFrame({"book": book, "benchmark": book - active, "active": active})


@carries_warnings
def active_risk(book: ResolvedBook, benchmark: Portfolio, histories: MarketData | None = None) -> ActiveRisk:
    """The book's risk against its benchmark. `histories` are as for `less_benchmark`."""
    active = less_benchmark(book, benchmark, histories)
    result = ActiveRisk(
        benchmark=benchmark,
        value=float(book.measures["value"].sum()),
        _book=book,
        _active=active,
        _tracking=predicted_tracking(active),
        warnings=book.data.warnings,
    )
    warn(ModelWarning, *_tracking_warnings(result.measures))
    warn(DataWarning, *_sector_warnings(result.by("sector")))
    return result


def _tracking_warnings(measures: pd.Series) -> list[str]:
    predicted = measures["tracking_error_bp"]
    realised = measures.get("realised_tracking_error_bp", np.nan)
    messages = []
    if predicted < _PRICING_NOISE_BP:
        messages.append(
            f"The tracking error of {predicted:.0f} bp leaves out pricing noise, trading and fees, which can be "
            "most of it between funds this alike."
        )
    if max(predicted, realised) > _MISMATCH_RATIO * min(predicted, realised) and realised > 0:
        messages.append(
            f"The two funds' NAVs were {realised:.0f} bp a year apart, and today's holdings predict {predicted:.0f}. "
            "The holdings may have changed, or they differ by a risk that is not modelled, such as a country's own "
            "spread."
        )
    return messages


def _sector_warnings(sectors: pd.DataFrame) -> list[str]:
    weights = sectors[["weight_pct", "benchmark_weight_pct"]].drop(NONE_GIVEN, errors="ignore").abs()
    shared = weights[weights.min(axis=1) > 0].sum()
    if not weights.any(axis=None) or shared.max() > 50:
        return []
    return [
        "The book and the benchmark have few sectors in common. If the files only name them differently, the active "
        "figures by sector mean little, and the part of the tracking error from sectors is too large."
    ]
