"""HJM simulation against NumPy and numba, and the fit against scipy and NumPy."""

from collections.abc import Callable, Iterator
from typing import Any

import jax
import numba
import numpy as np
from scipy.optimize import least_squares

import jaxrates as jr
from experiments.benchmarks.curves import history
from experiments.benchmarks.harness import Peer, Row, agree, race
from jaxrates.hjm import simulate_paths
from jaxrates.hjm.parameters import lengthened


def numpy_paths(model: jr.HjmModel, shocks: np.ndarray) -> np.ndarray:
    """Discount factors [time, path], from shocks [time, factor, path]. It works in place, on a block of paths."""
    coefficients, caps, pivots, step = model.volatility
    b0, b1, b2, b3 = np.ascontiguousarray(np.transpose(coefficients, (1, 2, 0))[:, None])
    low = np.where(b0 < 0, -np.inf, 0)
    high = np.where(b0 < 0, 0, np.inf)
    caps = np.ascontiguousarray(caps.T)
    forwards = np.tile(model.forwards, (shocks.shape[2], 1))
    short = []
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


@numba.njit(fastmath=True)
def numba_paths(
    table: tuple, forwards: np.ndarray, shocks: np.ndarray, discounts: np.ndarray, yields: np.ndarray
) -> None:
    """The same, with the paths innermost so that they vectorise. It also fills yields [time, maturity, path]."""
    coefficients, caps, pivots, step = table
    factors, paths = shocks.shape[1:]
    curve = np.outer(np.cumsum(forwards) * step, np.ones(paths))
    accrued = np.zeros(paths)
    levels = np.empty((factors, paths))
    so_far = np.empty((factors, paths))
    for time in range(len(shocks)):
        short = curve[0].copy()
        so_far[:] = 0.0
        for f in range(factors):
            levels[f] = np.maximum((curve[pivots[f]] - curve[pivots[f] - 1]) / step, 0.0)
        for k in range(len(caps)):
            row = curve[k]
            later = curve[k + 1]
            for p in range(paths):
                row[p] = later[p] - short[p]
            for f in range(factors):
                b0, b1, b2, b3 = coefficients[k, :, f] * step**1.5
                cap = caps[k, f]
                level = levels[f]
                total = so_far[f]
                shock = shocks[time, f]
                low, high = (-1e300, 0.0) if b0 < 0 else (0.0, 1e300)
                for p in range(paths):
                    x = min(level[p], cap)
                    total[p] += b0 + min(max(x * (b1 + x * (b2 + x * b3)), low), high)
                    row[p] += total[p] * (shock[p] + total[p] / 2)
        curve[-1] = 2 * curve[-2] - curve[-3]
        accrued = accrued + short
        discounts[time] = np.exp(-accrued)
        for place, quarters in enumerate((1, 8, 40)):
            yields[time, place] = curve[quarters - 1] / (quarters * step)


