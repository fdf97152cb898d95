"""The next change in the curve, drawn over the whole posterior of the factor model with moving volatility."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from jaxrates.bayes.convergence import convergence_failures
from jaxrates.bayes.engine import sample
from jaxrates.bayes.factors import FactorPriors, changes_problem, next_covariance
from jaxrates.bayes.posterior import Posterior
from jaxrates.errors import ConvergenceWarning, ModelWarning, quietly, warn
from jaxrates.factors.fit import fit_changes
from jaxrates.market.rates import BASIS_POINT

_DRAWS = 2000
_PAIRS_A_DRAW = 5


class Predictive(NamedTuple):
    """`moves` [scenario, maturity] are in decimals, and have no drift."""

    posterior: Posterior
    moves: np.ndarray

    def loss_ratios(self, exposures: np.ndarray, level: float) -> np.ndarray:
        """The 5th and 95th percentiles over the posterior of a linear portfolio's VaR, as multiples of the median."""
        draws = self.posterior.thinned(_DRAWS)
        losses = np.sqrt(next_covariance(draws) @ exposures @ exposures) * stdtrit(draws["dof"], level)
        return np.quantile(losses, [0.05, 0.95]) / (np.median(losses) or 1.0)


def predict_changes(changes: pd.DataFrame, source: str, seed: int) -> Predictive:
    """Sample the predictive distribution, from past changes in zero yields, by date and maturity."""
    fit = fit_changes(changes, 3, "correlation", source, None)
    problem = changes_problem(fit, "student-t", FactorPriors(), "moving")
    with quietly():  # its advice names settings that the caller cannot change, so we follow it ourselves
        posterior = sample(problem, seed=seed)
        if posterior.divergences:
            posterior = sample(problem, target_accept=0.98, seed=seed)
    misfit_warnings = [message for message in posterior.warnings if message not in convergence_failures(posterior)]
    warn(
        ConvergenceWarning,
        *(f"Of the posterior VaR: {message}" for message in convergence_failures(posterior, advise=False)),
    )
    warn(ModelWarning, *(f"Of the posterior VaR: {message}" for message in misfit_warnings))
    draws = posterior.thinned(_DRAWS)
    random = np.random.default_rng(seed)
    dof = draws["dof"][:, None, None]
    # Multivariate t draws, in antithetic pairs.
    normals = random.normal(size=(len(dof), _PAIRS_A_DRAW, changes.shape[1]))
    shocks = normals @ np.linalg.cholesky(next_covariance(draws)).mT
    mixing = np.sqrt(random.chisquare(dof, (len(dof), _PAIRS_A_DRAW, 1)) / dof)
    half = (shocks / mixing).reshape(-1, changes.shape[1])
    return Predictive(posterior, BASIS_POINT * np.vstack([half, -half]))
