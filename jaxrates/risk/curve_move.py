"""A curve's move split into a parallel shift, a twist and a remainder."""

from typing import NamedTuple

import numpy as np

from jaxrates.curves.curve import Curve
from jaxrates.curves.evaluate import discounts_at
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.tenors import tenor_label

SHAPES = ("parallel", "twist", "rest_of_curve")
# Bills are left out: they follow the policy rate, and often stand still while everything longer moves.
_BENCHMARKS = np.array([2.0, 5.0, 10.0, 20.0, 30.0])


class CurveMove(NamedTuple):
    """The least-squares line, in log maturity, through the rises in zero yields at these `years`.

    `parallel` is their mean. `twist` is the line's rise from the first to the last, so it is positive for a steepening.
    """

    years: np.ndarray
    rises: np.ndarray
    parallel: float
    twist: float

    def discounts(self, times: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """[shape, curve, node]: after each of `SHAPES` in turn. The other curves keep their spread to the first."""
        shifted = start * np.exp(-self.parallel * times)
        twisted = shifted * np.exp(-self.twist * _unit_twist(times, self.years) * times)
        return np.array([shifted, twisted, start * end[0] / start[0]])

    def __str__(self) -> str:
        parallel = self.parallel / BASIS_POINT
        twist = self.twist / BASIS_POINT
        words = f"Yields {'fell' if parallel < 0 else 'rose'} {abs(parallel):.1f} bp in parallel"
        if len(self.years) == 1:
            return f"{words}."
        span = f"{tenor_label(self.years[0])} to {tenor_label(self.years[-1])}"
        return f"{words}, and the curve {'flattened' if twist < 0 else 'steepened'} {abs(twist):.1f} bp from {span}."


def curve_move(before: Curve, after: Curve) -> CurveMove:
    """Fit the shift and twist. A benchmark maturity beyond either curve's longest quote is taken at that quote."""
    longest_quote = min(before.quotes.index.max(), after.quotes.index.max())
    years = np.unique(np.minimum(_BENCHMARKS, longest_quote))
    rises = np.log(discounts_at(before.shape, years) / discounts_at(after.shape, years)) / years
    unit = _unit_twist(years, years)
    twist = unit @ rises / (unit @ unit) if len(years) > 1 else 0.0
    return CurveMove(years, rises, float(rises.mean()), float(twist))


def _unit_twist(times: np.ndarray, benchmarks: np.ndarray) -> np.ndarray:
    """Linear in log maturity, with a rise of 1 and a mean of zero over the benchmarks, and flat outside them."""
    logs = np.log(benchmarks)
    return (np.log(np.clip(times, benchmarks[0], benchmarks[-1])) - logs.mean()) / (np.ptp(logs) or 1.0)
