"""HJM simulation against NumPy, and the fit against scipy."""

from collections.abc import Iterator

import jax
import numpy as np
from scipy.optimize import least_squares

import jaxrates as jr
from experiments.benchmarks.curves import history
from experiments.benchmarks.harness import Row, agree, race
from jaxrates.hjm import simulate_paths
from jaxrates.hjm.parameters import lengthened


def numpy_paths(model: jr.HjmModel, shocks: np.ndarray) -> np.ndarray:
    """Discount factors [time, path], from shocks [time, factor, path]. It works in place, on a block of paths."""
    coefficients, caps, pivots, step = model.volatility
    b0, b1, b2, b3 = np.ascontiguousarray(np.transpose(coefficients, (1, 2, 0))[:, None])
    low, high, caps = np.where(b0 < 0, -np.inf, 0), np.where(b0 < 0, 0, np.inf), np.ascontiguousarray(caps.T)
    forwards, short = np.tile(model.forwards, (shocks.shape[2], 1)), []
    for shock in shocks.transpose(0, 2, 1):
        level = np.minimum(np.maximum(forwards[:, pivots], 0)[:, :, None], caps)
        size = b3 * level
        for coefficient in (b2, b1):
            size += coefficient
            size *= level
        np.clip(size, low, high, out=size)
        size += b0
        np.cumsum(size, axis=2, out=size)
        moves = step**0.5 * (shock[:, None] @ size)[:, 0] + step**2 / 2 * np.einsum("pfk,pfk->pk", size, size)
        short.append(forwards[:, 0].copy())
        forwards[:, :-1] = forwards[:, 1:] + np.diff(moves, axis=1, prepend=0)
        forwards[:, -1] = forwards[:, -2]
    return np.exp(-step * np.cumsum(short, axis=0))


def simulation(scale: int) -> Iterator[Row]:
    """Ours also draws the fan and runs the martingale test. NumPy works 64 paths at a time, which fit its cache."""
    model, paths, random = (
        lengthened(jr.fit_hjm(jr.fit_curves(), volatility="cubic").model, 160),
        100_000 * scale,
        np.random.default_rng(0),
    )

    def peer() -> list[np.ndarray]:
        draws = (random.normal(size=(120, 8, 32)) for _ in range(32))
        return [numpy_paths(model, np.concatenate([half, -half], axis=2)) for half in draws]

    result = race(
        lambda: jr.simulate_hjm(model, paths, 30), peer, peer_share=2048 / paths, rounds=3 if scale == 1 else 1
    )
    shocks = random.normal(size=(120, 8, 16))
    gap = np.abs(
        np.exp(-jax.jit(simulate_paths)(model.volatility, model.forwards, shocks)[0]) / numpy_paths(model, shocks) - 1
    ).max()
    check = (
        f"{agree(gap, 1e-8, 'relative gap on the same shocks:')}; martingale within {result.ours.largest_miss:.1f} "
        "errors"
    )
    yield result.row(f"HJM simulation, {paths:,} paths, 8 cubic factors, 160 forwards, 120 steps", "NumPy", check)


def calibration(scale: int) -> Iterator[Row]:
    """scipy gets our shocks, the linear fit as a start and an exact Jacobian. Our time includes finding the shocks."""
    curves = jr.fit_curves(history(scale))
    fit = jr.fit_hjm(curves, volatility="cubic")._chosen
    sample, coefficients = jax.tree.map(np.asarray, fit.sample), fit.volatility.coefficients
    segments = np.arange(3, len(coefficients), 8 * scale)

    def sizes(b: np.ndarray, level: np.ndarray) -> np.ndarray:
        rise = level * (b[1] + level * (b[2] + level * b[3]))
        return b[0] + np.where(b[0] < 0, np.minimum(rise, 0), np.maximum(rise, 0))

    def levels_of(segment: int) -> np.ndarray:
        return np.clip(sample.levels.T, 0, sample.caps[segment])

    befores = {k: sum(sizes(coefficients[i], levels_of(i)) for i in range(k)) for k in segments}

    def one_segment(k: int) -> float:
        rows, used = sample.rows[k], fit.free[k, 0]
        shaped = fit.free[k, 1][used]
        level, before = levels_of(k)[:rows, used], befores[k][:rows, used]
        shocks, change = fit.padded_shocks[sample.regime[k]].T[:rows, used], sample.changes[k, :rows]
        powers = level[:, None] ** np.arange(4)[:, None] * ((np.arange(4) == 0)[:, None] | shaped)

        def errors(x: np.ndarray) -> np.ndarray:
            own = sizes(x.reshape(4, -1), level)
            return (own * (shocks / 2 + (before + own / 2) / 16)).sum(axis=1) - change

        def jacobian(x: np.ndarray) -> np.ndarray:
            own = sizes(x.reshape(4, -1), level)
            above_floor = (np.abs(own) > np.abs(x[: used.sum()]))[:, None] | (np.arange(4) == 0)[:, None]
            return (powers * above_floor * (shocks / 2 + (before + own) / 16)[:, None]).reshape(rows, -1)

        base = np.linalg.lstsq(shocks / 2, change)[0]
        start = np.concatenate([0.8 * base, 5 * base * shaped, 0 * base, 0 * base])
        found = least_squares(errors, start, jacobian, x_scale="jac", ftol=1e-4, gtol=None)
        return np.sqrt(2 * found.cost / (rows - fit.free[k].sum()))

    share = sample.rows[segments].sum() / sample.rows.sum()
    result = race(
        lambda: jr.fit_hjm(curves, volatility="cubic"),
        lambda: [one_segment(k) for k in segments],
        peer_share=share,
        rounds=3 if scale == 1 else 1,
    )
    ours, theirs = (np.mean(rmse) * 1e4 for rmse in (fit.rmse[segments], result.theirs))
    check = f"{agree(ours / theirs, 1.02, 'mean RMSE over the peer:')} ({ours:.2f} and {theirs:.2f} bp)"
    yield result.row(
        f"HJM fit, 8 cubic factors, {len(curves.dates):,} dates", "scipy.optimize.least_squares per segment", check
    )
