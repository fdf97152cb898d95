"""The non-rate factors' moves over historical steps: measured where there is a history, and otherwise assumed.

An assumed move is its regression on that step's change in the 10-year yield, plus a residual from Student's t. It has
its long-run size, or more while rates are more volatile than usual, and always its long-run correlation with them.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.special import chdtri

from jaxrates.curves.history import Curves, good_rows, quoted_range, take_curves
from jaxrates.curves.steps import Steps
from jaxrates.holdings.assumptions import GrowthAssumptions
from jaxrates.instruments.market import Default
from jaxrates.market.dates import DAYS_PER_YEAR
from jaxrates.market.swaption_vols import SwaptionVols
from jaxrates.numerics.garch import DECAY
from jaxrates.numerics.gaussian import LONG_RATE_YEARS
from jaxrates.numerics.interpolation import triangles
from jaxrates.valuation.alignment import LONG_STEP_DAYS, NEAR
from jaxrates.valuation.market_data import MarketData
from jaxrates.valuation.nonrate.assumed import (
    CURRENCY,
    GROWTH,
    INFLATION,
    ISSUER_DEVIATION,
    ISSUERS,
    SPREADS,
    TRADING_DAYS_A_MONTH,
    VOLATILITY,
    breakeven_years,
    elasticities,
    statistics,
    usual_levels,
)
from jaxrates.valuation.nonrate.credit import index_weights
from jaxrates.valuation.nonrate.currency import fx_loadings, measured_fx
from jaxrates.valuation.nonrate.exposure import factor_sources
from jaxrates.valuation.resolved import ResolvedBook

TRADING_DAYS_A_YEAR = 252
_MAX_CORRELATION = 0.99


class AssumedModel(NamedTuple):
    """By factor, over one horizon.

    Attributes:
        deviation: Of its whole move.
        slope: On the change in the 10-year yield.
        loadings: [factor, shock]: of its residual on independent shocks of unit variance.
        dof: Of its residual.
        elasticity: Of its size to the volatility of rates.
        separate_shocks: How many shocks, the last ones, are those of the growth assets and the currencies.
    """

    deviation: np.ndarray
    slope: np.ndarray
    loadings: np.ndarray
    dof: np.ndarray
    elasticity: np.ndarray
    separate_shocks: int

    def residuals(self, count: int, seed: int) -> np.ndarray:
        """[draw, factor], from a multivariate t. Its scale is stratified, which steadies the tail from seed to seed."""
        random = np.random.default_rng(seed)
        half = (count + 1) // 2
        common = random.standard_normal((half, self.loadings.shape[1] - self.separate_shocks))
        # With a stream to themselves, they change no other factor's draws.
        separate = np.random.default_rng([seed, 1]).standard_normal((self.separate_shocks, half)).T
        normal = np.hstack([common, separate]) @ self.loadings.T
        ranks = (np.arange(half) + 0.5) / half
        scales = {dof: np.sqrt((dof - 2) / chdtri(dof, ranks)) for dof in set(self.dof)}
        draws = normal * np.column_stack([scales[dof] for dof in self.dof])
        return random.permutation(np.vstack([draws, -draws]))[:count]


class Moves(NamedTuple):
    """The factors' moves [step, factor].

    Attributes:
        known: The measured move; or, where `is_assumed`, its expectation given the 10-year yield's change.
        residual_size: The residual's scale, as a multiple of the `model`'s. Zero where the move was measured.
        volatility_ratio: By step, the EWMA volatility of rates over their long-run one, and at least 1.
    """

    known: np.ndarray
    residual_size: np.ndarray
    volatility_ratio: np.ndarray
    model: AssumedModel

    @property
    def is_assumed(self) -> np.ndarray:
        return self.residual_size > 0

    def only(self, steps: slice) -> "Moves":
        return Moves(self.known[steps], self.residual_size[steps], self.volatility_ratio[steps], self.model)

    def residuals(self, draws_per_step: int, seed: int) -> np.ndarray:
        """Residuals [step, draw, factor] at the model's long-run size."""
        return self.model.residuals(len(self.known) * draws_per_step, seed).reshape(len(self.known), draws_per_step, -1)

    def drawn(self, residuals: np.ndarray) -> np.ndarray:
        """Moves [step, draw, factor] = known + residual_size residuals."""
        return self.known[:, None] + self.residual_size[:, None] * residuals

    def for_filtering(self) -> tuple["Moves", np.ndarray]:
        """The moves to rescale to today's volatility; and by factor, the size of a residual to add as it is.

        A factor with no history has no volatility of its own to filter by, so it takes the size that it has today.
        """
        has_none = self.is_assumed.all(axis=0)
        to_today = (self.volatility_ratio[-1] / self.volatility_ratio)[:, None] ** (
            has_none * (self.model.elasticity - 1)
        )
        rescaled = self._replace(known=self.known * to_today, residual_size=self.residual_size * ~has_none)
        return rescaled, self.residual_size[-1] * has_none

    def covariance_root(self) -> np.ndarray:
        """[row, factor], whose Gram matrix is the moves' covariance. The first rows are the steps' known moves."""
        count = len(self.known)
        sizes = np.linalg.qr(self.residual_size / np.sqrt(count)).R
        residuals = sizes[:, None] * self.model.loadings.T
        return np.vstack([(self.known - self.known.mean(axis=0)) / np.sqrt(count - 1), *residuals])

    def residual_gains(self, exposures: np.ndarray) -> np.ndarray:
        """[step, ..., shock] from exposures [..., factor]: the first-order gain in each shock that is not `known`."""
        return np.einsum("sf,...f,fk->s...k", self.residual_size, exposures, self.model.loadings, optimize=True)


