"""The loss over a year, by simulation.

Past moves scaled to a year would keep a day's fat tails, and a first-order normal loss would miss the convexity of long
liabilities. So yields are drawn from a normal distribution with the past moves' covariance, and revalued in full.
"""

import numpy as np

from jaxrates.errors import InputError
from jaxrates.market.dates import period_name, span_text, typical_spacing
from jaxrates.risk.losses import FEWEST_STEPS, Losses
from jaxrates.risk.var import Loss, simulated_loss
from jaxrates.valuation.nonrate.moves import TRADING_DAYS_A_YEAR, trading_days

_DRAWS = 10_000


def over_a_year(losses: Losses) -> Losses:
    """The same book and level over a year: on monthly steps, or on the history's own if it has too few months."""
    curves = losses.curves
    if len(curves.dates) < 2 or len(curves.monthly().dates) > FEWEST_STEPS:
        return Losses(losses.resolved, curves, monthly=True, horizon=12, level=losses.level, seed=losses.seed)
    steps = max(round(TRADING_DAYS_A_YEAR / trading_days(typical_spacing(curves.dates))), 1)
    return Losses(losses.resolved, curves, horizon=steps, level=losses.level, seed=losses.seed)


def monte_carlo_loss(losses: Losses) -> tuple[Loss, str]:
    """The loss over their horizon, and a description of the sample behind it."""
    past = losses.recent
    dates = past.history.dates
    if len(dates) < FEWEST_STEPS:
        raise InputError(f"It needs {FEWEST_STEPS} changes of the curve, and has {len(dates)}.")
    moves = past.moves()
    normals = np.random.default_rng([losses.seed, 2]).standard_normal((_DRAWS // 2, len(moves)))
    # Moment matching: the draws have exactly the past moves' covariance.
    normals = np.sqrt(len(normals)) * np.linalg.qr(normals).Q
    drawn = np.tensordot(np.vstack([normals, -normals]), (moves - moves.mean(axis=0)) / np.sqrt(len(moves) - 1), 1)
    basis = f"{len(dates)} {period_name(typical_spacing(dates))}s' moves, {span_text(dates)}"
    return simulated_loss(past.netted, drawn, losses.nonrate), basis
