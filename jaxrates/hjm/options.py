"""Caps, floors, bond options and swaptions by simulation, with pathwise sensitivities."""

from collections.abc import Sequence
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
from jaxrates.display.progress import progress
from jaxrates.errors import InputError, one_of, warn
from jaxrates.hjm.model import antithetic_shocks
from jaxrates.hjm.parameters import HjmModel, as_models, lengthened, whole_steps
from jaxrates.hjm.paths import path_chunks
from jaxrates.hjm.payoffs import BondOption, Cap, discounted_payoffs, fixed_leg, forward_value, swaption
from jaxrates.hjm.swaptions.model import normal_vol
from jaxrates.hjm.volatility import scaled, step_of
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.tenors import payment_times, tenor_label, to_years
from jaxrates.numerics.batching import random_key, require_float64, run_chunks
from jaxrates.numerics.interpolation import triangles
from jaxrates.numerics.kernels import kernel

_PAIRS = 128
_NEAR_THE_MONEY = 0.001  # for each year to the expiry
KINDS = ("cap", "floor", "call", "put", "payer", "receiver")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OptionPrice:
    """The result of `price_option`, per 100 of face or notional.

    Attributes:
        key_rate_dv01: What is lost when each key zero rate rises 1 bp. Level-dependent volatility moves with it.
        vega: What is gained when every volatility rises by a hundredth of itself.
        quote_vega: For a calibrated model, what is gained when each quote rises 1 bp and the model is calibrated
            again, by `expiry` and `tenor`.
        forward_rate: For a swaption, the swap's par rate, in decimals.
        normal_vol: For a swaption, the normal volatility that gives this price, in decimals a year.
        interval: For posterior draws, the 90% interval of the price. The other figures are then means over the draws.
    """

    name: str
    price: float
    std_error: float
    key_rate_dv01: pd.Series
    vega: float
    quote_vega: pd.Series | None = None
    forward_rate: float | None = None
    normal_vol: float | None = None
    interval: tuple[float, float] | None = None
    warnings: tuple[str, ...] = ()

    @property
    def dv01(self) -> float:
        return float(self.key_rate_dv01.sum())

    @property
    def measures(self) -> pd.Series:
        """The single figures, by name."""
        figures = {"price": self.price, "std_error": self.std_error, "dv01": self.dv01, "vega": self.vega}
        if self.forward_rate is not None and self.normal_vol is not None:
            figures |= {"forward_rate_pct": 100 * self.forward_rate, "normal_vol_bp": self.normal_vol / BASIS_POINT}
        if self.interval is not None:
            figures |= dict(zip(("price_low", "price_high"), self.interval, strict=True))
        if self.quote_vega is not None:
            figures["vega_per_bp"] = self.quote_vega.sum()
        return pd.Series(figures, name="value").rename_axis("measure")

    def summary(self) -> str:
        facts = {
            "Price": f"{self.price:.4f} (standard error {self.std_error:.4f})",
            **({} if self.interval is None else {"90% interval": "{:.4f} to {:.4f}".format(*self.interval)}),
            "DV01": f"{self.dv01:.5f}",
            "Vega": f"{self.vega:.5f}",
        }
        if self.normal_vol is not None:
            facts |= {
                "Forward rate": f"{self.forward_rate:.4%}",
                "Normal volatility": f"{1e4 * self.normal_vol:.2f} bp",
            }
        by_key = self.key_rate_dv01[self.key_rate_dv01 != 0].rename(tenor_label).to_frame()
        parts = [f"{self!r}\n{text.facts(facts)}", text.table("DV01 by key rate", by_key, ".5f")]
        if self.quote_vega is not None:
            by_expiry = self.quote_vega.groupby("expiry").sum().rename(tenor_label).to_frame()
            parts.append(text.table("Vega for 1 bp on the quotes of each expiry", by_expiry, ".5f"))
        return text.sections(*parts)

    def __repr__(self) -> str:
        return self.name


