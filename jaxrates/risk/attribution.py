"""What time alone earns, and where a period's gain came from."""

import numpy as np
import pandas as pd

from jaxrates.curves.curve import Curve
from jaxrates.factors.result import Factors
from jaxrates.market.dates import DAYS_PER_YEAR
from jaxrates.market.portfolio import CashFlows, Portfolio
from jaxrates.risk.var import hat_weights


def _later(flows: CashFlows, years: float) -> tuple[np.ndarray, np.ndarray]:
    """Times and amounts after `years`. What has been paid by then is held as cash, without interest."""
    return np.maximum(np.asarray(flows.times) - years, 0.0), np.asarray(flows.amounts)


def carry_and_roll(flows: CashFlows, curve: Curve, years: float) -> dict[str, float]:
    """Carry is the gain if each payment keeps its yield; roll-down the rest, if the curve keeps its shape."""
    times, amounts = _later(flows, years)
    now, same_yields = amounts @ curve.discount(flows.times), amounts @ np.exp(-curve.zero(flows.times) * times)
    return {"carry": same_yields - now, "roll_down": amounts @ curve.discount(times) - same_yields}


def split_gain(portfolio: Portfolio, before: Curve, after: Curve, factors: Factors | None) -> pd.Series:
    flows, years = portfolio.cash_flows(before.date), (after.date - before.date).days / DAYS_PER_YEAR
    times, amounts = _later(flows, years)
    parts = carry_and_roll(flows, before, years)
    if factors is not None:
        moves = factors.split(before, after)[factors.loadings.columns]
        shifts = hat_weights(times, moves.index.to_numpy()) @ moves.to_numpy()
        parts |= dict(zip(moves, amounts * before.discount(times) @ np.expm1(-shifts * times[:, None]), strict=True))
    total = amounts @ after.discount(times) - amounts @ before.discount(flows.times)
    return pd.Series({**parts, "residual": total - sum(parts.values()), "total": total}, name="gain").rename_axis(
        "source"
    )
