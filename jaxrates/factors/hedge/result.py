"""A hedge, with the evidence for it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from jaxrates.curves.exposures import Exposures, key_rate_figure
from jaxrates.display import figures, text
from jaxrates.errors import InputError, one_of

METHOD_NAMES = {
    "macaulay": "Macaulay-matched",
    "factor": "factor-matched",
    "min-variance": "minimum-variance",
    "key-rate": "key-rate",
}
_HEAVY_GROSS = 3.0
_CLEARLY_WORSE = 1.1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Hedge:
    """The result of `fit_hedge`. Money is in the portfolio's currency, and `bp` are of `exposures.size`.

    Attributes:
        exposures: The portfolio's risk before the hedge, with the factors of the estimation window.
        method: The hedge chosen.
        alternatives: The trades of every method that the history allows, by `method` and `bond`.
        key_rate_dv01: Of the chosen trades.
        risk: Standard deviation of the change in value over one `period`, in the estimation window: `unhedged`,
            then after each method. It is in-sample; the backtest is the fair test.
        risk_interval: With `posterior`: its 90% interval as `low` and `high`, allowing for the fit's flattery. The
            trades then have a `face_low` and a `face_high`.
        basis: The changes that the hedge was estimated from.
        backtest: By method: `rmse_bp`, `worst_bp`, `unhedged_bp`, `mean_gross`, `months`. None if history is short.
        errors: The backtest's gain in each month, in bp.
        backtest_note: What was backtested, or why nothing was.
        cost: Of the chosen trades, at the costs given.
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
        trades = self.trades.assign(coupon=100 * self.trades["coupon"]).dropna(axis=1, how="all")
        formats: dict[str, text.Format] = {"maturity": ".2f", "coupon": ".3f"}
        formats |= dict.fromkeys(("face", "value", "dv01", "face_low", "face_high"), text.money) | {"contracts": ",.0f"}
        risk = f"risk a {self.period}"
        names = {"gross": "gross / size", "risk": risk, "rmse_bp": "backtest RMSE bp", "worst_bp": "worst month bp"}
        comparison = self.comparison.rename(columns=names).dropna(axis=1, how="all")
        return text.sections(
            self.exposures.summary(),
            text.table(f"{self!r} (negative face: sell, or pay fixed)", trades, formats),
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

    def plot(self, what: str = "key-rates") -> figures.Figure:
        """`key-rates` before and after the hedge, or the `backtest` month by month."""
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
        return f"The {METHOD_NAMES[self.method]} hedge"


def doubts(hedge: Hedge) -> list[str]:
    """Reasons not to take the chosen hedge as it stands."""
    found = []
    if hedge.gross > _HEAVY_GROSS and hedge.trades["value"].any():
        found.append(
            f"{hedge!r} trades {hedge.gross:.1f} times the portfolio's size. Fewer or wider-spaced bonds trade less."
        )
    offsetting = hedge.trades["dv01"].abs().sum() / (hedge.exposures.key_rate_dv01.abs().sum() or np.inf)
    if offsetting > _HEAVY_GROSS and not hedge.trades["value"].any():
        found.append(
            f"{hedge!r} trades {offsetting:.1f} times the portfolio's DV01, in legs that offset each other. Use fewer, "
            "or add --gross-penalty 5."
        )
    if hedge.backtest is not None:
        rmse = hedge.backtest["rmse_bp"]
        # Zeros on our own curve are no rival to swaps or futures.
        best = (rmse if hedge.trades["value"].any() else rmse.drop("macaulay")).idxmin()
        if rmse[hedge.method] > _CLEARLY_WORSE * rmse[best] + 0.05:
            found.append(
                f"In the backtest the {METHOD_NAMES[best]} hedge did better for this portfolio: {rmse[best]:.1f} bp a "
                f"month against {rmse[hedge.method]:.1f}. Consider --method {best}, or bonds nearer its maturities "
                "with --using."
            )
    return found