def trading_days(spacing: float) -> float:
    """The trading days in a step of this many calendar days."""
    return 1.0 if spacing <= 4 else spacing * TRADING_DAYS_A_YEAR / DAYS_PER_YEAR


def from_shipped(resolved: ResolvedBook) -> np.ndarray:
    """[factor, shipped series]: a given index moves as the shipped ones nearest its level.

    Growth assets, the issuers and currencies follow none.
    """
    mapping = block_diag(index_weights(resolved.indices, usual_levels()), np.eye(len(breakeven_years()) + 1))
    return np.pad(mapping, ((0, len(factor_sources(resolved)) - len(mapping)), (0, 0)))


def assumed_model(resolved: ResolvedBook, days: float) -> AssumedModel:
    """The assumed model of the book's factors over this many trading days."""
    shipped = statistics(days)
    sources = factor_sources(resolved)
    mapping = from_shipped(resolved)
    cholesky = np.linalg.cholesky(shipped.correlation) * shipped.deviation[:, None]
    slope = mapping @ cholesky[1:, 0] / cholesky[0, 0]
    if not isinstance(resolved.market.choices.real_beta, Default):
        slope[sources == INFLATION] = 0.0  # the user has said how real yields follow nominal ones
    of_issuers = ISSUER_DEVIATION * np.sqrt(days / TRADING_DAYS_A_MONTH) * (sources == ISSUERS)
    growth = resolved.portfolio.assumptions.growth
    of_growth = growth.volatility * np.sqrt(days / TRADING_DAYS_A_YEAR) * (sources == GROWTH)
    on_rates, on_spreads, idiosyncratic = growth_loadings(growth, shipped.correlation[0, 1])
    of_currencies = np.zeros((len(sources), len(resolved.currencies_at_risk)))
    annual_fx = fx_loadings(resolved.currencies_at_risk, resolved.market.base_currency)
    of_currencies[sources == CURRENCY] = np.sqrt(days / TRADING_DAYS_A_YEAR) * annual_fx
    loadings = np.column_stack([mapping @ cholesky[1:, 1:], of_issuers, idiosyncratic * of_growth, of_currencies])
    loadings[:, 0] += on_spreads * of_growth
    return AssumedModel(
        deviation=mapping @ shipped.deviation[1:] + of_issuers + of_growth + np.linalg.norm(of_currencies, axis=1),
        slope=slope + on_rates * of_growth / cholesky[0, 0],
        loadings=loadings,
        dof=np.array([shipped.dof[source] for source in sources]),
        elasticity=np.array([elasticities()[source] for source in sources]),
        separate_shocks=1 + of_currencies.shape[1],
    )


