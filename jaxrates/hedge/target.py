"""What a hedge aims at. Every target is a portfolio, and what is hedged is the gap: the book less that portfolio."""

from numbers import Real
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.hedge.model import Risks
from jaxrates.hedge.zeros import HALF_YEARS, Zeros, zero_measures
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.keywords import either, keyword
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.tenors import tenor_label
from jaxrates.numerics.interpolation import triangles
from jaxrates.valuation.benchmark import less_benchmark
from jaxrates.valuation.market_data import MarketData
from jaxrates.valuation.netted import NEGLIGIBLE_NET, per_value
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.surplus import with_share_owed

_LONGEST_DURATION = 100.0
_HIGHEST_RATIO = 2.0
# A book is lengthened in its own shape up to this many times, if at least this much of its key-rate risk is net.
_MOST_SCALED = 3.0
_ONE_SIDED = 0.8


class Target(NamedTuple):
    """The gap is a `share` of `base`, less a zero-coupon bond of `zero_face` due in `zero_years`.

    Attributes:
        words: What the user asked for.
        portfolio: In words, the target as a portfolio.
        base: The book itself; or if `is_relative`, the book less another, and its risk is then a tracking error.
            With liabilities it is the assets less the share of them that is to be hedged.
        matched: The column of `measures` in which the trades cancel the gap exactly; None leaves that to the method.
        nonrate_share: The gap's share of the non-rate risks. A duration says nothing of those.
    """

    words: str
    portfolio: str
    base: ResolvedBook
    matched: str | None
    share: float = 1.0
    nonrate_share: float = 1.0
    zero_years: float = 0.5
    zero_face: float = 0.0
    is_relative: bool = False

    @property
    def measures(self) -> pd.Series:
        """The gap's `dv01`, `effective_dv01` and `credit_dv01`."""
        years = np.array([self.zero_years])
        zero = pd.DataFrame(zero_measures(years, self.base.market.government(years))).iloc[0]
        names = ["dv01", "effective_dv01"]
        gap = self.share * self.base.measures[names].sum() - self.zero_face * zero[names]
        gap["credit_dv01"] = self.nonrate_share * self.base.credit_dv01.sum()
        return gap

    @property
    def flows(self) -> tuple[np.ndarray, np.ndarray]:
        """The times and present values of the gap's equivalent cash flows."""
        zero = self.zero_face * self.base.market.government(np.array([self.zero_years]))
        return np.append(self.base.total.times, self.zero_years), np.append(self.share * self.base.flows.present, -zero)

    def key_rate_dv01(self, keys: np.ndarray) -> np.ndarray:
        """The gap's DV01 at these key rates."""
        times, present = self.flows
        return BASIS_POINT * (times * present) @ triangles(times, keys)

    def gap_risks(self, of_base: Risks, zeros: Zeros) -> Risks:
        """By date."""
        of_zero = zeros.risks(np.full((len(of_base.value), 1), self.zero_years))
        return jax.tree.map(lambda base, zero: self.share * base - self.zero_face * zero[:, 0], of_base, of_zero)


def choose_target(
    holdings: ResolvedBook,
    duration: float | None,
    ratio: float | None,
    benchmark: Portfolio | None,
    histories: MarketData,
) -> Target | None:
    """None if the hedge is to cancel everything. `histories` are as for `less_benchmark`."""
    options = {"target_duration": duration, "hedge_ratio": ratio, "benchmark": benchmark}
    given = [keyword(name) for name, value in options.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"{given[0]} and {given[1]} each set the duration that the trades end at. Give one of them.")
    if holdings.is_owed.any():
        if duration is not None or benchmark is not None:
            raise InputError(f"{given[0]} does not apply to a surplus. With liabilities, use {keyword('hedge_ratio')}.")
        return _of_liabilities(holdings, 1.0 if ratio is None else ratio)
    if benchmark is not None:
        gap = less_benchmark(holdings, benchmark, histories)
        words = f"the benchmark, {benchmark.source}"
        return Target(words, "the benchmark, scaled to the book's value", gap, "effective_dv01", is_relative=True)
    if ratio is not None:
        return _at_ratio(holdings, ratio)
    return None if duration is None else _at_duration(holdings, duration)


def _check_ratio(ratio: float) -> None:
    if not isinstance(ratio, Real) or not 0 <= ratio <= _HIGHEST_RATIO:
        usual = either("is in decimals, from 0 to 2, like 0.7", "is in percent, from 0 to 200, like 70")
        raise InputError(f"{keyword('hedge_ratio')} {usual}.")


def _of_liabilities(surplus: ResolvedBook, ratio: float) -> Target:
    _check_ratio(ratio)
    words = f"a hedge ratio of {100 * ratio:g}% of the liabilities"
    return Target(words, f"{100 * (1 - ratio):.4g}% of the liabilities, owed", with_share_owed(surplus, ratio), "dv01")


def _at_ratio(holdings: ResolvedBook, ratio: float) -> Target:
    _check_ratio(ratio)
    # A full hedge is the method's own, which a regression makes better than a match of DV01 would.
    matched = None if ratio == 1 else "dv01"
    words = f"a hedge ratio of {100 * ratio:g}%"
    portfolio = f"{100 * (1 - ratio):.4g}% of the book"
    return Target(words, portfolio, holdings, matched, share=ratio, nonrate_share=ratio)


def _at_duration(holdings: ResolvedBook, duration: float) -> Target:
    """The book scaled, so that it keeps its shape on the curve. A zero makes up what scaling cannot sensibly give."""
    if not isinstance(duration, Real) or not abs(duration) <= _LONGEST_DURATION:
        raise InputError(f"{keyword('target_duration')} is in years, from -100 to 100; got {duration!r}.")
    total = holdings.measures.sum()
    if np.isnan(per_value(total["value"], holdings.size)):
        raise InputError(
            f"{holdings.portfolio.source} has no duration to set: long and short cancel, leaving a value under "
            f"{NEGLIGIBLE_NET:.0%} of its size. Use {keyword('hedge_ratio')}, or add the cash that backs it."
        )
    target_dv01 = BASIS_POINT * duration * total["value"]
    scale = target_dv01 / total["effective_dv01"] if total["effective_dv01"] else 0.0
    by_key = holdings.key_rate_dv01(np.array([1.0, 2, 5, 10, 20, 30]))
    can_grow = abs(by_key.sum()) >= _ONE_SIDED * by_key.abs().sum() and scale <= _MOST_SCALED
    kept_share = float(np.clip(scale, 0, _MOST_SCALED if can_grow else 1))
    words = f"an effective duration of {duration:g} years"
    portfolio = f"the book with {100 * kept_share:.1f}% of its rate risk"
    target = Target(words, portfolio, holdings, "effective_dv01", share=1 - kept_share, nonrate_share=0.0)
    if kept_share == scale and (total["effective_dv01"] or not target_dv01):
        return target
    # The zero is due on the half-year nearest the duration, within the curve.
    maturity = min(abs(duration) + 0.25, holdings.curve.quotes.index[-1], HALF_YEARS[-1])
    years = np.array([max(np.floor(2 * maturity), 1) / 2])
    unit_dv01 = zero_measures(years, holdings.market.government(years))["effective_dv01"][0]
    face = (target_dv01 - kept_share * total["effective_dv01"]) / unit_dv01
    zero = f"a {tenor_label(years[0])} zero {'bought' if face > 0 else 'sold'} for cash"
    portfolio = f"{portfolio}, and {zero}" if total["effective_dv01"] else zero
    return target._replace(portfolio=portfolio, zero_years=float(years[0]), zero_face=float(face))
