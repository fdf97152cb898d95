"""What spreads, issuers, inflation and volatility add to the risk of a portfolio and of what hedges it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.curves.steps import Steps
from jaxrates.hedge.bonds import HedgeBonds
from jaxrates.hedge.model import OtherRisks
from jaxrates.hedge.sample import HedgeSample
from jaxrates.instruments.forward import FORWARD
from jaxrates.market.dates import typical_spacing
from jaxrates.market.rates import BASIS_POINT
from jaxrates.numerics.batching import padded
from jaxrates.numerics.interpolation import share_out
from jaxrates.valuation.nonrate.assumed import CURRENCY, ISSUERS
from jaxrates.valuation.nonrate.exposure import Exposure, exposure_of
from jaxrates.valuation.nonrate.moves import completed, measured_moves, ten_year_changes, trading_days
from jaxrates.valuation.nonrate.notes import measured_shares, warn_of_moves
from jaxrates.valuation.resolved import ResolvedBook

_KNOTS = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30, 50])
_LITTLE_RATE_RISK = 0.1


class OtherGains(NamedTuple):
    """To first order, at today's exposures. The assets are the portfolio, the Macaulay pair and the chosen instruments.

    Attributes:
        level: By step, the move in rates that the other factors are regressed on.
        measured: [step, asset]: the gains from moves that a history gave.
        expected: [step, asset]: those that the 10-year yield implies where none did.
        residual: [step, asset, asset]: the covariance of the rest.
        shares: By source at risk, the share of the window that was measured.
        from_currencies: [row, asset], whose Gram matrix is the window's covariance from exchange rates alone.
    """

    level: np.ndarray
    measured: np.ndarray
    expected: np.ndarray
    residual: np.ndarray
    shares: dict[str, float]
    from_currencies: np.ndarray

    def scaled(self, share: float, of_chosen: np.ndarray | float = 1.0) -> "OtherGains":
        """For this share of the portfolio, and these of the chosen instruments."""
        weights = np.append(share, np.ones(self.measured.shape[1] - 1))
        weights[3:] = of_chosen
        return self._replace(
            measured=self.measured * weights,
            expected=self.expected * weights,
            residual=self.residual * np.outer(weights, weights),
            from_currencies=self.from_currencies * weights,
        )

    def for_kernel(self) -> OtherRisks:
        return OtherRisks(*(padded(part, 512) for part in (self.level, self.measured + self.expected, self.residual)))


def other_gains(
    held: ResolvedBook, bonds: HedgeBonds, steps: Steps, sample: HedgeSample, is_quiet: bool = False
) -> OtherGains | None:
    """Over these steps, which end with the sample's window. None if only rates move. It warns of what it assumes."""
    if held.portfolio.assumptions.rates_only or len(steps.dates) < 2:
        return None
    own = exposure_of(held)
    tools = on_factors(bonds, own.sources)
    exposures = np.vstack([own.total, np.zeros((2, len(own.sources))), tools])
    together = own._replace(by_position=np.vstack([own.by_position, tools]))
    if not together.at_risk:
        return None
    ten_year = ten_year_changes(steps)
    moves = completed(held, measured_moves(held, steps), ten_year, trading_days(typical_spacing(steps.dates)))
    window = moves.only(slice(-sample.changes, None))
    if not is_quiet:
        warn_of_moves(held, together, window, ten_year[-sample.changes :])

    is_issuers = own.sources == ISSUERS
    shocks = moves.residual_gains(exposures * ~is_issuers)
    issuer_variance = (moves.residual_size[:, is_issuers] * moves.model.deviation[is_issuers]) ** 2
    return OtherGains(
        level=_level(held, steps, ten_year),
        measured=np.where(moves.is_assumed, 0.0, moves.known) @ exposures.T,
        expected=np.where(moves.is_assumed, moves.known, 0.0) @ exposures.T,
        residual=shocks @ shocks.mT + issuer_variance[:, :, None] * _issuer_products(own, bonds),
        shares=measured_shares(together, window.is_assumed),
        from_currencies=window.covariance_root() @ (exposures * (own.sources == CURRENCY)).T,
    )


def on_factors(bonds: HedgeBonds, sources: np.ndarray) -> np.ndarray:
    """[instrument, factor]. A trade is paid for in its own currency, so only a forward has exchange risk."""
    tools = np.zeros((len(bonds.table), len(sources)))
    if (exposure := bonds.exposure) is not None:
        tools[:, sources != CURRENCY] = exposure.by_position[:, exposure.sources != CURRENCY]
        if (is_forward := (bonds.table["kind"] == FORWARD.name).to_numpy()).any():
            tools[is_forward] = exposure.by_position[is_forward]
    return tools


def _level(held: ResolvedBook, steps: Steps, ten_year: np.ndarray) -> np.ndarray:
    """Yields weighted as the portfolio is exposed to them; or if it hardly is, the 10-year's."""
    times = held.total.times
    dv01 = BASIS_POINT * np.abs(share_out(times, times * held.flows.present, _KNOTS))
    others = held.credit_dv01.abs().sum() + held.inflation_dv01.abs().sum()
    return steps.zero(_KNOTS)[1] @ dv01 / dv01.sum() if dv01.sum() > _LITTLE_RATE_RISK * others else ten_year


def _issuer_products(own: Exposure, bonds: HedgeBonds) -> np.ndarray:
    """[asset, asset]: the products of their exposures, summed over issuers. So selling an issuer's bond hedges it."""
    table = pd.DataFrame({0: own.by_issuer}, columns=range(3 + len(bonds.table)), dtype=float)
    if bonds.exposure is not None:
        for row, name in bonds.exposure.issuers.items():
            table.loc[name, 3 + row] = bonds.exposure.to_own_spread[row]
    by_asset = table.fillna(0.0).to_numpy(float)
    return by_asset.T @ by_asset