def growth_loadings(growth: GrowthAssumptions, rate_spread_correlation: Any) -> tuple[float, Any, Any]:
    """Growth assets' row of the Cholesky factor: on the 10-year yield, on spreads given that, and on their own shock.

    If the three correlations are not positive definite together, the one with spreads is clipped.
    """
    residual_deviation = np.sqrt(1 - growth.correlation**2)
    wanted = (growth.spread_correlation - growth.correlation * rate_spread_correlation) / np.sqrt(
        1 - rate_spread_correlation**2
    )
    on_spreads = np.clip(wanted, -_MAX_CORRELATION * residual_deviation, _MAX_CORRELATION * residual_deviation)
    return growth.correlation, on_spreads, np.sqrt(residual_deviation**2 - on_spreads**2)


def fill_assumed_moves(
    resolved: ResolvedBook, measured: np.ndarray, ten_year: np.ndarray, days: float, horizon: int = 1
) -> Moves:
    """Fill the gaps in `measured_moves` from the assumed model, given the 10-year yield's changes.

    The result is over a `horizon` of such steps, with rates scaled by its root.
    """
    model = assumed_model(resolved, horizon * days)
    is_assumed = np.isnan(measured)
    variance = pd.Series(np.append(1.0, (ten_year / statistics(days).deviation[0]) ** 2))
    volatility_ratio = np.sqrt(np.maximum(variance.ewm(alpha=1 - DECAY, adjust=False).mean().to_numpy()[1:], 1.0))
    sizes = volatility_ratio[:, None] ** model.elasticity
    expected = np.sqrt(horizon) * np.outer(ten_year / volatility_ratio, model.slope) * sizes
    known = np.where(is_assumed, expected, to_the_horizon(resolved, days, horizon) * measured)
    moves = Moves(known, is_assumed * sizes, volatility_ratio, model)
    growth = resolved.portfolio.assumptions.growth
    return _growth_given_spreads(moves, ten_year, growth, factor_sources(resolved) == GROWTH)


def _growth_given_spreads(
    moves: Moves, ten_year: np.ndarray, growth: GrowthAssumptions, is_growth: np.ndarray
) -> Moves:
    """Condition growth assets on the first index's residual after rates, in the steps where it was measured.

    The residual is standardised by its EWMA volatility, so that a calm spell does not lower the assumed volatility.
    """
    steps = np.flatnonzero(~moves.is_assumed[:, 0])
    spreads = moves.known[steps, 0]
    rates = ten_year[steps]
    products = np.cumsum(spreads * rates)
    rate_squares = np.cumsum(rates**2) + 1e-100
    spread_squares = np.cumsum(spreads**2) + 1e-100
    spread_residuals = spreads - rates * products / rate_squares
    variance = pd.Series(spread_residuals**2).ewm(alpha=1 - DECAY).mean().to_numpy() + 1e-100
    correlation = np.clip(products / np.sqrt(rate_squares * spread_squares), -_MAX_CORRELATION, _MAX_CORRELATION)
    _, on_spreads, idiosyncratic = growth_loadings(growth, correlation)
    known = moves.known.copy()
    sizes = moves.residual_size.copy()
    known[steps, is_growth] += moves.model.deviation[is_growth] * on_spreads * spread_residuals / np.sqrt(variance)
    sizes[steps, is_growth] *= idiosyncratic / np.hypot(on_spreads, idiosyncratic)
    return moves._replace(known=known, residual_size=sizes)


