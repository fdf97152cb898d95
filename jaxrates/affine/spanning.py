"""Any stream of payments as a few spanning bonds (Piazzesi and Schneider, 2010, section 3)."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxrates.affine.estimate import starting_speeds
from jaxrates.affine.fit import fit_affine
from jaxrates.affine.model import AffineModel, spanning_weights
from jaxrates.affine.resolve import anchored_sample
from jaxrates.affine.result import AffineFit
from jaxrates.affine.searches import observed_on_each
from jaxrates.cache.entries import remembered
from jaxrates.curves.curve import key_maturities
from jaxrates.curves.history import Curves, good_rows, quoted_range, take_curves, with_breaks
from jaxrates.curves.steps import like_for_like
from jaxrates.display import figures, text
from jaxrates.display.progress import progress
from jaxrates.display.result import Result
from jaxrates.errors import InputError, ModelWarning, carries_warnings, quietly, warn
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.keywords import keyword
from jaxrates.market.dates import iso
from jaxrates.market.tenors import Tenors, tenor_label, tenor_list, to_years
from jaxrates.numerics.batching import map_rows, take
from jaxrates.numerics.kernels import kernel
from jaxrates.valuation.followers import warn_of_one_curve
from jaxrates.valuation.market_data import MarketData, as_market_data
from jaxrates.valuation.netted import per_value, size_of, sizes_for_errors
from jaxrates.valuation.resolve import resolve_portfolio
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.scenarios import on_discounts

QUARTERS = 400
_YEARS = np.arange(1, QUARTERS + 1) / 4
_SHOWN_YEARS = 30
_BARELY_SPANS = 12.0
_TRAINING_QUARTERS = 40
_GRID = (48, 1024)


@kernel(effort="low")
def _weights_of_each(models: AffineModel, bonds: Array) -> Array:
    return jax.lax.map(lambda model: spanning_weights(model, bonds, QUARTERS), models)


@remembered
def _weights(models: AffineModel, bonds: np.ndarray) -> np.ndarray:
    """The spanning weights [model, quarter, bond], for bonds given in years."""
    return map_rows(_weights_of_each, models, np.round(4 * bonds).astype(int), chunk=8)


def _interpolated(table: np.ndarray, times: np.ndarray) -> np.ndarray:
    """A table with a row for each quarter, at these times in years."""
    return np.column_stack([np.interp(times, _YEARS, column) for column in table.T])


class _Backtest(NamedTuple):
    """By quarter: the curves at its `start` and `end`, and `weights` [quarter, maturity, bond] fitted by its start."""

    start: Curves
    end: Curves
    weights: np.ndarray


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Spanning(Result):
    """The result of `fit_spanning`.

    Attributes:
        fit: The affine model, with one factor fewer than there are bonds.
        bonds: Their maturities in years.
        curves: The history that it was fitted to.
        warnings: What deserves a look, here or in anything that this was made from.
    """

    fit: AffineFit
    bonds: np.ndarray
    curves: Curves
    warnings: tuple[str, ...] = ()
    _table: np.ndarray = field(repr=False)
    _market: MarketData = field(repr=False)

    @property
    def source(self) -> str:
        """Where the curves came from."""
        return self.fit.source

    @property
    def weights(self) -> pd.DataFrame:
        """Figure 1: the shares of value that replicate the zero of each maturity. They are the same on every date."""
        table = pd.DataFrame(self._table, pd.Index(_YEARS, name="maturity"), self._names)
        return table.loc[: max(_SHOWN_YEARS, self.bonds[-1], self.curves.panel.maturities[-1])]

    def values(self, payments: Portfolio | pd.DataFrame) -> pd.DataFrame:
        """Some payments as holdings of the spanning bonds.

        Args:
            payments: A portfolio, which keeps the times to payment and the spreads of its valuation date; or a table
                with a row of payments for each date, under columns in years.

        Returns:
            By date, the market value to hold in each bond. They sum to the value of the payments.
        """
        if isinstance(payments, Portfolio):
            netted = self._resolved(payments).netted(_GRID)
            states = on_discounts(netted.book, self.curves.discount(netted.times).to_numpy()[:, None])
            present = netted.equivalent_flows(states).present
            return pd.DataFrame(present @ _interpolated(self._table, netted.times), self.curves.dates, self._names)
        times = payments.columns.to_numpy(float)
        present = payments.to_numpy() * curves_on(self.curves, payments.index).discount(times).to_numpy()
        return pd.DataFrame(present @ _interpolated(self._table, times), payments.index, self._names)

    def units(self, payments: Portfolio | pd.DataFrame) -> pd.DataFrame:
        """The same as `values`, in face amounts.

        Args:
            payments: A portfolio, which keeps the times to payment and the spreads of its valuation date; or a table
                with a row of payments for each date, under columns in years.

        Returns:
            By date, the face to hold of each bond.
        """
        values = self.values(payments)
        return values / curves_on(self.curves, values.index).discount(self.bonds).to_numpy()

    def tracking(self, portfolio: Portfolio | None = None) -> pd.DataFrame:
        """How well the bonds replicate out of sample, beside a duration match.

        Each quarter's weights come from the quarters before it, after ten years to start with. The duration match holds
        the two spanning bonds either side.

        Args:
            portfolio: What to replicate. The default is the zero of each key maturity.

        Returns:
            The RMSE a quarter, in bp of the larger of the target's two sides: `spanning_bp`, `duration_bp` and
            `unhedged_bp`.
        """
        return tracking_errors(self, None if portfolio is None else self._resolved(portfolio))

    def summary(self, portfolio: Portfolio | None = None) -> str:
        """The weights and the tracking errors.

        Args:
            portfolio: To add its own holdings and errors.

        Returns:
            The tables, as text.
        """
        shown = self.weights.loc[key_maturities(0.25, self.weights.index[-1])].rename(tenor_label)
        parts = [repr(self), text.table("Shares of value that replicate each zero", shown)]
        if portfolio is not None:
            resolved = self._resolved(portfolio)
            title = f"{portfolio.source} on {iso(resolved.market.date)}"
            parts.insert(1, f"{title}: {resolved.coverage_text}")
            parts.append(text.table(title, spanning_holdings(self, resolved), text.money))
        try:
            tracking = pd.concat([self.tracking(), *([] if portfolio is None else [self.tracking(portfolio)])])
            parts.append(
                text.table(
                    "Out-of-sample tracking error, bp a quarter",
                    tracking,
                    {**dict.fromkeys(tracking, ".1f"), "quarters": "d"},
                )
            )
        except InputError as problem:
            parts.append(str(problem))
        return text.sections(*parts)

    def plot(self, payments: Portfolio | pd.DataFrame | None = None) -> figures.Figure:
        """The weights by maturity, or the holdings that replicate some payments through time.

        Args:
            payments: As for `values`.

        Returns:
            A Plotly figure.
        """
        draw = partial(figures.figure, source=self.fit.source)
        if payments is None:
            return draw(
                figures.lines(self.weights),
                title="Each zero as spanning bonds",
                x="Maturity (years)",
                y="Share of value",
            )
        return draw(
            figures.lines(with_breaks(self.values(payments))),
            title="Value held in each spanning bond",
            x="Date",
            y="Market value",
        )

    def __repr__(self) -> str:
        return f"Spanning bonds {tenor_list(self.bonds)} under a {self.fit!r}"

    @property
    def _names(self) -> list[str]:
        return [tenor_label(years) for years in self.bonds]

    def _resolved(self, portfolio: Portfolio) -> ResolvedBook:
        resolved = resolve_portfolio(portfolio, self._market)
        resolved.issue_warnings()
        warn_of_one_curve(resolved, "The spanning portfolio")
        return resolved

    @cached_property
    def _backtest(self) -> _Backtest:
        anchoring, sample, factors, yields = anchored_sample(
            self.curves, 3, len(self.bonds) - 1, self.fit.yields.columns
        )
        tested = np.flatnonzero(np.diff(sample.slots) == 1)[_TRAINING_QUARTERS:]
        if len(tested) < 8:
            raise InputError(f"The tracking error needs {_TRAINING_QUARTERS + 8} quarters of history.")
        training = sample.weights * (np.arange(len(sample.weights)) <= sample.slots[tested, None])
        data = (sample.spread(factors.to_numpy()), sample.spread(yields.to_numpy()))
        models, _ = observed_on_each(*data, training, anchoring, starting_speeds(len(self.bonds) - 1)[:2])
        weights = _weights(models, self.bonds)
        steps = like_for_like(sample.curves, tested, tested + 1)
        return _Backtest(steps.before, steps.after, weights[sample.curves.dates[tested].isin(steps.before.dates)])


def tracking_errors(spanning: Spanning, resolved: ResolvedBook | None) -> pd.DataFrame:
    """The RMSE of a quarter's replication error, as a share of the target's size. See `Spanning.tracking`.

        error = end_value - sum over payments t and bonds i of present_values[t] weights[t, i] bond_returns[i]

    Summing the zeros' portfolios over a stream is as in Piazzesi and Schneider (2010, section 4). The test is our own.
    """
    start, end, weights = spanning._backtest

    def gross_return(years: np.ndarray) -> np.ndarray:
        """[quarter, maturity] for a zero. One that matures within the quarter is rolled at the short rate."""
        later = np.maximum(years, 0.25)
        return end.discount(later - 0.25).to_numpy() / start.discount(later).to_numpy()

    cash_return = gross_return(np.array([0.25]))
    bond_returns = gross_return(spanning.bonds)
    if resolved is None:
        longest = np.median(quoted_range(start)[1])
        times = np.setdiff1d(key_maturities(0.5, longest), spanning.bonds)
        discount = start.discount(times).to_numpy()
        names = [tenor_label(years) for years in times]
        present_values = np.eye(len(times)) * discount[:, None]
        end_value = discount * gross_return(times)
        size = size_of(present_values)
    else:
        netted = resolved.netted(_GRID)
        times = netted.times
        discount = start.discount(netted.times).to_numpy()
        names = ["portfolio"]
        flows = netted.equivalent_flows(on_discounts(netted.book, discount[:, None]))
        present_values = flows.present[:, None]
        # The curve's move beyond what cash earns is taken at once, and the whole then earns what cash does.
        later = on_discounts(netted.book, (discount * gross_return(times) / cash_return)[:, None])
        end_value = (netted.todays_flows.present.sum() + netted.gains(later))[:, None] * cash_return
        size = sizes_for_errors(flows.size[:, None], end_value - present_values.sum(axis=2))
    value = present_values.sum(axis=2)
    dollar_duration = present_values @ times
    upper = np.clip(
        np.searchsorted(spanning.bonds, dollar_duration * per_value(value, size)),
        1,
        len(spanning.bonds) - 1,
    )
    lower_maturity = spanning.bonds[upper - 1]
    in_upper = (dollar_duration - value * lower_maturity) / (spanning.bonds[upper] - lower_maturity)
    weights_at_times = np.array([_interpolated(table, times) for table in weights])
    replicated = np.einsum("qrt,qtb,qb->qr", present_values, weights_at_times, bond_returns, optimize=True)
    upper_return = np.take_along_axis(bond_returns, upper, 1)
    lower_return = np.take_along_axis(bond_returns, upper - 1, 1)
    errors = {
        "spanning": end_value - replicated,
        "duration": end_value - in_upper * upper_return - (value - in_upper) * lower_return,
        "unhedged": end_value - value * cash_return,
    }
    table = {f"{name}_bp": 1e4 * np.sqrt(np.mean((error / size) ** 2, axis=0)) for name, error in errors.items()}
    return pd.DataFrame(table, pd.Index(names, name="target")).assign(quarters=len(weights))


def spanning_holdings(spanning: Spanning, resolved: ResolvedBook) -> pd.DataFrame:
    """By bond, the `value` and `face` that stand for what a portfolio is paid in the home currency."""
    value = resolved.flows_in(resolved.market.currency) @ _interpolated(spanning._table, resolved.total.times)
    return pd.DataFrame({"value": value, "face": value / resolved.market.government(spanning.bonds)}, spanning._names)


def curves_on(curves: Curves, dates: pd.DatetimeIndex) -> Curves:
    """The last curve on or within a month before each date."""
    rows = curves.dates.get_indexer(dates, "ffill", tolerance=pd.Timedelta(days=31))
    if (rows < 0).any():
        raise InputError(f"{curves.panel.source} has no curve near {iso(dates[rows.argmin()])}.")
    return take_curves(curves, rows)


@progress("Fitting the spanning model")
@carries_warnings
def fit_spanning(
    curves: Curves | MarketData, bonds: Tenors = "3M,2Y,10Y", *, maturities: Tenors | None = None
) -> Spanning:
    """Find what mix of a few bonds replicates every zero, under Piazzesi and Schneider's quarterly model.

    Args:
        curves: The history. Quarter-ends are taken from it. With `MarketData`, portfolios are valued on that.
        bonds: Two to six maturities, in whole quarters. The model has one factor fewer.
        maturities: The yields to fit. The default is the key rates that most dates reach.

    Returns:
        The weights, which turn any payments into holdings of those bonds.

    Examples:
        >>> import jaxrates as jr
        >>> curves = jr.fit_curves().monthly()
        >>> jr.fit_spanning(curves).weights.loc[5.0].round(2).to_dict()
        {'3M': -0.37, '2Y': 1.06, '10Y': 0.31}
    """
    years = np.sort(to_years(bonds))
    if (
        not 2 <= len(years) <= 6
        or (np.diff(years, prepend=0) <= 0).any()
        or (np.abs(4 * years - (4 * years).round()) > 1e-9).any()
        or years[-1] > _YEARS[-1]
    ):
        raise InputError(
            f"{keyword('bonds')} must be two to six different whole quarters, like 3M,2Y,10Y; got {tenor_list(years)}."
        )
    market = as_market_data(curves)
    curves = take_curves(market.curves, good_rows(market.curves))
    with quietly():  # its warnings are about the premium, which the weights do not use
        fit = fit_affine(
            curves,
            "observed",
            factors=len(years) - 1,
            maturities=key_maturities(0.25, np.median(quoted_range(curves)[1])) if maturities is None else maturities,
        )
    table = _weights(take(fit.model, None), years)[0]
    spanning = Spanning(fit=fit, bonds=years, curves=curves, _table=table, _market=replace(market, curves=curves))
    gross = spanning.weights.loc[: max(10, years[-1])].abs().sum(axis=1)
    if not gross.max() < _BARELY_SPANS:
        warn(
            ModelWarning,
            f"The bonds {tenor_list(years)} barely span: replicating the {tenor_label(gross.idxmax())} zero takes "
            f"{gross.max():.0f} times its value. Choose maturities further apart.",
        )
    return spanning
