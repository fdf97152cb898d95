"""An option as its user describes it, turned into what the simulation takes."""

from typing import Literal, NamedTuple, get_args

import numpy as np

from jaxrates.errors import InputError, one_of
from jaxrates.hjm.parameters import HjmModel, lengthened, whole_steps
from jaxrates.hjm.payoffs import BondOption, Cap, fixed_leg, swaption
from jaxrates.hjm.swaptions.model import normal_vol
from jaxrates.keywords import keyword
from jaxrates.market.tenors import payment_times, to_years

OptionKind = Literal["cap", "floor", "call", "put", "payer", "receiver"]
_NEAR_THE_MONEY = 0.001  # for each year to the expiry


class ForwardSwap(NamedTuple):
    """`moneyness` is what exercise today would pay, per unit of annuity."""

    rate: float
    annuity: float
    moneyness: float
    expiry: float

    def normal_vol(self, price: float) -> float:
        return normal_vol(price / 100 / self.annuity, self.moneyness, self.expiry)


class Terms(NamedTuple):
    """`steps` are simulated, on a curve that reaches `years`. With `by_parity`, a put prices the call."""

    name: str
    option: Cap | BondOption
    steps: int
    years: float
    by_parity: bool = False
    swap: ForwardSwap | None = None


def option_terms(
    model: HjmModel,
    kind: str,
    expiry: float | str,
    strike: float | None,
    maturity: float | str | None,
    coupon: float,
    tenor: float | str | None,
) -> Terms:
    kind = one_of("kind", kind, get_args(OptionKind))
    years = _in_years(expiry)
    steps = whole_steps(model.step, years, "The expiry")
    if kind in ("payer", "receiver"):
        return _swaption(model, kind, years, steps, strike, None if tenor is None else _in_years(tenor))
    if kind in ("call", "put"):
        life = None if maturity is None else _in_years(maturity)
        return _bond_option(kind, years, steps, _checked(kind, strike, np.inf), life, coupon)
    strike = _checked(kind, strike, 1)
    if steps < 2:
        raise InputError(f"A {kind} needs at least two periods.")
    name = f"{years:g}-year {kind} at {100 * strike:g}%"
    return Terms(name, Cap(strike, 1.0 if kind == "cap" else -1.0), steps - 1, years)


def _in_years(length: float | str) -> float:
    return float(to_years([length])[0]) if isinstance(length, str) else length


def _checked(kind: str, strike: float | None, limit: float) -> float:
    if strike is None or not abs(strike) < limit:
        raise InputError(f"A {kind} needs a {keyword('strike')}. A rate must be between -100% and 100%.")
    return float(strike)


def _bond_option(kind: str, expiry: float, steps: int, strike: float, maturity: float | None, coupon: float) -> Terms:
    if maturity is None or not expiry < maturity <= 100:
        raise InputError(f"A {kind} needs the bond's {keyword('maturity')}, after the expiry and within 100 years.")
    if not abs(coupon) < 1:
        raise InputError(f"A {keyword('coupon')} of {100 * coupon:g}% is not credible. Check its units.")
    times = payment_times(maturity, 2)
    times = times[times > expiry + 1e-9]
    amounts = 100 * (coupon / 2 + (times == maturity))
    name = f"{expiry:g}-year {kind} at {strike:g} on a {maturity:g}-year {100 * coupon:g}% bond"
    return Terms(name, BondOption(times - expiry, amounts, strike, 1.0 if kind == "call" else -1.0), steps, maturity)


def _swaption(
    model: HjmModel, kind: str, expiry: float, steps: int, strike: float | None, tenor: float | None
) -> Terms:
    if tenor is None or not 0 < tenor <= 100 - expiry:
        raise InputError(f"A {kind} swaption needs the swap's {keyword('tenor')}, ending within 100 years.")
    forward, annuity = _forward_swap(model, expiry, tenor)
    strike = _checked(kind, forward if strike is None else strike, 1)
    # Falling rates raise both a receiver's payoff and its discount factor, which makes its mean noisy. Unless it is
    # well out of the money, a payer plus the swap gives the same price with a fraction of the error.
    by_parity = kind == "receiver" and strike >= forward - _NEAR_THE_MONEY * expiry
    return Terms(
        name=f"{expiry:g}-year into {tenor:g}-year {kind} at {100 * strike:g}%",
        option=swaption(tenor, strike, kind == "payer" or by_parity, model.index),
        steps=steps,
        years=expiry + tenor,
        by_parity=by_parity,
        swap=ForwardSwap(forward, annuity, forward - strike if kind == "payer" else strike - forward, expiry),
    )


def _forward_swap(model: HjmModel, expiry: float, tenor: float) -> tuple[float, float]:
    """The forward swap's par rate, (P(start) - P(end)) / annuity, and its annuity."""
    times, accruals = fixed_leg(tenor, model.index)
    integrals = np.cumsum([0.0, *lengthened(model, int(np.ceil((expiry + tenor) / model.step))).forwards]) * model.step
    discounts = np.exp(-np.interp(expiry + np.append(0, times), model.step * np.arange(len(integrals)), integrals))
    annuity = float(accruals @ discounts[1:])
    return float(discounts[0] - discounts[-1]) / annuity, annuity
