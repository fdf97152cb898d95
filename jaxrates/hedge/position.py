"""A hedge as a position, which is scored in the same way whichever method chose it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float
from scipy.linalg import block_diag

from jaxrates.factors.weights import weighted_covariance
from jaxrates.hedge.estimate import NonRateRisks, covariance_with_nonrate
from jaxrates.hedge.model import Risks
from jaxrates.market.rates import BASIS_POINT


class Walk(NamedTuple):
    """A hedge in each month of the backtest. Its `gain` is from rates, and net of costs."""

    instrument_units: Float[np.ndarray, "month instrument"]
    gain: Float[np.ndarray, " month"]
    gross: Float[np.ndarray, " month"]


class Position(NamedTuple):
    """So many `units` of some assets, on the hedge date. A unit is one of face, or one contract.

    Attributes:
        terms: Each asset's `maturity`, `coupon` and `lot`; and per unit its `price`, `size` (value or notional), `dv01`
            and `cost` as a share of the size. With a target, its `effective_dv01` and `credit_dv01` too.
        key_rates: Per unit, the first-order gain in a rise of 1 at each key rate.
        past: Per unit, the first-order gain from rates in each step of the estimation window.
        instruments: 1 where the asset is that hedge instrument. Only those have non-rate risks.
        units: As traded. Leading axes, if any, are alternatives such as a posterior's draws.
        unrounded: Before they were put in whole lots.
    """

    terms: pd.DataFrame
    key_rates: Float[np.ndarray, "asset key"]
    past: Float[np.ndarray, "asset step"]
    instruments: Float[np.ndarray, "asset instrument"]
    units: Float[np.ndarray, "*draw asset"]
    unrounded: Float[np.ndarray, "*draw asset"]

    def holding(self, units: np.ndarray) -> "Position":
        return self._replace(units=units, unrounded=units)

    @property
    def instrument_units(self) -> np.ndarray:
        return self.units @ self.instruments

    @property
    def gross(self) -> float:
        return float(np.abs(self.units) @ self.terms["size"])

    @property
    def cost(self) -> float:
        return float(np.abs(self.units) @ (self.terms["size"] * self.terms["cost"]))

    def key_rate_dv01(self, keys: pd.Index) -> pd.Series:
        return pd.Series(-BASIS_POINT * self.units @ self.key_rates[:, : len(keys)], keys, name="dv01")

    def walk(self, units: np.ndarray, gains: np.ndarray, sizes: np.ndarray) -> Walk:
        """Of a hedge that holds these `units` [month, asset], given each month's gains and sizes per unit."""
        traded = np.abs(units) * sizes
        net_gain = (units * gains).sum(axis=1) - traded @ self.terms["cost"].to_numpy()
        return Walk(units @ self.instruments, net_gain, traded.sum(axis=1))


def empty_position(terms: pd.DataFrame, risks: Risks, sizes: np.ndarray, instruments: np.ndarray) -> Position:
    terms = terms.assign(price=risks.value, size=sizes, dv01=-BASIS_POINT * risks.parallel)
    return Position(terms, risks.key_rates, risks.past, instruments, np.zeros(len(terms)), np.zeros(len(terms)))


def combined(positions: Sequence[Position]) -> Position:
    """Side by side, each with its own hedge instruments."""
    return Position(
        terms=pd.concat([position.terms for position in positions]),
        key_rates=np.vstack([position.key_rates for position in positions]),
        past=np.vstack([position.past for position in positions]),
        instruments=block_diag(*(position.instruments for position in positions)),
        units=np.concatenate([position.units for position in positions]),
        unrounded=np.concatenate([position.unrounded for position in positions]),
    )


def with_portfolio(units: np.ndarray) -> np.ndarray:
    """Weights on the portfolio, which is 1, and then on each instrument."""
    return np.insert(units, 0, 1.0, axis=-1)


class RiskModel(NamedTuple):
    """A portfolio's first-order gains from rates in each step of the estimation window, and the non-rate risks of it
    and the hedge instruments.
    """

    past: Float[np.ndarray, " step"]
    nonrate: NonRateRisks | None

    def rate_variance(self, position: Position) -> np.ndarray:
        """Of the portfolio with the position."""
        return weighted_covariance(self._rate_gains(position), np.ones(len(self.past)))[..., 0, 0]

    def variance(self, position: Position, window: np.ndarray | None = None) -> np.ndarray:
        """From all sources. `window` [..., step] are the steps' weights, by default equal."""
        nonrate = self.nonrate
        if nonrate is not None:
            weights = with_portfolio(position.instrument_units)
            residual = np.einsum("...a,sab,...b->...s", weights, nonrate.residual, weights, optimize=True)
            nonrate = nonrate._replace(gains=(weights @ nonrate.gains.T)[..., None], residual=residual[..., None, None])
        window = np.ones(len(self.past)) if window is None else window
        return covariance_with_nonrate(self._rate_gains(position), nonrate, window).clip(min=0.0)[..., 0, 0]

    def _rate_gains(self, position: Position) -> np.ndarray:
        return (self.past + position.units @ position.past)[..., None]