@kernel(static=("draws", "calibrated"))
def _chunk(
    pairs: Array,
    counted: Array,
    key: Array,
    volatility: Any,
    forwards: Array,
    key_triangles: Array,
    option: Cap | BondOption,
    by_parity: Array,
    draws: tuple[int, int],
    calibrated: tuple[str, ...],
) -> tuple[Array, tuple[Array, Array, dict[str, Array]]]:
    """The sums of the payoffs and their squares; and the first's slopes in key rates, scale and `calibrated` fields."""
    step, shocks = step_of(volatility), antithetic_shocks(key, pairs, *draws, forwards.dtype)
    years = step * jnp.arange(len(forwards) + 1.0)

    def total(shifts: Array, scale: Array, fields: dict[str, Array]) -> tuple[Array, Array]:
        moved = forwards + jnp.diff(key_triangles @ shifts * years) / step
        trial = scaled(volatility._replace(**fields) if fields else volatility, scale)
        payoffs = discounted_payoffs(trial, moved, option, shocks)
        if isinstance(option, BondOption):
            payoffs += by_parity * forward_value(moved, step, draws[0], option)
        by_pair = payoffs.reshape(2, -1).mean(axis=0) * counted
        return by_pair.sum(), by_pair

    at = (jnp.zeros_like(key_triangles[0]), 1.0, {name: getattr(volatility, name) for name in calibrated})
    slopes, by_pair = jax.grad(total, (0, 1, 2), has_aux=True)(*at)
    return jnp.stack([by_pair.sum(), (by_pair**2).sum()]), slopes


@progress("Pricing")
def price_option(
    model: HjmModel | Sequence[HjmModel],
    kind: str,
    expiry: float | str,
    strike: float | None = None,
    *,
    maturity: float | str | None = None,
    coupon: float = 0.0,
    tenor: float | str | None = None,
    paths: int = 20_000,
    seed: int = 0,
) -> OptionPrice:
    """Price a European option by simulation.

    Args:
        model: Fitted, calibrated or assumed; or posterior draws from `hjm_models`, which all take the same shocks.
        kind: A `cap` or `floor` on the simple rate for one step, a `call` or `put` on a bond, or a `payer` or
            `receiver` swaption.
        expiry: Years to a cap's last payment (the first period, already fixed, is left out), or to the option's date.
            This, `maturity` and `tenor` may also be written like `6M`.
        strike: A rate in decimals; or a bond's price per 100, accrued interest included. A swaption with none is at
            the money.
        maturity: The bond's, in years from today.
        coupon: The bond's, in decimals a year, paid twice a year.
        tenor: The swap's length in years.
        paths: In antithetic pairs.
        seed: For the random numbers.

    Returns:
        The price per 100, with its standard error and sensitivities.
    """
    require_float64()
    models, expiry = as_models(model), _in_years(expiry)
    model = models[0]
    maturity, tenor = (None if years is None else _in_years(years) for years in (maturity, tenor))
    kind, steps = one_of("kind", kind, KINDS), whole_steps(model, expiry, "The expiry")
    sign, forward, annuity = -1.0 if kind in ("floor", "put", "receiver") else 1.0, None, np.nan
    if kind in ("payer", "receiver"):
        if tenor is None or not 0 < tenor <= 100 - expiry:
            raise InputError(f"A {kind} swaption needs the swap's --tenor, ending within 100 years.")
        maturity = expiry + tenor
        forward, annuity = _forward_swap(model, expiry, tenor)
        strike = forward if strike is None else strike
    if strike is None or not abs(strike) < (np.inf if kind in ("call", "put") else 1):
        raise InputError(f"A {kind} needs a --strike. A rate must be between -100% and 100%.")
    option: Cap | BondOption
    by_parity = False
    if forward is not None and tenor is not None:
        # Falling rates raise both a receiver's payoff and its discount factor, which makes its mean noisy. Unless it
        # is well out of the money, a payer plus the swap gives the same price with a fraction of the error.
        by_parity = kind == "receiver" and strike >= forward - _NEAR_THE_MONEY * expiry
        option = swaption(tenor, strike, kind == "payer" or by_parity, model.index)
        name = f"{expiry:g}-year into {tenor:g}-year {kind} at {100 * strike:g}%"
    elif kind in ("call", "put"):
        if maturity is None or not expiry < maturity <= 100:
            raise InputError(f"A {kind} needs the bond's --maturity, after the expiry and within 100 years.")
        times = payment_times(maturity, 2)
        times = times[times > expiry + 1e-9]
        option = BondOption(times - steps * model.step, 100 * (coupon / 2 + (times == maturity)), float(strike), sign)
        name = f"{expiry:g}-year {kind} at {strike:g} on a {maturity:g}-year {100 * coupon:g}% bond"
    elif steps < 2:
        raise InputError(f"A {kind} needs at least two periods.")
    else:
        option, steps, name = Cap(float(strike), sign), steps - 1, f"{expiry:g}-year {kind} at {100 * strike:g}%"

    count = int(np.ceil((maturity or expiry) / model.step))
    found = _averaged([_simulated(lengthened(one, count), option, by_parity, steps, paths, seed) for one in models])
    if forward is not None:
        found |= {
            "forward_rate": forward,
            "normal_vol": normal_vol(found["price"] / 100 / annuity, sign * (forward - strike), expiry),
        }
    return OptionPrice(
        name=f"{name}, by {paths + paths % 2:,} simulated paths of the {model!r}",
        warnings=warn(model.warnings),
        **found,
    )


