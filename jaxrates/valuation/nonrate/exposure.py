"""A book's first-order exposure to each non-rate factor."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from jaxrates.holdings.issuers import MANY_BORROWERS, issuer_types, issuers
from jaxrates.market.rates import BASIS_POINT
from jaxrates.valuation.nonrate.assumed import (
    CURRENCY,
    GROWTH,
    INFLATION,
    ISSUERS,
    SOURCES,
    SPREADS,
    VOLATILITY,
    breakeven_years,
)
from jaxrates.valuation.nonrate.credit import NO_CREDIT, POOL, index_weights

if TYPE_CHECKING:
    from jaxrates.valuation.resolved import ResolvedBook


class Exposure(NamedTuple):
    """The factors, in order: each index's log spread, each breakeven in decimals, log volatility, the log price of
    growth assets, the issuers, and the log exchange rate of each of the book's `currencies_at_risk`.

    Issuers move independently, so one factor stands for them all. The book's exposure to it is the root sum of squares
    of its exposures to each, and a position's is its Euler share of that.

    Attributes:
        by_position: [position, factor]: the gain for a rise of 1.
        issuers: By row number, for the positions that have one.
        sources: The source of each factor.
    """

    by_position: np.ndarray
    issuers: pd.Series
    sources: np.ndarray

    @property
    def total(self) -> np.ndarray:
        return self.by_position.sum(axis=0)

    @property
    def to_own_spread(self) -> np.ndarray:
        """By position, the gain if the log of its spread rises by 1."""
        return self.by_position[:, self.sources == SPREADS].sum(axis=1)

    @property
    def by_issuer(self) -> pd.Series:
        return pd.Series(self.to_own_spread[self.issuers.index]).groupby(self.issuers.to_numpy()).sum()

    @property
    def at_risk(self) -> list[str]:
        """The sources that some position is exposed to."""
        return [source for source in SOURCES if self.by_position[:, self.sources == source].any()]

    @property
    def market_sources(self) -> list[str]:
        """Those at risk that have a series of their own to replay, which the issuers do not."""
        return [source for source in self.at_risk if source != ISSUERS]


def factor_sources(resolved: "ResolvedBook") -> np.ndarray:
    counts = {
        SPREADS: len(resolved.indices),
        INFLATION: len(breakeven_years()),
        VOLATILITY: 1,
        GROWTH: 1,
        ISSUERS: 1,
        CURRENCY: len(resolved.currencies_at_risk),
    }
    return np.repeat(list(counts), list(counts.values()))


def exposure_of(resolved: "ResolvedBook") -> Exposure:
    """Its exposure, even if the portfolio is to be measured on rates alone."""
    return resolved.exposure


def measure_exposure(resolved: "ResolvedBook") -> Exposure:
    """For `ResolvedBook.exposure`, which keeps it."""
    levels = resolved.facts["credit_level"].to_numpy()
    to_own_spread = -resolved.measures["spread_dv01"].to_numpy() / BASIS_POINT * levels
    by_position = np.column_stack(
        [
            to_own_spread[:, None] * index_weights(levels, resolved.indices),
            resolved.inflation_exposures,
            resolved.vegas.fillna(0.0).to_numpy() / BASIS_POINT * resolved.book.state.volatility,
            resolved.growth_values.to_numpy(),
            np.zeros(len(levels)),
            *(resolved.currency_values[code] for code in resolved.currencies_at_risk),
        ]
    )
    exposure = Exposure(by_position, _issuers(resolved), factor_sources(resolved))
    rows = exposure.issuers.index
    by_issuer = exposure.by_issuer
    shares = by_issuer[exposure.issuers] / (np.linalg.norm(by_issuer) or 1.0)
    by_position[rows, exposure.sources == ISSUERS] = to_own_spread[rows] * shares
    return exposure


def moving_exposure(resolved: "ResolvedBook") -> Exposure | None:
    """The exposure; None if only rates move this book, or only they are to be measured."""
    exposure = None if resolved.portfolio.assumptions.rates_only else exposure_of(resolved)
    return exposure if exposure is not None and exposure.at_risk else None


def _issuers(resolved: "ResolvedBook") -> pd.Series:
    """Each row's issuer. Pools, loan books and funds (which have no maturity) are too diversified to have one."""
    terms = resolved.terms[~resolved.facts["credit_basis"].isin([NO_CREDIT, POOL])]
    terms = terms[(issuer_types(terms) != MANY_BORROWERS) & (terms["date"].notna() | terms["years"].notna())]
    return pd.Series(issuers(terms), terms.index, object)
