"""Value at risk from a posterior's predictive distribution."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.curves.curve import key_maturities
from jaxrates.curves.history import quoted_range
from jaxrates.errors import AssumptionWarning, warn
from jaxrates.numerics.interpolation import triangles
from jaxrates.risk.others import Others
from jaxrates.risk.past import PastMoves
from jaxrates.risk.var import Loss, from_scenarios


class PosteriorLoss(NamedTuple):
    """`interval` is the 90% one of the VaR."""

    loss: Loss
    interval: np.ndarray


def posterior_loss(past: PastMoves, others: Others | None, level: float, seed: int) -> PosteriorLoss:
    """The posterior is of the curve's model. The other factors are drawn beside it, and add nothing to the interval."""
    from jaxrates.bayes.predictive import predict_changes  # NumPyro is slow to import

    netted = past.netted
    steps = past.history.government
    keys = key_maturities(np.median(quoted_range(steps.after)[0]), np.median(steps.reach))
    found = predict_changes(pd.DataFrame(steps.zero(keys)[1], steps.dates, keys), past.curves.panel.source, seed)
    by_key = triangles(netted.times, keys)
    moves = (np.sqrt(past.horizon) * found.moves @ by_key.T)[:, None]
    drawn = others and others.beside_model(netted.times, moves)
    loss = from_scenarios(netted, moves, drawn)
    exposures = (netted.times * netted.todays_flows.present) @ by_key
    if past.history.swaps is not None or past.sparse_swaps is not None:
        warn(AssumptionWarning, "The posterior VaR holds the swap spread constant.")
    ratios = found.loss_ratios(exposures, level)
    var = loss.at(level)[0]
    if others is None:
        return PosteriorLoss(loss, var * ratios)
    scaled = (ratio * moves for ratio in ratios)
    ends = [from_scenarios(netted, one, others.beside_model(netted.times, one)).at(level)[0] for one in scaled]
    # Where spreads offset rates, calmer rates may mean a larger loss.
    return PosteriorLoss(loss, np.array([min(var, *ends), max(var, *ends)]))
