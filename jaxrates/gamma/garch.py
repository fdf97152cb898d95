"""GARCH(1,1) for many series at once."""

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxrates.display import figures, text
from jaxrates.display.progress import progress
from jaxrates.display.result import Result
from jaxrates.errors import ConvergenceWarning, InputError, carries_warnings, warn
from jaxrates.market.prices import Prices
from jaxrates.numerics.batching import map_rows, take
from jaxrates.numerics.garch import garch_log_densities, garch_variance
from jaxrates.numerics.garch_search import GARCH_STARTS, garch_estimate
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.linalg import rescaled_inverse

NAMES = ("mu", "omega", "alpha", "beta")
LEAST_RETURNS = 100
_WORTH_THREADS = 10_000  # returns in all; fewer are fitted in the time that threads take to start


def return_table(returns: Prices | pd.DataFrame | pd.Series) -> pd.DataFrame:
    """Prices become daily log returns, each from the series' previous close."""
    if isinstance(returns, Prices):
        closes = returns.daily()
        return np.log(closes / closes.ffill().shift()).iloc[1:]
    table = pd.DataFrame(returns)
    if not all(dtype.kind in "fiu" for dtype in table.dtypes) or np.isinf(table.to_numpy(float)).any() or table.empty:
        raise InputError("Returns must be a table of finite numbers, with a column per series.")
    return table


def source_of(returns: Any) -> str:
    return returns.source if isinstance(returns, Prices) else "the returns given"


