"""What spreads, issuers, inflation and volatility add to the risk of a portfolio and of what hedges it."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxrates.curves.steps import Steps
from jaxrates.hedge.bonds import HedgeInstruments
from jaxrates.hedge.estimate import NonRateRisks
from jaxrates.hedge.sample import HedgeSample
from jaxrates.instruments.forward import FORWARD
from jaxrates.market.dates import typical_spacing
from jaxrates.market.rates import BASIS_POINT
from jaxrates.numerics.interpolation import share_out
from jaxrates.valuation.nonrate.assumed import CURRENCY, ISSUERS
from jaxrates.valuation.nonrate.exposure import Exposure, exposure_of
from jaxrates.valuation.nonrate.moves import fill_assumed_moves, measured_moves, ten_year_changes, trading_days
from jaxrates.valuation.nonrate.notes import measured_shares, warn_of_moves
from jaxrates.valuation.resolved import ResolvedBook

_KNOTS = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30, 50])
_LITTLE_RATE_RISK = 0.1


class NonRateGains(NamedTuple):
    """First-order gains at today's exposures. The assets are the portfolio and then the hedge instruments.

    Attributes:
        level: The move in rates that the non-rate factors are regressed on.
        measured: The gains from moves that a history gave.
        expected: Those that the 10-year yield implies where no history did.
        residual: The covariance of the remainder.
        shares: By source at risk, the share of the window that was measured.
        from_currencies: A matrix whose Gram matrix is the window's covariance from exchange rates alone.
    """

    level: Float[np.ndarray, " step"]
    measured: Float[np.ndarray, "step asset"]
    expected: Float[np.ndarray, "step asset"]
    residual: Float[np.ndarray, "step asset asset"]
    shares: dict[str, float]
    from_currencies: Float[np.ndarray, "row asset"]

    def scaled(self, portfolio_share: float, instrument_shares: np.ndarray | float = 1.0) -> "NonRateGains":
        weights = np.append(portfolio_share, np.broadcast_to(instrument_shares, self.measured.shape[1] - 1))
        return self._replace(
            measured=self.measured * weights,
            expected=self.expected * weights,
            residual=self.residual * np.outer(weights, weights),
            from_currencies=self.from_currencies * weights,
        )

    def risks(self, steps: slice = slice(None)) -> NonRateRisks:
        return NonRateRisks(self.level[steps], (self.measured + self.expected)[steps], self.residual[steps])


def nonrate_gains(
    holdings: ResolvedBook, instruments: HedgeInstruments, steps: Steps, sample: HedgeSample, is_quiet: bool = False
) -> NonRateGains | None:
    """Over these steps, which end with the sample's window. None if only rates move. It warns of what it assumes."""
    if holdings.portfolio.assumptions.rates_only or len(steps.dates) < 2:
        return None
    of_portfolio = exposure_of(holdings)
    of_instruments = factor_exposures(instruments, of_portfolio.sources)
    exposures = np.vstack([of_portfolio.total, of_instruments])
    joint = of_portfolio._replace(by_position=np.vstack([of_portfolio.by_position, of_instruments]))
    if not joint.at_risk:
        return None
    ten_year = ten_year_changes(steps)
    moves = fill_assumed_moves(
        holdings, measured_moves(holdings, steps), ten_year, trading_days(typical_spacing(steps.dates))
    )
    window = moves.only(slice(-sample.changes, None))
    if not is_quiet:
        warn_of_moves(holdings, joint, window, ten_year[-sample.changes :])

    is_issuers = of_portfolio.sources == ISSUERS
    shocks = moves.residual_gains(exposures * ~is_issuers)
    issuer_variance = (moves.residual_size[:, is_issuers] * moves.model.deviation[is_issuers]) ** 2
    return NonRateGains(
        level=_level_changes(holdings, steps, ten_year),
        measured=np.where(moves.is_assumed, 0.0, moves.known) @ exposures.T,
        expected=np.where(moves.is_assumed, moves.known, 0.0) @ exposures.T,
        residual=shocks @ shocks.mT + issuer_variance[:, :, None] * _issuer_products(of_portfolio, instruments),
        shares=measured_shares(joint, window.is_assumed),
        from_currencies=window.covariance_root() @ (exposures * (of_portfolio.sources == CURRENCY)).T,
    )


def factor_exposures(instruments: HedgeInstruments, sources: np.ndarray) -> np.ndarray:
    """[instrument, factor]. A trade is paid for in its own currency, so only a forward has exchange risk."""
    by_factor = np.zeros((len(instruments.table), len(sources)))
    if (exposure := instruments.exposure) is not None:
        by_factor[:, sources != CURRENCY] = exposure.by_position[:, exposure.sources != CURRENCY]
        if (is_forward := (instruments.table["kind"] == FORWARD.name).to_numpy()).any():
            by_factor[is_forward] = exposure.by_position[is_forward]
    return by_factor


def _level_changes(holdings: ResolvedBook, steps: Steps, ten_year: np.ndarray) -> np.ndarray:
    """The DV01-weighted change in yields; or for a portfolio with little rate risk, the 10-year yield's."""
    times = holdings.total.times
    dv01 = BASIS_POINT * np.abs(share_out(times, times * holdings.flows.present, _KNOTS))
    nonrate_dv01 = holdings.credit_dv01.abs().sum() + holdings.inflation_dv01.abs().sum()
    return steps.zero(_KNOTS)[1] @ dv01 / dv01.sum() if dv01.sum() > _LITTLE_RATE_RISK * nonrate_dv01 else ten_year


def _issuer_products(of_portfolio: Exposure, instruments: HedgeInstruments) -> np.ndarray:
    """[asset, asset]: the products of their exposures, summed over issuers. So selling an issuer's bond hedges it."""
    table = pd.DataFrame({0: of_portfolio.by_issuer}, columns=range(1 + len(instruments.table)), dtype=float)
    if instruments.exposure is not None:
        for row, name in instruments.exposure.issuers.items():
            table.loc[name, 1 + row] = instruments.exposure.to_own_spread[row]
    by_asset = table.fillna(0.0).to_numpy(float)
    return by_asset.T @ by_asset
