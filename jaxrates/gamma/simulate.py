"""Simulated minute prices with a known gamma."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxrates.errors import InputError
from jaxrates.market.prices import Prices

_MINUTES = 390
# Assumed, after a bank fund, a Treasury fund and a market fund: daily volatilities, and prices quoted a cent wide.
_DAILY_VOLATILITY = np.array([0.008, 0.0035, 0.009])
_PRICES = np.array([60.0, 110.0, 320.0])
_BETA = 1.1
_CORRELATION = -0.35


def simulate_prices(
    days: int = 250,
    gamma: ArrayLike = -0.5,
    *,
    stochastic_volatility: bool = True,
    u_shape: bool = True,
    spread: float = 0.01,
    treasury_scale: ArrayLike = 1.0,
    start: str = "2007-05-01",
    seed: int = 0,
) -> Prices:
    """Simulated minute prices with a known gamma, on consecutive weekdays.

    Args:
        days: How many.
        gamma: The true value: one number, or one for each day.
        stochastic_volatility: Let volatility wander, within days and between them.
        u_shape: Make the open and the close more volatile than midday.
        spread: Between bid and ask, in dollars.
        treasury_scale: Multiplies the Treasury's volatility: one number, or one for each day.
        start: The first day.
        seed: For the random numbers. The same seed gives the same result.

    Returns:
        Prices of an `asset`, a `treasury` fund and a `market` fund.

    Examples:
        >>> import jaxrates as jr
        >>> jr.simulate_prices(2).table.shape
        (782, 3)
    """
    if days < 1 or seed < 0:
        raise InputError("days must be positive, and the seed not negative.")
    random = np.random.default_rng(seed)
    scale = np.broadcast_to(_DAILY_VOLATILITY[:, None, None] / np.sqrt(_MINUTES), (3, days, _MINUTES))
    if u_shape:
        clock = (np.arange(_MINUTES) + 0.5) / _MINUTES
        scale = scale * (0.88929198 + 0.75 * np.exp(-10 * clock) + 0.25 * np.exp(-10 * (1 - clock)))
    if stochastic_volatility:
        # Half of the variance of log volatility is common to the three, within the day and between days.
        walks = np.cumsum(random.normal(0, 0.35 / np.sqrt(_MINUTES), (4, days, _MINUTES)), axis=2)
        walks += random.normal(0, 0.2, (4, days, 1))
        scale = scale * np.exp(walks[:3] + walks[3])
    idiosyncratic, treasury, market = random.standard_normal((3, days, _MINUTES))
    treasury = scale[1] * (_CORRELATION * market + np.sqrt(1 - _CORRELATION**2) * treasury)
    treasury = treasury * np.reshape(treasury_scale, (-1, 1))
    market = market * scale[2]
    asset = _BETA * market + np.reshape(gamma, (-1, 1)) * treasury + scale[0] * idiosyncratic
    logs = np.cumsum(np.pad([asset, treasury, market], ((0, 0), (0, 0), (1, 0))).reshape(3, -1), axis=1)
    bounce = spread / 2 / _PRICES[:, None] * random.choice([-1.0, 1.0], logs.shape)
    opens = pd.bdate_range(start, periods=days).to_numpy("datetime64[ms]") + np.timedelta64(570, "m")
    times = pd.DatetimeIndex((opens[:, None] + np.arange(_MINUTES + 1).astype("timedelta64[m]")).ravel(), name="time")
    table = pd.DataFrame((_PRICES[:, None] * np.exp(logs + bounce)).T, times, ["asset", "treasury", "market"])
    return Prices(table=table, intraday=True, source="simulated prices")
