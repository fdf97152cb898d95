"""Every position's value, spread and duration, set beside the file's own figures."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, get_args

import numpy as np
import pandas as pd

from jaxrates.curves.curve import Curve
from jaxrates.curves.history import Curves
from jaxrates.display import figures, text
from jaxrates.display.progress import progress
from jaxrates.display.result import Result
from jaxrates.errors import carries_warnings, one_of
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.instruments.kind import kinds
from jaxrates.instruments.proxy import stated_values
from jaxrates.market.coupons import years_to_maturity
from jaxrates.market.dates import DateLike, iso
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.terms import IDENTIFIERS
from jaxrates.numerics.batching import in_background
from jaxrates.valuation.by_currency import currency_table, has_currencies, shown_currencies
from jaxrates.valuation.evidence import evidence_table, evidence_text
from jaxrates.valuation.exposures import chosen_key_rates, headline_facts
from jaxrates.valuation.market_data import MarketData
from jaxrates.valuation.netted import per_value
from jaxrates.valuation.resolve import resolve_portfolio
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.treatments import MODELLED

Grouping = Literal["sector", "kind", "treatment", "book", "currency"]
_LISTED = 10
FORMATS: dict[str, text.Format] = {
    **dict.fromkeys(("value", "unpriced", "file_value", "difference", "dv01", "spread_dv01", "face"), text.money),
    **dict.fromkeys(("effective_duration", "file_duration", "maturity", "ours", "file", "mean_gap"), ".2f"),
    **dict.fromkeys(("value_pct", "dv01_pct"), ".1f"),
    "spread_bp": ",.0f",
    "positions": ",.0f",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Valuation(Result):
    """The result of `value_portfolio`, in the portfolio's currency. A DV01 is what is lost when rates rise 1 bp.

    Attributes:
        date: Of the valuation.
        portfolio: What was valued.
        source: Where the curve came from.
        warnings: Those of the curve, the portfolio and its valuation.
    """

    date: pd.Timestamp
    portfolio: Portfolio
    source: str
    warnings: tuple[str, ...] = ()
    _resolved: ResolvedBook = field(repr=False)

    @cached_property
    def positions(self) -> pd.DataFrame:
        """A row per position, in the file's order. One that is left out has a value and DV01 of zero.

        The columns are `kind`, `treatment` (`modelled`, `proxy` or `left_out`), `value`, `spread_bp`, `dv01`,
        `effective_duration`, `convexity`, `spread_dv01`, `sector`, `maturity` in years, `coupon`, `face`;
        `clean_price`, `accrued` and `dirty_price` per 100; `yield`; a swap's `par_rate`; and the
        `file_value` and `file_duration`. Options add the `yield_to_worst`, a pool's or deposit's `average_life`, the
        `vega` for 1 bp, and the `std_error` of a simulated value. Their `spread_bp` is option-adjusted (OAS).

        `workout` is the earlier date that a bond is valued to, where the file's duration or yield implies one.
        `credit_bp` is the level that its spread moves in proportion to, and `inflation_dv01` is for breakevens. Last
        come the file's `cusip`, `isin`, `id`, `issuer`, `rating` and `currency`; and of several books, the `book`.
        """
        terms = self._resolved.terms
        facts = self._resolved.facts
        measures = self._resolved.measures
        value = measures["value"]
        today = self._resolved.market.today
        dirty = (value / facts["face"]).where(facts["accrued"].notna())
        yields, to_worst = np.full((2, len(terms)), np.nan)
        for name, kind in kinds().items():
            if kind.yields is not None and (rows := (dirty > 0) & (terms["kind"] == name)).any():
                yields[rows], to_worst[rows] = kind.yields(terms[rows], today, dirty[rows].to_numpy())
        table = {
            "kind": terms["kind"].astype(str),
            "treatment": facts["treatment"].astype(str),
            "value": value,
            "spread_bp": facts["spread"] / BASIS_POINT,
            "dv01": measures["dv01"],
            "effective_duration": self._resolved.effective_durations,
            "convexity": measures["money_convexity"] / value.where(self._resolved.effective_durations.notna()) + 0.0,
            "spread_dv01": measures["spread_dv01"].where(facts["spread"].notna() | (facts["credit_level"] > 0)),
            "sector": terms["sector"].astype(str),
            "maturity": facts["life"].fillna(pd.Series(years_to_maturity(terms, today))),
            "coupon": terms["coupon"],
            "face": facts["face"],
            "clean_price": (100 * (dirty - facts["accrued"])).fillna(facts["price"]),
            "accrued": 100 * facts["accrued"],
            "dirty_price": 100 * dirty,
            "yield": yields,
            "par_rate": facts["par_rate"],
            "file_value": stated_values(terms) + self._accrued_not_in_file(),
            "file_duration": terms["duration"],
            "yield_to_worst": to_worst,
            "average_life": facts["average_life"],
            "vega": self._resolved.vegas,
            "std_error": self._resolved.simulation_errors[0],
            "workout": pd.to_datetime(terms["workout"].where(self._resolved.has_workout), unit="D"),
            "credit_bp": facts["credit_level"] / BASIS_POINT,
            "inflation_dv01": self._resolved.inflation_dv01,
            **{name: terms[name].astype(str) for name in IDENTIFIERS},
            **({"book": terms["book"]} if self.portfolio.books else {}),
        }
        return pd.DataFrame(table).set_axis(pd.Index(terms["name"], name="name"))

    @cached_property
    def totals(self) -> pd.Series:
        """`value`, `dv01`, `effective_duration`, `convexity`, `spread_dv01`, `credit_dv01`, `inflation_dv01`, the
        percent of gross value in each treatment, the number of `positions`, and the `file_value` and `file_duration`
        where the file gives them. With options, also `vega`, the `std_error` of the simulation, the 10-year rate's
        `normal_vol_bp`, and the `mortgage_rate_pct`.
        """
        book = self._grouped(np.zeros(len(self.positions))).iloc[0]
        scale = self._resolved.per_value
        total = self._resolved.measures.sum()
        rows = {
            **book[["value", "dv01"]],
            "effective_duration": total["effective_dv01"] / BASIS_POINT * scale,
            "convexity": total["money_convexity"] * scale,
            "spread_dv01": total["spread_dv01"],
            "credit_dv01": self._resolved.credit_dv01.sum(),
            "inflation_dv01": self._resolved.inflation_dv01.sum(),
            **self._option_totals(),
            **self._resolved.coverage.add_suffix("_pct"),
            **book[["positions", "file_value", "file_duration"]].dropna(),
        }
        return pd.Series(rows, name="value", dtype=float).rename_axis("measure")

    @cached_property
    def evidence(self) -> pd.DataFrame:
        """The file's figures that ours could have disagreed with: duration from the terms alone, yield and dirty price.

        For each: how many `positions` have both, their `value_pct`, and the means by value of `ours`, of the `file`'s,
        and of the `mean_gap` between them row by row. For a Form N-PORT there is also the manager's DV01, as a total.
        """
        return evidence_table(self._resolved, self.positions)

    @cached_property
    def currencies(self) -> pd.DataFrame | None:
        """As `Exposures.currencies`."""
        return currency_table(self._resolved) if has_currencies(self._resolved) else None

    @property
    def reconciliation(self) -> pd.DataFrame:
        """By treatment and in `total`: our value and effective duration beside the file's.

        It shows what is left out. The values agree by construction, as do the durations of proxies and workouts.
        `unpriced` is there if the file gives some positions no value. It is ours for those, and in no `difference`.
        """
        treatment = self.positions["treatment"].to_numpy()
        parts = self._grouped(treatment).reindex(self._resolved.coverage.index).dropna(how="all")
        table = pd.concat([parts, self._grouped(np.full(len(treatment), "total"))]).rename_axis("treatment")
        unpriced = ["unpriced"] if table["unpriced"].any() and table["file_value"].any() else []
        return table[
            ["positions", "value", *unpriced, "file_value", "difference", "effective_duration", "file_duration"]
        ]

    def by(self, column: Grouping = "sector") -> pd.DataFrame:
        """Value and risk by group, with the largest DV01 first.

        Args:
            column: What to group by.

        Returns:
            A row for each group. `spread_bp` is weighted by spread DV01, and `dv01_pct` is the share of the whole
            portfolio's DV01.
        """
        column = one_of("column", column, get_args(Grouping))
        groups = self._resolved.terms[column] if column == "book" else self.positions[column]
        table = self._grouped(groups.astype(str).replace("", "none given").to_numpy()).rename_axis(column)
        shown = ["positions", "value", "dv01", "dv01_pct", "effective_duration", "file_duration", "spread_bp"]
        return table.sort_values("dv01", key=abs, ascending=False, kind="stable")[[*shown, "spread_dv01"]]

    def largest(self, count: int = _LISTED) -> pd.DataFrame:
        """The positions with the most DV01, long or short.

        Args:
            count: How many.

        Returns:
            Those rows of `positions`.
        """
        return self.positions.sort_values("dv01", key=abs, ascending=False, kind="stable")[:count]

    @property
    def duration_gaps(self) -> pd.DataFrame:
        """The `positions` that are modelled over half a year and 15% from the file's own duration."""
        return self.positions.iloc[self._resolved.duration_gaps]

    def summary(self) -> str:
        """The totals, the reconciliation to the file, and the largest positions, as text."""

        def shown(title: str, table: pd.DataFrame) -> str:
            return text.table(title, readable(table), {readable_name(name): FORMATS[name] for name in FORMATS})

        pending = in_background(lambda: self.positions)
        facts = headline_facts(self._resolved)
        pending()
        if self._resolved.redrawn:
            facts["Simulation error"] = (
                f"{text.money(self._resolved.simulation_errors[1])} in the value at given spreads"
            )
        parts: list[str] = [text.facts(repr(self), facts)]
        # A group of a surplus may net its two sides too.
        unshown = [] if self._resolved.side_durations is None else ["effective_duration", "file_duration"]
        if self.has_figures_to_match:
            parts.append(evidence_text(self._resolved, self.evidence, self.totals))
            parts += [shown("Against the file", self.evidence)] if len(self.evidence) else []
            parts.append(shown("By treatment", self.reconciliation.drop(columns=unshown)))
        groups = {name: self.by(name).drop(columns=unshown) for name in ("book", "sector", "kind")}
        parts += [shown(f"By {name}", table) for name, table in groups.items() if len(table) > 1]
        parts += shown_currencies(self._resolved, chosen_key_rates(self._resolved.curve, None))
        parts.append(shown("Positions" if len(self.positions) <= _LISTED else "Largest DV01s", largest_rows(self)))
        if len(gaps := self.duration_gaps):
            title = f"Far from the file's duration ({min(len(gaps), _LISTED)} of {len(gaps):,})"
            parts.append(shown(title, gaps[["maturity", "value", "effective_duration", "file_duration"]][:_LISTED]))
        return text.sections(*parts)

    def plot(self, column: Grouping | None = None) -> figures.Figure:
        """DV01 by group.

        Args:
            column: What to group by. The default is the sector if the file has several, and otherwise the kind.

        Returns:
            A Plotly figure.
        """
        column = column or ("sector" if self.positions["sector"].nunique() > 1 else "kind")
        return figures.figure(
            figures.bars(self.by(column)["dv01"][:15].to_frame("DV01")),
            title=f"DV01 by {column}",
            x=column.capitalize(),
            y="DV01 (loss if rates rise 1 bp)",
            source=self.source,
        )

    @property
    def assumed(self) -> tuple[str, ...]:
        """Which volatility any options were valued with."""
        volatility = self._resolved.volatility
        return () if volatility is None else (f"Volatility: {volatility}",)

    @property
    def has_figures_to_match(self) -> bool:
        """Whether the file gives values or durations, or some of it is not modelled."""
        has_file_figures = self.positions[["file_value", "file_duration"]].notna().any(axis=None)
        return bool(has_file_figures or (self.positions["treatment"] != MODELLED).any())

    def __repr__(self) -> str:
        return f"Positions in {self.portfolio.source} on {iso(self.date)}, valued on {self.source}"

    def _option_totals(self) -> dict[str, float]:
        if (volatility := self._resolved.volatility) is None:
            return {}
        rows = {
            "vega": self._resolved.vegas.sum(),
            "std_error": self._resolved.simulation_errors[1],
            "normal_vol_bp": volatility.level / BASIS_POINT,
            "mortgage_rate_pct": 100
            * (self._resolved.market.ten_year_yield + self._resolved.facts["mortgage_spread"].max()),
        }
        return pd.Series(rows).dropna().to_dict()

    def _accrued_not_in_file(self) -> pd.Series:
        terms = self._resolved.terms
        facts = self._resolved.facts
        return (facts["accrued"] * facts["face"]).where(terms["market_value"].isna()).fillna(0.0)

    def _grouped(self, groups: np.ndarray) -> pd.DataFrame:
        rows = self.positions.reset_index(drop=True)
        measures = self._resolved.measures
        # The file's duration for a derivative is of its notional, which is what its proxy was given.
        file_dv01 = (rows["file_value"] * rows["file_duration"] * BASIS_POINT).mask(
            self._resolved.is_derivative & rows["file_duration"].notna(), measures["effective_dv01"]
        )
        parts = {
            "positions": 1.0,
            "gross": rows["value"].abs(),
            "assets": ~self._resolved.is_derivative,
            "unpriced": rows["value"].where(rows["file_value"].isna(), 0.0),
            "difference": (rows["value"] - rows["file_value"]).round(2),
            "effective_dv01": measures["effective_dv01"],
            "file_dv01": file_dv01,
            "weighted_spread": rows["spread_bp"] * rows["spread_dv01"].abs(),
            "spread_weight": rows["spread_dv01"].abs(),
        }
        sums = rows[["value", "file_value", "dv01", "spread_dv01"]].assign(**parts).groupby(groups).sum(min_count=1)
        net = rows["dv01"].sum()
        return sums.assign(
            dv01_pct=100 * sums["dv01"] * per_value(net, rows["dv01"].abs().sum()),
            effective_duration=sums["effective_dv01"].where(sums["assets"] > 0)
            / BASIS_POINT
            * per_value(sums["value"], sums["gross"] / 2),
            file_duration=sums["file_dv01"].where(sums["assets"] > 0)
            / BASIS_POINT
            * per_value(sums["file_value"], sums["gross"] / 2),
            spread_bp=sums["weighted_spread"] / sums["spread_weight"].where(sums["spread_weight"] > 0),
        )


