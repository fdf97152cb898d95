"""A portfolio resolved on a date: its book, and how each row fared."""

import itertools
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from jaxrates.display.text import count, some
from jaxrates.errors import AssumptionWarning, CoverageWarning, DataWarning, JaxratesWarning, warn
from jaxrates.instruments.assemble import netted, with_tables
from jaxrates.instruments.book import GOVERNMENT, SWAP, Block, Book, at_nodes
from jaxrates.instruments.kind import Market
from jaxrates.instruments.measures import (
    Measures,
    block_values,
    equivalents,
    key_rate_moves,
    position_measures,
    position_vegas,
    size_of,
)
from jaxrates.instruments.proxy import stated_values
from jaxrates.instruments.spreads import NO_SPREAD, is_priced
from jaxrates.market.dates import iso
from jaxrates.market.portfolio import DERIVATIVES, OPTION_KINDS, CashFlows, Portfolio
from jaxrates.market.rates import BASIS_POINT

MODELLED, PROXY, LEFT_OUT = TREATMENTS = ("modelled", "proxy", "left_out")
MATURED = "matured"
SPREAD_RISK = "Spreads are held constant, so spread risk is not in the VaR, the shocks or the hedge."
# A duration is far from the file's if it differs by both this many years and this share.
_FAR_YEARS, _FAR_SHARE = 0.5, 0.15
_LONG_WEEKEND_DAYS = 4
_REDRAWS = 8


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ResolvedBook:
    """What every consumer of a portfolio starts from.

    Attributes:
        book: The valuation. Its first slots are the rows of `terms`.
        facts: By row: its `treatment`, and where they apply its `face`, `accrued` interest per unit and `spread`.
        problems: For each row that is of a modelled kind and yet is not modelled, why.
        assumed: What the kinds had to assume.
        suspicions: What looked wrong to them in the file.
        redrawn: For each simulated part of the book, by number: its block on other random numbers.
    """

    book: Book
    portfolio: Portfolio
    market: Market
    terms: pd.DataFrame
    facts: pd.DataFrame
    problems: pd.Series
    assumed: tuple[str, ...]
    suspicions: tuple[str, ...]
    redrawn: dict[int, Callable[[int], Block]]

    @cached_property
    def measures(self) -> pd.DataFrame:
        """`Measures` by row."""
        if not self.book.parts:
            return pd.DataFrame(0.0, self.terms.index, Measures._fields)
        found = position_measures(self.book)._asdict()
        return pd.DataFrame({name: np.asarray(values)[: len(self.terms)] + 0.0 for name, values in found.items()})

    @cached_property
    def effective_durations(self) -> pd.Series:
        """NaN for a row that is worth nothing, and for a derivative, whose value is no measure of its size."""
        value = self.measures["value"].where(~self.terms["kind"].isin(DERIVATIVES))
        return self.measures["effective_dv01"] / BASIS_POINT / value.where(value != 0) + 0.0

    @cached_property
    def total(self) -> Book:
        """The book as one position, on its own payment dates."""
        return self.netted()

    def netted(self, grid: tuple[int, int] | None = None, years_ahead: float = 0.0) -> Book:
        """A `grid` is for many scenarios, so with one, costly blocks are tabulated too."""
        book = self.book
        if grid is not None:
            book = with_tables(book, self.market, years_ahead) if years_ahead else self._with_tables
        return netted(book, self.market, grid, years_ahead)

    @cached_property
    def _with_tables(self) -> Book:
        return with_tables(self.book, self.market)

    @cached_property
    def vegas(self) -> pd.Series:
        """By row: the gain if all volatilities rise in step, the 10-year rate's by 1 bp. NaN if it has no options."""
        found = pd.Series(position_vegas(self.book)[: len(self.terms)])
        return found.where(self.terms["kind"].isin(OPTION_KINDS) & (self.facts["treatment"] == MODELLED))

    @cached_property
    def simulation_errors(self) -> tuple[pd.Series, float]:
        """The standard error of each row's value at its spread, and of the total, over other draws of the paths."""
        values = np.zeros((_REDRAWS, self.book.slots))
        for number, redrawn in self.redrawn.items():
            _, nodes, positions = self.book.parts[number]
            for seed in range(_REDRAWS):
                np.add.at(values[seed], positions, block_values(redrawn(seed), at_nodes(self.book.today, nodes)))
        errors = pd.Series(values.std(axis=0, ddof=1)[: len(self.terms)])
        return errors.where(errors > 0), float(values.sum(axis=1).std(ddof=1))

    @cached_property
    def present_values(self) -> np.ndarray:
        """Of the equivalent cash flows, by node of `total`."""
        return equivalents(self.total, self.total.today[GOVERNMENT][None])[0]

    @property
    def flows(self) -> CashFlows:
        """The equivalent cash flows. They serve first-order risk alone."""
        return CashFlows(self.total.times, self.present_values / self.total.today[GOVERNMENT])

    @property
    def size(self) -> float:
        return float(size_of(self.present_values)) if self.book.parts else 0.0

    def flows_on(self, swap_curve: bool) -> CashFlows:
        """Those that are valued on the swap curve, or those that are not."""
        present = self.present_values * (self.total.on_swap_curve == swap_curve)
        return CashFlows(self.total.times, present / self.total.today[SWAP if swap_curve else GOVERNMENT])

    def key_rate_dv01(self, keys: np.ndarray, swap_spread: bool = False) -> pd.Series:
        """For a rise in every curve; or in the swap curve alone."""
        by_key = (
            self.flows.amounts * (self.total.on_swap_curve if swap_spread else 1) @ key_rate_moves(self.total, keys)
        )
        return pd.Series(by_key, pd.Index(keys, name="maturity"), name="dv01")

    @cached_property
    def coverage(self) -> pd.Series:
        """Percent of gross value by treatment. A row left out counts at the file's value, or failing that its face."""
        treatment = self.facts["treatment"]
        stated = stated_values(self.terms).fillna(self.terms["face"])
        gross = self.measures["value"].mask(treatment == LEFT_OUT, stated).abs()
        shares = (gross if gross.any() else pd.Series(1.0, gross.index)).groupby(treatment, observed=False).sum()
        return (100 * shares / shares.sum()).set_axis(pd.Index(TREATMENTS, name="treatment")).rename("percent")

    @property
    def coverage_text(self) -> str:
        modelled, proxied, left_out = self.coverage
        return f"{modelled:.1f}% of value modelled, {proxied:.1f}% proxied, {left_out:.1f}% left out"

    @property
    def has_spreads(self) -> bool:
        return bool(self.facts["spread"].fillna(0.0).any())

    @cached_property
    def duration_gaps(self) -> pd.Index:
        """The rows that are modelled far from the file's own duration, those that matter most first."""
        stated = self.terms["duration"].where((self.facts["treatment"] == MODELLED) & (self.terms["kind"] != "cash"))
        if stated.isna().all():
            return stated.index[:0]
        gap = (self.effective_durations - stated).abs()
        far = (gap > _FAR_YEARS) & (gap > _FAR_SHARE * stated.abs())
        return (gap * self.measures["value"].abs())[far].sort_values(ascending=False, kind="stable").index

    @property
    def warnings(self) -> tuple[str, ...]:
        """The portfolio's own, then those of valuing it."""
        return (*self.portfolio.warnings, *itertools.chain(*self._warnings_by_kind.values()))

    def issue_warnings(self) -> None:
        """Those of valuing it. The portfolio's own were issued when it was read."""
        for kind, messages in self._warnings_by_kind.items():
            warn(kind, *messages)

    @cached_property
    def _warnings_by_kind(self) -> dict[type[JaxratesWarning], Sequence[str]]:
        suspect = [*self._mismatches(), *self.suspicions, *self._gaps()]
        return {CoverageWarning: self.omissions, DataWarning: suspect, AssumptionWarning: self.assumed}

    @property
    def omissions(self) -> list[str]:
        """What is not modelled, and what to do about it."""
        treatment, names = self.facts["treatment"], self.terms["name"]
        found: list[str] = []
        if (treatment == MODELLED).all():
            return found
        matured = self.problems.reindex(names.index) == MATURED
        if matured.any():
            found.append(f"Left out, having matured by {iso(self.market.date)}: {some(names[matured])}.")
        if (rows := treatment == PROXY).any():
            found.append(
                f"Carried as proxies at the file's own duration, with no optionality or spread: "
                f"{self.coverage[PROXY]:.1f}% of the value, in {self._described(rows)}."
            )
        if (rows := (treatment == LEFT_OUT) & ~matured).any():
            check = "Check that prices are per 100. " if (self.problems == NO_SPREAD).any() else ""
            found.append(
                f"LEFT OUT of every figure: {self.coverage[LEFT_OUT]:.1f}% of the value, in {self._described(rows)}. "
                f"{check}Add a duration column to carry them as proxies, or name a kind that is modelled in a kind "
                "column."
            )
        return found

    def _described(self, rows: pd.Series) -> str:
        causes = Counter(
            ("where " + self.problems).reindex(self.terms.index).fillna(self.terms["kind"].astype(str))[rows]
        )
        by_cause = ", ".join(f"{number:,} {cause}" for cause, number in causes.most_common())
        return f"{count(rows.sum(), 'position')} ({by_cause}): {some(self.terms['name'][rows].unique())}"

    def _mismatches(self) -> list[str]:
        portfolio, market, found = self.portfolio, self.market, []
        if portfolio.currency and market.currency and portfolio.currency != market.currency:
            found.append(
                f"The positions are in {portfolio.currency} but the curve is in {market.currency}, so spreads and "
                f"risks mislead. Give {portfolio.currency} yields."
            )
        if portfolio.date is not None and abs((portfolio.date - market.date).days) > _LONG_WEEKEND_DAYS:
            priced = (
                " Their prices are kept, so spreads take up the curve's move." if is_priced(self.terms).any() else ""
            )
            found.append(f"The holdings are of {iso(portfolio.date)} but are valued on {iso(market.date)}.{priced}")
        return found

    def _gaps(self) -> list[str]:
        rows = self.duration_gaps
        if rows.empty:
            return []
        share = self.measures["value"][rows].abs().sum() / self.measures["value"].abs().sum()
        ours, stated, names = self.effective_durations, self.terms["duration"], self.terms["name"]
        listed = some(f"{names[row]} ({ours[row]:.1f} against {stated[row]:.1f})" for row in rows)
        return [
            f"Modelled far from the file's own duration, as happens when a bond has a call that the file does not "
            f"show: {share:.1%} of the value, in {count(len(rows), 'position')}: {listed}."
        ]
