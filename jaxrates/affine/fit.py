"""The three estimators behind one function."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxrates.affine.anchored import Anchoring, state_space
from jaxrates.affine.estimate import (
    MONTHS,
    acm_model,
    fit_acm,
    log_likelihood,
    observed_model,
    pack,
    search_observed,
    starting_speeds,
    unpack,
)
from jaxrates.affine.long_sample import apply_long_sample
from jaxrates.affine.model import AffineModel, model_yields, term_premia
from jaxrates.affine.resolve import PeriodSample, anchored_sample, early_short_rate, period_ends
from jaxrates.affine.result import AffineFit, flatten
from jaxrates.cache.entries import remembered
from jaxrates.curves.history import Curves, good_rows, quoted_range, take_curves
from jaxrates.display.progress import progress
from jaxrates.errors import InputError, one_of, warn
from jaxrates.market.tenors import Tenors
from jaxrates.numerics.batching import map_rows, require_float64, take
from jaxrates.numerics.calibration import calibrate
from jaxrates.numerics.kalman import kalman_smoother
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.regression import long_run_covariance
from jaxrates.numerics.solvers import Solution

_SHORT_SAMPLE_YEARS = 40
POOR_FIT_BP = 10
_USELESS_BP = 100
_UNFINISHED = "The fit was still improving when the search stopped. Try fewer factors."
_ACM_YEARS = np.arange(1, MONTHS + 1) / 12


@progress("Fitting the affine model")
def fit_affine(
    curves: Curves,
    method: str = "acm",
    *,
    factors: int | None = None,
    maturities: Tenors | None = None,
    fed_funds: Any = None,
    long_sample: bool = False,
) -> AffineFit:
    """Fit a Gaussian affine model, for term premia and expected short rates.

    Args:
        curves: The history. Month-ends or quarter-ends are taken from it.
        method: `acm`, Adrian, Crump and Moench's regressions (five factors by default); `observed`, Piazzesi and
            Schneider's quarterly model of the short rate and spreads (two); or `kalman`, maximum likelihood with
            latent factors (three).
        factors: How many.
        maturities: For `observed` and `kalman`, the yields to fit; by default the key rates to 10 years.
        fed_funds: For `acm`, the Fed funds rate (as for `read_fixings`), to stand in for the 1-month yield before 1982.
        long_sample: For US Treasury curves, estimate nothing, and apply the ACM dynamics that ship with jaxrates. They
            come from yields since 1961, which pins down the level of the premium.
    """
    require_float64()
    if long_sample:
        if method.lower() != "acm" or any(given is not None for given in (factors, maturities, fed_funds)):
            raise InputError("--long-sample applies a saved model, so it takes no --method, --factors or --fed-funds.")
        return apply_long_sample(curves)
    defaults = {"acm": 5, "observed": 2, "kalman": 3}
    method = one_of("method", method, defaults)
    count = defaults[method] if factors is None else factors
    if not 1 <= count <= min(5, len(curves.panel.maturities)):
        raise InputError(
            f"The number of factors must be 1 to 5, and at most the {len(curves.panel.maturities)} tenors quoted; got "
            f"{count}."
        )
    if (method == "acm" and maturities is not None) or (method != "acm" and fed_funds is not None):
        raise InputError("--fed-funds is for the acm method alone, and maturities for the other two.")
    parts = (
        _acm(curves, count, fed_funds)
        if method == "acm"
        else (_observed if method == "observed" else _kalman)(curves, count, maturities)
    )
    messages = [*parts.pop("messages", []), *sample_doubts(parts["yields"].index, parts["model"])]
    fit = AffineFit(method=method, source=curves.panel.source, **parts)
    if method == "acm" and not (worst := worst_miss_bp(fit)) <= POOR_FIT_BP:
        problem = (
            f"The model misses some yields by {worst:.3g} bp (RMSE): its last factor follows noise in these curves. "
            f"Try --factors {max(count - 1, 1)}."
        )
        if not worst <= _USELESS_BP and count > 1:
            raise InputError(problem)
        messages.append(problem if count > 1 else f"One factor misses some yields by {worst:.0f} bp (RMSE).")
    return replace(fit, warnings=warn(messages))


def sample_doubts(dates: pd.DatetimeIndex, model: AffineModel) -> list[str]:
    messages = []
    if (years := (dates[-1] - dates[0]).days / 365.25) < _SHORT_SAMPLE_YEARS:
        messages.append(
            "The level of a term premium depends on the sample's average short rate, and this sample is only "
            f"{years:.0f} years long. Its changes are more reliable than its level. For US Treasuries, use "
            "`premium --long-sample`."
        )
    if np.abs(np.linalg.eigvals(model.phi)).max() >= 1:
        messages.append(
            "The fitted factors do not revert to a mean, so expected rates and premia at long maturities are "
            "unreliable."
        )
    return messages


def worst_miss_bp(fit: AffineFit) -> float:
    """The largest RMSE from a year out. ACM's regressions price returns, and do not aim at the shortest yields."""
    return float(fit.fit["rmse_bp"].loc[1.0:].max(skipna=False))


