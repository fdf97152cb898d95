"""The dynamic Nelson-Siegel fit, against statsmodels and against numba with scipy.

The peers are handed the monthly yields and our starting values. Only our time includes standard errors.
"""

from collections.abc import Iterator

import numba
import numpy as np
from scipy.optimize import minimize
from statsmodels.tsa.statespace.mlemodel import MLEModel

import jaxrates as jr
from experiments.benchmarks.affine import monthly_curves
from experiments.benchmarks.harness import Peer, Row, agree, race
from experiments.benchmarks.kalman import MONTH, SIZE, log_likelihood_with_numba
from jaxrates.forecast.catalogue import specify
from jaxrates.forecast.resolve import month_ends

# The decay, three reversions, three drifts and six volatilities in percent, and the log of the noise.
BOUNDS = [(0.02, 6.0), *[(0.0, None)] * SIZE, *[(None, None)] * 10]


@numba.njit
def system(point: np.ndarray, years: np.ndarray) -> tuple[np.ndarray, ...]:
    """For complex parameters, so that both peers can differentiate by complex steps."""
    scaled = point[0] * years
    design = np.ones((len(years), SIZE), point.dtype)
    design[:, 1] = (1 - np.exp(-scaled)) / scaled
    design[:, 2] = design[:, 1] - np.exp(-scaled)
    half_month_decay = np.exp(-point[1:4] * MONTH / 2)
    impact = np.zeros((SIZE, SIZE), point.dtype)
    for row in range(SIZE):
        first = 7 + row * (row + 1) // 2
        impact[row, : row + 1] = half_month_decay[row] * point[first : first + row + 1] / 100 * MONTH**0.5
    return (
        design,
        0 * scaled,
        np.diag(half_month_decay**2),
        half_month_decay * point[4:7] / 100 * MONTH,
        impact @ impact.T,
    )


class NelsonSiegelStateSpace(MLEModel):
    def __init__(self, yields: np.ndarray, years: np.ndarray) -> None:
        super().__init__(yields, k_states=SIZE, k_posdef=SIZE)
        self.years = years
        self.ssm.filter_univariate = True
        self["selection"] = np.eye(SIZE)
        self.initialize_known(0.05 * np.eye(SIZE)[0], 0.05**2 * np.eye(SIZE))

    def update(self, params: np.ndarray, **options: object) -> None:
        params = super().update(params, **options)
        names = ("design", "obs_intercept", "transition", "state_intercept", "state_cov")
        for name, matrix in zip(names, system(params + 0j, self.years), strict=True):
            self[name] = matrix if np.iscomplexobj(params) else matrix.real
        self["obs_cov"] = np.exp(2 * params[-1]) * np.eye(self.k_endog)


@numba.njit(parallel=True)
def _loss_and_gradient(point: np.ndarray, yields: np.ndarray, years: np.ndarray) -> tuple[float, np.ndarray]:
    losses = np.empty(len(point), np.complex128)
    steps = 1e-30j * np.eye(len(point))
    for k in numba.prange(len(point)):
        moved = point + steps[k]
        losses[k] = -log_likelihood_with_numba(system(moved, years), np.exp(2 * moved[-1]), yields) / len(yields)
    return losses[0].real, 1e30 * losses.imag


def nelson_siegel(scale: int) -> Iterator[Row]:
    curves = monthly_curves(scale)
    history = month_ends(curves, 0)
    specification = specify(history, "nelson-siegel")
    years = np.array(specification.observed.years)
    yields = history.yields(years)
    first = specification.searches(yields)[0].start
    start = np.hstack([first.decay, first.reversion, 100 * first.drift, 100 * first.volatility, np.log(0.001)])

    def with_statsmodels() -> tuple[np.ndarray, float]:
        model = NelsonSiegelStateSpace(yields, years)
        point = model.fit(start, bounds=BOUNDS, maxiter=1000, return_params=True, disp=False)
        return point, model.loglike(point)

    def with_numba() -> tuple[np.ndarray, float]:
        search = minimize(_loss_and_gradient, start, (yields, years), "SLSQP", True, bounds=BOUNDS, tol=1e-8)
        return search.x, -search.fun * len(yields)

    def check(ours: jr.DynamicFit, theirs: tuple[np.ndarray, float]) -> str:
        likelihood = agree(ours.log_likelihood - theirs[1], 0.05 * scale, "gap in log likelihood:")
        return f"{likelihood}; {agree(ours.model.decay - theirs[0][0], 1e-3, 'in the decay:')}"

    system(start + 0j, years)  # compiled before statsmodels is timed
    yield from race(
        f"Dynamic Nelson-Siegel fit, {len(yields):,} months",
        lambda: jr.fit_dynamics(curves, "nelson-siegel"),
        Peer("statsmodels MLEModel", with_statsmodels, check),
        Peer("numba and scipy", with_numba, check, warm_up=True),
    )
