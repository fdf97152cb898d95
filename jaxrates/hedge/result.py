"""A hedge, with the evidence for it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from jaxrates.display import figures, text
from jaxrates.display.result import Result
from jaxrates.errors import InputError, one_of
from jaxrates.hedge.bonds import HedgeInstruments
from jaxrates.market.dates import iso
from jaxrates.market.rates import BASIS_POINT
from jaxrates.valuation.exposures import Exposures, key_rate_figure, resolved_book_of
from jaxrates.valuation.history import History
from jaxrates.valuation.market_data import MarketData
from jaxrates.valuation.nonrate.notes import ASSUMED, NAMES, held_constant, in_words, listed

METHOD_NAMES = {
    "macaulay": "Macaulay-matched",
    "factor": "factor-matched",
    "min-variance": "minimum-variance",
    "key-rate": "key-rate",
    "total-risk": "total-risk",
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
            after each method. It is from all sources, and in-sample; the backtest is the fair test. Against a
            benchmark it is the tracking error.
        period: The step of the changes that it was estimated on, such as `month`.
        basis: The changes that the hedge was estimated from.
        backtest: By method: `rmse_bp`, `worst_bp`, `unhedged_bp`, `mean_gross`, `months`. None if history is short.
            With `other_sources` the RMSEs include their risk, and `rates_rmse_bp` and `rates_unhedged_bp` do not.
            With a `target`, every error is the gain less the target's.
        errors: The backtest's gain in each month, in bp, from rates and whatever else has a history.
        backtest_note: What was backtested, or why nothing was.
        warnings: What deserves a look, here or in anything that this was made from.
        cost: Of the chosen trades, at the costs given.
        risk_interval: With `posterior`: its 90% interval as `low` and `high`, corrected for in-sample bias. The
            trades then have a `face_low` and a `face_high`.
        scored_on: Where the backtest takes the hedge's gains from.
        rate_risk: As `risk`, from rates alone.
        other_sources: The non-rate sources of risk, each with whether it is `measured` or `assumed`.
        target: In words, what the trades aim at; None if they cancel everything.
        before_after: With a target: `value`, `effective_duration`, `dv01` and each key rate's, `before` the trades,
            `after` them and at the `target`. A benchmark adds any `credit_dv01`, and `tracking_error_bp` a year.
            Liabilities add `hedge_ratio_pct`, in all and by key rate, and the inflation risk that is left.
        currencies: For a book in several, by currency: its `dv01` and `net` exposure, each also `_after` the trades;
            any `dv01_target`; and in words its `hedge`. Against a benchmark, `net` is the active exposure.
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
    rate_risk: pd.Series
    other_sources: dict[str, str]
    target: str | None = None
    before_after: pd.DataFrame | None = None
    currencies: pd.DataFrame | None = None
    _record: pd.DataFrame | None = field(repr=False)
    _gross: pd.Series = field(repr=False)
    _instruments: HedgeInstruments = field(repr=False)
    _is_limited: bool = field(repr=False)
    _option_risk: float = field(repr=False)
    _marginal: Callable[[], pd.DataFrame] | None = field(default=None, repr=False)
    _is_relative: bool = field(default=False, repr=False)
    _off_target: pd.Series | None = field(default=None, repr=False)
    _sampling_note: str | None = field(default=None, repr=False)
    _currency_share: float | None = field(default=None, repr=False)
    _currency_note: str | None = field(default=None, repr=False)
    _abroad: dict[str, tuple[HedgeInstruments, str]] = field(default_factory=dict, repr=False)
    _gains: Callable[[MarketData, History], np.ndarray] | None = field(default=None, repr=False)

    @property
    def risk_name(self) -> str:
        """What `risk` is: `risk`, `total risk` if more than rates move, or `tracking error`."""
        return "tracking error" if self._is_relative else "total risk" if self.other_sources else "risk"

    @property
    def source(self) -> str:
        """Where the curves came from."""
        return self.exposures.source

    @property
    def trades(self) -> pd.DataFrame:
        """What to add: `maturity`, `coupon`, `face` (negative: sell, or pay fixed), `value`, `dv01`, `contracts`.

        In a book of several currencies, the face and the value are in each trade's own `currency`, and the DV01 in the
        results'. An FX forward adds `counter_currency`, `counter_face` and their `forward_rate` per unit of face.
        """
        return self.alternatives.loc[self.method]

    @cached_property
    def marginal(self) -> pd.DataFrame | None:
        """What each further instrument buys: the minimum-variance `risk` once it is `added`, and that as `left_pct`.

        With `other_sources`, `rate_risk` is from rates alone. It is None for a book in several currencies.
        """
        return None if self._marginal is None else self._marginal()

    @property
    def gross(self) -> float:
        """The value or notional bought plus that sold, as a multiple of the portfolio's size."""
        return float(self.comparison.loc[self.method, "gross"])

    @property
    def comparison(self) -> pd.DataFrame:
        """No hedge and each method side by side: `gross`, `risk`, and the backtest's `rmse_bp` and `worst_bp`.

        With `other_sources` it has `rate_risk` too. With a target duration or a hedge ratio, `risk_off_target` is that
        of the gain less the target's, which is what the backtest scores.
        """
        table = pd.DataFrame({"gross": self._gross / (self.exposures.size or 1.0), "risk": self.risk})
        if self.risk_interval is not None:
            table = table.join(self.risk_interval.add_prefix("risk_"))
        if self.other_sources:
            table["rate_risk"] = self.rate_risk
        if self._off_target is not None:
            table["risk_off_target"] = self._off_target
        tested = pd.DataFrame() if self._record is None else self._record
        return table.join(tested.reindex(columns=["rmse_bp", "worst_bp"]).astype(float)).rename_axis("method")

    def summary(self) -> str:
        """The exposures, the trades, and what each method leaves, as text. Any target and the trades come first."""
        trades = self.trades.assign(coupon=100 * self.trades["coupon"]).dropna(axis=1, how="all")
        trades = trades[trades["face"] != 0] if self._sampling_note and trades["face"].any() else trades
        trades = trades.drop(columns=["counter_currency", "counter_face"], errors="ignore")
        formats: dict[str, text.Format] = {"maturity": ".2f", "coupon": ".3f", "forward_rate": ".6g"}
        formats |= dict.fromkeys(("face", "value", "dv01", "face_low", "face_high"), text.money) | {"contracts": ",.0f"}
        risk = f"{self.risk_name} a {self.period}"
        names = {"gross": "gross / size", "risk": risk, "rmse_bp": "backtest RMSE bp", "worst_bp": "worst month bp"}
        names |= {"rate_risk": "from rates", "left_pct": "% left", "risk_off_target": "off target"}
        comparison = self.comparison.rename(columns=names).dropna(axis=1, how="all")
        marginal = None
        if self.marginal is not None:
            marginal = text.table(
                "What each further instrument buys",
                self.marginal.rename(columns=names),
                {risk: text.money, "% left": ".1f", "from rates": text.money},
            )
        return text.sections(
            self.exposures.summary() if self.target is None else self._before_and_after(),
            text.table(f"{hedge_name(self)} (negative face: sell, or pay fixed)", trades, formats),
            None if self.currencies is None else text.table(*shown_currencies(self)),
            self._currency_note,
            f"Trading costs {text.money(self.cost)}." if self.cost else None,
            None if self.target is None else self._about_cash(),
            self._sampling_note,
            self.exposures.summary() if self.target and self.exposures.key_rate_dv01.any() else None,
            marginal,
            text.table(
                "What each hedge leaves",
                comparison,
                dict.fromkeys(comparison, ".2f")
                | dict.fromkeys((risk, "risk_low", "risk_high", "from rates", "off target"), text.money),
            ),
            None if self.risk_interval is None else "Low and high are the ends of 90% posterior intervals.",
            what_risk_covers(self),
            None if self._off_target is None else "Off target is the risk of the gain less the target's.",
            f"Risk is one standard deviation. Based on {self.basis}.\n"
            + (self.backtest_note if self.backtest is None else f"Backtest: {self.backtest_note}."),
        )

    def _about_cash(self) -> str | None:
        amounts = [
            f"{'spend' if spent > 0 else 'raise'} {text.money(abs(spent))} {code}".strip()
            for code, spent in cash_spent(self).items()
        ]
        return f"The trades {listed(amounts)} of cash, so the value stays." if amounts else None

    def _before_and_after(self) -> str:
        assert self.before_after is not None
        table = self.before_after.dropna(how="all")
        names = {"value": "Value", "effective_duration": "Effective duration, years", "dv01": "DV01"}
        names |= {"credit_dv01": "Credit spread DV01", "tracking_error_bp": "Tracking error, bp a year"}
        styles: dict[str, Callable[[float], str]] = {"value": text.money, "tracking_error_bp": "{:.1f}".format}
        styles["effective_duration"] = lambda years: f"{round(years, 2) + 0.0:.2f}"
        names |= {"inflation_dv01": "Inflation DV01", "inflation_hedge_ratio_pct": "Inflation hedge ratio, %"}
        for ratio in table.filter(like="ratio_pct", axis=0).index:
            names.setdefault(
                ratio, ratio.replace("_pct_", " at ").replace("_pct", "").replace("hedge_", "Hedge ") + ", %"
            )
            styles[ratio] = lambda percent: f"{percent:z.1f}" if pd.notna(percent) else "-"
        in_money = text.money_in(table.filter(like="dv01", axis=0))
        cells = {
            names.get(measure, measure.replace("key_rate_dv01_", "DV01 at ")): row.map(styles.get(measure, in_money))
            for measure, row in table.iterrows()
        }
        title = f"{self.exposures.portfolio.source} on {iso(self.exposures.date)}, traded to {self.target}"
        return text.table(title, pd.DataFrame(cells).T)

    def plot(self, what: Literal["key-rates", "backtest"] = "key-rates") -> figures.Figure:
        """A chart of the hedge.

        Args:
            what: DV01 by key rate before and after it and at any target, or the backtest month by month.

        Returns:
            A Plotly figure.
        """
        before = self.exposures.key_rate_dv01
        source = self.exposures.source
        if one_of("what", what, ("key-rates", "backtest")) == "key-rates":
            bars = pd.DataFrame({"Portfolio": before, "After the hedge": before + self.key_rate_dv01})
            if self.before_after is not None:
                bars["Target"] = self.before_after["target"].filter(like="key_rate").to_numpy()
            return key_rate_figure(bars, source)
        if self.errors is None:
            raise InputError(self.backtest_note)
        return figures.figure(
            figures.lines(self.errors.drop(columns="unhedged").rename(columns=METHOD_NAMES), width=1.1),
            title=f"What each hedge left{_untested(self)}, month by month",
            x="Month",
            y=f"{'Gain over the target' if self.target else 'Hedged gain or loss'} (bp of size)",
            source=source,
        )

    def __repr__(self) -> str:
        risk = self.exposures
        title = f"{hedge_name(self)} of {risk.portfolio.source} on {iso(risk.date)}"
        title += "" if self.target is None else f", to {self.target}"
        trades = text.count(int((self.trades["face"] != 0).sum()), "trade")
        if self.risk.isna().any():
            return f"{title}: {trades}"
        before = text.money(self.risk["unhedged"])
        after = text.money(self.risk[self.method])
        return f"{title}: with {trades}, a {self.period}'s {self.risk_name} goes from {before} to {after}"


