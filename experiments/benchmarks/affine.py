"""ACM against pyacm, and the Kalman likelihood against statsmodels."""

from collections.abc import Iterator
from unittest import mock

import jax
import numpy as np
import pandas as pd
import pyacm
from statsmodels.tsa.statespace.mlemodel import MLEModel

import jaxrates as jr
from experiments.benchmarks.harness import Row, agree, race
from jaxrates.affine import term_premia
from jaxrates.affine.anchored import Anchoring
from jaxrates.affine.estimate import MONTHS, RETURN_MONTHS, fit_acm, log_likelihood, pack, starting_speeds
from jaxrates.affine.fit import observed
from jaxrates.affine.resolve import anchored_sample


def with_pyacm(yields: pd.DataFrame) -> pd.DataFrame:
    """pyacm 2.1's check of the index's frequency fails on pandas 3, so its input checks are skipped."""
    with mock.patch.object(pyacm.NominalACM, "_assertions"):
        return pyacm.NominalACM(yields, yields, 5, list(RETURN_MONTHS)).tp


def acm(scale: int) -> Iterator[Row]:
    """From a table of monthly yields to a table of premia. The larger size repeats the months."""
    curves = jr.fit_curves().monthly()
    yields = pd.concat([curves.zero(np.arange(1, MONTHS + 1) / 12)] * scale).set_axis(range(1, MONTHS + 1), axis=1)
    yields.index = pd.date_range("1800", periods=len(yields), freq="ME", unit="s")

    @jax.jit
    def premia(values: np.ndarray) -> jax.Array:
        model, mean, matrix = fit_acm(values, np.ones(len(values)), 5)
        return term_premia(model, (values - mean) @ matrix, MONTHS)

    result = race(
        lambda: pd.DataFrame(np.asarray(premia(yields.to_numpy())), yields.index, yields.columns),
        lambda: with_pyacm(yields),
        rounds=21,
    )
    check = agree(1e4 * (result.ours - result.theirs).abs().max(axis=None), 0.5, "largest gap in a premium, in bp:")
    yield result.row(f"ACM fit, {len(yields):,} months", "pyacm (input checks skipped)", check)
    if scale > 1:
        return
    fit, ends = jr.fit_affine(curves), np.arange(120, len(yields), 10)
    result = race(
        fit.real_time,
        lambda: [with_pyacm(yields.iloc[: end + 1]).iloc[-1, -1] for end in ends],
        peer_share=len(ends) / (len(yields) - 120),
    )
    check = agree(
        1e4 * np.abs(result.ours[10.0].to_numpy()[ends - 120] - result.theirs).max(),
        0.5,
        "largest gap in the 10-year premium, in bp:",
    )
    yield result.row(f"ACM in real time, {len(result.ours)} months", "pyacm refitted monthly", check)


class AffineStateSpace(MLEModel):
    """The same model in NumPy, written so that statsmodels can differentiate it by complex steps."""

    def __init__(self, yields: np.ndarray, anchoring: Anchoring) -> None:
        self.anchoring, size = anchoring, len(anchoring.anchors)
        super().__init__(yields, k_states=size, k_posdef=size, tolerance=0)
        self["selection"] = np.eye(size)
        self.initialize_known(0.05 * np.eye(size)[0], 0.05**2 * np.eye(size))

    def update(self, params: np.ndarray, **options: object) -> None:
        params, anchoring, size = super().update(params, **options), self.anchoring, self.k_states
        pricing, mu, phi, diagonal, below, noise = np.split(
            params, np.cumsum([size + 1, size, size**2, size, size * (size - 1) // 2])
        )
        sigma = np.diag(np.exp(diagonal))
        sigma[np.tril_indices(size, -1)] = below / 100
        transition = np.diag(np.exp(-pricing[:-1] * anchoring.period)) + anchoring.period * np.eye(size, k=1)
        loadings = np.zeros((anchoring.steps + 1, size), params.dtype)
        for step in range(anchoring.steps):
            loadings[step + 1] = loadings[step] @ transition - anchoring.period * np.eye(size)[0]
        years, anchors, rows = (
            anchoring.period * np.arange(1, anchoring.steps + 1),
            np.array(anchoring.anchors) - 1,
            np.array(anchoring.maturities) - 1,
        )
        slopes = -loadings[1:] / years[:, None]
        back = np.linalg.inv(anchoring.spreads @ slopes[anchors])
        increments = (
            loadings[:-1, -1] * pricing[-1] * anchoring.period / 100
            + ((loadings[:-1] @ back @ sigma) ** 2).sum(axis=1) / 2
        )
        offsets = -np.cumsum(increments) / years
        self["design"] = slopes[rows] @ back
        self["obs_intercept"] = offsets[rows] - slopes[rows] @ back @ anchoring.spreads @ offsets[anchors]
        self["obs_cov"], self["state_cov"] = np.exp(2 * noise[0]) * np.eye(len(rows)), sigma @ sigma.T
        self["transition"], self["state_intercept"] = phi.reshape(size, size), mu / 100


def kalman(scale: int) -> Iterator[Row]:
    anchoring, sample, factors, yields = anchored_sample(jr.fit_curves(), 1, 3, None)
    model, (pricing, *_) = observed(
        factors.to_numpy(), yields.to_numpy(), np.ones(len(sample.slots)), anchoring, starting_speeds(3)
    )
    parameters, series = np.asarray(pack(pricing, model, 0.001)), np.tile(yields.to_numpy(), (scale, 1))
    ours, peer = jax.jit(jax.value_and_grad(log_likelihood), static_argnums=2), AffineStateSpace(series, anchoring)
    result = race(
        lambda: jax.block_until_ready(ours(parameters, series, anchoring)),
        lambda: (peer.loglike(parameters), peer.score(parameters)),
        rounds=21,
    )
    gap = max(
        np.abs(mine - theirs).max() / np.abs(theirs).max()
        for mine, theirs in zip(result.ours, result.theirs, strict=True)
    )
    yield result.row(
        f"Kalman likelihood and gradient, {len(series):,} months",
        "statsmodels loglike and score",
        agree(gap, 1e-6, "largest relative gap:"),
    )