def largest_rows(valuation: Valuation) -> pd.DataFrame:
    rows = valuation.largest()[["kind", "maturity", "workout", "value", "spread_bp", "dv01", "effective_duration"]]
    return rows.assign(workout=rows["workout"].dt.strftime("%Y-%m-%d"))


def readable_name(name: str) -> str:
    words = name.replace("_pct", " %").replace("_", " ").replace("dv01", "DV01")
    return words.replace("effective duration", "duration").replace("file ", "file's ")


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """The table for display: without empty columns, and with spaces in the headings."""
    return table.dropna(axis=1, how="all").rename(columns=readable_name)


def valuation_of(resolved: ResolvedBook, warnings: tuple[str, ...] = ()) -> Valuation:
    date = resolved.market.date
    portfolio = resolved.portfolio
    return Valuation(
        date=date, portfolio=portfolio, source=resolved.curve.source, warnings=warnings, _resolved=resolved
    )


@progress("Valuing the portfolio")
@carries_warnings
def value_portfolio(
    portfolio: Portfolio, curves: Curves | MarketData, date: DateLike | Curve | None = None
) -> Valuation:
    """Value every position, at the spread that its price or market value implies, or else on the curve.

    Args:
        portfolio: From `read_portfolio`.
        curves: Nominal government curves from `fit_curves`, which cover the date; or `MarketData`, which adds swap
            rates, real yields and the like.
        date: When to value it, or a curve to value it on. The default is the holdings' own date, or else the last.

    Returns:
        Tables by position, sector and kind, and the reconciliation to the file. Money is in the portfolio's currency,
        coupons and yields are decimals, and durations are years.

    Examples:
        >>> import jaxrates as jr
        >>> curves = jr.fit_curves(jr.read_yields(start="2015"))
        >>> valuation = jr.value_portfolio(jr.read_portfolio("ladder"), curves)
        >>> valuation.totals[["value", "dv01"]].round().to_dict()
        {'value': 10028910.0, 'dv01': 4920.0}
    """
    resolved = resolve_portfolio(portfolio, curves, date, may_be_empty=True)
    resolved.issue_warnings()
    return valuation_of(resolved)
