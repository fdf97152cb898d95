"""Quotes to curves. The names here are the pure JAX level; `jaxrates.fit_curves` is the labelled one."""

from jaxrates.curves.bootstrap import flat_forward_curve, smooth_curve
from jaxrates.curves.discounting import CashFlows, present_value
from jaxrates.curves.fama_bliss import fama_bliss_curve
from jaxrates.curves.quotes import Schedule, quote_errors, quote_schedule, quoted_yields, swap_schedule
from jaxrates.curves.shapes import (
    FlatForwardCurve,
    Shape,
    SmithWilsonCurve,
    SmoothCurve,
    SmoothingPointCurve,
    SvenssonCurve,
    discount_factor,
    forward_rate,
    zero_rate,
)
from jaxrates.curves.svensson import svensson_curve
from jaxrates.market.rates import bill_price, bond_equivalent_yield

__all__ = [
    "CashFlows",
    "FlatForwardCurve",
    "Schedule",
    "Shape",
    "SmithWilsonCurve",
    "SmoothCurve",
    "SmoothingPointCurve",
    "SvenssonCurve",
    "bill_price",
    "bond_equivalent_yield",
    "discount_factor",
    "fama_bliss_curve",
    "flat_forward_curve",
    "forward_rate",
    "present_value",
    "quote_errors",
    "quote_schedule",
    "quoted_yields",
    "smooth_curve",
    "svensson_curve",
    "swap_schedule",
    "zero_rate",
]
