"""Every public kernel lowers for CUDA with no call back to the host. Nothing here runs, so only shapes matter."""

import importlib

import jax
import numpy as np
import pytest

import jaxrates as jr
from jaxrates import affine, curves, factors, hjm, policy
from tests.helpers import PAR, bonds, lower_for_cuda, panel

ONE, PAIR, EYE, MONTHLY, DAY = np.ones(()), np.ones(2), np.eye(2), np.ones((40, 120)), np.ones((3, 30))
MODEL = affine.AffineModel(PAIR, EYE, EYE, PAIR, EYE, ONE, PAIR, 0.25)
SYSTEM = affine.StateSpace(PAIR, EYE, EYE, PAIR, EYE, PAIR, PAIR, EYE)
CURVE, SCHEDULE = curves.FlatForwardCurve(PAIR, PAIR), curves.quote_schedule("1Y,2Y")
VOLATILITY, SHOCKS = hjm.ExponentialVolatility(EYE, PAIR, PAIR, PAIR, 0.25), np.ones((2, 2, 2))
STRIP = policy.Strip(PAIR, EYE, PAIR, PAIR, ONE, True)

# By name, the arguments. Those in a dict are static, and a function makes its argument.
KERNELS = {
    "acm_model": (MONTHLY[:, :2], MONTHLY, MONTHLY[:, 0]),
    "affine_loss": (MODEL, ONE, EYE, {"periods": (1, 4)}),
    "principal_components": (MONTHLY, MONTHLY[:, 0]),
    "price_coefficients": (MODEL, {"steps": 4}),
    "simulate_factors": (MODEL, PAIR, EYE),
    "spanning_weights": (MODEL, np.arange(1, 4), {"steps": 4}),
    **dict.fromkeys(("expected_short_rates", "model_yields", "term_premia"), (MODEL, EYE, {"steps": 4})),
    **dict.fromkeys(("kalman_filter", "kalman_smoother"), (SYSTEM, EYE)),
    **dict.fromkeys(("bill_price", "bond_equivalent_yield"), (PAIR, PAIR)),
    **dict.fromkeys(("discount_factor", "forward_rate", "zero_rate"), (CURVE, PAIR)),
    **dict.fromkeys(("flat_forward_curve", "smooth_curve", "svensson_curve"), (PAIR, SCHEDULE)),
    "fama_bliss_curve": (EYE, EYE, PAIR),
    "present_value": (CURVE, curves.CashFlows(PAIR, PAIR)),
    "quote_errors": (CURVE, PAIR, SCHEDULE),
    "quoted_yields": (CURVE, SCHEDULE),
    "factor_model": (MONTHLY[:, :5],),
    "factor_scores": (factors.FactorModel(PAIR, PAIR, EYE, PAIR, PAIR), PAIR),
    "matching_weights": (PAIR, EYE),
    "min_variance_weights": (PAIR, EYE, PAIR),
    **dict.fromkeys(("filtered_returns", "realized_gamma"), (DAY,)),
    "block_gammas": (DAY, np.array([12])),
    "gamma_error": (DAY, {"terms": 8}),
    "dcc_log_densities": (PAIR, EYE, EYE, PAIR),
    **dict.fromkeys(("garch_log_densities", "garch_variance"), (np.ones(4), PAIR, PAIR)),
    "evolve": (VOLATILITY, np.ones((8, 2)), EYE),
    "hjm_loss": (VOLATILITY, hjm.BucketSample(np.ones((2, 3)), EYE, EYE), ONE),
    "horizon_values": (
        lambda: jr.resolve_book(bonds(("1Y", 4, 1)), jr.fit_curves(panel(PAR))),
        VOLATILITY,
        np.ones(8),
        SHOCKS,
    ),
    "loading": (np.ones(4), ONE, ONE),
    "option_price": (VOLATILITY, np.ones(8), hjm.swaption(1, 0.01), SHOCKS),
    "simulate_paths": (VOLATILITY, np.ones(8), SHOCKS),
    "swaption_vols": (VOLATILITY, CURVE, hjm.resolve_swaptions("1Y", "5Y")),
    "average_rate": (ONE, PAIR, EYE),
    "fedwatch_moves": (PAIR, PAIR > 0, PAIR),
    "fit_common_jump": (PAIR, PAIR, PAIR),
    "fit_jumps": (STRIP,),
    "futures_price": (ONE, PAIR, policy.Accrual(PAIR, PAIR, EYE)),
    "move_probabilities": (PAIR,),
    "strip_errors": (ONE, PAIR, STRIP),
    **dict.fromkeys(("linear_term_rate", "term_rate"), (ONE, PAIR, PAIR, ONE)),
    "step_rate": (ONE, PAIR, PAIR, PAIR),
    "basel_shifts": (np.ones(3), PAIR),
}
# These turn dates and tables into arrays.
ON_THE_HOST = {
    "bucket_sample",
    "forward_changes",
    "minute_grid",
    "quote_schedule",
    "resolve_contract",
    "resolve_period",
}
ON_THE_HOST |= {"resolve_swaptions", "settlement_price", "swap_schedule", "swaption"}
FAMILIES = [
    importlib.import_module(f"jaxrates.{name}")
    for name in ("affine", "curves", "factors", "gamma", "hjm", "policy", "risk")
]
PUBLIC = {name: getattr(family, name) for family in FAMILIES for name in family.__all__ if name[0].islower()}


@pytest.mark.parametrize("name", sorted(PUBLIC.keys() - ON_THE_HOST))
@pytest.mark.slow
def test_a_public_kernel_lowers(name):
    *arrays, static = KERNELS[name] if isinstance(KERNELS[name][-1], dict) else (*KERNELS[name], {})
    arrays = [one() if callable(one) else one for one in arrays]
    lower_for_cuda(lambda *given: jax.tree.leaves(PUBLIC[name](*given, **static)), *arrays)


@pytest.mark.parametrize("solver", ["levenberg-marquardt", "l-bfgs", "l-bfgs-b"])
def test_a_calibration_lowers(solver):
    lower_for_cuda(lambda data: jr.calibrate(lambda level, row: level - row, 0.0, data, solver=solver), EYE)
