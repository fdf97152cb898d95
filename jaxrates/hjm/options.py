"""Caps, floors and bond options by simulation, with pathwise sensitivities."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxrates.curves.curve import key_maturities
from jaxrates.display import text
from jaxrates.errors import InputError, one_of
from jaxrates.hjm.model import Volatility, antithetic_shocks, simulate_paths
from jaxrates.hjm.parameters import HjmModel, lengthened, whole_steps
from jaxrates.hjm.simulate import integral_at, path_chunks
from jaxrates.market.portfolio import CashFlows
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.tenors import payment_times, tenor_label
from jaxrates.numerics.batching import random_key, require_float64, run_chunks
from jaxrates.numerics.interpolation import triangles

_PAIRS = 128
_SIGNS = {"cap": 1.0, "floor": -1.0, "call": 1.0, "put": -1.0}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OptionPrice:
    """The result of `price_option`, per 100 of face or notional.

    Attributes:
        key_rate_dv01: What is lost when each key zero rate rises 1 bp. Level-dependent volatility moves with it.
        vega: What is gained when every volatility rises by a hundredth of itself.
    """

    name: str
    price: float
    std_error: float
    key_rate_dv01: pd.Series
    vega: float

    @property
    def dv01(self) -> float:
        return float(self.key_rate_dv01.sum())

    def summary(self) -> str:
        facts = {
            "Price": f"{self.price:.4f} (standard error {self.std_error:.4f})",
            "DV01": f"{self.dv01:.5f}",
            "Vega": f"{self.vega:.5f}",
        }
        by_key = self.key_rate_dv01[self.key_rate_dv01 != 0].rename(tenor_label).to_frame()
        return text.sections(f"{self!r}\n{text.facts(facts)}", text.table("DV01 by key rate", by_key, ".5f"))

    def __repr__(self) -> str:
        return self.name


@partial(jax.jit, static_argnames="steps")
def _chunk(
    pairs: Array,
    counted: Array,
    key: Array,
    volatility: Volatility,
    forwards: Array,
    key_triangles: Array,
    terms: tuple[Any, ...],
    steps: int,
) -> tuple[Array, Array, Array]:
    sign, strike, bond = terms
    step = jnp.asarray(volatility.step)
    shocks = antithetic_shocks(key, pairs, steps, len(jnp.asarray(volatility.pivots)), forwards.dtype)
    years = step * jnp.arange(len(forwards) + 1.0)

    def total(shifts: Array, scale: Array) -> tuple[Array, Array]:
        moved = forwards + jnp.diff(key_triangles @ shifts * years) / step
        scaled = volatility._replace(coefficients=volatility.coefficients * scale)
        accrued, curve, short = simulate_paths(scaled, moved, shocks, lambda integrals: integrals[0])
        if bond is None:
            caplets = jnp.maximum(sign * (jnp.expm1(short) - strike * step), 0) * jnp.exp(-accrued - short)
            payoffs = 100 * caplets.sum(axis=0)
        else:
            price = bond.amounts @ jnp.exp(-integral_at(bond.times, curve, step))
            payoffs = jnp.maximum(sign * (price - strike), 0) * jnp.exp(-accrued[-1])
        by_pair = payoffs.reshape(2, -1).mean(axis=0) * counted
        return by_pair.sum(), by_pair

    (by_key, by_scale), by_pair = jax.grad(total, (0, 1), has_aux=True)(jnp.zeros_like(key_triangles[0]), 1.0)
    return jnp.stack([by_pair.sum(), (by_pair**2).sum()]), by_key, by_scale


def price_option(
    model: HjmModel,
    kind: str,
    expiry: float,
    strike: float,
    *,
    maturity: float | None = None,
    coupon: float = 0.0,
    paths: int = 20_000,
    seed: int = 0,
) -> OptionPrice:
    """A `cap` or `floor` on the simple rate for one step, or a European `call` or `put` on a bond.

    Args:
        expiry: Years to a cap's last payment (the first period, already fixed, is left out), or to a bond option's
            date.
        strike: A rate in decimals; or a price per 100, accrued interest included.
        maturity: The bond's, in years from today.
        coupon: The bond's, in decimals a year, paid twice a year.
    """
    require_float64()
    kind, steps, bond = one_of("kind", kind, _SIGNS), whole_steps(model, expiry, "The expiry"), None
    if kind in ("call", "put"):
        if maturity is None or not expiry < maturity <= 100:
            raise InputError(f"A {kind} needs the bond's --maturity, after the expiry and within 100 years.")
        times = payment_times(maturity, 2)
        times = times[times > expiry + 1e-9]
        bond = CashFlows(times - steps * model.step, 100 * (coupon / 2 + (times == maturity)))
        name = f"{expiry:g}-year {kind} at {strike:g} on a {maturity:g}-year {100 * coupon:g}% bond"
    elif steps < 2 or not abs(strike) < 1:
        raise InputError(f"A {kind} needs at least two periods, and a strike between -100% and 100%.")
    else:
        steps, name = steps - 1, f"{expiry:g}-year {kind} at {100 * strike:g}%"
    model = lengthened(model, int(np.ceil((maturity or expiry) / model.step)))
    keys, key, chunks = (
        key_maturities(0, len(model.forwards) * model.step),
        random_key(seed),
        path_chunks(paths, _PAIRS),
    )
    key_triangles = triangles(model.step * np.arange(len(model.forwards) + 1), keys)
    shared = jax.device_put((model.volatility, model.forwards, key_triangles, (_SIGNS[kind], float(strike), bond)))

    def arguments(pairs: range) -> tuple[Any, ...]:
        return pairs[0] + np.arange(_PAIRS), (np.arange(_PAIRS) < len(pairs)).astype(float), key, *shared

    count = chunks[-1][-1] + 1
    by_chunk = zip(*run_chunks(partial(_chunk, steps=steps), arguments, chunks, threads=True), strict=True)
    (mean, square), by_key, by_scale = (np.sum(parts, axis=0) / count for parts in by_chunk)
    return OptionPrice(
        name=f"{name}, by {2 * count:,} simulated paths of the {model!r}",
        price=float(mean),
        std_error=float(np.sqrt(max(square - mean**2, 0) / (count - 1))),
        key_rate_dv01=pd.Series(-BASIS_POINT * by_key, pd.Index(keys, name="maturity"), name="dv01"),
        vega=float(by_scale) / 100,
    )
