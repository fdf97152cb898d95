"""Everything about one portfolio's risk on one date."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from jaxrates.curves.exposures import Exposures, book_of, headline_facts
from jaxrates.curves.history import Curves, good_rows
from jaxrates.curves.steps import like_for_like, swap_history
from jaxrates.display import figures, text
from jaxrates.display.result import Result
from jaxrates.errors import CoverageWarning, InputError, one_of, warn
from jaxrates.factors.fit import fit_factors
from jaxrates.hjm.parameters import HjmModel
from jaxrates.instruments.measures import gains_if_yields_move
from jaxrates.instruments.result import ResolvedBook
from jaxrates.market.dates import DateLike, iso, period_name, span_text, to_date, typical_spacing
from jaxrates.risk.attribution import carry_and_roll, split_gain
from jaxrates.risk.backtest import breach_tests, walk_forward
from jaxrates.risk.income import income_table, outlier_tests
from jaxrates.risk.positions import key_rate_table
from jaxrates.risk.posterior import PosteriorLoss, posterior_loss
from jaxrates.risk.shocks import Shifts
from jaxrates.risk.var import (
    METHODS,
    Loss,
    PastMoves,
    fewest_scenarios,
    from_scenarios,
    gaussian,
    hjm_model,
    hjm_scenarios,
    past_moves,
)
from jaxrates.risk.views import exposure_views

FEWEST_STEPS = 30
_OUTLIER_FORMATS: dict[str, text.Format] = {"loss": text.money, "tier1_pct": ".1f", "limit_pct": ".0f"}
_HORIZONS = {"1M": 1 / 12, "3M": 0.25, "1Y": 1.0}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Risk(Result):
    """The result of `measure_risk`, in the portfolio's currency. Each table is computed when first asked for.

    Attributes:
        exposures: Value, DV01 and duration.
        shocks: The change in value in each scenario.
        basel: Which sizes the Basel shocks have.
        method: The VaR that leads, and that `positions` shares out.
        level: Of the VaR, in decimals.
        horizon: Of the VaR, in steps of the history.
        tier1: The capital that `outliers` tests against.
        warnings: What deserves a look, here or in anything that this was made from.
    """

    exposures: Exposures
    shocks: pd.Series
    basel: str
    method: str
    level: float
    _curves: Curves = field(repr=False)
    _window: int = field(repr=False)
    _seed: int = field(repr=False)
    _monthly: bool = field(repr=False)
    _in_dollars: bool = field(repr=False)
    _shifts: Shifts = field(repr=False)
    horizon: int = 1
    tier1: float | None = None
    warnings: tuple[str, ...] = ()
    _posterior: PosteriorLoss | None = field(default=None, repr=False)

    @property
    def source(self) -> str:
        """Where the curves came from."""
        return self.exposures.source

    @property
    def views(self) -> pd.DataFrame:
        """By `view` and `name`: the `exposure` to key rates, par yields, quotes, factors, HJM, meetings and spanning
        bonds.
        """
        return self._views[0]

    @property
    def notes(self) -> list[str]:
        """What the data could not support, and why."""
        return [*self._views[1], *self._losses[1]]

    @cached_property
    def carry(self) -> pd.DataFrame:
        """`carry` and `roll_down` over a month, a quarter and a year, before any cost of funding."""
        return pd.DataFrame(
            {name: carry_and_roll(self._book, years) for name, years in _HORIZONS.items()}
        ).T.rename_axis("horizon")

    @cached_property
    def income(self) -> pd.DataFrame:
        """By scenario, `base` first: net interest `income` over twelve months on a constant balance sheet, and its
        `change` from the base.
        """
        return income_table(self._book, self._shifts)

    @property
    def outliers(self) -> pd.DataFrame | None:
        """The supervisors' tests of economic value and of income; None without `tier1`.

        By test: the worst `scenario`, its `loss`, that as `tier1_pct`, the `limit_pct`, and whether it is an `outlier`.
        """
        return None if self.tier1 is None else outlier_tests(self.shocks, self.income, self.tier1)

    @cached_property
    def var(self) -> pd.DataFrame:
        """By method, the chosen first: the `level`, and the loss over the horizon as `var` and `expected_shortfall`.

        If it was asked for, the last is `posterior`, with the 90% interval of its VaR as `var_low` and `var_high`.
        """
        rows = {method: loss.at(self.level) for method, loss in self._losses[0].items()}
        table = pd.DataFrame.from_dict(rows, "index", float, ["var", "expected_shortfall"]).rename_axis("method")
        if self._posterior is not None:
            table.loc["posterior", ["var_low", "var_high"]] = self._posterior.interval
        return table.assign(level=self.level)[["level", *table]]

    @property
    def shortfall_975(self) -> pd.Series:
        """By method: expected shortfall at 97.5%, the level that Basel's market risk rules use, whatever `level` is."""
        rows = {method: loss.at(0.975)[1] for method, loss in self._losses[0].items()}
        return pd.Series(rows, dtype=float, name="shortfall_975").rename_axis("method")

    @cached_property
    def positions(self) -> pd.DataFrame:
        """`position_risk`, with each position's part of the chosen `var` and `expected_shortfall`. The parts add up."""
        table = key_rate_table(self._book, self.exposures.key_rate_dv01.index.to_numpy())
        if (loss := self._losses[0].get(self.method)) is not None:
            var, shortfall = np.outer(loss.at(self.level), loss.shares(self._book.book)[: len(table)])
            table.insert(2, "var", var)
            table.insert(3, "expected_shortfall", shortfall)
        return table

    @cached_property
    def walk(self) -> pd.DataFrame:
        """By date: each method's VaR from earlier data alone, and the `gain` that followed at fixed maturities."""
        return walk_forward(self._history, self._window, self.level)

    @cached_property
    def backtest(self) -> pd.DataFrame:
        """By method: `breaches` in `days`, `kupiec_p`, `christoffersen_p`, and the `traffic_light`."""
        walk = self.walk
        breached = {name: (walk["gain"] < -walk[name])[walk[name].notna()] for name in self._order if name in walk}
        rows = {name: breach_tests(hits.to_numpy(), self.level) for name, hits in breached.items()}
        return pd.DataFrame.from_dict(rows, "index").rename_axis("method")

    def replay(self, start: DateLike, end: DateLike) -> pd.Series:
        """Put today's portfolio through a past episode, as if today's curve moved at once as the curve did then.

        Args:
            start: The episode's first date.
            end: Its last.

        Returns:
            By date, the change in today's value for the curve's move since `start`, in money.
        """
        period = self._curves.between(start, end)
        rows = good_rows(period)
        steps = like_for_like(period, np.full(len(rows), rows[0]), rows)
        if len(steps.dates) < 2:
            raise InputError(f"A replay needs two curves from {start} to {end}.")
        asked = pd.DatetimeIndex([to_date(start), to_date(end, last_day=True)])
        if (abs(steps.dates[[0, -1]] - asked).days > 4 + typical_spacing(self._curves.dates)).any():
            warn(CoverageWarning, f"The curves cover only {span_text(steps.dates)} of the period to replay.")
        book = self._book.netted((48, 1024))
        if len((paired := steps.beside(self._swaps)).dates) > 1:
            steps = paired
        elif self._swaps is not None:
            warn(
                CoverageWarning,
                "The swap rates do not cover the period to replay, so the swap spread is held constant.",
            )
        return pd.Series(gains_if_yields_move(book, steps.at_nodes(book)[1]), steps.dates, name="change")

    def attribute(self, start: DateLike) -> pd.Series:
        """Split the P&L since a date by its source.

        Spreads are today's, and a proxy starts at today's value.

        Args:
            start: That date. A maturity given as a tenor counts from it.

        Returns:
            Money, as `carry`, `roll_down`, each factor, any `swap_spread`, a `residual` and the `total`.
        """
        before, after = self._curves.at(start), self._curves.last
        if before.date >= after.date:
            raise InputError(f"The period must start before {iso(after.date)}.")
        try:
            factors = fit_factors(self._curves.monthly())
        except InputError:  # too short a history: the curve's move stays in the residual
            factors = None
        return split_gain(self._book, self._curves.between(before.date), factors)

    def summary(self) -> str:
        """VaR, shocks, carry and the exposures in each model, as text."""
        views = [
            text.table(
                f"By {view}: {rows['meaning'].iloc[0]}", rows[["exposure"]].droplevel(0).rename_axis(None), text.money
            )
            for view, rows in self.views.groupby("view", sort=False)
            if len(rows) <= 16 and view not in ("quote", "swap quote")
        ]
        losses = self.var.drop(columns="level").assign(**{"shortfall at 97.5%": self.shortfall_975})
        tests = f"Outlier tests, on Tier 1 capital of {text.money(self.tier1 or 0.0)}"
        return text.sections(
            text.facts(repr(self), headline_facts(self._book)),
            text.table(f"Loss over {self.span} at {100 * self.level:g}%", losses, text.money) if len(losses) else None,
            "var_low and var_high are the 90% interval of the posterior VaR." if self._posterior else None,
            text.table(f"Shocks, with Basel sizes for {self.basel}", self.shocks.to_frame(), text.money),
            None if self.tier1 is None else text.table(tests, self.outliers, _OUTLIER_FORMATS),
            text.table("If the curve stays as it is", self.carry, text.money),
            *views,
            "\n".join(self.notes),
        )

    def plot(self, what: Literal["shocks", "backtest"] = "shocks") -> figures.Figure:
        """A chart of the risk.

        Args:
            what: The shocks, or the backtest of the chosen method.

        Returns:
            A Plotly figure.
        """
        source = self.exposures.source
        if one_of("what", what, ("shocks", "backtest")) == "shocks":
            bars = figures.bars(self.shocks.to_frame("Change in value"))
            return figures.figure(
                bars,
                title=f"Shocks, with Basel sizes for {self.basel}",
                x="Scenario",
                y="Change in value",
                source=source,
            )
        gain, limit = self.walk["gain"], -self.walk.reindex(columns=[self.method])[self.method]
        lines = figures.lines(pd.DataFrame({"Gain": gain, f"VaR ({self.method})": limit}), width=0.7)
        title = f"The gain over {self.span} against its {100 * self.level:g}% VaR"
        return figures.figure(
            [*lines, figures.points(gain[gain < limit], "Breach")], title=title, x="Date", y="Gain", source=source
        )

    @property
    def period(self) -> str:
        """The step of the history."""
        return "month" if self._monthly else period_name(typical_spacing(self._curves.dates))

    @property
    def span(self) -> str:
        """The VaR's horizon in words."""
        return f"one {self.period}" if self.horizon == 1 else f"{self.horizon} {self.period}s"

    def __repr__(self) -> str:
        return f"Risk of {self.exposures!r}"

    @property
    def _order(self) -> list[str]:
        return list(dict.fromkeys([self.method, *METHODS]))

    @property
    def _book(self) -> ResolvedBook:
        return book_of(self.exposures)

    @property
    def _swaps(self) -> Curves | None:
        return swap_history(self.exposures.portfolio.assumptions, self._book.book)

    @cached_property
    def _history(self) -> PastMoves:
        curves = self._curves.monthly() if self._monthly else self._curves
        return past_moves(curves, self._book.netted((12, 512)), self.horizon, self._swaps)

    @cached_property
    def _hjm(self) -> HjmModel:
        return hjm_model(self._curves)

    @cached_property
    def _views(self) -> tuple[pd.DataFrame, list[str]]:
        return exposure_views(
            self.exposures,
            self._curves,
            lambda: self._hjm,
            self._in_dollars,
        )

    @cached_property
    def _losses(self) -> tuple[dict[str, Loss], list[str]]:
        """For each method, its loss; and why any is missing."""
        found, notes = {}, []
        for method in self._order:
            try:
                found[method] = self._loss(method)
            except InputError as problem:
                notes.append(f"No {method} VaR: {problem}")
        return found | ({"posterior": self._posterior.loss} if self._posterior else {}), notes

    def _loss(self, method: str) -> Loss:
        history = self._history.latest(self._window)
        needed = FEWEST_STEPS if method in ("gaussian", "hjm") else max(FEWEST_STEPS, fewest_scenarios(self.level))
        if len(history.steps.dates) < needed:
            raise InputError(f"It needs {needed} changes of the curve, and has {len(history.steps.dates)}.")
        if method == "gaussian":
            return gaussian(history.book, history.scenarios())
        moves = hjm_scenarios(self._hjm, history, self._seed) if method == "hjm" else history.scenarios()
        return from_scenarios(history.book, moves, filtered=method == "filtered")


def with_posterior(risk: Risk) -> Risk:
    return replace(risk, _posterior=posterior_loss(risk._history.latest(risk._window), risk.level, risk._seed))
