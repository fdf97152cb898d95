"""Value at risk from a posterior's predictive distribution."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.curves.curve import key_maturities
from jaxrates.curves.history import quoted_range
from jaxrates.errors import AssumptionWarning, warn
from jaxrates.instruments.book import GOVERNMENT
from jaxrates.instruments.measures import equivalents
from jaxrates.numerics.interpolation import triangles
from jaxrates.risk.var import Loss, PastMoves, from_scenarios


class PosteriorLoss(NamedTuple):
    """`interval` is the 90% one of the VaR."""

    loss: Loss
    interval: np.ndarray


def posterior_loss(history: PastMoves, level: float, seed: int) -> PosteriorLoss:
    from jaxrates.bayes.predictive import predict_changes  # NumPyro is slow to import

    book, steps = history.book, history.steps
    keys = key_maturities(np.median(quoted_range(steps.after)[0]), np.median(steps.reach))
    found = predict_changes(pd.DataFrame(steps.zero(keys)[1], steps.dates, keys), history.curves.panel.source, seed)
    by_key = triangles(book.times, keys)
    loss = from_scenarios(book, np.sqrt(history.horizon) * found.moves @ by_key.T)
    exposures = (book.times * equivalents(book, book.today[GOVERNMENT][None])[0]) @ by_key
    if steps.swaps is not None:
        warn(AssumptionWarning, "The posterior VaR holds the swap spread constant.")
    return PosteriorLoss(loss, loss.at(level)[0] * found.loss_ratios(exposures, level))
