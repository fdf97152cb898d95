"""Value and key-rate risk of every position, for books of any size."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import scipy.sparse
from jaxtyping import Array

from jaxrates.curves.curve import Curve, key_maturities
from jaxrates.curves.discounting import BASIS_POINT, present_value
from jaxrates.market.portfolio import CashFlows, Portfolio, payment_schedules
from jaxrates.market.tenors import Tenors, tenor_label, to_years
from jaxrates.numerics.batching import map_rows


@jax.jit
def _unit_risk(times: Array, shape: Any, keys: Array) -> Array:
    """[time, 1 + key]: the value of 1 due then, and its derivatives."""

    def value(shifts: Array, time: Array) -> Array:
        return present_value(shape, CashFlows(time[None], jnp.ones(1)), jnp.interp(time, keys, shifts))

    return jnp.column_stack(jax.vmap(jax.value_and_grad(value), (None, 0))(jnp.zeros_like(keys), times))


def by_position(portfolio: Portfolio, date: pd.Timestamp, per_unit: Any) -> np.ndarray:
    """[position, measure], where `per_unit(times)` gives the measures of a payment of 1 at each time."""
    paid = payment_schedules(portfolio, date)
    slot, times = pd.factorize(paid.times)
    shape, units = (len(paid.frequency), len(times)), per_unit(times)
    coupons, principal = (
        scipy.sparse.coo_array((amounts, (paid.schedule, slot)), shape) @ units
        for amounts in (1 / paid.frequency[paid.schedule], paid.is_last.astype(float))
    )
    face, coupon = (portfolio.positions[name].to_numpy()[:, None] for name in ("face", "coupon"))
    return face * (coupon * coupons[paid.of_position] + principal[paid.of_position])


def position_risk(portfolio: Portfolio, curve: Curve, key_rates: Tenors | None = None) -> pd.DataFrame:
    """By position: its `value`, its `dv01`, and that DV01 by key rate."""
    keys = key_maturities(0, curve.quotes.index[-1]) if key_rates is None else np.unique(to_years(key_rates))

    def per_unit(times: np.ndarray) -> np.ndarray:
        table = map_rows(_unit_risk, np.append(times, 1.0), curve.shape, keys, chunk=4096)[:-1]
        return np.column_stack([table[:, 0], -BASIS_POINT * table[:, 1:].sum(axis=1), -BASIS_POINT * table[:, 1:]])

    names = ["value", "dv01", *(f"dv01_{tenor_label(years)}" for years in keys)]
    return pd.DataFrame(by_position(portfolio, curve.date, per_unit), pd.Index(portfolio.positions["name"]), names)
