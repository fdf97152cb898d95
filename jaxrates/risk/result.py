"""Everything about one portfolio's risk on one date."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, get_args

import numpy as np
import pandas as pd

from jaxrates.display import figures, text
from jaxrates.display.result import Result
from jaxrates.errors import one_of, quietly
from jaxrates.market.dates import DateLike
from jaxrates.numerics.batching import in_background
from jaxrates.risk.active import ActiveRisk, active_risk
from jaxrates.risk.attribution import CurveSplit, carry_and_roll, gain_since
from jaxrates.risk.backtest import breach_tests, steps_needed, walk_forward
from jaxrates.risk.basel import BASEL_OFFSET, EU_OFFSET, SCENARIOS, aggregated
from jaxrates.risk.contributors import group_labels
from jaxrates.risk.episodes import episode_table
from jaxrates.risk.foreign import alignment_notes, trim_to_foreign_curves
from jaxrates.risk.funding import Funding
from jaxrates.risk.gap import gap_table, repricing_amounts
from jaxrates.risk.income import income_notes, income_table, outlier_tests
from jaxrates.risk.losses import Losses
from jaxrates.risk.nonrate import RATES, observed_history
from jaxrates.risk.posterior import PosteriorLoss
from jaxrates.risk.replay import replay_episode
from jaxrates.risk.shocks import Shifts, rate_shocks_by_currency
from jaxrates.risk.summary import backtest_figure, risk_summary, shocks_figure
from jaxrates.risk.surprises import Surprise, surprise_notes, surprise_table
from jaxrates.risk.var import METHODS, Loss
from jaxrates.risk.views import Views, exposure_views
from jaxrates.risk.what_if import first_book_alone, what_if_figures
from jaxrates.valuation.by_currency import currencies_with_rate_risk
from jaxrates.valuation.exposures import Exposures
from jaxrates.valuation.market_data import MarketData
from jaxrates.valuation.nonrate.assumed import ISSUERS
from jaxrates.valuation.nonrate.notes import MEASURED, credit_notes, held_constant
from jaxrates.valuation.positions import key_rate_table
from jaxrates.valuation.resolved import LIABILITIES, ResolvedBook

RiskGrouping = Literal["sector", "issuer", "kind", "rating", "book", "currency"]
_UNFITTED = ("filtered", "historical", "gaussian")
_CLEARLY_LOWER = 0.98
_NOT_SHOWN = "`var` and `views` add what takes a model to be fitted, and `summary(models=True)` shows it."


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
        active: The book against its benchmark; None if it was given none.
        warnings: What deserves a look, here or in anything that this was made from.
    """

    exposures: Exposures
    shocks: pd.Series
    basel: str
    method: str
    level: float
    _resolved: ResolvedBook = field(repr=False)
    _losses: Losses = field(repr=False)
    _in_dollars: bool = field(repr=False)
    _shifts: Shifts = field(repr=False)
    _surprise: Surprise = field(repr=False)
    horizon: int = 1
    tier1: float | None = None
    active: ActiveRisk | None = None
    warnings: tuple[str, ...] = ()
    _histories: MarketData | None = field(default=None, repr=False)
    _dynamic: Loss | None = field(default=None, repr=False)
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
        return self._views.table

    @property
    def notes(self) -> list[str]:
        """What the data could not support, and why."""
        no_surprises = [self.surprise_basis] if self._surprise.responses is None else []
        return [*self._views.notes, *self._by_method(self._methods)[1], *no_surprises]

    @cached_property
    def currency_shocks(self) -> pd.DataFrame | None:
        """Basel's six shocks by currency; None for a book whose rate risk is in one.

        `aggregated`, which `outliers` tests, adds up only the currencies that lose; with `eu_floor`, also half of what
        the others gain.
        """
        if not currencies_with_rate_risk(self._resolved):
            return None
        table = rate_shocks_by_currency(self._resolved, self._shifts).loc[list(SCENARIOS)]
        return table.assign(aggregated=aggregated(table, EU_OFFSET if self._shifts.eu_floor else BASEL_OFFSET))

    @cached_property
    def carry(self) -> pd.DataFrame:
        """`carry` and `roll_down` over a month, a quarter and a year, before any cost of funding."""
        return carry_and_roll(self._resolved)

    @cached_property
    def income(self) -> pd.DataFrame:
        """By scenario, `base` first: net interest `income` over twelve months on a constant balance sheet, its
        `change` from the base, and the `ramp_change` if the shock is reached evenly over those months. With several
        currencies, `aggregated_change` counts only half of any one's gain, as the EU's test does.
        """
        return income_table(self._resolved, self._shifts)

    @cached_property
    def gap(self) -> pd.DataFrame:
        """By time bucket, the principal that is repaid or reset in it if rates follow today's forwards: `assets`,
        `liabilities` (negative) and `derivatives`; their sum, the `gap`; and the `cumulative_gap`.
        """
        return gap_table(self._resolved, self._repricing)

    @property
    def income_notes(self) -> list[str]:
        """What `income` and `gap` assume of this book's positions, and which they leave out."""
        return income_notes(self._resolved, self._repricing)

    @property
    def outliers(self) -> pd.DataFrame | None:
        """The supervisors' tests of economic value and of income; None without `tier1`.

        By test: the worst `scenario`, its `loss`, that as `tier1_pct`, the `limit_pct`, and whether it is an `outlier`.
        """
        return None if self.tier1 is None else outlier_tests(tested_shocks(self), self.income, self.tier1)

    @cached_property
    def var(self) -> pd.DataFrame:
        """By method, the chosen first: the `level`, and the loss over the horizon as `var` and `expected_shortfall`.

        If they were asked for, `dynamic` and `posterior` come last; the latter with the 90% interval of its VaR as
        `var_low` and `var_high`.
        """
        return self._var_table(self._by_method(self._methods)[0])

    @property
    def shortfall_975(self) -> pd.Series:
        """By method: expected shortfall at 97.5%, the level that Basel's market risk rules use, whatever `level` is."""
        return _shortfall_975(self._by_method(self._methods)[0])

    @cached_property
    def sources(self) -> pd.DataFrame:
        """The chosen VaR by source: `rates`, and any of `spreads`, `issuers`, `inflation`, `volatility`, `growth`
        and `currency`.

        The parts in `var` and `expected_shortfall` add up. `var_alone` is with only that source moving, and the `basis`
        says whether its moves are measured or assumed.
        """
        return self._losses.by_source(self._chosen_loss)

    @cached_property
    def funding(self) -> Funding | None:
        """The assets against the liabilities; None if it was given none."""
        if not self._resolved.is_owed.any():
            return None
        return Funding(
            level=self.level,
            warnings=self.warnings,
            _exposures=self.exposures,
            _losses=self._losses,
            _shifts=self._shifts,
            _method=self.method,
        )

    @cached_property
    def episodes(self) -> pd.DataFrame:
        """Today's portfolio if the market moved at once as it did in 2008, 2013, 2020 and 2022.

        By episode: its `start` and `end`, the `change` in value, that change's parts by source, and which moves are
        `shipped` US figures because no history that was given covers it.
        """
        return episode_table(self._resolved)

    @cached_property
    def surprises(self) -> pd.DataFrame | None:
        """Today's portfolio after an FOMC target or path surprise, up and down; None if `surprise_basis` says why not.

        By scenario: its `size_bp`, the `change` in value, the `standard_error` and 95% interval (`low`, `high`) that
        the curve's estimated responses give it, the `largest_seen_bp` in their sample, and their `basis`.
        """
        return surprise_table(self._resolved, self._surprise)

    @property
    def surprise_basis(self) -> str:
        """What `surprises` were estimated on, and how far they reach beyond it; or why there are none."""
        return surprise_notes(self._resolved, self._surprise)

    @property
    def assumed(self) -> list[str]:
        """What is assumed of spreads and of other markets' holidays, and which risks are in no figure."""
        exposure = self._losses.exposure
        notes = alignment_notes(self._losses)
        if exposure is None and (rates_only := held_constant(self._resolved)):
            return [*notes, rates_only]
        return [*notes, *self._offset_note(), *credit_notes(self._resolved, exposure)]

    @cached_property
    def positions(self) -> pd.DataFrame:
        """`position_risk`, with each position's part of the chosen `var` and `expected_shortfall`. The parts add up."""
        table = key_rate_table(self._resolved, self.exposures.key_rate_dv01.index.to_numpy())
        if (loss := self._chosen_loss) is not None:
            var, shortfall = np.outer(loss.at(self.level), loss.shares(self._resolved.book)[: len(table)])
            table.insert(2, "var", var)
            table.insert(3, "expected_shortfall", shortfall)
        return table

    def by(self, column: RiskGrouping = "sector") -> pd.DataFrame:
        """Value and risk by group, with the largest part of the VaR first.

        Args:
            column: What to group by.

        Returns:
            In money: `value`, `dv01`, `credit_dv01`, and its part of the chosen `var` and `expected_shortfall`.
        """
        labels = group_labels(self._resolved.terms, one_of("column", column, get_args(RiskGrouping)))
        rows = self.positions.reset_index(drop=True).assign(credit_dv01=self._resolved.credit_dv01)
        table = rows.reindex(columns=["value", "dv01", "credit_dv01", "var", "expected_shortfall"])
        return table.groupby(labels).sum(min_count=1).sort_values(["var", "dv01"], key=abs, ascending=False)

    @property
    def books(self) -> pd.DataFrame | None:
        """`by("book")`, in the order that they were given; None for a single book."""
        names = list(self._resolved.portfolio.books)
        return self.by("book").reindex(names + [LIABILITIES] * (self.funding is not None)) if names else None

    @cached_property
    def what_if(self) -> pd.DataFrame | None:
        """The first book alone as `before`, all of them as `after`, and the `change`; None for a single book.

        The rows are `value`, `duration`, `spread_duration`, `dv01` and each key rate's, the chosen `var` and
        `expected_shortfall`, and each episode. With a benchmark there are `tracking_error_bp` and `active_duration`.
        """
        if not self._resolved.portfolio.books:
            return None
        keys = self.exposures.key_rate_dv01.index.to_numpy()
        episodes = self.episodes
        with quietly():
            first = first_book_alone(self._losses)
            first_active = self.active and active_risk(first.resolved, self.active.benchmark, self._histories)
            before = what_if_figures(first, self.method, keys, episode_table(first.resolved), first_active)
            after = what_if_figures(self._losses, self.method, keys, episodes, self.active)
        table = pd.DataFrame({"before": before, "after": after})
        return table.assign(change=table["after"] - table["before"]).rename_axis("measure")

    @cached_property
    def walk(self) -> pd.DataFrame:
        """By date: each method's VaR from earlier data alone, and the `gain` that followed at fixed maturities.

        Both are of the rates, and of any other source with a long enough history. What is assumed cannot be tested.
        """
        losses = self._losses
        needed = steps_needed(losses.window, self.horizon)
        past = trim_to_foreign_curves(self._resolved, losses.past, needed)
        nonrate = None
        if losses.responses is not None:
            past, nonrate = observed_history(self._resolved, losses.responses, past, needed)
        return walk_forward(past, losses.window, self.level, nonrate)

    @cached_property
    def backtest(self) -> pd.DataFrame:
        """By method: `breaches` in `days`, `kupiec_p`, `christoffersen_p`, and the `traffic_light`."""
        walk = self.walk
        breached = {name: (walk["gain"] < -walk[name])[walk[name].notna()] for name in self._methods if name in walk}
        rows = {name: breach_tests(hits.to_numpy(), self.level) for name, hits in breached.items()}
        return pd.DataFrame.from_dict(rows, "index").rename_axis("method")

    def replay(self, start: DateLike, end: DateLike) -> pd.Series:
        """Put today's portfolio through a past episode, as if today's market moved at once as it did then.

        Spreads, inflation and volatility move if their histories cover it, or if it is one of `episodes`.

        Args:
            start: The episode's first date.
            end: Its last.

        Returns:
            By date, the change in today's value for the market's move since `start`, in money.
        """
        return replay_episode(self._resolved, self._losses.responses, start, end)

    def attribute(self, start: DateLike, curve: CurveSplit = "factors") -> pd.Series:
        """Split the P&L since a date by its source.

        Spreads, breakevens, volatility, foreign curves and exchange rates move as their histories did, and without one
        stand still. A proxy starts at today's value.

        Args:
            start: That date. A maturity given as a tenor counts from it.
            curve: Split the curve's part by its `factors`; or by its `shape`, as `parallel`, `twist` and
                `rest_of_curve`.

        Returns:
            Money, as `carry`, `roll_down`, the curve's parts, any of `swap_spread`, `spreads`, `inflation`,
            `volatility` and `currency`, a `residual` and the `total`.
        """
        return gain_since(self._resolved, start).total(curve)

    def attribute_by_currency(self, start: DateLike, curve: CurveSplit = "factors") -> pd.DataFrame:
        """`attribute` for each currency's positions. A forward goes with the currency that it hedges.

        Args:
            start: The period's first date.
            curve: How to split each curve's part, as for `attribute`.

        Returns:
            Money in the currency of the results, with a row for each currency and a column for each source.
        """
        return gain_since(self._resolved, start).by_currency(curve)

    def summary(self, models: bool = False) -> str:
        """VaR and its largest contributors, active risk, episodes, shocks, FOMC surprises, carry and exposures.

        Args:
            models: Add the HJM VaR, and the exposures to factors and spanning bonds. Those models take time to fit.

        Returns:
            The tables, as text.
        """
        # These are nearly all compiled code, so a thread runs them beside the Python of the VaR.
        wait_for_revaluations = in_background(lambda: (self.episodes, self.surprises, self.carry))
        views, view_notes = self._views if models else self._exposure_views(fitted=False)
        methods = [method for method in self._methods if models or method in (self.method, *_UNFITTED)]
        losses, var_notes = self._by_method(methods)
        var = self._var_table(losses).drop(columns="level")
        var["shortfall at 97.5%"] = _shortfall_975(losses)
        _ = self.positions  # computed while the thread runs
        wait_for_revaluations()
        return risk_summary(self, var, views, [*view_notes, *var_notes, *([] if models else [_NOT_SHOWN])])

    def plot(self, what: Literal["shocks", "backtest"] = "shocks") -> figures.Figure:
        """A chart of the risk.

        Args:
            what: The shocks, or the backtest of the chosen method.

        Returns:
            A Plotly figure.
        """
        if one_of("what", what, ("shocks", "backtest")) == "shocks":
            return shocks_figure(self)
        return backtest_figure(self)

    @property
    def period(self) -> str:
        """The step of the history."""
        return self._losses.period

    @property
    def span(self) -> str:
        """The VaR's horizon in words."""
        return self._losses.span

    def __repr__(self) -> str:
        return f"Risk of {self.exposures!r}"

    @property
    def _methods(self) -> list[str]:
        return list(dict.fromkeys([self.method, *METHODS]))

    @cached_property
    def _repricing(self) -> pd.DataFrame:
        return repricing_amounts(self._resolved)

    @cached_property
    def _views(self) -> Views:
        return self._exposure_views(fitted=True)

    def _exposure_views(self, fitted: bool) -> Views:
        return exposure_views(self.exposures, self._resolved, lambda: self._losses.hjm, self._in_dollars, fitted)

    @property
    def _chosen_loss(self) -> Loss | None:
        return self._losses.loss(self.method)

    def _offset_note(self) -> list[str]:
        sources = self.sources
        is_assumed = ~sources["basis"].drop(ISSUERS, errors="ignore").eq(MEASURED)
        if not is_assumed.any() or sources["var"].sum() >= _CLEARLY_LOWER * sources.loc[RATES, "var_alone"]:
            return []
        return [
            f"The VaR is lower than that of rates alone, {text.money(sources.loc[RATES, 'var_alone'])}, because the "
            "other sources are assumed to offset rates as they usually have. Spreads did not in 2013 or in 2022."
        ]

    def _by_method(self, methods: list[str]) -> tuple[dict[str, Loss], list[str]]:
        losses, notes = self._losses.by_method(methods)
        optional = {"dynamic": self._dynamic, "posterior": self._posterior.loss if self._posterior else None}
        return losses | {method: loss for method, loss in optional.items() if loss}, notes

    def _var_table(self, losses: dict[str, Loss]) -> pd.DataFrame:
        rows = {method: loss.at(self.level) for method, loss in losses.items()}
        table = pd.DataFrame.from_dict(rows, "index", float, ["var", "expected_shortfall"]).rename_axis("method")
        if self._posterior is not None:
            table.loc["posterior", ["var_low", "var_high"]] = self._posterior.interval
        return table.assign(level=self.level)[["level", *table]]


def tested_shocks(risk: Risk) -> pd.Series:
    """The changes in value that the outlier test takes."""
    return risk.shocks if risk.currency_shocks is None else risk.currency_shocks["aggregated"]


def _shortfall_975(losses: dict[str, Loss]) -> pd.Series:
    rows = {method: loss.at(0.975)[1] for method, loss in losses.items()}
    return pd.Series(rows, dtype=float, name="shortfall_975").rename_axis("method")
