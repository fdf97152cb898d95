"""Engle's dynamic conditional correlation, and the gamma that it implies (the paper's appendix A)."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxrates.display import figures, text
from jaxrates.display.progress import progress
from jaxrates.display.result import Result
from jaxrates.errors import ConvergenceWarning, InputError, carries_warnings, warn
from jaxrates.gamma.garch import NAMES, check_search, fit_each, inverse, return_table, source_of
from jaxrates.gamma.model import conditional_gamma
from jaxrates.market.prices import Prices
from jaxrates.numerics.garch import dcc_correlations, dcc_log_densities, garch_log_densities, garch_variance
from jaxrates.numerics.garch_search import dcc_estimate
from jaxrates.numerics.kernels import kernel

_MAX_SERIES = 8


def _split(joint: Array, size: int) -> tuple[Array, Array, Array]:
    """Unpack each series' GARCH parameters, then a and b, then the target from its upper triangle."""
    rows, columns = np.triu_indices(size)
    upper = jnp.zeros((size, size)).at[rows, columns].set(joint[4 * size + 2 :])
    return joint[: 4 * size].reshape(size, 4), joint[4 * size : 4 * size + 2], upper + jnp.triu(upper, 1).T


def _standardised(garch: Array, returns: Array, weights: Array) -> tuple[Array, Array]:
    volatility = jnp.sqrt(jax.vmap(garch_variance, (0, 0, None))(garch, returns, weights))
    return weights[None] * (returns - garch[:, :1]) / volatility, volatility


def _centred_products(shocks: Array, weights: Array) -> Array:
    rows, columns = np.triu_indices(len(shocks))
    centred = weights[None] * (shocks - shocks.sum(axis=1, keepdims=True) / weights.sum())
    return centred[rows] * centred[columns] * weights.sum() / (weights.sum() - 1)


@kernel(static="thorough")
def _second_stage(garch: Array, returns: Array, weights: Array, thorough: bool) -> tuple[Array, Array, Array, Array]:
    shocks = _standardised(garch, returns, weights)[0]
    joint = jnp.concatenate(
        [garch.ravel(), jnp.zeros(2), _centred_products(shocks, weights).sum(axis=1) / weights.sum()]
    )
    target = _split(joint, len(garch))[2]
    dynamics, likelihood, converged = dcc_estimate(shocks, target, weights, thorough=thorough)
    correlations = [value for (i, j), value in sorted(dcc_correlations(dynamics, shocks, target).items()) if i < j]
    return joint.at[garch.size : garch.size + 2].set(dynamics), likelihood, converged, jnp.stack(correlations, axis=1)


@kernel
def _estimating_equations(joint: Array, returns: Array, weights: Array) -> tuple[Array, Array]:
    """The Jacobian J and the covariance S of both stages' estimating equations, stacked.

    The parameters' covariance is the sandwich J^-1 S J^-1', so the second stage's errors allow for the first's.
    """

    def daily_scores(trial: Array) -> Array:
        garch, dynamics, target = _split(trial, len(returns))
        garch_scores = jax.vmap(jax.jacfwd(garch_log_densities), (0, 0, None), 1)(garch, returns, weights)
        shocks = _standardised(garch, returns, weights)[0]
        target_moments = _centred_products(shocks, weights).T - jnp.outer(weights, trial[garch.size + 2 :])
        dcc_scores = jax.jacfwd(dcc_log_densities)(dynamics, shocks, target, weights)
        return jnp.concatenate([garch_scores.reshape(len(weights), -1), dcc_scores, target_moments], axis=1)

    def jacobian_column(direction: Array) -> Array:
        return jax.jvp(lambda trial: daily_scores(trial).sum(axis=0), (joint,), (direction,))[1]

    scores = daily_scores(joint)
    return jax.lax.map(jacobian_column, jnp.eye(len(joint))).T, scores.T @ scores


