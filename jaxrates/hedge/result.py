"""A hedge, with the evidence for it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import pandas as pd

from jaxrates.display import figures, text
from jaxrates.display.result import Result
from jaxrates.errors import InputError, one_of
from jaxrates.market.dates import iso
from jaxrates.valuation.exposures import Exposures, key_rate_figure

METHOD_NAMES = {
    "macaulay": "Macaulay-matched",
    "factor": "factor-matched",
    "min-variance": "minimum-variance",
    "key-rate": "key-rate",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Hedge(Result):
    """The result of `fit_hedge`. Money is in the portfolio's currency, and `bp` are of `exposures.size`.

    Attributes:
        exposures: The portfolio's risk before the hedge, with the factors of the estimation window.
        method: The hedge chosen.
        alternatives: The trades of every method that the history allows, by `method` and `bond`.
        key_rate_dv01: Of the chosen trades.
        risk: Standard deviation of the change in value over one `period`, in the estimation window: `unhedged`, then
            after each method. It is in-sample; the backtest is the fair test.
        period: The step of the changes that it was estimated on, such as `month`.
        basis: The changes that the hedge was estimated from.
        backtest: By method: `rmse_bp`, `worst_bp`, `unhedged_bp`, `mean_gross`, `months`. None if history is short.
        errors: The backtest's gain in each month, in bp.
        backtest_note: What was backtested, or why nothing was.
        warnings: What deserves a look, here or in anything that this was made from.
        cost: Of the chosen trades, at the costs given.
        risk_interval: With `posterior`: its 90% interval as `low` and `high`, allowing for the fit's flattery. The
            trades then have a `face_low` and a `face_high`.
        scored_on: Where the backtest takes the hedge's gains from.
    """

    exposures: Exposures
    method: str
    alternatives: pd.DataFrame
    key_rate_dv01: pd.Series
    risk: pd.Series
    period: str
    basis: str
    backtest: pd.DataFrame | None
    errors: pd.DataFrame | None
    backtest_note: str
    warnings: tuple[str, ...] = ()
    cost: float = 0.0
    risk_interval: pd.DataFrame | None = None
    scored_on: str = "the fitted curves"
    _gross: pd.Series = field(repr=False)
    _marginal: Callable[[], pd.DataFrame] | None = field(repr=False)

    @property
    def source(self) -> str:
        """Where the curves came from."""
        return self.exposures.source

    @property
    def trades(self) -> pd.DataFrame:
        """What to add: `maturity`, `coupon`, `face` (negative: sell, or pay fixed), `value`, `dv01`, `contracts`."""
        return self.alternatives.loc[self.method]

    @cached_property
    def marginal(self) -> pd.DataFrame | None:
        """What each further instrument buys: the minimum-variance `risk` once it is `added`, and that as `left_pct`."""
        return None if self._marginal is None else self._marginal()

    @property
    def gross(self) -> float:
        """The value or notional bought plus that sold, as a multiple of the portfolio's size."""
        return float(self.comparison.loc[self.method, "gross"])

    @property
    def comparison(self) -> pd.DataFrame:
        """No hedge and each method side by side: `gross`, `risk`, and the backtest's `rmse_bp` and `worst_bp`."""
        table = pd.DataFrame({"gross": self._gross / (self.exposures.size or 1.0), "risk": self.risk})
        if self.risk_interval is not None:
            table = table.join(self.risk_interval.add_prefix("risk_"))
        errors = pd.DataFrame(columns=table.index, dtype=float) if self.errors is None else self.errors
        return table.assign(rmse_bp=(errors**2).mean() ** 0.5, worst_bp=errors.abs().max()).rename_axis("method")

    def summary(self) -> str:
        """The exposures, the trades, and what each method leaves, as text."""
        trades = self.trades.assign(coupon=100 * self.trades["coupon"]).dropna(axis=1, how="all")
        formats: dict[str, text.Format] = {"maturity": ".2f", "coupon": ".3f"}
        formats |= dict.fromkeys(("face", "value", "dv01", "face_low", "face_high"), text.money) | {"contracts": ",.0f"}
        risk = f"risk a {self.period}"
        names = {"gross": "gross / size", "risk": risk, "rmse_bp": "backtest RMSE bp", "worst_bp": "worst month bp"}
        comparison = self.comparison.rename(columns=names).dropna(axis=1, how="all")
        return text.sections(
            self.exposures.summary(),
            text.table(f"{hedge_name(self)} (negative face: sell, or pay fixed)", trades, formats),
            f"Trading costs {text.money(self.cost)}." if self.cost else None,
            None
            if self.marginal is None
            else text.table(
                "What each further instrument buys",
                self.marginal.set_axis([risk, "% left"], axis=1),
                {risk: text.money, "% left": ".1f"},
            ),
            text.table(
                "What each hedge leaves",
                comparison,
                dict.fromkeys(comparison, ".2f") | dict.fromkeys((risk, "risk_low", "risk_high"), text.money),
            ),
            None if self.risk_interval is None else "Low and high are the ends of 90% posterior intervals.",
            f"Risk is one standard deviation. Based on {self.basis}.\n"
            + (self.backtest_note if self.backtest is None else f"Backtest: {self.backtest_note}."),
        )

    def plot(self, what: Literal["key-rates", "backtest"] = "key-rates") -> figures.Figure:
        """A chart of the hedge.

        Args:
            what: DV01 by key rate before and after it, or the backtest month by month.

        Returns:
            A Plotly figure.
        """
        before, source = self.exposures.key_rate_dv01, self.exposures.source
        if one_of("what", what, ("key-rates", "backtest")) == "key-rates":
            return key_rate_figure(
                pd.DataFrame({"Portfolio": before, "After the hedge": before + self.key_rate_dv01}), source
            )
        if self.errors is None:
            raise InputError(self.backtest_note)
        return figures.figure(
            figures.lines(self.errors.drop(columns="unhedged").rename(columns=METHOD_NAMES), width=1.1),
            title="What each hedge left, month by month",
            x="Month",
            y="Hedged gain or loss (bp of size)",
            source=source,
        )

    def __repr__(self) -> str:
        risk = self.exposures
        title = f"{hedge_name(self)} of {risk.portfolio.source} on {iso(risk.date)}"
        trades = text.count(int((self.trades["face"] != 0).sum()), "trade")
        before, after = (text.money(self.risk[row]) for row in ("unhedged", self.method))
        if self.risk.isna().any():
            return f"{title}: {trades}"
        return f"{title}: with {trades}, a {self.period}'s risk goes from {before} to {after}"


def hedge_name(hedge: Hedge) -> str:
    return f"The {METHOD_NAMES[hedge.method]} hedge"