def packed(returns: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """[series, time]: the returns without their gaps, padded at the end; and weights that are 0 for the padding."""
    values = returns.to_numpy(float).T
    known = ~np.isnan(values)
    counts = known.sum(axis=1)
    for name, row, mask in zip(returns, values, known, strict=True):
        if mask.sum() < LEAST_RETURNS or np.ptp(row[mask]) == 0:
            fault = f"has {mask.sum()}" if mask.sum() < LEAST_RETURNS else "never moves"
            raise InputError(f"GARCH needs {LEAST_RETURNS} returns that vary, and {name} {fault}.")
    weights = np.arange(-(-counts.max() // 2048) * 2048) < counts[:, None]
    rows = np.zeros(weights.shape)
    rows[weights] = values[known]
    return rows, weights.astype(float)


@kernel(static="thorough")
def _estimates(rows: tuple[Array, Array], max_persistence: Array, starts: Array, thorough: bool) -> tuple[Array, ...]:
    def fit_series(series: tuple[Array, Array]) -> tuple[Array, ...]:
        estimate = garch_estimate(*series, max_persistence, starts, thorough=thorough)
        return *estimate, garch_variance(estimate.parameters, *series)

    return jax.lax.map(fit_series, rows)


class SeriesFits(NamedTuple):
    """By series. `rows` are as `packed` gives them."""

    rows: tuple[np.ndarray, np.ndarray]
    parameters: np.ndarray
    log_likelihood: np.ndarray
    converged: np.ndarray
    volatility: pd.DataFrame


def check_search(max_persistence: float, start: tuple[float, float] | None) -> None:
    if not 0.5 <= max_persistence <= 1:
        raise InputError(f"max_persistence must be from 0.5 to 1; got {max_persistence}.")
    if start is not None and not (min(start) > 0 and sum(start) < 1):
        raise InputError(f"start must be a positive alpha and beta whose sum is under 1; got {start}.")


def fit_each(table: pd.DataFrame, max_persistence: float, start: tuple[float, float] | None) -> SeriesFits:
    starts = GARCH_STARTS if start is None else np.array([start])
    rows = packed(table)

    def search(series: tuple[np.ndarray, np.ndarray], thorough: bool) -> Any:
        threads = thorough or series[0].size > _WORTH_THREADS
        return map_rows(
            partial(_estimates, thorough=thorough), series, max_persistence, starts, chunk=1, threads=threads
        )

    parameters, likelihood, converged, variance = search(rows, thorough=False)
    unconverged = np.flatnonzero(~converged)
    if len(unconverged):
        retries = search(take(rows, unconverged), thorough=True)
        for by_series, refitted in zip((parameters, likelihood, converged, variance), retries, strict=True):
            by_series[unconverged] = refitted
    if not converged.all():
        warn(ConvergenceWarning, f"The GARCH fit did not converge for {text.some(table.columns[~converged])}.")
    volatility = np.full(table.shape[::-1], np.nan)
    volatility[~np.isnan(table.to_numpy(float).T)] = np.sqrt(variance[rows[1] > 0])
    return SeriesFits(
        rows, parameters, likelihood, converged, pd.DataFrame(volatility.T, table.index, table.columns, copy=False)
    )


@kernel
@jax.vmap
def _hessian_and_outer_product(rows: tuple[Array, Array, Array]) -> tuple[Array, Array]:
    parameters, *series = rows
    scores = jax.jacfwd(garch_log_densities)(parameters, *series)
    return -jax.hessian(lambda trial: jnp.sum(garch_log_densities(trial, *series)))(parameters), scores.T @ scores


def inverse(matrix: np.ndarray) -> np.ndarray:
    return np.asarray(rescaled_inverse(matrix, 1e-15))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Garch(Result):
    """The result of `fit_garch`, in the units of the returns.

    Attributes:
        estimates: By series: `mu`, `omega`, `alpha`, `beta`, `log_likelihood` and `converged`.
        volatility: Each period's standard deviation, as expected the period before.
        source: Where the data came from.
        warnings: What deserves a look, here or in anything that this was made from.
    """

    estimates: pd.DataFrame
    volatility: pd.DataFrame
    source: str = "the returns given"
    warnings: tuple[str, ...] = ()
    _rows: tuple[np.ndarray, np.ndarray] = field(repr=False)

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """Each `estimate`, its `std_error` from the Hessian, and a `robust_error` that allows for fat tails."""
        values = self.estimates[list(NAMES)]
        rows = (values.to_numpy(), *self._rows)
        hessians, outer_products = map_rows(_hessian_and_outer_product, rows, chunk=1, threads=True)
        covariances = np.array([inverse(hessian) for hessian in hessians])

        def errors(by_series: np.ndarray) -> np.ndarray:
            return np.sqrt(np.abs(np.diagonal(by_series, axis1=1, axis2=2))).ravel()

        return pd.DataFrame(
            {
                "estimate": values.to_numpy().ravel(),
                "std_error": errors(covariances),
                "robust_error": errors(covariances @ outer_products @ covariances),
            },
            pd.MultiIndex.from_product([values.index, NAMES], names=["series", "parameter"]),
        )

    def summary(self) -> str:
        """The parameters and their errors, as text."""
        table = self.parameters.set_axis([f"{series} {name}" for series, name in self.parameters.index])
        return text.sections(text.table(repr(self), table, ".4g"))

    def plot(self) -> figures.Figure:
        """Each series' volatility through time."""
        return figures.figure(
            figures.lines(self.volatility, width=1), title="GARCH volatility", x="Date", y="Standard deviation"
        )

    def __repr__(self) -> str:
        return f"GARCH(1,1) of {text.some(self.estimates.index)}"


@progress("Fitting GARCH")
@carries_warnings
def fit_garch(
    returns: Prices | pd.DataFrame | pd.Series,
    *,
    max_persistence: float = 1.0,
    start: tuple[float, float] | None = None,
) -> Garch:
    """Fit a Gaussian GARCH(1,1) with a constant mean to each series.

    Args:
        returns: A column for each series, in any units; or `Prices`, whose daily log returns are taken. Missing values
            are skipped.
        max_persistence: A cap on alpha + beta. R's rugarch uses 0.999.
        start: An alpha and a beta to search from, for a likelihood with several peaks.

    Returns:
        The parameters and each period's volatility, in the units of the returns.

    Examples:
        >>> import jaxrates as jr
        >>> changes = 1e4 * jr.read_yields(start="2015", tenors="2Y,10Y").quotes.diff()
        >>> jr.fit_garch(changes).estimates["alpha"].round(2).tolist()
        [0.1, 0.06]
    """
    check_search(max_persistence, start)
    table = return_table(returns)
    fits = fit_each(table, max_persistence, start)
    columns = dict(zip(NAMES, fits.parameters.T, strict=True))
    columns |= {"log_likelihood": fits.log_likelihood, "converged": fits.converged}
    return Garch(
        estimates=pd.DataFrame(columns, pd.Index(table.columns, name="series")),
        volatility=fits.volatility,
        source=source_of(returns),
        _rows=fits.rows,
    )