@kernel(static="net")
def _gamma(joint: Array, covariance: Array, returns: Array, weights: Array, net: bool) -> tuple[Array, Array]:
    """Each day's gamma, and its standard error by the delta method."""

    def path(trial: Array) -> Array:
        garch, dynamics, target = _split(trial, len(returns))
        shocks, volatility = _standardised(garch, returns, weights)
        correlations = dcc_correlations(dynamics, shocks, target)
        return volatility[0] / volatility[1] * (conditional_gamma(correlations) if net else correlations[0, 1])

    jacobian = jax.jacfwd(path)(joint)
    return path(joint), jnp.sqrt(jnp.abs(((jacobian @ covariance) * jacobian).sum(axis=1)))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Dcc(Result):
    """The result of `fit_dcc`.

    Attributes:
        a: How far a day's surprise moves the correlations.
        b: How much of their last move persists.
        log_likelihood: Of both stages.
        correlations: By date, with a column per pair.
        volatility: By date, with a column per series, in the units of the returns.
        source: Where the data came from.
        warnings: What deserves a look, here or in anything that this was made from.
    """

    a: float
    b: float
    log_likelihood: float
    correlations: pd.DataFrame
    volatility: pd.DataFrame
    source: str = "the returns given"
    warnings: tuple[str, ...] = ()
    _joint: np.ndarray = field(repr=False)
    _data: tuple[np.ndarray, np.ndarray] = field(repr=False)

    @cached_property
    def _covariance(self) -> np.ndarray:
        jacobian, score_covariance = map(np.asarray, _estimating_equations(self._joint, *self._data))
        return inverse(jacobian) @ score_covariance @ inverse(jacobian).T

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """Each `estimate`, with a `std_error` that allows for fat tails and for the two stages."""
        names = [*(f"{series} {name}" for series in self.volatility for name in NAMES), "a", "b"]
        table = pd.DataFrame({"estimate": self._joint, "std_error": np.sqrt(np.abs(np.diag(self._covariance)))})
        return table[: len(names)].set_axis(pd.Index(names, name="parameter"))

    def summary(self) -> str:
        """The parameters and their errors, as text."""
        return text.sections(text.table(repr(self), self.parameters, ".4g"))

    def plot(self) -> figures.Figure:
        """Each pair's correlation through time."""
        return figures.figure(
            figures.lines(self.correlations, width=1), title="Conditional correlations", x="Date", y="Correlation"
        )

    def __repr__(self) -> str:
        return f"DCC of {text.some(self.volatility.columns, 5)}, log likelihood {self.log_likelihood:,.2f}"


def dynamic_gamma(fit: Dcc, net: bool) -> np.ndarray:
    """[2, day]: the first series' gamma to the second, and its error from the parameters."""
    return np.array(_gamma(fit._joint, fit._covariance, *fit._data, net))[:, : len(fit.volatility)]


@progress("Fitting DCC")
@carries_warnings
def fit_dcc(
    returns: Prices | pd.DataFrame, *, max_persistence: float = 1.0, start: tuple[float, float] | None = None
) -> Dcc:
    """Fit GARCH(1,1) to each series, and then DCC(1,1) to their correlations.

    Args:
        returns: Two to eight columns, in any units; or `Prices`. Only the dates that all of them have are used.
        max_persistence: A cap on alpha + beta. R's rugarch uses 0.999.
        start: An alpha and a beta to search from, for a likelihood with several peaks.

    Returns:
        The parameters, and each period's correlations and volatilities.

    Examples:
        >>> import jaxrates as jr
        >>> changes = 1e4 * jr.read_yields(start="2015", tenors="2Y,10Y").quotes.diff()
        >>> round(jr.fit_dcc(changes).correlations.mean().item(), 1)
        0.7
    """
    table = return_table(returns).dropna()
    if not 2 <= table.shape[1] <= _MAX_SERIES:
        raise InputError(f"DCC takes 2 to {_MAX_SERIES} series; got {table.shape[1]}.")
    check_search(max_persistence, start)
    first_stage = fit_each(table, max_persistence, start)
    rows, weights = first_stage.rows
    if np.linalg.eigvalsh(np.corrcoef(rows[:, : len(table)]))[0] < 1e-8:
        raise InputError(f"One of {text.some(table.columns, 8)} is a copy or a combination of the others.")
    for thorough in (False, True):
        joint, correlation_likelihood, converged, correlations = map(
            np.asarray, _second_stage(first_stage.parameters, rows, weights[0], thorough)
        )
        if converged:
            break
    if not converged:
        warn(ConvergenceWarning, "The DCC fit did not converge.")
    a, b = joint[len(NAMES) * len(rows) :][:2].tolist()
    pairs = [f"{first} and {second}" for first, second in combinations(table, 2)]
    return Dcc(
        a=a,
        b=b,
        log_likelihood=float(first_stage.log_likelihood.sum() + correlation_likelihood),
        correlations=pd.DataFrame(correlations[: len(table)], table.index, pairs),
        volatility=first_stage.volatility,
        source=source_of(returns),
        _joint=joint,
        _data=(rows, weights[0]),
    )
