"""Adrian, Crump and Moench's fit of a history: on the whole sample, and month by month in real time."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxrates.affine.estimate import MONTHS, YEARS, acm_model, fit_acm, influence_covariance
from jaxrates.affine.model import flatten, model_yields, term_premia
from jaxrates.affine.resolve import PeriodSample, early_short_rate, every_date, period_ends
from jaxrates.affine.result import AffineFit
from jaxrates.curves.history import Curves
from jaxrates.errors import CoverageWarning, InputError, warn
from jaxrates.keywords import keyword
from jaxrates.numerics.batching import map_rows
from jaxrates.numerics.failures import nan_unless
from jaxrates.numerics.kernels import kernel

USELESS_BP = 100


def fit_by_regressions(curves: Curves, count: int, fed_funds: Any) -> AffineFit:
    sample = period_ends(curves, 1, 10, 36)
    curve_yields = sample.curves.zero(YEARS)
    monthly = curve_yields.copy()
    if fed_funds is not None:
        monthly.iloc[:, 0] = early_short_rate(curve_yields.iloc[:, 0], fed_funds)
    yields = sample.spread(monthly.to_numpy(), 0.0)
    weights = sample.weights
    model, mean, matrix = jax.tree.map(np.asarray, fit_acm(yields, weights, count))
    if not np.isfinite(flatten(model)).all() or np.linalg.norm(matrix[:, -1]) > 3e6 * np.linalg.norm(matrix[:, 0]):
        raise InputError(f"These curves do not move in {count} independent ways. Use fewer {keyword('factors')}.")
    daily = every_date(curves, sample)
    names = [f"component_{number}" for number in range(1, count + 1)]
    return AffineFit(
        method="acm",
        model=model,
        factors=((daily.zero(YEARS) - mean) @ matrix).set_axis(names, axis=1),
        yields=monthly,
        source=curves.source,
        _covariance=partial(_covariance, yields, weights, mean, matrix),
        _real_time=partial(_real_time_premia, sample, curve_yields, count),
    )


def _covariance(yields: np.ndarray, weights: np.ndarray, mean: np.ndarray, matrix: np.ndarray) -> Array:
    def covariance(yields: Array, weights: Array) -> Array:
        return influence_covariance(partial(acm_model, (yields - mean[None]) @ matrix, yields), weights, 3)

    return jax.jit(covariance)(yields, weights)


def _real_time_premia(sample: PeriodSample, yields: pd.DataFrame, count: int, least_years: float) -> pd.DataFrame:
    chosen = np.flatnonzero(np.arange(len(sample.slots)) >= max(12 * least_years, 36))
    if not len(chosen):
        raise InputError(f"The real-time premium needs over {max(least_years, 3):g} years of history.")
    shared = jax.device_put((sample.spread(yields.to_numpy(), 0.0), sample.weights))
    premia = map_rows(partial(_real_time, count=count), sample.slots[chosen], *shared, chunk=16, threads=True)
    if failed := int(np.isnan(premia[:, -1]).sum()):
        warn(
            CoverageWarning,
            f"{failed} real-time fits miss a yield by over {USELESS_BP} bp and are left blank. Try fewer "
            f"{keyword('factors')}.",
        )
    return pd.DataFrame(premia, yields.index[chosen], yields.columns)


@kernel(static="count")
def _real_time(slots: Array, yields: Array, weights: Array, count: int) -> Array:
    """[slot, maturity]: each month's term premia, from a fit to the months up to it."""

    def one_month(slot: Array) -> Array:
        model, mean, matrix = fit_acm(yields, jnp.where(jnp.arange(len(weights)) <= slot, weights, 0.0), count)
        factors = (yields[slot] - mean)[None] @ matrix
        largest_error = jnp.abs(model_yields(model, factors, MONTHS)[0] - yields[slot])[11:].max()
        # On a short sample the pricing recursion can explode, and its premium then means nothing.
        return nan_unless(1e4 * largest_error <= USELESS_BP, term_premia(model, factors, MONTHS)[0])

    return jax.lax.map(one_month, slots)
