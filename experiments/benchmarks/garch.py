"""GARCH against arch, DCC against pymgarch, and both against numba with scipy. The returns are simulated."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import arch
import numba
import numpy as np
import pandas as pd
import pymgarch
from scipy.optimize import minimize

import jaxrates as jr
from experiments.benchmarks.harness import Peer, Row, agree, race


def garch_returns(series: int, days: int) -> pd.DataFrame:
    """In percent, with fat tails and a correlation that drifts."""
    random = np.random.default_rng(0)
    common = (0.6 + 0.25 * np.sin(np.arange(days) / 150))[:, None]
    shocks = common * random.standard_t(6, (days, 1)) + np.sqrt(1 - common**2) * random.standard_t(6, (days, series))
    variance = np.full(series, 2.0)
    returns = shocks / np.sqrt(1.5)
    for row in returns:
        row *= np.sqrt(variance)
        variance = 0.03 + 0.085 * row**2 + 0.9 * variance
    return pd.DataFrame(returns + 0.05).add_prefix("firm ")


@numba.njit(fastmath=True, nogil=True)
def _garch_loss(point: np.ndarray, returns: np.ndarray, shocks: np.ndarray) -> tuple[float, np.ndarray]:
    """With its gradient, which is exact but for the mean's effect on the first variance. It fills `shocks`."""
    mu, omega, alpha, beta = point
    square = variance = np.mean((returns - mu) ** 2)
    loss = 0.0
    error = 0.0
    gradient = np.zeros(4)
    by_mu = 0.0
    by_omega = 0.0
    by_alpha = 0.0
    by_beta = 0.0
    for day in range(len(returns)):
        by_mu = beta * by_mu - 2 * alpha * error
        by_omega = beta * by_omega + 1
        by_alpha = beta * by_alpha + square
        by_beta = beta * by_beta + variance
        variance = omega + alpha * square + beta * variance
        error = returns[day] - mu
        square = error**2
        shocks[day] = error / np.sqrt(variance)
        loss = loss + np.log(variance) + square / variance
        weight = (1 - square / variance) / variance
        for k, slope in enumerate((by_mu, by_omega, by_alpha, by_beta)):
            gradient[k] += weight * slope
        gradient[0] -= 2 * error / variance
    return loss / len(returns), gradient / len(returns)


def _one_garch(returns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    start = [returns.mean(), 0.015 * returns.var(), 0.08, 0.905]
    shocks = np.empty_like(returns)
    bounds = [(None, None), (1e-8, None), (0, 1), (0, 1)]
    return minimize(_garch_loss, start, (returns, shocks), "SLSQP", True, bounds=bounds, tol=1e-10).x, shocks


def garch_with_numba(returns: pd.DataFrame) -> list[tuple[np.ndarray, np.ndarray]]:
    with ThreadPoolExecutor(numba.get_num_threads()) as pool:
        return list(pool.map(_one_garch, np.ascontiguousarray(returns.to_numpy().T)))


@numba.njit(fastmath=True)
def _dcc_loss(point: np.ndarray, shocks: np.ndarray, target: np.ndarray) -> float:
    a, b = point
    size = len(target)
    loss = 0.0
    q = target.copy()
    root = np.empty_like(target)
    solved = np.empty(len(target))
    for today in shocks:
        determinant = 1.0
        for i in range(size):
            solved[i] = today[i] * np.sqrt(q[i, i])
            for j in range(i + 1):
                left = q[i, j]
                for k in range(j):
                    left -= root[i, k] * root[j, k]
                root[i, j] = np.sqrt(abs(left)) if i == j else left / root[j, j]
                solved[i] = solved[i] / root[i, i] if i == j else solved[i] - root[i, j] * solved[j]
            determinant = determinant * root[i, i] ** 2 / q[i, i]
            loss = loss + solved[i] ** 2
            for j in range(i + 1):
                q[i, j] = (1 - a - b) * target[i, j] + a * today[i] * today[j] + b * q[i, j]
        loss += np.log(determinant)
    return loss / len(shocks)


def dcc_with_numba(returns: pd.DataFrame) -> np.ndarray:
    shocks = np.column_stack([shock for _, shock in garch_with_numba(returns)])
    stationary = {"type": "ineq", "fun": lambda point: 0.9999 - point.sum()}
    data = (shocks, np.cov(shocks.T))
    return minimize(_dcc_loss, [0.02, 0.97], data, "SLSQP", bounds=[(0, 1)] * 2, constraints=stationary, tol=1e-10).x


def garch(scale: int) -> Iterator[Row]:
    returns = garch_returns(14 * scale, 9000)

    def with_arch() -> list[pd.Series]:
        return [
            arch.arch_model(series).fit(disp="off", backcast=series.var()).params
            for _, series in returns.iloc[:, :14].items()
        ]

    def check(ours: jr.Garch, theirs: list[np.ndarray]) -> str:
        return agree(ours.estimates.iloc[: len(theirs), :4].to_numpy(float) - theirs, 1e-3)

    yield from race(
        f"GARCH, {returns.shape[1]} series of 9,000 days",
        lambda: jr.fit_garch(returns),
        Peer("arch", with_arch, check, 1 / scale, warm_up=True),
        Peer(
            "numba and scipy", lambda: [parameters for parameters, _ in garch_with_numba(returns)], check, warm_up=True
        ),
    )


def dcc(scale: int) -> Iterator[Row]:
    returns = garch_returns(3, 2000 * scale)

    def with_pymgarch() -> list[float]:
        parameters = pymgarch.DCC().fit(returns, compute_se=False).params
        return [parameters["alpha"], parameters["beta"]]

    def check(ours: jr.Dcc, theirs: np.ndarray) -> str:
        return agree(np.subtract([ours.a, ours.b], theirs), 2e-3, "gap in a or b:")

    yield from race(
        f"DCC, 3 series of {len(returns):,} days",
        lambda: jr.fit_dcc(returns),
        Peer("pymgarch with numba", with_pymgarch, check, warm_up=True),
        Peer("numba and scipy", lambda: dcc_with_numba(returns), check, warm_up=True),
        rounds=9,
    )