def _averaged(draws: list[dict[str, Any]]) -> dict[str, Any]:
    if len(draws) == 1:
        return draws[0]
    means = {name: sum(draw[name] for draw in draws) / len(draws) for name in draws[0]}
    return means | {"interval": tuple(np.quantile([draw["price"] for draw in draws], [0.05, 0.95]).tolist())}


def _in_years(length: float | str) -> float:
    return float(to_years([length])[0]) if isinstance(length, str) else length


def _forward_swap(model: HjmModel, expiry: float, tenor: float) -> tuple[float, float]:
    """Its par rate and its annuity."""
    times, accruals = fixed_leg(tenor, model.index)
    integrals = np.cumsum([0.0, *lengthened(model, int(np.ceil((expiry + tenor) / model.step))).forwards]) * model.step
    discounts = np.exp(-np.interp(expiry + np.append(0, times), model.step * np.arange(len(integrals)), integrals))
    annuity = float(accruals @ discounts[1:])
    return float(discounts[0] - discounts[-1]) / annuity, annuity


def _simulated(
    model: HjmModel, option: Cap | BondOption, by_parity: bool, steps: int, paths: int, seed: int
) -> dict[str, Any]:
    keys, chunks = key_maturities(0, len(model.forwards) * model.step), path_chunks(paths, _PAIRS)
    key_triangles = triangles(model.step * np.arange(len(model.forwards) + 1), keys)
    shared = jax.device_put(
        (random_key(seed), model.volatility, model.forwards, key_triangles, option, float(by_parity))
    )

    def arguments(pairs: range) -> tuple[Any, ...]:
        return pairs[0] + np.arange(_PAIRS), (np.arange(_PAIRS) < len(pairs)).astype(float), *shared

    count, quotes = chunks[-1][-1] + 1, model.by_quote
    compute = partial(
        _chunk, draws=(steps, len(model.prices_of_risk)), calibrated=("weights", "scales") if quotes else ()
    )
    sums = run_chunks(compute, arguments, chunks, threads=True)
    (mean, square), (by_key, by_scale, by_field) = jax.tree.map(lambda *parts: np.sum(parts, axis=0) / count, *sums)
    found = {
        "price": float(mean),
        "std_error": float(np.sqrt(max(square - mean**2, 0) / (count - 1))),
        "key_rate_dv01": pd.Series(-BASIS_POINT * by_key, pd.Index(keys, name="maturity"), name="dv01"),
        "vega": float(by_scale) / 100,
    }
    if quotes:
        slopes = (
            np.tensordot(by_field["weights"], quotes.weights_by_quote) + by_field["scales"] @ quotes.scales_by_quote
        )
        index = pd.MultiIndex.from_arrays([quotes.expiries, quotes.tenors], names=["expiry", "tenor"])
        found["quote_vega"] = pd.Series(BASIS_POINT * slopes, index, name="vega")
    return found
