"""Quotes to fixed-shape arrays, each date's curve, and the correlations of its past."""

import numpy as np
import pandas as pd

from jaxrates.curves.fit import fit_curves
from jaxrates.curves.history import Curves, good_rows, quoted_range
from jaxrates.curves.steps import usable_steps
from jaxrates.errors import InputError
from jaxrates.hjm.payoffs import fixed_leg
from jaxrates.hjm.swaptions.model import Swaptions
from jaxrates.market.dates import typical_spacing
from jaxrates.market.swaps import OvernightIndex
from jaxrates.market.tenors import Tenors, to_years

CORRELATED = np.array([1.0, 2, 5, 10, 20, 30])
_WINDOW = pd.Timedelta(days=5 * 365)
_FEWEST_CHANGES = 36


def resolve_swaptions(expiries: Tenors, tenors: Tenors, index: OvernightIndex = "sofr") -> Swaptions:
    """Swaptions as arrays, for `swaption_vols`.

    Args:
        expiries: Of each, such as `"3M,1Y"` or years.
        tenors: The length of each one's swap.
        index: The overnight rate, such as `sofr`, `estr` or `sonia`, for the day count.

    Returns:
        Their expiries and annual fixed payments.
    """
    expiries = to_years(expiries)
    tenors = to_years(tenors)
    if len(expiries) != len(tenors) or min(expiries.min(), tenors.min()) <= 0:
        raise InputError("Give a positive expiry and tenor for each swaption.")
    legs = [fixed_leg(tenor, index) for tenor in tenors]
    longest = max(len(times) for times, _ in legs)
    times = np.array([np.pad(leg_times, (longest - len(leg_times), 0)) for leg_times, _ in legs])
    accruals = np.array([np.pad(leg_accruals, (longest - len(leg_accruals), 0)) for _, leg_accruals in legs])
    return Swaptions(expiries, times, accruals)


def curve_rows(curves: Curves, dates: pd.DatetimeIndex) -> np.ndarray:
    """The row of each date's curve, or of one just before; -1 if there is none.

    A holiday's row with only short quotes is passed over.
    """
    good = good_rows(curves)
    longest = pd.Series(quoted_range(curves)[1])
    good = good[(longest >= longest.rolling(20, min_periods=1).median() / 2).to_numpy()[good]]
    rows = curves.dates[good].get_indexer(
        dates, "pad", tolerance=pd.Timedelta(days=max(7, typical_spacing(curves.dates)))
    )
    return np.where(rows < 0, -1, good[rows])


def past_correlations(curves: Curves, dates: pd.DatetimeIndex) -> tuple[np.ndarray, int]:
    """[date, pair] of changes in the zero yields at `CORRELATED`, over the five years to each date.

    The bundled Treasury history stands in where the curves have too few changes; how often is also returned.
    """
    correlations = _correlations(curves, dates)
    lacking = np.isnan(correlations).all(axis=1)
    if lacking.any():
        treasury = fit_curves()
        covered = np.clip(dates[lacking].to_numpy(), (treasury.dates[0] + _WINDOW).asm8, treasury.dates[-1].asm8)
        correlations[lacking] = _correlations(treasury, pd.DatetimeIndex(covered))
    return correlations, int(lacking.sum())


def _correlations(curves: Curves, dates: pd.DatetimeIndex) -> np.ndarray:
    pairs = np.triu_indices(len(CORRELATED), 1)
    if len(good_rows(curves)) <= _FEWEST_CHANGES:
        return np.full((len(dates), len(pairs[0])), np.nan)
    steps = usable_steps(curves.between(dates[0] - _WINDOW, dates[-1]))
    changes = pd.DataFrame(steps.zero(CORRELATED)[1], steps.dates).where(steps.reach[:, None] + 0.1 >= CORRELATED)
    windows = (changes.loc[date - _WINDOW : date] for date in dates)
    return np.array([window.corr(min_periods=_FEWEST_CHANGES).to_numpy()[pairs] for window in windows])
