"""How the factors follow one another through time (Bliss, Chart 5)."""

from dataclasses import dataclass

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxrates.display import figures, text
from jaxrates.display.result import Result
from jaxrates.errors import InputError
from jaxrates.numerics.autoregression import draw_var, fit_var, impulse_responses
from jaxrates.numerics.batching import padded, random_key
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.precision import require_float64


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ImpulseResponses(Result):
    """A VAR of the factors, and each factor's response to a shock of one standard deviation in each.

    Attributes:
        coefficients: A column per equation; rows are the intercept, then each factor at each lag.
        table: By `shock`, `response` and `step`: the `estimate`, and the `low` and `high` ends of its band.
        level: The posterior probability within the band.
        source: Where the data came from.
        warnings: What deserves a look, here or in anything that this was made from.
    """

    coefficients: pd.DataFrame
    table: pd.DataFrame
    level: float
    source: str
    warnings: tuple[str, ...] = ()

    def summary(self) -> str:
        """The later responses whose bands exclude zero, as text."""
        later = self.table[self.table.index.get_level_values("step") > 0]
        significant = later[(later["low"] > 0) | (later["high"] < 0)]
        names = [f"{shock} on {response}, step {step}" for shock, response, step in significant.index]
        title = f"{len(significant)} of {len(later)} later responses have a {self.level:.0%} band that excludes zero"
        return text.sections(repr(self), text.table(title, significant.set_axis(names)))

    def plot(self) -> figures.Figure:
        """Each response, with its band."""
        grid = {}
        for (shock, response), rows in self.table.groupby(level=["shock", "response"], sort=False):
            by_step = rows.droplevel(["shock", "response"])
            grid[f"{shock} shock, {response} response"] = [
                *figures.band(by_step["low"], by_step["high"], f"{self.level:.0%} band"),
                *figures.lines(by_step[["estimate"]]),
            ]
        return figures.panels(
            grid,
            columns=self.coefficients.shape[1],
            title=f"Impulse responses with {self.level:.0%} bands",
            x="Periods after the shock",
            y="Standard deviations",
            source=self.source,
        )

    def __repr__(self) -> str:
        return f"Impulse responses of the factors of {self.source}"


@kernel(static=("lags", "horizon", "draws"))
def _responses(key: Array, scores: Array, usable: Array, lags: int, horizon: int, draws: int) -> tuple[Array, ...]:
    """The VAR of Bliss's appendix, with posterior draws of its responses for the bands (Sims and Zha, 1995).

    scores[t] = intercept + sum over j of A[j] @ scores[t - j] + shock[t]
    """
    var = fit_var(scores, lags, usable)
    sampled = jax.vmap(lambda draw: impulse_responses(draw_var(draw, var), horizon))(jax.random.split(key, draws))
    return var.coefficients, impulse_responses(var, horizon), sampled, var.degrees_of_freedom


def fit_responses(
    scores: pd.DataFrame,
    breaks: np.ndarray,
    source: str,
    *,
    lags: int,
    horizon: int,
    draws: int,
    level: float,
    seed: int,
) -> ImpulseResponses:
    """`breaks` are the rows that do not follow on from the one before, so that no lag reaches across them."""
    require_float64()
    if min(lags, horizon) < 1 or draws < 10 or not 0 < level < 1:
        raise InputError("lags and horizon must be at least 1, draws at least 10, and level between 0 and 1.")
    names = list(scores.columns)
    values = padded(np.insert(scores.to_numpy(), breaks, np.nan, axis=0), max(512, 2 * lags), np.nan)
    fitted = _responses(random_key(seed), values, ~np.isnan(values).any(axis=1), lags, horizon, draws)
    coefficients, estimate, sampled, degrees = map(np.asarray, fitted)
    if degrees < len(names) + 2:
        raise InputError(
            f"{len(scores)} periods are too few for a VAR with {lags} lags. Use fewer lags or more history."
        )
    low, high = np.quantile(sampled, [(1 - level) / 2, (1 + level) / 2], axis=0)
    index = pd.MultiIndex.from_product([names, names, range(horizon + 1)], names=["shock", "response", "step"])
    regressors = ["intercept", *(f"{name} lag {lag}" for lag in range(1, lags + 1) for name in names)]
    return ImpulseResponses(
        coefficients=pd.DataFrame(coefficients, regressors, names),
        table=pd.DataFrame({"estimate": estimate.T.ravel(), "low": low.T.ravel(), "high": high.T.ravel()}, index),
        level=level,
        source=source,
    )