def what_risk_covers(hedge: Hedge) -> str | None:
    """A sentence on which sources the risk includes. None if the portfolio has rate risk alone."""
    if not hedge.other_sources:
        return held_constant(resolved_book_of(hedge.exposures))
    sources = ", ".join(f"{NAMES[source]} ({basis})" for source, basis in hedge.other_sources.items())
    return f"{hedge.risk_name.capitalize()} is from rates, {sources}."


def what_options_add(hedge: Hedge) -> str | None:
    """A sentence on the book's options, if first order misses more of their risk than it says the hedge leaves."""
    if not hedge._option_risk > hedge.risk[hedge.method]:
        return None
    return (
        "That is to first order. Revalued in full on the same moves, the book's options add about "
        f"{text.money(hedge._option_risk)}, which bonds, swaps and futures do not hedge."
    )


def is_limited(hedge: Hedge) -> bool:
    """Whether the hedge was solved under costs or limits."""
    return hedge._is_limited


def instruments_of(hedge: Hedge, currency: str = "") -> tuple[HedgeInstruments, str]:
    """A currency's hedge instruments, and the method that chose its trades."""
    return hedge._abroad.get(currency, (hedge._instruments, hedge.method))


def cash_spent(hedge: Hedge) -> pd.Series:
    """The net cash that the trades cost, by currency. In a book of one currency its label is empty."""
    trades = hedge.trades
    spent = trades["value"].groupby(trades.reindex(columns=["currency"], fill_value="")["currency"]).sum()
    return spent[spent.abs() > 1e-9 * hedge.exposures.size]


