"""Caps, floors, bond options and swaptions by simulation, with pathwise sensitivities."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd

from jaxrates.curves.curve import key_maturities
from jaxrates.display import text
from jaxrates.display.progress import progress
from jaxrates.display.result import Result
from jaxrates.errors import carries_warnings
from jaxrates.hjm.option_terms import OptionKind, Terms, option_terms
from jaxrates.hjm.parameters import HjmModel, as_models, lengthened
from jaxrates.hjm.paths import path_chunks
from jaxrates.hjm.pathwise import pathwise_sums
from jaxrates.hjm.stored import QuoteSensitivity
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.tenors import tenor_label
from jaxrates.numerics.batching import random_key, run_chunks
from jaxrates.numerics.interpolation import triangles
from jaxrates.numerics.precision import require_float64

_PAIRS = 128


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OptionPrice(Result):
    """The result of `price_option`, per 100 of face or notional.

    Attributes:
        name: The option and the model, in words.
        price: The mean discounted payoff.
        std_error: Of that price, from the simulation.
        key_rate_dv01: What is lost when each key zero rate rises 1 bp. Level-dependent volatility moves with it.
        vega: What is gained when every volatility rises by a hundredth of itself.
        quote_vega: For a calibrated model, what is gained when each quote rises 1 bp and the model is calibrated again,
            by `expiry` and `tenor`.
        forward_rate: For a swaption, the swap's par rate, in decimals.
        normal_vol: For a swaption, the normal volatility that gives this price, in decimals a year.
        interval: For posterior draws, the 90% interval of the price. The other figures are then means over the draws.
        source: Where the model came from.
        warnings: What deserves a look, here or in anything that this was made from.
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
    source: str = ""
    warnings: tuple[str, ...] = ()

    @property
    def dv01(self) -> float:
        """What is lost when every zero rate rises 1 bp."""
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
        """The price and its sensitivities, as text."""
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
        parts = [text.facts(repr(self), facts), text.table("DV01 by key rate", by_key, ".5f")]
        if self.quote_vega is not None:
            by_expiry = self.quote_vega.groupby("expiry").sum().rename(tenor_label).to_frame()
            parts.append(text.table("Vega for 1 bp on the quotes of each expiry", by_expiry, ".5f"))
        return text.sections(*parts)

    def __repr__(self) -> str:
        return self.name


@progress("Pricing")
@carries_warnings
def price_option(
    model: HjmModel | Sequence[HjmModel],
    kind: OptionKind,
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
        strike: A rate in decimals; or a bond's price per 100, accrued interest included. A swaption with none is at the
            money.
        maturity: The bond's, in years from today.
        coupon: The bond's, in decimals a year, paid twice a year.
        tenor: The swap's length in years.
        paths: In antithetic pairs.
        seed: For the random numbers.

    Returns:
        The price per 100, with its standard error and sensitivities.

    Examples:
        >>> import numpy as np
        >>> import jaxrates as jr
        >>> curve = jr.fit_curves(jr.read_yields(start="2024")).last
        >>> model = jr.HjmModel.constant(np.full((119, 1), 0.01), curve)
        >>> payer = jr.price_option(model, "payer", "1Y", tenor="5Y")
        >>> round(payer.price, 1)
        1.8
    """
    require_float64()
    models = as_models(model)
    terms = option_terms(models[0], kind, expiry, strike, maturity, coupon, tenor)
    draws = [_simulated(lengthened(draw, int(np.ceil(terms.years / draw.step))), terms, paths, seed) for draw in models]
    mean = jax.tree.map(lambda *figures: sum(figures) / len(figures), *draws)
    low, high = np.quantile([draw.price for draw in draws], [0.05, 0.95]).tolist()
    return OptionPrice(
        name=f"{terms.name}, by {paths + paths % 2:,} simulated paths of the {models[0]!r}",
        source=models[0].source,
        interval=(low, high) if len(draws) > 1 else None,
        forward_rate=None if terms.swap is None else terms.swap.rate,
        normal_vol=None if terms.swap is None else terms.swap.normal_vol(mean.price),
        **mean._asdict(),
    )


class _Figures(NamedTuple):
    """One model's figures, as in `OptionPrice`."""

    price: float
    std_error: float
    key_rate_dv01: pd.Series
    vega: float
    quote_vega: pd.Series | None


def _simulated(model: HjmModel, terms: Terms, paths: int, seed: int) -> _Figures:
    keys = key_maturities(0, len(model.forwards) * model.step)
    chunks = path_chunks(paths, _PAIRS)
    key_triangles = triangles(model.step * np.arange(len(model.forwards) + 1), keys)
    shared = jax.device_put(
        (random_key(seed), model.volatility, model.forwards, key_triangles, terms.option, float(terms.by_parity))
    )

    def arguments(pairs: range) -> tuple[Any, ...]:
        return pairs[0] + np.arange(_PAIRS), (np.arange(_PAIRS) < len(pairs)).astype(float), *shared

    count = chunks[-1][-1] + 1
    quotes = model.by_quote
    calibrated = ("weights", "scales") if quotes else ()
    compute = partial(pathwise_sums, steps=terms.steps, factors=len(model.prices_of_risk), calibrated=calibrated)
    sums = run_chunks(compute, arguments, chunks, threads=True)
    means = jax.tree.map(lambda *parts: np.sum(parts, axis=0) / count, *sums)
    return _Figures(
        price=float(means.payoffs),
        std_error=float(np.sqrt(max(means.squares - means.payoffs**2, 0) / (count - 1))),
        key_rate_dv01=pd.Series(-BASIS_POINT * means.by_key_rate, pd.Index(keys, name="maturity"), name="dv01"),
        vega=float(means.by_scale) / 100,
        quote_vega=None if quotes is None else _quote_vega(quotes, means.by_field),
    )


def _quote_vega(quotes: QuoteSensitivity, by_field: dict[str, np.ndarray]) -> pd.Series:
    """The chain rule: the price's derivatives in the volatility's fields, times theirs in each quote."""
    slopes = np.tensordot(by_field["weights"], quotes.weights_by_quote) + by_field["scales"] @ quotes.scales_by_quote
    index = pd.MultiIndex.from_arrays([quotes.expiries, quotes.tenors], names=["expiry", "tenor"])
    return pd.Series(BASIS_POINT * slopes, index, name="vega")
