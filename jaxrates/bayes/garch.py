"""GARCH(1,1) with Gaussian or Student-t errors."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pandas as pd
from jaxtyping import Array

from jaxrates.bayes.engine import sample
from jaxrates.bayes.observations import Likelihood, observe
from jaxrates.bayes.posterior import Posterior, with_answers
from jaxrates.bayes.priors import AboveTwo, Positive, Share, Signed, chosen_priors, log_normal, normal
from jaxrates.bayes.problem import Problem, answered, built_in
from jaxrates.bayes.tables import credible_interval
from jaxrates.bayes.tails import Errors, draw_errors, has_fat_tails, log_density, sample_dof, sample_persistence
from jaxrates.errors import InputError, carries_warnings
from jaxrates.gamma.garch import NAMES, fit_garch, return_table
from jaxrates.market.prices import Prices
from jaxrates.numerics.garch import garch_variance


class GarchPriors(NamedTuple):
    """For returns in percent. All but the spread may be a NumPyro distribution, of the quantity that is named.

    Attributes:
        mean_pct: The standard deviation of the mean return.
        omega: Its typical value, in percent squared.
        omega_spread: The standard deviation of its logarithm.
        persistence: alpha + beta is Beta(`persistence`, 1), so more leans toward 1.
        smoothness: alpha's share of that sum is Beta(1.5, `smoothness`), so more leans toward 0.
        dof: The mean of the t's degrees of freedom.
    """

    mean_pct: Signed = 0.5
    omega: Positive = 0.03
    omega_spread: float = 2.0
    persistence: Share = 8.0
    smoothness: Share = 6.0
    dof: AboveTwo = 20.0


# Bollerslev (1986): variance[t] = omega + alpha (returns[t - 1] - mu)^2 + beta variance[t - 1].
def garch_posterior_model(returns: Array, priors: GarchPriors, fat_tails: bool = True) -> None:
    """The NumPyro model behind `sample_garch`.

    Args:
        returns: One series, in percent.
        priors: `GarchPriors`.
        fat_tails: Student-t errors, and not Gaussian ones.
    """
    mu = numpyro.sample("mu", normal(priors, "mean_pct"))
    omega = numpyro.sample("omega", log_normal(priors, "omega", priors.omega_spread))
    persistence, share = sample_persistence(priors)
    alpha = numpyro.deterministic("alpha", persistence * share)
    beta = numpyro.deterministic("beta", persistence * (1 - share))
    dof = sample_dof(2.0, priors) if fat_tails else None
    variances = partial(garch_variance, jnp.stack([mu, omega, alpha, beta]), weights=jnp.ones(len(returns)))

    def squared_scale(variance: Array) -> Array:
        return variance if dof is None else variance * (dof - 2) / dof

    def likelihood(history: Array) -> Likelihood:
        squared = squared_scale(variances(history))
        errors = (history - mu) / jnp.sqrt(squared)
        return Likelihood(log_density(errors**2, jnp.log(squared), 1, dof), errors)

    def step(variance: Array, error: Array) -> tuple[Array, Array]:
        residual = jnp.sqrt(squared_scale(variance)) * error
        return omega + alpha * residual**2 + beta * variance, mu + residual

    def simulate(key: Array) -> Array:
        return jax.lax.scan(step, variances(returns)[0], draw_errors(key, len(returns), 1, dof)[:, 0])[1]

    observe("returns", returns, likelihood, simulate)


@built_in
def garch_problem(
    returns: Prices | pd.Series, *, errors: Errors = "student-t", priors: GarchPriors | Mapping[str, Any] | None = None
) -> Problem:
    """What `sample_garch` samples, to change or to draw from first.

    Args:
        returns: One series of prices, or of returns in percent.
        errors: Their distribution.
        priors: `GarchPriors`, or a dict that overrides some of them.

    Returns:
        The problem. It observes `returns` [period], in percent.
    """
    table = return_table(returns) * (100 if isinstance(returns, Prices) else 1)
    if table.shape[1] != 1:
        raise InputError(f"This model takes one series; got {table.shape[1]}.")
    percent = table.iloc[:, 0].dropna()
    priors = chosen_priors(priors, GarchPriors())
    mu, omega, alpha, beta = fit_garch(percent).estimates.iloc[0][list(NAMES)].astype(float)
    persistence, share = np.clip([alpha + beta, alpha / (alpha + beta)], 0.005, 0.995)
    is_dated = isinstance(percent.index, pd.DatetimeIndex)
    index = percent.index.rename("date") if is_dated else pd.RangeIndex(len(percent), name="period")
    problem = Problem(
        model=garch_posterior_model,
        data={"returns": percent.to_numpy(float), "priors": priors},
        options={"fat_tails": has_fat_tails(errors)},
        starts=[{"mu": mu, "omega": max(omega, 1e-4 * percent.var()), "persistence": persistence, "raw_share": share}],
        labels={"returns": [list(index.astype(str))]},
        name="garch",
        source=f"percent returns of {percent.name}",
    )
    return answered(problem, partial(_with_volatility, returns=problem.data["returns"], index=index))


def _with_volatility(posterior: Posterior, returns: np.ndarray, index: pd.Index) -> Posterior:
    draws = np.column_stack([posterior.thinned(200)[name] for name in NAMES])
    variances = jax.jit(jax.vmap(garch_variance, (0, None, None)))(draws, returns, np.ones(len(returns)))
    return with_answers(
        posterior, {"volatility_pct": credible_interval(np.sqrt(variances), index)}, plot="volatility_pct"
    )


@carries_warnings
def sample_garch(
    returns: Prices | pd.Series,
    *,
    errors: Errors = "student-t",
    priors: GarchPriors | Mapping[str, Any] | None = None,
    **sampling: Any,
) -> Posterior:
    """The posterior of a GARCH(1,1).

    Args:
        returns: One series of prices, or of returns in percent.
        errors: Their distribution.
        priors: `GarchPriors`, or a dict that overrides some of them.
        **sampling: Any keyword of `sample`, such as `draws`, `chains`, `method` or `seed`.

    Returns:
        The posterior. Its table `volatility_pct` has each day's volatility, with a 90% band.

    Examples:
        >>> import jaxrates as jr
        >>> returns = 100 * jr.fit_curves(jr.read_yields(start="2020")).discount("10Y")[10.0].pct_change()
        >>> list(jr.bayes.sample_garch(returns, method="svi").tables)
        ['volatility_pct', 'checks']
    """
    return sample(garch_problem(returns, errors=errors, priors=priors), **sampling)