@kernel(static="count")
def _real_time(last: Array, yields: Array, weights: Array, count: int) -> Array:
    def one_month(slot: Array) -> Array:
        model, mean, matrix = fit_acm(yields, jnp.where(jnp.arange(len(weights)) <= slot, weights, 0.0), count)
        factors = (yields[slot] - mean)[None] @ matrix
        miss = jnp.abs(model_yields(model, factors, MONTHS)[0] - yields[slot])[11:].max()
        # On a short sample the pricing recursion can explode, and its premium then means nothing.
        return jnp.where(1e4 * miss <= _USELESS_BP, term_premia(model, factors, MONTHS)[0], jnp.nan)

    return jax.lax.map(one_month, last)


def _influence_covariance(estimate: Any, weights: np.ndarray, lags: int) -> Array:
    """Each date's pull on the estimates is their derivative in its weight, and those pulls add up to their error."""
    pulls = jax.jacrev(lambda moved: flatten(estimate(moved)))(weights).T * weights[:, None]
    return long_run_covariance(pulls, lags)


def _acm(curves: Curves, count: int, fed_funds: Any) -> dict[str, Any]:
    sample = period_ends(curves, 1, 10, 36)
    raw = sample.curves.zero(_ACM_YEARS)
    monthly = raw.copy()
    if fed_funds is not None:
        monthly.iloc[:, 0] = early_short_rate(raw.iloc[:, 0], fed_funds)
    yields, weights = sample.spread(monthly.to_numpy(), 0.0), sample.weights
    model, mean, matrix = jax.tree.map(np.asarray, fit_acm(yields, weights, count))
    if not np.isfinite(flatten(model)).all() or np.linalg.norm(matrix[:, -1]) > 3e6 * np.linalg.norm(matrix[:, 0]):
        raise InputError(f"These curves do not move in {count} independent ways. Use fewer --factors.")
    rows = good_rows(curves)
    daily = take_curves(curves, rows[quoted_range(curves)[1][rows] >= quoted_range(sample.curves)[1].min()])
    scores = (daily.zero(_ACM_YEARS) - mean) @ matrix

    def real_time(least_years: float) -> pd.DataFrame:
        chosen = np.flatnonzero(np.arange(len(sample.slots)) >= max(12 * least_years, 36))
        if not len(chosen):
            raise InputError(f"The real-time premium needs over {max(least_years, 3):g} years of history.")
        shared = jax.device_put((sample.spread(raw.to_numpy(), 0.0), weights))
        premia = map_rows(partial(_real_time, count=count), sample.slots[chosen], *shared, chunk=16, threads=True)
        if failed := int(np.isnan(premia[:, -1]).sum()):
            warn(
                [
                    f"{failed} real-time fits miss a yield by over {_USELESS_BP} bp and are left blank. Try fewer "
                    "--factors."
                ]
            )
        return pd.DataFrame(premia, raw.index[chosen], raw.columns)

    def covariance() -> Array:
        return jax.jit(lambda y, w: _influence_covariance(partial(acm_model, (y - mean[None]) @ matrix, y), w, 3))(
            yields, weights
        )

    names = [f"component_{number}" for number in range(1, count + 1)]
    return {
        "model": model,
        "factors": scores.set_axis(names, axis=1),
        "yields": monthly,
        "_covariance": covariance,
        "_real_time": real_time,
    }


@kernel(static="anchoring")
def _search(rows: tuple[Array, Array], factors: Array, yields: Array, anchoring: Anchoring) -> tuple[Any, Any]:
    return jax.lax.map(lambda row: search_observed(factors, yields, row[0], anchoring, row[1]), rows)


