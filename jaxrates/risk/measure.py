"""Everything about one portfolio's risk on one date."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxrates.curves.exposures import Exposures, book_of, headline_facts
from jaxrates.curves.history import Curves, good_rows, valuation_curve
from jaxrates.curves.steps import like_for_like, swap_history
from jaxrates.display import figures, text
from jaxrates.display.progress import progress
from jaxrates.errors import InputError, one_of, warn
from jaxrates.factors.fit import fit_factors
from jaxrates.hjm.parameters import HjmModel
from jaxrates.instruments.measures import gains_if_yields_move
from jaxrates.instruments.result import ResolvedBook
from jaxrates.market.dates import DateLike, iso, period_name, span_text, to_date, typical_spacing
from jaxrates.market.portfolio import Portfolio
from jaxrates.risk.attribution import carry_and_roll, split_gain
from jaxrates.risk.backtest import breach_tests, walk_forward
from jaxrates.risk.income import income_table, outlier_tests
from jaxrates.risk.positions import key_rate_table
from jaxrates.risk.posterior import PosteriorLoss, posterior_loss
from jaxrates.risk.shocks import OWN_SIZES, Shifts, choose_sizes, currency, own_shocks, shock_changes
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

_FEWEST_STEPS = 30
_OUTLIER_FORMATS: dict[str, text.Format] = {"loss": text.money, "tier1_pct": ".1f", "limit_pct": ".0f"}
_HORIZONS = {"1M": 1 / 12, "3M": 0.25, "1Y": 1.0}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Risk:
    """The result of `measure_risk`, in the portfolio's currency. Each table is computed when first asked for.

    Attributes:
        exposures: Value, DV01 and duration.
        shocks: The change in value in each scenario.
        basel: Which sizes the Basel shocks have.
        horizon: Of the VaR, in steps of the history.
        tier1: The capital that `outliers` tests against.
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
    _posterior: PosteriorLoss | None = field(default=None, repr=False)

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.exposures.warnings, *(self._posterior.warnings if self._posterior else ()))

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
        """By date, the change in today's value if today's curve moved at once as the curve had since `start`."""
        period = self._curves.between(start, end)
        rows = good_rows(period)
        steps = like_for_like(period, np.full(len(rows), rows[0]), rows)
        if len(steps.dates) < 2:
            raise InputError(f"A replay needs two curves from {start} to {end}.")
        asked = pd.DatetimeIndex([to_date(start), to_date(end, last_day=True)])
        if (abs(steps.dates[[0, -1]] - asked).days > 4 + typical_spacing(self._curves.dates)).any():
            warn([f"The curves cover only {span_text(steps.dates)} of the period to replay."])
        book = self._book.netted((48, 1024))
        if len((paired := steps.beside(self._swaps)).dates) > 1:
            steps = paired
        elif self._swaps is not None:
            warn(["The swap rates do not cover the period to replay, so the swap spread is held constant."])
        return pd.Series(gains_if_yields_move(book, steps.at_nodes(book)[1]), steps.dates, name="change")

    def attribute(self, start: DateLike) -> pd.Series:
        """The gain since `start` as `carry`, `roll_down`, each factor, any `swap_spread`, and a `residual`.

        A maturity given as a tenor counts from `start`. Spreads are today's, and a proxy starts at today's value.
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
        headline = text.facts(headline_facts(self._book))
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
            f"{self!r}\n{headline}",
            text.table(f"Loss over {self.span} at {100 * self.level:g}%", losses, text.money) if len(losses) else None,
            "var_low and var_high are the 90% interval of the posterior VaR." if self._posterior else None,
            text.table(f"Shocks, with Basel sizes for {self.basel}", self.shocks.to_frame(), text.money),
            None if self.tier1 is None else text.table(tests, self.outliers, _OUTLIER_FORMATS),
            text.table("If the curve stays as it is", self.carry, text.money),
            *views,
            "\n".join(self.notes),
        )

    def plot(self, what: str = "shocks") -> figures.Figure:
        """The `shocks`, or the `backtest` of the chosen method."""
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
        needed = _FEWEST_STEPS if method in ("gaussian", "hjm") else max(_FEWEST_STEPS, fewest_scenarios(self.level))
        if len(history.steps.dates) < needed:
            raise InputError(f"It needs {needed} changes of the curve, and has {len(history.steps.dates)}.")
        if method == "gaussian":
            return gaussian(history.book, history.scenarios())
        moves = hjm_scenarios(self._hjm, history, self._seed) if method == "hjm" else history.scenarios()
        return from_scenarios(history.book, moves, filtered=method == "filtered")


@progress("Measuring risk")
def measure_risk(
    portfolio: Portfolio,
    curves: Curves,
    date: DateLike | None = None,
    *,
    method: str = "filtered",
    level: float = 0.99,
    monthly: bool = False,
    window: int | None = None,
    basel: str | Sequence[float] | None = None,
    shocks: Any = None,
    seed: int = 0,
    horizon: int = 1,
    eu_floor: bool = False,
    tier1: float | None = None,
    posterior: bool = False,
) -> Risk:
    """Exposures, shocks and value at risk on one date. Nothing after it is used.

    Args:
        date: By default the holdings' own, or else the last.
        method: The VaR to lead with: `filtered`, `historical`, `gaussian` or `hjm`.
        monthly: Take the steps between month-ends, and not between all dates.
        window: Steps behind each VaR; by default 500, or 120 for monthly curves.
        basel: One of the Basel Committee's 21 currencies, such as `EUR`, with `-2016` for the earlier sizes; or
            parallel, short and long sizes in bp. By default the curve's currency if that is known, and otherwise USD.
        shocks: Your own scenarios in bp, as a file or like `{"twist": {"2Y": 50, "10Y": -25}}`.
        horizon: Steps that the VaR covers, such as 10 days. Each move is scaled by its square root.
        eu_floor: Floor the rates under Basel's shocks as the EU's outlier test does.
        tier1: A bank's Tier 1 capital, in the portfolio's currency, for the outlier tests.
        posterior: Add the predictive VaR of a Bayesian factor model with moving volatility, on the same window.
    """
    method = one_of("--method", method, METHODS)
    curve = valuation_curve(curves, portfolio, date)
    curves = curves.between(end=curve.date)
    window = (120 if monthly or typical_spacing(curves.dates) > 25 else 500) if window is None else window
    if not 0.5 < level < 1 or window < _FEWEST_STEPS:
        raise InputError(f"The level must be between 50% and 100%, and the window {_FEWEST_STEPS} steps or more.")
    if not 1 <= horizon <= 250:
        raise InputError(f"The horizon must be 1 to 250 steps; got {horizon}.")
    if tier1 is not None and not 0 < tier1 < np.inf:
        raise InputError(f"Tier 1 capital must be a positive amount; got {tier1:g}.")
    name, sizes = choose_sizes(basel, curve)
    exposures = curve.exposures(portfolio)
    shifts = Shifts(sizes, own_shocks(shocks), book_of(exposures).market.government if eu_floor else None)
    floored = ", with the EU's floor" if eu_floor else ""
    risk = Risk(
        exposures=exposures,
        shocks=shock_changes(book_of(exposures).total, shifts),
        basel=f"{name} ({'/'.join(f'{size:g}' for size in sizes)} bp){floored}",
        method=method,
        level=level,
        _curves=curves,
        _window=window,
        _seed=seed,
        _monthly=monthly,
        _in_dollars=currency(curve) == "usd" and name in ("USD", "USD-2016", OWN_SIZES),
        _shifts=shifts,
        horizon=horizon,
        tier1=tier1,
    )
    return replace(risk, _posterior=posterior_loss(risk._history.latest(window), level, seed)) if posterior else risk
