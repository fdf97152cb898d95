"""Risk by market rate: by par yield on a local curve, and by quote on the curve as it was fitted."""

from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxrates.curves.bootstrap import reprices
from jaxrates.curves.discounting import CashFlows
from jaxrates.curves.evaluate import discounts_at, zero_table
from jaxrates.curves.methods import Setting, curve_from_quotes, fit_rows
from jaxrates.curves.quotes import Schedule, quoted_yields
from jaxrates.curves.shapes import FlatForwardCurve, Shape, flat_forward_through
from jaxrates.curves.splines import flat_forward_weights
from jaxrates.market.rates import BASIS_POINT
from jaxrates.numerics.batching import map_rows
from jaxrates.numerics.kernels import kernel

# A derivative is unstable if moving each quote by a basis point misses it by this share of the true sensitivity.
_UNSTABLE = 0.25


class QuoteMap(NamedTuple):
    """What it takes to rebuild a curve from its quotes, and the curve as it was `fitted`, if that is at hand."""

    quotes: pd.Series
    schedule: Schedule
    method: str
    setting: Setting = None
    fitted: Shape | None = None


def par_dv01(shape: Shape, schedule: Schedule, tenors: np.ndarray, times: np.ndarray, present: np.ndarray) -> pd.Series:
    """DV01 by par yield of payments with these present values, on flat forwards through the curve's par yields."""
    par = pd.Series(np.asarray(kernel(quoted_yields, effort="low")(shape, schedule)), tenors)
    return _by_maturity(present @ quote_losses(QuoteMap(par, schedule, "flat-forward"), times), tenors)


def quote_dv01(refit: QuoteMap, flows: CashFlows) -> pd.Series:
    times = np.asarray(flows.times)
    shape, slopes = _refitted(refit)
    present = np.asarray(flows.amounts) * discounts_at(shape, times)
    return _by_maturity(present @ _losses(times, shape, slopes), refit.quotes.index)


def _refitted(refit: QuoteMap) -> tuple[Shape, Shape]:
    """The curve, and its derivatives with the quotes on a last axis."""
    quotes = refit.quotes.to_numpy()
    has_knot_each = refit.method == "flat-forward" and (np.diff(refit.schedule.maturities) > 0).all()
    if has_knot_each and isinstance(refit.fitted, FlatForwardCurve):
        # The inverse function theorem gives the derivative at the fitted curve, with no search to compile.
        integrals = np.asarray(refit.fitted.integrals)[: len(quotes) + 1]
        by_knot, is_exact = _quotes_by_knot(integrals[1:], quotes, refit.schedule)
        if is_exact:
            slopes = np.pad(np.linalg.inv(by_knot), ((1, 0), (0, 0)))
            knots = np.append(0.0, refit.schedule.maturities)
            return FlatForwardCurve(knots, integrals), FlatForwardCurve(0 * slopes, slopes)  # type: ignore[arg-type]
    return _shape_by_quote(quotes, refit.schedule, refit.setting, refit.method)


@kernel(effort="low")
def _quotes_by_knot(integrals: Array, quotes: Array, schedule: Schedule) -> tuple[Array, Array]:
    def implied(at_knots: Array) -> tuple[Array, Array]:
        yields = quoted_yields(flat_forward_through(schedule.maturities, at_knots), schedule)
        return yields, reprices(yields - quotes)

    return jax.jacfwd(implied, has_aux=True)(integrals)


@kernel(static="method", effort="low")
def _shape_by_quote(quotes: Array, schedule: Schedule, setting: Setting, method: str) -> tuple[Shape, Shape]:
    def refit(bumped: Array) -> tuple[Shape, Shape]:
        return (curve_from_quotes(bumped, schedule, method, setting),) * 2

    slopes, shape = jax.jacfwd(refit, has_aux=True)(quotes)
    return shape, slopes


@kernel(effort="low")
def _integrals_by_quote(times: Array, shape: Shape, slopes: Shape) -> Array:
    def by_one_quote(slope: Shape) -> Array:
        return jax.jvp(lambda curve: curve.integral(times), (shape,), (slope,))[1]

    return jax.vmap(by_one_quote, in_axes=-1, out_axes=1)(slopes)


def quote_losses(refit: QuoteMap, times: np.ndarray) -> np.ndarray:
    """[time, quote]: the share of its value that a payment loses when a quote rises 1 bp."""
    return _losses(times, *_refitted(refit))


def _losses(times: np.ndarray, shape: Shape, slopes: Shape) -> np.ndarray:
    if isinstance(shape, FlatForwardCurve) and isinstance(slopes, FlatForwardCurve):
        return flat_forward_weights(np.asarray(shape.knots), times) @ (BASIS_POINT * np.asarray(slopes.integrals))
    return BASIS_POINT * map_rows(_integrals_by_quote, times, shape, slopes, chunk=2048)


def is_unstable(refit: QuoteMap, flows: CashFlows, dv01: pd.Series) -> bool:
    """Whether refitting with each quote a basis point higher, or lower, disagrees with the derivative."""
    bumps = BASIS_POINT * np.eye(len(refit.quotes))
    bumped = refit.quotes.to_numpy() + np.vstack([0 * bumps[:1], bumps, -bumps])
    shapes = fit_rows(bumped, refit.schedule, refit.method, refit.setting).shapes
    times = np.asarray(flows.times)
    present = np.exp(-zero_table(shapes, times) * times) * flows.amounts
    up, down = np.split(present[1:].sum(axis=1) - present[0].sum(), 2)
    gap = max(np.abs(dv01 + up).sum(skipna=False), np.abs(dv01 - down).sum(skipna=False))
    return not gap <= _UNSTABLE * BASIS_POINT * np.abs(present[0]) @ times + 1e-12


def _by_maturity(dv01: np.ndarray, tenors: Any) -> pd.Series:
    return pd.Series(dv01, pd.Index(tenors, name="maturity"), name="dv01")
