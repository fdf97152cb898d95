"""Assets beside liabilities: how well funded they are, how well hedged, and what the surplus could lose."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.display import figures, text
from jaxrates.display.result import Result
from jaxrates.errors import InputError, quietly
from jaxrates.market.dates import iso
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.tenors import tenor_label
from jaxrates.risk.episodes import episode_table
from jaxrates.risk.losses import Losses
from jaxrates.risk.shocks import Shifts, shock_changes
from jaxrates.risk.year import monte_carlo_loss, over_a_year
from jaxrates.valuation.exposures import Exposures, key_rate_figure, resolved_book_of
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.surplus import hedge_ratio_pct, liabilities_of

YEAR = "one year"
_SIDES = ["assets", "liabilities", "surplus"]
TITLES = {
    "effective_duration": "duration",
    "dv01": "DV01",
    "inflation_dv01": "inflation DV01",
    "hedge_ratio_pct": "hedge ratio %",
    "funding_ratio_pct": "funding ratio %",
    "surplus_at_risk": "surplus at risk",
    "expected_shortfall": "expected shortfall",
}
FORMATS: dict[str, text.Format] = {
    **dict.fromkeys([*_SIDES, "value", "alone", *TITLES.values()], text.money),
    **{"duration": ".2f", "hedge ratio %": ".1f", "funding ratio %": ".1f"},
}


class _SurplusAtRisk(NamedTuple):
    table: pd.DataFrame
    basis: str


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Funding(Result):
    """`Risk.funding`, in the portfolio's currency. The liabilities' figures have the sign of what they cost.

    A DV01 is the fall in value when rates rise 1 bp. So the surplus's is the assets' less the liabilities', and a hedge
    ratio is the assets' over the liabilities'.

    Attributes:
        level: Of the surplus at risk, in decimals.
        warnings: What deserves a look, here or in anything that this was made from.
    """

    level: float
    warnings: tuple[str, ...] = ()
    _exposures: Exposures = field(repr=False)
    _losses: Losses = field(repr=False)
    _shifts: Shifts = field(repr=False)
    _method: str = field(repr=False)

    @property
    def source(self) -> str:
        """Where the curves came from."""
        return self._exposures.source

    @cached_property
    def sides(self) -> pd.DataFrame:
        """For `assets`, `liabilities` and `surplus`: the `value`, `effective_duration`, `dv01` and `inflation_dv01`.

        The surplus has no duration.
        """
        surplus = resolved_book_of(self._exposures)
        rows = surplus.measures[["value", "effective_dv01", "dv01"]].assign(inflation_dv01=surplus.inflation_dv01)
        sums = [rows[~surplus.is_owed].sum(), -rows[surplus.is_owed].sum(), rows.sum()]
        table = pd.DataFrame(sums, pd.Index(_SIDES, name="side")) + 0.0
        values = table["value"].drop("surplus")
        table.insert(1, "effective_duration", table.pop("effective_dv01") / BASIS_POINT / values.where(values > 0))
        return table

    @property
    def funding_ratio_pct(self) -> float:
        """The assets over the liabilities, in percent."""
        return self._ratio("value")

    @property
    def surplus(self) -> float:
        """The assets less the liabilities. A deficit is negative."""
        return self._exposures.value

    @property
    def hedge_ratio_pct(self) -> float:
        """The assets' DV01 over the liabilities', in percent."""
        return self._ratio("dv01")

    @property
    def inflation_hedge_ratio_pct(self) -> float:
        """The same for a rise in breakeven inflation; NaN if no liability is indexed."""
        return self._ratio("inflation_dv01")

    @cached_property
    def key_rates(self) -> pd.DataFrame:
        """By maturity in years: the DV01 of the `assets`, `liabilities` and `surplus`, and the `hedge_ratio_pct`.

        There is no ratio where the liabilities have under a hundredth of their DV01.
        """
        net = self._exposures.key_rate_dv01
        table = _by_side(net, self._liabilities.key_rate_dv01(net.index.to_numpy()))
        return table.assign(hedge_ratio_pct=hedge_ratio_pct(table["assets"], table["liabilities"]))

    @cached_property
    def scenarios(self) -> pd.DataFrame:
        """By shock and episode: the changes in the `assets`, `liabilities` and `surplus`, and the `funding_ratio_pct`
        after them. Basel's shocks leave growth assets where they are.
        """

        def changes(book: ResolvedBook) -> pd.Series:
            episodes = episode_table(book)["change"]
            return pd.concat([shock_changes(book, self._shifts), episodes]).rename_axis("scenario")

        with quietly():
            table = _by_side(changes(resolved_book_of(self._exposures)), changes(self._liabilities))
        after = table + self.sides["value"]
        return table.assign(funding_ratio_pct=100 * after["assets"] / after["liabilities"])

    @property
    def at_risk(self) -> pd.DataFrame:
        """By `horizon` (the VaR's, and `one year`) and `source`, with a `total` for each.

        The parts in `surplus_at_risk` and `expected_shortfall` add up. `alone` is with only that source moving, and the
        `basis` says whether its moves are measured or assumed. A horizon that the history is too short for is absent.
        """
        return self._at_risk.table

    @property
    def basis(self) -> str:
        """In words: how the liabilities are discounted, and how the surplus at risk is found."""
        liabilities = self._liabilities
        spreads = (liabilities.facts["spread"].dropna() / BASIS_POINT).round(1).unique()
        margin = (
            f"{'plus' if spreads[0] >= 0 else 'less'} {abs(spreads[0]):g} bp" if len(spreads) == 1 else "and spreads"
        )
        return f"The liabilities are discounted at the curve {margin}. {self._at_risk.basis}"

    @property
    def measures(self) -> pd.Series:
        """Every figure by name. `dv01`, `inflation_dv01` and `surplus_at_risk` are the surplus's."""
        sides = self.sides
        totals = self._totals
        rows = dict(sides["value"])
        for name in ("funding_ratio_pct", "hedge_ratio_pct", "inflation_hedge_ratio_pct"):
            rows[name] = getattr(self, name)
        rows |= dict(sides.loc["surplus", ["dv01", "inflation_dv01"]])
        for side in ("assets", "liabilities"):
            rows |= dict(sides.loc[side].drop("value").add_prefix(f"{side}_"))
        rows["growth_assets"] = resolved_book_of(self._exposures).growth_values.sum()
        rows["level_pct"] = 100 * self.level
        rows["surplus_at_risk"] = totals.get(self._losses.span, np.nan)
        rows["surplus_at_risk_1y"] = totals.get(YEAR, np.nan)
        rows |= dict(self.key_rates["hedge_ratio_pct"].rename(tenor_label).add_prefix("hedge_ratio_pct_"))
        return pd.Series(rows, name="value", dtype=float).dropna().rename_axis("measure")

    def summary(self) -> str:
        """The funding ratio, the hedge ratios, the surplus at risk and the scenarios, as text."""

        def shown(title: str, table: pd.DataFrame) -> str:
            return text.table(title, table.rename(columns=TITLES), FORMATS)

        sides = self.sides
        level = f"{100 * self.level:g}%"
        facts = {
            "Funding ratio": f"{self.funding_ratio_pct:.1f}%",
            "Surplus": text.money(self.surplus) + (", a deficit" if self.surplus < 0 else ""),
            "Hedge ratio": _in_percent(self.hedge_ratio_pct, "of the liabilities' DV01"),
        }
        if np.isfinite(self.inflation_hedge_ratio_pct):
            facts["Inflation hedge ratio"] = _in_percent(self.inflation_hedge_ratio_pct, "of their inflation DV01")
        if len(totals := self._totals):
            by_horizon = (f"{text.money(loss)} over {span}" for span, loss in totals.items())
            facts[f"Surplus at risk, {level}"] = "; ".join(by_horizon)
        by_source = self.at_risk.query("horizon == @YEAR").droplevel("horizon")
        key_rates = self.key_rates.rename(tenor_label).rename_axis("tenor")
        return text.sections(
            text.facts(repr(self), facts),
            shown("Each side", sides if sides["inflation_dv01"].any() else sides.drop(columns="inflation_dv01")),
            shown("DV01 by key rate", key_rates[key_rates[_SIDES].any(axis=1)]),
            shown(f"Surplus at risk over {YEAR} at {level}, by source", by_source) if len(by_source) > 2 else None,
            shown("The change on each side, and the funding ratio after it", self.scenarios),
            self.basis,
        )

    def plot(self) -> figures.Figure:
        """Each side's DV01 by key rate."""
        return key_rate_figure(self.key_rates[["assets", "liabilities"]].rename(columns=str.capitalize), self.source)

    def __repr__(self) -> str:
        return f"Funding of {self._exposures.portfolio.source} on {iso(self._exposures.date)}"

    def _ratio(self, measure: str) -> float:
        assets, liabilities, _ = self.sides[measure]
        return float(100 * assets / liabilities + 0.0) if liabilities else np.nan

    @cached_property
    def _liabilities(self) -> ResolvedBook:
        return liabilities_of(resolved_book_of(self._exposures))

    @property
    def _totals(self) -> pd.Series:
        return self.at_risk.query("source == 'total'").droplevel("source")["surplus_at_risk"]

    @cached_property
    def _at_risk(self) -> _SurplusAtRisk:
        short_term = self._losses
        year = over_a_year(self._losses)
        chosen = short_term.loss(self._method)
        losses = {} if chosen is None else {short_term.span: (short_term, chosen)}
        try:
            with quietly():
                loss, sample = monte_carlo_loss(year)
            losses[YEAR] = (year, loss)
            basis = (
                f"A year's surplus at risk moves the market at once by a year's worth: yields are normal, with the "
                f"covariance of {sample}, and both sides are revalued. It allows for no expected return, no "
                "contributions and no change in longevity."
            )
        except InputError as problem:
            basis = f"There is no surplus at risk over a year. {problem}"
        rows: dict[tuple[str, str], tuple[object, ...]] = {}
        for span, (settings, loss) in losses.items():
            rows |= {(span, source): tuple(row) for source, row in settings.by_source(loss).iterrows()}
            rows[span, "total"] = (*loss.at(self.level), np.nan, "")
        index = pd.MultiIndex.from_tuples(rows, names=["horizon", "source"])
        columns = ["surplus_at_risk", "expected_shortfall", "alone", "basis"]
        return _SurplusAtRisk(pd.DataFrame(rows.values(), index, columns), basis)


def _by_side(net: pd.Series, owed: pd.Series) -> pd.DataFrame:
    """Split a figure by side, given the surplus's and that of the liabilities as a short position."""
    assets = (net - owed).mask(np.isclose(net, owed, rtol=1e-9, atol=0), 0.0)
    return pd.DataFrame({"assets": assets, "liabilities": -owed, "surplus": net}) + 0.0


def _in_percent(ratio: float, basis: str) -> str:
    return f"{ratio:z.1f}% {basis}" if np.isfinite(ratio) else "none, since the liabilities do not move with rates"
