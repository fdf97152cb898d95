"""A portfolio resolved on a date: its book, and how each row fared."""

import itertools
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.curves.curve import Curve
from jaxrates.display.text import count
from jaxrates.errors import DataWarning, JaxratesWarning, warn
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.instruments.block import GOVERNMENT, REAL, SWAP, Block
from jaxrates.instruments.income import HeldRows
from jaxrates.instruments.kind import Kind, derivatives, kinds_using
from jaxrates.instruments.market import Market
from jaxrates.instruments.proxy import stated_values
from jaxrates.instruments.volatility import RateVolatility
from jaxrates.market.rates import BASIS_POINT
from jaxrates.numerics.interpolation import share_out, triangles
from jaxrates.valuation.assemble import Placed, placed
from jaxrates.valuation.book import Book, only_parts, real_curves, uses_curve, with_parts
from jaxrates.valuation.doubts import doubts_by_kind
from jaxrates.valuation.layout import Part
from jaxrates.valuation.market_data import MarketData
from jaxrates.valuation.measures import differentiate, revalue, sensitivities
from jaxrates.valuation.needs import unused_inputs
from jaxrates.valuation.netted import EquivalentFlows, NettedBook, net, per_value, size_of
from jaxrates.valuation.nonrate.assumed import breakeven_years
from jaxrates.valuation.nonrate.exposure import Exposure, measure_exposure
from jaxrates.valuation.scenarios import only_discounts, today
from jaxrates.valuation.state import CurveKey
from jaxrates.valuation.tabulated import tabulated
from jaxrates.valuation.treatments import LEFT_OUT, MODELLED, NO_RATE, PROXY, TREATMENTS

# The `book` of the rows that were given as liabilities.
LIABILITIES = "the liabilities"
# A duration is far from the file's if it differs by both this many years and this share.
_FAR_YEARS = 0.5
_FAR_SHARE = 0.15
_REDRAWS = 8
_TRIVIAL_CASH = 1e-4  # of the gross value
_MUCH_OWED = 0.5
_MOST_LEVERED = 2.0