def to_the_horizon(resolved: ResolvedBook, days: float, horizon: int) -> np.ndarray:
    """Each factor's scale from one step to the horizon. It is not sqrt(time): spreads trend and volatility reverts."""
    return assumed_model(resolved, horizon * days).deviation / assumed_model(resolved, days).deviation


def ten_year_changes(steps: Steps) -> np.ndarray:
    return steps.zero(np.array([LONG_RATE_YEARS], float))[1][:, 0]


def measured_moves(resolved: ResolvedBook, steps: Steps, data: MarketData | None = None) -> np.ndarray:
    """[step, factor], NaN where no history has both of a step's dates. By default the histories are the book's own.

    A breakeven's move is how far the real yield rose by less than the real beta implies.
    """
    data = data or resolved.data
    sources = factor_sources(resolved)
    moves = np.full((len(steps.dates), len(sources)), np.nan)
    if not len(moves):
        return moves
    if data.spreads is not None:
        logs = np.log(data.spreads.table.reindex(columns=resolved.indices.index))
        moves[:, sources == SPREADS] = _fill_from_neighbours(_changes(logs, steps), np.log(resolved.indices.to_numpy()))
    if data.real is not None:
        years = breakeven_years()
        implied = resolved.market.choices.real_beta * steps.zero(years)[1]
        moves[:, sources == INFLATION] = _fill_from_neighbours(
            implied - _changes(_real_yields(data.real), steps), years
        )
    if isinstance(data.volatility, SwaptionVols) and not data.volatility.table.index.hasnans:
        moves[:, sources == VOLATILITY] = _changes(np.log(_benchmark_volatility(data.volatility)), steps)
    if currencies := resolved.currencies_at_risk:
        moves[:, sources == CURRENCY] = measured_fx(data.fx, currencies, resolved.market.base_currency, steps)
    return moves


def _changes(levels: pd.DataFrame, steps: Steps) -> np.ndarray:
    starts = steps.before.dates
    ends = steps.dates
    is_long = (ends - starts).days >= LONG_STEP_DAYS

    def change(series: pd.Series) -> np.ndarray:
        if series.empty:
            return np.full(len(ends), np.nan)
        series = series.set_axis(series.index.as_unit(ends.unit))
        exact, near = (
            series.reindex(ends, **how).to_numpy() - series.reindex(starts, **how).to_numpy()
            for how in ({}, {"method": "nearest", "tolerance": NEAR})
        )
        return np.where(is_long, near, exact)

    return np.column_stack([change(series.dropna()) for _, series in levels.items()])


def _fill_from_neighbours(moves: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    """Where a series lacks a step, interpolate its move from the series that have it."""
    filled = moves.copy()
    is_known = ~np.isnan(moves)
    for pattern in np.unique(is_known[is_known.any(axis=1) & ~is_known.all(axis=1)], axis=0):
        rows = (is_known == pattern).all(axis=1)
        from_neighbours = moves[rows][:, pattern] @ triangles(coordinates, coordinates[pattern]).T
        filled[rows] = np.where(pattern, moves[rows], from_neighbours)
    return filled


def _real_yields(real: Curves) -> pd.DataFrame:
    """At the breakevens' maturities. But for the first, those beyond the day's longest quote are missing."""
    fitted = take_curves(real, good_rows(real))
    years = breakeven_years()
    zero = Steps(fitted, fitted).zero(years)[0]
    is_quoted = (years <= quoted_range(fitted)[1][:, None] + 0.5) | (years == years[0])
    return pd.DataFrame(np.where(is_quoted, zero, np.nan), fitted.dates)


def _benchmark_volatility(vols: SwaptionVols) -> pd.DataFrame:
    """Of the swaptions that are quoted on most dates, the one nearest a year's option on the 10-year rate."""
    counts = vols.table.count()
    usual = counts.index[counts >= 0.8 * counts.max()]
    distance = np.abs(np.log(np.array(usual.tolist(), float) / [1.0, LONG_RATE_YEARS])).sum(axis=1)
    return vols.table[[usual[distance.argmin()]]].where(lambda table: table > 0)
