"""Value at risk from a posterior's predictive distribution."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.curves.curve import key_maturities
from jaxrates.curves.history import quoted_range
from jaxrates.errors import AssumptionWarning, warn
from jaxrates.numerics.interpolation import triangles
from jaxrates.risk.nonrate import NonRateModel
from jaxrates.risk.past import PastMoves
from jaxrates.risk.var import Loss, simulated_loss


class PosteriorLoss(NamedTuple):
    """The predictive loss, and the 90% credible `interval` of its VaR."""

    loss: Loss
    interval: np.ndarray


def posterior_loss(past: PastMoves, nonrate: NonRateModel | None, level: float, seed: int) -> PosteriorLoss:
    """The posterior covers the curve's model only. The non-rate factors are drawn with it, and add no uncertainty."""
    from jaxrates.bayes.predictive import predict_changes  # NumPyro is slow to import

    netted = past.netted
    steps = past.history.government
    keys = key_maturities(np.median(quoted_range(steps.after)[0]), np.median(steps.reach))
    predictive = predict_changes(pd.DataFrame(steps.zero(keys)[1], steps.dates, keys), past.curves.panel.source, seed)
    key_weights = triangles(netted.times, keys)
    moves = (np.sqrt(past.horizon) * predictive.moves @ key_weights.T)[:, None]
    loss = simulated_loss(netted, moves, nonrate)
    exposures = (netted.times * netted.todays_flows.present) @ key_weights
    if past.history.swaps is not None or past.sparse_swaps is not None:
        warn(AssumptionWarning, "The posterior VaR holds the swap spread constant.")
    ratios = predictive.loss_ratios(exposures, level)
    var = loss.at(level)[0]
    if nonrate is None:
        return PosteriorLoss(loss, var * ratios)
    bounds = [simulated_loss(netted, ratio * moves, nonrate).at(level)[0] for ratio in ratios]
    # Where spreads offset rates, calmer rates may mean a larger loss.
    return PosteriorLoss(loss, np.array([min(var, *bounds), max(var, *bounds)]))
