"""The bonds that a hedge may trade."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.curves.curve import Curve
from jaxrates.errors import InputError, one_of
from jaxrates.market.portfolio import Portfolio, position_flows
from jaxrates.market.tenors import Tenors, payment_times, tenor_label, to_years

_MOST_BONDS = 24


class HedgeBonds(NamedTuple):
    """Per unit of face, bond `row[i]` pays `fixed[i]` at `times[i]`, plus `accrual[i]` times its par coupon."""

    table: pd.DataFrame
    row: np.ndarray
    times: np.ndarray
    fixed: np.ndarray
    accrual: np.ndarray


def hedge_bonds(using: Tenors | Portfolio | None, instrument: str, curve: Curve, last_flow: float) -> HedgeBonds:
    bonds = (
        _listed_bonds(using, curve)
        if isinstance(using, Portfolio)
        else _new_bonds(
            _usual_maturities(curve, last_flow) if using is None else np.unique(to_years(using)), instrument
        )
    )
    if len(bonds.table) > _MOST_BONDS:
        raise InputError(f"A hedge may use at most {_MOST_BONDS} bonds; got {len(bonds.table)}.")
    return bonds


def _usual_maturities(curve: Curve, last_flow: float) -> np.ndarray:
    """Bliss's four, with the 30-year if the portfolio needs it; on a shorter curve, four spread along it."""
    quoted = curve.quotes.index.to_numpy()
    if len(quoted) <= 4:
        return quoted
    if quoted[-1] >= 20:
        return np.array([1.0, 5, 10, 20, *([30] if quoted[-1] >= 30 and last_flow > 22 else [])])
    wanted = quoted[-1] * np.array([0.1, 0.3, 0.55, 1])
    return np.unique(quoted[np.abs(quoted[:, None] - wanted).argmin(axis=0)])


def _new_bonds(maturities: np.ndarray, instrument: str) -> HedgeBonds:
    if maturities[0] <= 0:
        raise InputError("A hedge bond's maturity must be above zero.")
    at_par = one_of("instrument", instrument, ("zero", "par")) == "par"
    payments = [payment_times(years, 2) if at_par else np.array([years]) for years in maturities]
    row = np.repeat(np.arange(len(maturities)), [len(times) for times in payments])
    times = np.concatenate(payments)
    names = [f"{tenor_label(years)} {'par bond' if at_par else 'zero'}" for years in maturities]
    return HedgeBonds(
        table=pd.DataFrame({"maturity": maturities, "coupon": 0.0}, names),
        row=row,
        times=times,
        fixed=(times == maturities[row]).astype(float),
        accrual=at_par * np.concatenate([np.diff(paid, prepend=0) for paid in payments]),
    )


def _listed_bonds(bonds: Portfolio, curve: Curve) -> HedgeBonds:
    positions = bonds.positions.assign(face=1.0)
    row, times, amounts = position_flows(Portfolio(positions=positions, source=bonds.source), curve.date)
    maturities = np.zeros(len(positions))
    np.maximum.at(maturities, row, times)
    if not maturities.all():
        raise InputError(f"The hedge bond {positions['name'].iloc[maturities.argmin()]!r} has matured. Remove it.")
    table = pd.DataFrame({"maturity": maturities, "coupon": positions["coupon"].to_numpy()}, positions["name"].tolist())
    return HedgeBonds(table, row, times, amounts, np.zeros_like(amounts))