class Earner(NamedTuple):
    """Rows that were resolved together, with the number of their first part in the book, their kind and their market.

    A row counts here only if it ended with this `treatment`.
    """

    rows: np.ndarray
    part: int
    kind: Kind
    treatment: str
    market: Market


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ResolvedBook:
    """What every consumer of a portfolio starts from.

    Attributes:
        book: The valuation. Its first slots are the rows of `terms`.
        data: The histories, up to the market's date.
        volatility: That of its options, in the first currency that has some; None if it has none.
        facts: By row: its `treatment`, and where they apply its `face`, `accrued` interest per unit and `spread`;
            whether it `is_flat`, being valued on its terms but with no curve; and the columns of `credit_levels`.
        indices: Today's spread of each credit index in the book's state.
        problems: For each row that is of a modelled kind and yet is not modelled, why.
        assumed: What the kinds had to assume.
        suspicions: What looked wrong to them in the file.
        redrawn: For each simulated part of the book, by number: as in `ResolvedRows`.
    """

    book: Book
    portfolio: Portfolio
    data: MarketData
    market: Market
    volatility: RateVolatility | None
    terms: pd.DataFrame
    facts: pd.DataFrame
    indices: pd.Series
    problems: pd.Series
    assumed: tuple[str, ...]
    suspicions: tuple[str, ...]
    redrawn: dict[int, Callable[[Block, int], Sequence[Block]]]
    earners: tuple[Earner, ...]

    @property
    def curve(self) -> Curve:
        """The home government's curve."""
        return self.market.curves[GOVERNMENT]

    @property
    def has_swap_curve(self) -> bool:
        """Whether any position is valued on the home swap curve."""
        return uses_curve(self.book, SWAP)

    @cached_property
    def measures(self) -> pd.DataFrame:
        """`Sensitivities` by row."""
        columns = sensitivities(self.book)._asdict()
        return pd.DataFrame({name: np.asarray(values)[: len(self.terms)] + 0.0 for name, values in columns.items()})

    @cached_property
    def exposure(self) -> Exposure:
        """To the non-rate factors."""
        return measure_exposure(self)

    @cached_property
    def is_derivative(self) -> pd.Series:
        return self.terms["kind"].isin(derivatives())

    @cached_property
    def per_value(self) -> float:
        """One over the net value; NaN if that is too small to be the base of a duration or a percentage.

        A book of derivatives alone is judged against their notional too, since a far option has almost no `size`.
        """
        values = self.measures["value"]
        size = self.size
        if not values[~self.is_derivative].any():
            size = max(size, (self.facts["face"] * self.facts["lot"].fillna(1.0)).abs().sum())
        return float(per_value(values.sum(), size))

    def held(self) -> Iterator[tuple[Kind, HeldRows, np.ndarray]]:
        """For income and repricing: each kind, its rows, and which of those count as that kind."""
        layout = self.book.layout
        facts = self.facts.assign(value=self.measures["value"])
        for rows, number, kind, treatment, market in self.earners:
            part = layout.parts[number]
            state = layout.block_state(part, self.book.state)
            positions = HeldRows(self.terms.iloc[rows], facts.iloc[rows], part.block, state, market)
            yield kind, positions, (positions.facts["treatment"] == treatment).to_numpy()

    @cached_property
    def effective_durations(self) -> pd.Series:
        """NaN for a row that is worth nothing, and for a derivative, whose value is no measure of its size."""
        value = self.measures["value"].where(~self.is_derivative)
        return self.measures["effective_dv01"] / BASIS_POINT / value.where(value != 0) + 0.0

    @property
    def is_owed(self) -> pd.Series:
        """By row: whether it was given as one of the liabilities."""
        return self.terms["book"] == LIABILITIES

    @cached_property
    def side_durations(self) -> tuple[float, float] | None:
        """The assets' and the liabilities' durations if the book is a surplus, whose own duration means little.

        It is one if liabilities were given, or if much is owed and the net duration is negative or far beyond both.
        Otherwise this is None.
        """
        values = self.measures["value"]
        dv01 = self.measures["effective_dv01"] / BASIS_POINT
        is_liability = self.is_owed if self.is_owed.any() else (values < 0) & ~self.is_derivative
        assets = values[~is_liability].sum()
        liabilities = values[is_liability].sum()
        if not (assets and liabilities):
            return (np.nan, dv01[is_liability].sum() / liabilities) if liabilities and self.is_owed.any() else None
        sides = (dv01[~is_liability].sum() / assets, dv01[is_liability].sum() / liabilities)
        net_duration = dv01.sum() / (assets + liabilities) if assets + liabilities else np.inf
        is_levered = (
            -liabilities > _MUCH_OWED * assets > 0 and not 0 <= net_duration <= _MOST_LEVERED * np.abs(sides).max()
        )
        return sides if self.is_owed.any() or is_levered else None

    @cached_property
    def total(self) -> NettedBook:
        """The book netted on its exact payment dates, with nothing tabulated."""
        return self.netted()

    def netted(self, grid: tuple[int, int] | None = None, years_ahead: float = 0.0) -> NettedBook:
        """A `grid` is for many scenarios, so with one, costly blocks are tabulated too. See `net`."""
        if grid is None:
            blocks = list(map(placed, self.book.layout.parts))
        else:
            blocks = self._with_tables(years_ahead) if years_ahead else self._with_todays_tables
        return net(self.book, blocks, self.market, grid, years_ahead)

    def _with_tables(self, years_ahead: float) -> list[Placed]:
        def as_a_table(part: Part) -> Placed:
            state = self.book.layout.block_state(part, self.book.state)
            curve = self.market.of(part.currency).government
            return Placed(tabulated(part.block, state, curve, years_ahead), np.zeros(1, int), part.currency)

        return [as_a_table(part) if part.block.is_costly else placed(part) for part in self.book.layout.parts]

    @cached_property
    def _with_todays_tables(self) -> list[Placed]:
        return self._with_tables(0.0)

    @property
    def vegas(self) -> pd.Series:
        """By row: the gain if all volatilities rise in step, the 10-year rate's by 1 bp. NaN if it has no options."""
        has_options = self.terms["kind"].isin(kinds_using("volatility"))
        return self.measures["vega"].where(has_options & self._is_on_terms)

    @cached_property
    def inflation_exposures(self) -> np.ndarray:
        """[row, maturity]: the first-order gain if breakeven inflation rises by 1 there, and nominal yields stay."""
        years = breakeven_years()
        if not real_curves(self.book):
            return np.zeros((len(self.terms), len(years)))
        book = only_parts(self.book, lambda block: block.curve == REAL)
        rises = triangles(book.times, years).T * book.times
        changes = {key: rises * table for key, table in book.state.discounts.items()}
        return differentiate(book, only_discounts(book, changes))[1:, : len(self.terms)].T

    @property
    def inflation_dv01(self) -> pd.Series:
        """By row: what is lost if breakeven inflation rises 1 bp. NaN if it is not indexed."""
        dv01 = pd.Series(-BASIS_POINT * self.inflation_exposures.sum(axis=1))
        return dv01.where(dv01 != 0)

    @property
    def growth_values(self) -> pd.Series:
        """By row: the value of the growth assets, and otherwise zero. Under 1 bp of the book they are no risk."""
        is_growth = self.terms["kind"].isin(kinds_using("growth")) & (self.facts["treatment"] == MODELLED)
        gross = self.measures["value"].abs()
        return self.measures["value"].where(is_growth & (gross[is_growth].sum() > BASIS_POINT * gross.sum()), 0.0)

    @property
    def credit_dv01(self) -> pd.Series:
        """By row: the spread DV01 of those that bear a credit spread, and otherwise zero."""
        return self.measures["spread_dv01"].where(self.facts["credit_level"] > 0, 0.0)

    @property
    def has_workout(self) -> pd.Series:
        """By row: whether it is valued to an earlier date that the file's own figures imply."""
        return (self.terms["workout"] > self.market.today) & self._is_on_terms

    @property
    def _is_on_terms(self) -> pd.Series:
        return (self.facts["treatment"] == MODELLED) | self.facts["is_flat"]

    @cached_property
    def currency_values(self) -> pd.DataFrame:
        """By row, its value in each currency that anything is valued in. A forward has one in two."""
        parts = self.book.layout.parts
        values = self.measures["value"]
        currencies = [code for code in self.book.currencies if any(part.currency == code for part in parts)]
        table = pd.DataFrame(index=values.index, columns=currencies, dtype=float)
        for code in currencies[1:]:
            in_currency = with_parts(self.book, (part for part in parts if part.currency == code))
            table[code] = revalue(in_currency, today(in_currency))[0, : len(values)]
        return table.assign(**dict.fromkeys(currencies[:1], values - table[currencies[1:]].sum(axis=1)))

    @cached_property
    def currencies_at_risk(self) -> list[str]:
        """Those whose exchange rate moves the book, which a little loose cash does not.

        A book in one currency has none, whatever its file reports in, unless a base currency or rates were given.
        """
        is_asked = self.data.fx is not None or self.portfolio.assumptions.base_currency
        if not (self.market.foreign or is_asked):
            return []
        gross = self.currency_values.abs().sum()
        has_payments = {part.currency for part in self.book.layout.parts if np.any(part.block.times)}
        is_held = gross.index.isin(has_payments) | (gross > _TRIVIAL_CASH * gross.sum())
        return [code for code in gross.index[is_held] if code != self.market.base_currency]

    @cached_property
    def simulation_errors(self) -> tuple[pd.Series, float]:
        """The standard error of each row's value at its spread, and of the total, over other draws of the paths."""
        layout = self.book.layout

        def values(part: Part, block: Block) -> np.ndarray:
            return revalue(with_parts(self.book, [replace(part, block=block)]), today(self.book))[0]

        drawn = np.zeros((_REDRAWS, layout.slots))
        for number, draw in self.redrawn.items():
            part = layout.parts[number]
            drawn += [values(part, block) for block in draw(part.block, _REDRAWS)]
        errors = pd.Series(drawn.std(axis=0, ddof=1)[: len(self.terms)])
        return errors.where(errors > 0), float(drawn.sum(axis=1).std(ddof=1))

    @cached_property
    def flows(self) -> EquivalentFlows:
        """Today's equivalent cash flows, by node of `total`."""
        return self.total.on_quoted_curves(self.nominal_flows)

    @cached_property
    def nominal_flows(self) -> dict[CurveKey, np.ndarray]:
        """`flows` by nominal curve, with each currency kept apart."""
        return {key: table[0] for key, table in self.total.nominal_flows(today(self.total.book)).items()}

    def flows_in(self, currency: str) -> np.ndarray:
        """The equivalent cash flows in one currency, by node of `total`."""
        return np.sum([flows for key, flows in self.nominal_flows.items() if key.currency == currency], axis=0)

    @property
    def size(self) -> float:
        return float(self.flows.size)

    @property
    def gross_size(self) -> float:
        """`size` nets payments that fall together, so this is that of the positions themselves where it is larger."""
        return max(self.size, float(size_of(self.measures["value"].to_numpy())))

    def key_rate_dv01(self, keys: np.ndarray, swap_spread: bool = False) -> pd.Series:
        """Key-rate DV01s for a rise in every curve; or, with `swap_spread`, in the swap curve alone."""
        times = self.total.times
        present = self.flows.by_curve[1] if swap_spread else self.flows.present
        return pd.Series(
            BASIS_POINT * share_out(times, times * present, keys), pd.Index(keys, name="maturity"), name="dv01"
        )

    @cached_property
    def coverage(self) -> pd.Series:
        """Percent of `gross` by treatment."""
        shares = self.gross.groupby(self.facts["treatment"], observed=False).sum()
        return (100 * shares / shares.sum()).set_axis(pd.Index(TREATMENTS, name="treatment")).rename("percent")

    @cached_property
    def gross(self) -> pd.Series:
        """By row, its weight in the coverage: its absolute value, or 1 in a book that `is_counted`."""
        return pd.Series(1.0, self.terms.index) if self.is_counted else self._gross_values

    @cached_property
    def is_counted(self) -> bool:
        """Whether shares are of the number of positions, since the book has no value but its derivatives'."""
        return not self._gross_values[~self.is_derivative].any()

    @cached_property
    def _gross_values(self) -> pd.Series:
        """A row that is left out counts at the file's value, or else its face or notional. One with no exchange rate
        counts as the average of the others.
        """
        terms = self.terms
        face = terms["face"].mask(terms["kind"] == "future", terms["notional"])  # a future's face is in contracts
        stated = stated_values(terms).fillna(face)
        gross = self.measures["value"].mask(self.facts["treatment"] == LEFT_OUT, stated).abs()
        has_no_rate = self.problems.reindex(gross.index) == NO_RATE
        return gross.mask(has_no_rate, gross[~has_no_rate].mean())

    @cached_property
    def coverage_basis(self) -> str:
        """What `coverage` is a percentage of."""
        if self.is_counted:
            return "positions"
        left_out = self.is_derivative & (self.facts["treatment"] == LEFT_OUT)
        is_notional = left_out & self.terms["market_value"].isna() & (self.gross > 0)
        basis = "value or notional" if is_notional.any() else "value"
        return f"{basis} of assets and liabilities" if self.is_owed.any() else basis

    @property
    def coverage_text(self) -> str:
        treatment = self.facts["treatment"]
        if self.is_counted:
            modelled, proxied, left_out = ((treatment == name).sum() for name in TREATMENTS)
            positions = count(len(treatment), "position")
            return f"{modelled:,} of {positions} modelled, {proxied:,} proxied, {left_out:,} left out"
        modelled, proxied, left_out = self.coverage
        shares = f"{modelled:.1f}% of {self.coverage_basis} modelled, {proxied:.1f}% proxied, {left_out:.1f}% left out"
        of_derivatives = treatment[self.is_derivative]
        counts = [
            f"{number:,} of {count(len(of_derivatives), 'derivative')} {words}"
            for name, words in ((PROXY, "proxied"), (LEFT_OUT, "left out"))
            if (number := (of_derivatives == name).sum())
        ]
        return "; ".join([shares, *counts])

    def extent(self, rows: pd.Series) -> str:
        """How much of the book these rows are, in words. Derivatives are counted, as their value is not their size."""
        positions = count(rows.sum(), "position")
        if self.is_counted or self.is_derivative[rows].all():
            return f"{rows.sum():,} of {count(len(rows), 'position')}"
        return f"{self.gross[rows].sum() / self.gross.sum():.1%} of the {self.coverage_basis}, in {positions}"

    @property
    def has_spreads(self) -> bool:
        return bool(self.facts["spread"].fillna(0.0).any() or self.facts["credit_level"].any())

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
        """Those of the market and the portfolio, then those of valuing it."""
        inherited = (*self.curve.warnings, *self.data.warnings, *self.portfolio.warnings)
        return tuple(dict.fromkeys([*inherited, *itertools.chain(*self._warnings_by_kind.values())]))

    def issue_warnings(self, prefix: str = "", also_needed: Collection[str] = ()) -> None:
        """Those of valuing it. The portfolio's own were issued when it was read.

        A `prefix` marks a second book, such as a benchmark. Only the first names unused data: see `unused_inputs`.
        """
        for kind, messages in self._warnings_by_kind.items():
            warn(kind, *(prefix + message for message in messages))
        if not prefix:
            warn(DataWarning, *unused_inputs(self, also_needed))

    @cached_property
    def _warnings_by_kind(self) -> dict[type[JaxratesWarning], Sequence[str]]:
        return doubts_by_kind(self)