@numba.njit(parallel=True)
def numba_totals(table: tuple, forwards: np.ndarray, paths: int, cores: int) -> tuple[np.ndarray, np.ndarray]:
    """What we keep: the sums and squares of the pairs' discounts, and counts of three yields by basis point."""
    sums = np.zeros((cores, 2, 120))
    counts = np.zeros((cores, 120, 3, 30_000), np.int32)
    for core in numba.prange(cores):
        discounts = np.empty((120, 128))
        yields = np.empty((120, 3, 128))
        for _ in range(paths // 128 // cores):
            half = np.random.standard_normal((120, 8, 64))
            numba_paths(table, forwards, np.concatenate((half, -half), axis=2), discounts, yields)
            pairs = (discounts[:, :64] + discounts[:, 64:]) / 2
            sums[core, 0] += pairs.sum(axis=1)
            sums[core, 1] += (pairs**2).sum(axis=1)
            for time, place, path in np.ndindex(yields.shape):
                counts[core, time, place, min(max(int(1e4 * (yields[time, place, path] + 1)), 0), 29_999)] += 1
    return sums, counts


def cubic_model() -> jr.HjmModel:
    return lengthened(jr.fit_hjm(jr.fit_curves(), volatility="cubic").model, 160)


def simulation(scale: int) -> Iterator[Row]:
    """NumPy keeps no totals, and works 64 paths at a time, which fit its cache. numba does all that we do."""
    model = cubic_model()
    paths = 100_000 * scale
    random = np.random.default_rng(0)
    table = (*map(np.ascontiguousarray, model.volatility[:3]), model.step)
    shocks = random.normal(size=(120, 8, 16))
    by_numba = np.empty((120, 16))
    numba_paths(table, model.forwards, shocks, by_numba, np.empty((120, 3, 16)))
    ours = np.exp(-jax.jit(simulate_paths)(model.volatility, model.forwards, shocks)[0])

    def with_numpy() -> list[np.ndarray]:
        draws = (random.normal(size=(120, 8, 32)) for _ in range(8))
        return [numpy_paths(model, np.concatenate([half, -half], axis=2)) for half in draws]

    def matches(discounts: np.ndarray) -> Callable[[jr.Scenarios, Any], str]:
        check = agree(ours / discounts - 1, 1e-8, "relative gap on the same shocks:")
        return lambda scenarios, _: f"{check}; martingale within {scenarios.largest_miss:.1f} errors"

    yield from race(
        f"HJM simulation, {paths:,} paths, 8 cubic factors, 160 forwards, 120 steps",
        lambda: jr.simulate_hjm(model, paths, 30),
        Peer("NumPy", with_numpy, matches(numpy_paths(model, shocks)), 512 / paths),
        Peer(
            "numba",
            lambda: numba_totals(table, model.forwards, 100_000, numba.get_num_threads()),
            matches(by_numba),
            1 / scale,
            warm_up=True,
        ),
    )


def _gauss_newton(errors: Callable[..., np.ndarray], x: np.ndarray, jacobian: Callable[..., np.ndarray]) -> float:
    """Half the least sum of squares, by damped steps on the normal equations."""
    miss = errors(x)
    damping = 1e-4
    for _ in range(12):
        slopes = jacobian(x)
        gram = slopes.T @ slopes
        move = np.linalg.solve(gram + np.diag(damping * np.diag(gram) + 1e-30), -miss @ slopes)
        gain = 1 - ((trial := errors(x + move)) @ trial) / (miss @ miss)
        x, miss, damping = (x + move, trial, damping / 5) if gain > 0 else (x, miss, damping * 30)
        if 0 < gain < 2e-3:
            break
    return miss @ miss / 2


def _scipy(errors: Callable[..., np.ndarray], x: np.ndarray, jacobian: Callable[..., np.ndarray]) -> float:
    return least_squares(errors, x, jacobian, x_scale="jac", ftol=1e-4, gtol=None).cost


def calibration(scale: int) -> Iterator[Row]:
    """The peers get our shocks, the linear fit as a start and an exact Jacobian. Our time includes the shocks."""
    curves = jr.fit_curves(history(scale))
    fit = jr.fit_hjm(curves, volatility="cubic")._paper
    sample = jax.tree.map(np.asarray, fit.sample)
    coefficients = fit.volatility.coefficients
    segments = np.arange(3, len(coefficients), 8)

    def sizes(b: np.ndarray, level: np.ndarray) -> np.ndarray:
        rise = level * (b[1] + level * (b[2] + level * b[3]))
        return b[0] + np.where(b[0] < 0, np.minimum(rise, 0), np.maximum(rise, 0))

    def levels_of(segment: int) -> np.ndarray:
        return np.clip(sample.levels.T, 0, sample.caps[segment])

    befores = {k: sum(sizes(coefficients[i], levels_of(i)) for i in range(k)) for k in segments}

    def one_segment(k: int, solve: Callable[..., float]) -> float:
        rows = sample.rows[k]
        used = fit.is_free[k, 0]
        shaped = fit.is_free[k, 1][used]
        level = levels_of(k)[:rows, used]
        before = befores[k][:rows, used]
        shocks = fit.padded_shocks[sample.regime[k]].T[:rows, used]
        change = sample.changes[k, :rows]
        powers = level[:, None] ** np.arange(4)[:, None] * ((np.arange(4) == 0)[:, None] | shaped)

        def errors(x: np.ndarray) -> np.ndarray:
            volatility = sizes(x.reshape(4, -1), level)
            return (volatility * (shocks / 2 + (before + volatility / 2) / 16)).sum(axis=1) - change

        def jacobian(x: np.ndarray) -> np.ndarray:
            volatility = sizes(x.reshape(4, -1), level)
            above_floor = (np.abs(volatility) > np.abs(x[: used.sum()]))[:, None] | (np.arange(4) == 0)[:, None]
            return (powers * above_floor * (shocks / 2 + (before + volatility) / 16)[:, None]).reshape(rows, -1)

        base = np.linalg.lstsq(shocks / 2, change)[0]
        start = np.concatenate([0.8 * base, 5 * base * shaped, 0 * base, 0 * base])
        return np.sqrt(2 * solve(errors, start, jacobian) / (rows - fit.is_free[k].sum()))

    def check(_: jr.HjmFit, peer_rmse: list[float]) -> str:
        ours, theirs = (np.mean(rmse) * 1e4 for rmse in (fit.rmse[segments], peer_rmse))
        return f"{agree(ours / theirs, 1.02, 'mean RMSE over the peer:')} ({ours:.2f} and {theirs:.2f} bp)"

    share = sample.rows[segments].sum() / sample.rows.sum()
    yield from race(
        f"HJM fit, 8 cubic factors, {len(curves.dates):,} dates",
        lambda: jr.fit_hjm(curves, volatility="cubic"),
        Peer("scipy least_squares by segment", lambda: [one_segment(k, _scipy) for k in segments], check, share),
        Peer("NumPy Gauss-Newton", lambda: [one_segment(k, _gauss_newton) for k in segments], check, share),
    )