def shown_currencies(hedge: Hedge) -> tuple[str, pd.DataFrame, dict[str, text.Format]]:
    """`Hedge.currencies` for people: a title, the table and its formats."""
    assert hedge.currencies is not None
    net = "active" if hedge._is_relative else "net"
    names = {"dv01": "DV01", "dv01_after": "DV01 after", "dv01_target": "DV01 target", "net": net}
    names |= {"net_after": f"{net} after", "hedge": "rate hedge"}
    table = hedge.currencies.rename(columns=names)
    formats: dict[str, text.Format] = dict.fromkeys(table.filter(like="DV01"), text.money_in(table.filter(like="DV01")))
    formats |= dict.fromkeys(table.filter(like=net), text.money_in(table.filter(like=net)))
    return f"The hedge by currency, in {resolved_book_of(hedge.exposures).market.base_currency}", table, formats


def trade_gains(hedge: Hedge, data: MarketData, history: History) -> np.ndarray:
    """The trades' first-order gain in each step of the home curve, from the moves in these histories."""
    if hedge._gains is not None:
        return hedge._gains(data, history)
    dv01 = hedge.key_rate_dv01
    return history.government.zero(dv01.index.to_numpy())[1] @ (-dv01.to_numpy() / BASIS_POINT)


def currency_share(hedge: Hedge) -> float | None:
    """The `currency_hedge` that it was made with."""
    return hedge._currency_share


def currency_note(hedge: Hedge) -> str | None:
    """How much currency risk is left."""
    return hedge._currency_note


def _untested(hedge: Hedge) -> str:
    assumed = [source for source, basis in hedge.other_sources.items() if basis == ASSUMED]
    return f", apart from {in_words(assumed)}" if assumed else ""


def hedge_name(hedge: Hedge) -> str:
    return f"The {METHOD_NAMES[hedge.method]} hedge"
