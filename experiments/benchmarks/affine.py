"""ACM against pyacm and NumPy."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from unittest import mock

import jax
import numpy as np
import pandas as pd
import pyacm

import jaxrates as jr
from experiments.benchmarks.harness import Peer, Row, agree, race
from jaxrates.affine import term_premia
from jaxrates.affine.estimate import MONTHS, RETURN_MONTHS, fit_acm
from jaxrates.numerics.kernels import kernel


def with_pyacm(yields: pd.DataFrame) -> pd.DataFrame:
    """pyacm 2.1's check of the index's frequency fails on pandas 3, so its input checks are skipped."""
    with mock.patch.object(pyacm.NominalACM, "_assertions"):
        return pyacm.NominalACM(yields, yields, 5, list(RETURN_MONTHS)).tp


def with_numpy(yields: np.ndarray) -> np.ndarray:
    """The same three regressions, and the pricing recursion with and without prices of risk."""
    centred = (yields - yields.mean(axis=0))[:, 2:]
    factors = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -5:]
    factors /= factors.std(axis=0, ddof=1)
    before = np.column_stack([np.ones(len(yields)), factors])

    def regress(design: np.ndarray, target: np.ndarray) -> np.ndarray:
        return np.linalg.solve(design.T @ design, design.T @ target)

    phi = regress(before[:-1], factors[1:])[1:].T
    shocks = factors[1:] - factors[:-1] @ phi.T
    maturities = RETURN_MONTHS
    returns = (
        maturities * yields[:-1, maturities - 1] - (maturities - 1) * yields[1:, maturities - 2] - yields[:-1, :1]
    ) / 12
    fitted = regress(design := np.hstack([before[:-1], shocks]), returns)
    covariance = np.cov(shocks.T)
    variance = np.mean((returns - design @ fitted) ** 2)
    betas = fitted[6:].T
    fitted[0] += (((betas @ covariance) * betas).sum(axis=1) + variance) / 2
    prices = regress(betas, fitted[:6].T)
    short = regress(before, yields[:, 0] / 12)

    def log_prices(drift: np.ndarray, transition: np.ndarray) -> np.ndarray:
        loadings = np.zeros((MONTHS + 1, 5))
        for month in range(MONTHS):
            loadings[month + 1] = loadings[month] @ transition - short[1:]
        steps = loadings[:-1] @ drift + ((loadings[:-1] @ covariance) * loadings[:-1]).sum(axis=1) / 2
        return np.vstack([np.cumsum(steps), loadings[1:].T])

    gap = log_prices(np.zeros(5), phi) - log_prices(-prices[:, 0], phi - prices[:, 1:])
    return before @ (12 * gap / np.arange(1, MONTHS + 1))


def monthly_curves(scale: int) -> jr.Curves:
    """The bundled month-ends, repeated end to end."""
    panel = jr.fit_curves().monthly().panel
    dates = pd.date_range("1800", periods=scale * len(panel.dates), freq="ME", unit="s", name="date")
    return jr.fit_curves(replace(panel, quotes=pd.concat([panel.quotes] * scale).set_axis(dates)))


def _monthly_yields(curves: jr.Curves) -> pd.DataFrame:
    return curves.zero(np.arange(1, MONTHS + 1) / 12).set_axis(range(1, MONTHS + 1), axis=1)


def _same_premia(ours: Any, theirs: Any) -> str:
    return agree(1e4 * (np.asarray(ours) - np.asarray(theirs)), 0.5, "largest gap in a premium, in bp:")


@kernel
def _premia(yields: jax.Array) -> jax.Array:
    model, mean, matrix = fit_acm(yields, np.ones(len(yields)), 5)
    return term_premia(model, (yields - mean) @ matrix, MONTHS)


def acm(scale: int) -> Iterator[Row]:
    """From a table of monthly yields to one of premia."""
    yields = _monthly_yields(monthly_curves(scale))
    values = np.ascontiguousarray(yields)
    yield from race(
        f"ACM fit, {len(yields):,} months",
        lambda: np.asarray(_premia(values)),
        Peer("pyacm, its input checks skipped", lambda: with_pyacm(yields), _same_premia),
        Peer("NumPy", lambda: with_numpy(values), _same_premia),
        rounds=11,
    )


def real_time(scale: int) -> Iterator[Row]:
    """Each month refits all that came before it, so ten times the work is the square root of ten times the months."""
    curves = monthly_curves(round(scale**0.5))
    yields = _monthly_yields(curves)
    fit = jr.fit_affine(curves)
    values = np.ascontiguousarray(yields)
    ends = np.arange(120, len(yields), 10)

    def check(ours: pd.DataFrame, theirs: list[float]) -> str:
        return _same_premia(ours[10.0].to_numpy()[ends - 120], theirs)

    share = len(ends) / (len(yields) - 120)
    yield from race(
        f"ACM in real time, {len(yields) - 120:,} months",
        fit.real_time,
        Peer("pyacm by month", lambda: [with_pyacm(yields[: end + 1]).iloc[-1, -1] for end in ends], check, share),
        Peer("NumPy by month", lambda: [with_numpy(values[: end + 1])[-1, -1] for end in ends], check, share),
    )