@remembered
def observed_on_each(
    factors: np.ndarray, yields: np.ndarray, weights: np.ndarray, anchoring: Anchoring, starts: np.ndarray
) -> tuple[AffineModel, Solution]:
    """For each row of `weights`, the model and the search from the best of the `starts`."""
    rows = (np.repeat(weights, len(starts), axis=0), np.tile(starts, (len(weights), 1)))
    models, searches = map_rows(partial(_search, anchoring=anchoring), rows, factors, yields, chunk=2, threads=True)
    losses = np.nan_to_num(searches.loss, nan=np.inf).reshape(len(weights), -1)
    return take((models, searches), len(starts) * np.arange(len(weights)) + losses.argmin(axis=1))


def observed(
    factors: np.ndarray, yields: np.ndarray, weights: np.ndarray, anchoring: Anchoring, starts: np.ndarray
) -> tuple[AffineModel, Solution]:
    return take(observed_on_each(factors, yields, weights[None], anchoring, starts), 0)


def _checked(model: AffineModel) -> AffineModel:
    if not np.isfinite(flatten(model)).all():
        raise InputError(f"These curves do not move in {len(model.mu)} independent ways. Use fewer factors.")
    return jax.tree.map(np.asarray, model)


def _observed(curves: Curves, count: int, maturities: Tenors | None) -> dict[str, Any]:
    anchoring, sample, factors, yields = anchored_sample(curves, 3, count, maturities)
    data = (sample.spread(factors.to_numpy()), sample.spread(yields.to_numpy()))
    model, search = observed(*data, sample.weights, anchoring, starting_speeds(count))

    def covariance() -> Array:
        return jax.jit(
            lambda w: _influence_covariance(
                lambda moved: observed_model(*data, moved, anchoring, jnp.asarray(search.point)), w, 8
            )
        )(sample.weights)

    messages = [] if search.converged else [_UNFINISHED]
    return {
        "model": _checked(model),
        "factors": factors,
        "yields": yields,
        "messages": messages,
        "_covariance": covariance,
    }


@kernel(static="anchoring")
def _maximise(start: Array, yields: Array, anchoring: Anchoring) -> tuple[Array, ...]:
    fit = calibrate(lambda trial: -log_likelihood(trial, yields, anchoring), start, max_steps=1000, tolerance=1e-10)
    return fit.parameters, fit.loss, fit.converged


def maximum_likelihood(
    anchoring: Anchoring, sample: PeriodSample, factors: pd.DataFrame, yields: pd.DataFrame
) -> tuple[np.ndarray, float, bool]:
    """The best of several starts: its parameters, its log likelihood, and whether it converged."""
    data = (sample.spread(factors.to_numpy()), sample.spread(yields.to_numpy()))
    guesses = starting_speeds(len(anchoring.anchors))
    model, search = observed(*data, sample.weights, anchoring, guesses)
    starts = [pack(guess, _checked(model), 0.001) for guess in (search.point, *guesses[1:3])]
    runs = [jax.tree.map(np.asarray, _maximise(start, data[1], anchoring)) for start in starts]
    parameters, loss, converged = min(runs, key=lambda run: round(float(run[1]), 3) - 1e-4 * run[2])
    return parameters, -float(loss), bool(converged)


def _kalman(curves: Curves, count: int, maturities: Tenors | None) -> dict[str, Any]:
    anchoring, sample, factors, yields = anchored_sample(curves, 1, count, maturities)
    parameters, likelihood, converged = maximum_likelihood(anchoring, sample, factors, yields)
    series = sample.spread(yields.to_numpy())

    @jax.jit
    def smoothed(found: Array) -> tuple[AffineModel, Array]:
        model, noise = unpack(found, anchoring)
        return model, kalman_smoother(state_space(model, noise, anchoring.maturities), series)[0]

    @jax.jit
    def covariance() -> Array:
        slopes = jax.jacfwd(lambda found: flatten(unpack(found, anchoring)[0]))(parameters)
        return (
            slopes
            @ jnp.linalg.pinv(-jax.hessian(log_likelihood)(parameters, series, anchoring), hermitian=True)
            @ slopes.T
        )

    model, states = smoothed(parameters)
    return {
        "model": _checked(model),
        "factors": pd.DataFrame(np.asarray(states)[sample.slots], factors.index, factors.columns),
        "yields": yields,
        "log_likelihood": likelihood,
        "messages": [] if converged else [_UNFINISHED],
        "_covariance": covariance,
    }
