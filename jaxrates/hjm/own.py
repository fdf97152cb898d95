"""Maximum likelihood for a volatility that the user wrote."""

from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxrates.errors import InputError
from jaxrates.hjm.likelihood import LEAST_NOISE, BucketSample, hjm_loss
from jaxrates.hjm.volatility import STEP, Volatility, VolatilityFunction, checked_volatility, loadings_on, step_of
from jaxrates.numerics.calibration import calibrate
from jaxrates.numerics.calibration_result import Calibration


def checked_user_volatility(given: Any, sample: BucketSample) -> tuple[VolatilityFunction, int]:
    """A user's starting volatility, checked, and its number of factors."""
    start = checked_volatility(given, sample.forwards[-1])
    if isinstance(start, Volatility):
        raise InputError("A table of cubics is fitted by name: use volatility='cubic'.")
    if step_of(start) != STEP:
        raise InputError(f"A history is fitted in quarters, so the volatility's step must be {STEP}.")
    return start, loadings_on(start, sample.forwards[-1]).shape[1]


def fit_own(given: Any, sample: BucketSample, overlap: float) -> tuple[Calibration, np.ndarray]:
    """The search, and each bucket's residual deviation. Overlapping dates count as one in the standard errors."""
    start, factors = checked_user_volatility(given, sample)
    rms_change = np.sqrt(np.mean(np.nan_to_num(sample.changes) ** 2, axis=0))
    guess = {
        "volatility": start,
        "prices_of_risk": np.zeros(factors),
        "log_noise": np.log(rms_change / 3 + LEAST_NOISE),
    }
    # A bucket that the factors fit exactly would otherwise send its logarithm down for ever.
    lower = {"volatility": None, "prices_of_risk": None, "log_noise": np.log(LEAST_NOISE / 100)}
    fit = calibrate(partial(_loss, sample=sample, overlap=overlap), guess, lower=lower, tolerance=1e-10)
    return fit, LEAST_NOISE + np.exp(fit.parameters["log_noise"])


def _loss(trial: dict[str, Any], sample: BucketSample, overlap: float) -> Array:
    noise = LEAST_NOISE + jnp.exp(trial["log_noise"])
    return hjm_loss(trial["volatility"], sample, noise, trial["prices_of_risk"]) / overlap
