"""A call of ordinary size to every public pure function. A new one is a line here, and then takes every check."""

import functools
import inspect

import numpy as np

import jaxrates as jr
from jaxrates import affine, curves, dynamics, factors, gamma, hjm, policy, risk
from jaxrates.hjm.volatility import OwnLevelVolatility
from tests import every_kind
from tests.helpers import PAR, TENORS, panel

# These turn dates and tables into arrays.
ON_THE_HOST = {
    *("bucket_sample", "forward_changes", "minute_grid", "quote_schedule", "resolve_contract", "resolve_period"),
    *("resolve_swaptions", "settlement_price", "swap_schedule", "swaption"),
}
# Arguments and fields that lay out a grid. Every other array of real numbers is differentiable.
GRIDS = {"schedule", "step", "book"}
SMOOTHING = {"ufr": 0.033, "smoothing_point": 30, "alpha": 0.11}
NEED_FLOAT64 = {
    *("svensson_curve", "Curve.from_quotes by Smith-Wilson", "min_variance_weights", "fit_jumps", "fit_common_jump"),
    *("principal_components", "acm_model", "block_gammas", "filter_states", "filter_states, extended"),
}


def call(function, *arguments, **keywords):
    return function, inspect.signature(function).bind(*arguments, **keywords).arguments


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


YEARS, SCHEDULE = np.array([0.1, 1.3, 8.7, 35.0]), curves.quote_schedule(TENORS)
SWAPS = curves.swap_schedule("1W,1M,3M,1Y,2Y,3Y,5Y,10Y,20Y,30Y", "2024-09-24")
FLAT_FORWARD = curves.FlatForwardCurve(np.array([0, 2.2, 9.1, 31]), np.array([0, 0.08, 0.34, 1.27]))
SVENSSON = curves.SvenssonCurve(np.array([0.03, 0.02, -0.03, 0.04]), np.array([1.2, 9.0]), 30.0)
WITH_A_GAP = np.where(TENORS == 20, np.nan, PAR)


@functools.cache
def fitted(method, **options):
    return jr.fit_curves(panel(PAR), method, **options).last


def refitted(curve):
    return lambda quotes: curves.zero_rate(curve.from_quotes(quotes), YEARS)


def every_rate(curve, years):
    return [rate(curve, years) for rate in (curves.discount_factor, curves.zero_rate, curves.forward_rate)]


COUPON_TIMES = np.array([[0.3, 0, 0], [0.4, 0.9, 0], [0.6, 1.1, 1.6]])
COUPONS = np.array([[100, 0, 0], [2, 102, 0], [2, 2, 102.0]])
CURVES = {
    "bill_price": lambda: call(curves.bill_price, np.array([0.0793, 0.04]), np.array([20.0, 364])),
    "bond_equivalent_yield": lambda: call(curves.bond_equivalent_yield, np.array([99.56, 92.3]), np.array([20.0, 364])),
    "smooth_curve": lambda: call(curves.smooth_curve, PAR, SCHEDULE),
    "flat_forward_curve": lambda: call(curves.flat_forward_curve, PAR, SCHEDULE),
    "flat_forward_curve of swaps": lambda: call(curves.flat_forward_curve, PAR, SWAPS),
    "svensson_curve": lambda: call(
        curves.svensson_curve, curves.quoted_yields(SVENSSON, SCHEDULE) + 2e-5 * normal(10), SCHEDULE
    ),
    "fama_bliss_curve": lambda: call(curves.fama_bliss_curve, COUPON_TIMES, COUPONS, np.array([98.7, 100.3, 99.6])),
    "discount_factor": lambda: call(curves.discount_factor, FLAT_FORWARD, YEARS),
    "zero_rate": lambda: call(curves.zero_rate, FLAT_FORWARD, np.append(0, YEARS)),
    "forward_rate": lambda: call(curves.forward_rate, FLAT_FORWARD, np.append(0, YEARS)),
    "rates of a smooth curve": lambda: call(every_rate, fitted("smooth").shape, YEARS),
    "rates of a Svensson curve": lambda: call(every_rate, SVENSSON, YEARS),
    "rates of a Smith-Wilson curve": lambda: call(every_rate, fitted(None, ufr=0.033).shape, YEARS),
    "rates of a smoothing-point curve": lambda: call(every_rate, fitted(None, **SMOOTHING).shape, YEARS),
    "present_value": lambda: call(curves.present_value, FLAT_FORWARD, curves.CashFlows(YEARS, 100 + YEARS), 0.001),
    "quoted_yields": lambda: call(curves.quoted_yields, FLAT_FORWARD, SWAPS),
    "quote_errors": lambda: call(curves.quote_errors, FLAT_FORWARD, PAR, SCHEDULE),
    "Curve.from_quotes": lambda: call(refitted(fitted("smooth")), WITH_A_GAP),
    "Curve.from_quotes by Smith-Wilson": lambda: call(refitted(fitted(None, ufr=0.033)), WITH_A_GAP),
    "Curve.from_quotes by smoothing point": lambda: call(refitted(fitted(None, **SMOOTHING)), WITH_A_GAP),
    "basel_shifts": lambda: call(risk.basel_shifts, np.array([200.0, 300, 225]), YEARS),
}

POSITION = np.linspace(-1, 1, 6)
LOADINGS = 1e-4 * np.stack([6 + 0.2 * POSITION, 2 * POSITION, 0.5 - POSITION**2], axis=1)
CHANGES, WEIGHTS = normal(60, 3) @ LOADINGS.T + 2e-5 * normal(60, 6, seed=1), 1 + 0.1 * normal(60, seed=2)
FACTOR_MODEL = factors.FactorModel(CHANGES.mean(0), CHANGES.std(0), LOADINGS, 4e-10 * (2 + POSITION), np.ones(3))
FACTORS = {
    "factor_model": lambda: call(factors.factor_model, CHANGES, WEIGHTS),
    "factor_scores": lambda: call(factors.factor_scores, FACTOR_MODEL, np.append(CHANGES[0, :5], np.nan)),
    "matching_weights": lambda: call(factors.matching_weights, 1e6 * LOADINGS[2], 100 * LOADINGS[[0, 1, 3, 5]].T),
    "min_variance_weights": lambda: call(
        factors.min_variance_weights, 1e6 * CHANGES[:, 2], 100 * CHANGES[:, [0, 1, 3, 5]], WEIGHTS
    ),
}

JUMPS, MEETINGS = np.array([-0.0031, -0.0018, -0.0012]), np.array([14.0, 56, 98])
AFTER = np.array([[0.5, 0, 0], [1, 0.1, 0], [1, 1, 0], [1, 1, 0.7], [1, 1, 1]])
FIXED = np.array([0.1, 0, 0, 0, 0])
STRIP = policy.Strip(np.array([0.0512, 0.0495, np.nan, 0.0473, 0.0468]), AFTER, FIXED, 0.53 * FIXED, 0.053, True)
ACCRUAL = policy.Accrual(np.array([3.0, 11, 40, 30, 7]), np.array([0.053, *[np.nan] * 4]), AFTER.round())
POLICY = {
    "step_rate": lambda: call(policy.step_rate, 0.053, JUMPS, MEETINGS, np.array([5.0, 30, 120])),
    "average_rate": lambda: call(policy.average_rate, 0.053, JUMPS, AFTER, FIXED, 0.53 * FIXED),
    "futures_price": lambda: call(policy.futures_price, 0.053, JUMPS, ACCRUAL, compounded=True),
    "term_rate": lambda: call(policy.term_rate, 0.053, JUMPS, MEETINGS, 91.0, 20.0),
    "linear_term_rate": lambda: call(policy.linear_term_rate, 0.053, JUMPS, MEETINGS, 91.0, 20.0),
    "strip_errors": lambda: call(policy.strip_errors, 0.053, JUMPS, STRIP),
    "fit_jumps": lambda: call(policy.fit_jumps, STRIP),
    "fit_common_jump": lambda: call(
        policy.fit_common_jump, np.array([0.052, 0.0504, 0.0489]), np.array([30.0, 91, 182]), MEETINGS
    ),
    # The last month's move is out of reach.
    "fedwatch_moves": lambda: call(
        policy.fedwatch_moves,
        np.array([0.0512, 0.0495, 0.048, 0.0473]),
        np.array([True, True, False, True]),
        np.array([0.5, 0.3, 0, 0.6]),
    ),
    "move_probabilities": lambda: call(policy.move_probabilities, JUMPS),
}

FORWARDS, SHOCKS = np.linspace(0.045, 0.035, 12), normal(3, 2, 6)
EXPONENTIAL = hjm.ExponentialVolatility(
    np.array([[0.008, 0.002], [-0.003, 0.006]]), np.array([1.1, 0.9]), np.array([0.05, 0.8]), np.array([0, 2.1]), 0.25
)
CUBICS = np.array([0.002, 0.05, 0.1, 0.3])[:, None] * np.array([1, -0.4]) * np.linspace(1, 0.8, 11)[:, None, None]
TABLE = hjm.Volatility(CUBICS, np.full((11, 2), 0.01) + np.array([0, 0.08]), np.array([1, 7]), 0.25)
SAMPLE = hjm.BucketSample(
    FORWARDS + 0.002 * normal(5, 1),
    np.where(np.eye(5, 3) > 0, np.nan, 0.002 * normal(5, 3)),
    np.repeat(np.eye(3) / [2, 4, 5], [2, 4, 5], axis=0),
)


@functools.cache
def book(*kinds):
    market = jr.MarketData(jr.fit_curves(panel(PAR, start="2024-09-24")), volatility=0.009)
    return jr.resolve_book(every_kind.portfolio(*kinds), market)


HJM = {
    "loading": lambda: call(hjm.loading, CUBICS[0, :, 0], 0.05, np.array([-0.01, 0.03, 0.07])),
    "evolve": lambda: call(hjm.evolve, EXPONENTIAL, np.cumsum(FORWARDS / 4)[:, None] * np.ones(6), SHOCKS[0], 0.5),
    "simulate_paths": lambda: call(
        hjm.simulate_paths, OwnLevelVolatility(*TABLE), FORWARDS, SHOCKS, reversion=hjm.Reversion(FORWARDS[::-1], 5.0)
    ),
    "horizon_values": lambda: call(hjm.horizon_values, book("bond", "swap", "floor"), TABLE, FORWARDS, SHOCKS),
    # Far from the strike. Near it, small differences miss the curvature that `test_second_derivatives.py` checks.
    "option_price of a cap": lambda: call(hjm.option_price, TABLE, FORWARDS, hjm.Cap(0.01), SHOCKS),
    "option_price": lambda: call(hjm.option_price, EXPONENTIAL, FORWARDS, hjm.swaption(1.9, 0.1, payer=False), SHOCKS),
    "swaption_vols": lambda: call(
        hjm.swaption_vols, EXPONENTIAL, FLAT_FORWARD, hjm.resolve_swaptions("1M,1Y,10Y", "1Y,5Y,20Y")
    ),
    "hjm_loss": lambda: call(hjm.hjm_loss, TABLE, SAMPLE, 2e-4, np.array([0.1, -0.2])),
}

MODEL = affine.AffineModel(
    mu=np.array([0.002, 0.001]),
    phi=np.array([[0.96, 0.1], [-0.01, 0.85]]),
    sigma=np.array([[0.005, 0.0005], [-0.002, 0.003]]),
    l0=np.array([-0.2, 0.1]),
    l1=np.array([[2.0, -6], [1, -3]]),
    delta0=np.array(0.001),
    delta1=np.array([1, 0.05]),
    period=0.25,
    return_variance=1e-7,
)
STATES = np.array([0.04, 0.01]) + 0.003 * normal(8, 2).cumsum(axis=0)
YIELDS = np.where(np.eye(8, 3) > 0, np.nan, STATES @ [[1, 1, 1], [0, 0.5, 1]] + 5e-4 * normal(8, 3))
SYSTEM = affine.StateSpace(
    *(MODEL.mu, MODEL.phi, MODEL.sigma @ MODEL.sigma.T, np.full(3, 1e-4), np.array([[1, 0.1], [1, 0.5], [1, 1]])),
    *(np.full(3, 2.5e-7), STATES[0], 0.05**2 * np.eye(2)),
)
# Yields that five factors move, each much less than the last.
SHAPES = np.cos(np.arange(5)[:, None] * np.linspace(0, 3, 120) + 0.2) * 0.3 ** np.arange(5)[:, None]
COMPONENTS = normal(60, 5).cumsum(axis=0)
MONTHLY = 0.04 + 0.002 * COMPONENTS @ SHAPES + 1e-6 * normal(60, 120)
AFFINE = {
    "price_coefficients": lambda: call(affine.price_coefficients, MODEL, 40),
    "model_yields": lambda: call(affine.model_yields, MODEL, STATES, 40),
    "term_premia": lambda: call(affine.term_premia, MODEL, STATES, 40),
    "expected_short_rates": lambda: call(affine.expected_short_rates, MODEL, STATES, 40),
    "simulate_factors": lambda: call(affine.simulate_factors, MODEL, STATES[0], normal(8, 2)),
    "spanning_weights": lambda: call(affine.spanning_weights, MODEL, np.array([2, 8, 40]), 40),
    "principal_components": lambda: call(affine.principal_components, MONTHLY, WEIGHTS),
    "acm_model": lambda: call(affine.acm_model, COMPONENTS, MONTHLY, WEIGHTS),
    "affine_loss": lambda: call(affine.affine_loss, MODEL, 5e-4, YIELDS, (1, 8, 40)),
    "kalman_filter": lambda: call(affine.kalman_filter, SYSTEM, YIELDS),
    "kalman_smoother": lambda: call(affine.kalman_smoother, SYSTEM, YIELDS),
}

TRIANGLE = np.array([8, -6, 7, 2, 1, 20]) / 1000
NELSON_SIEGEL = (np.array(0.6), np.array([0.1, 0.3, 0.8]), np.array([0.005, -0.004, 0.001]), TRIANGLE)
SHADOW = dynamics.ShadowRate(
    *(np.array(0.0025), np.array(2e-4), np.array([0.997, 0.95]), np.array([1e-3, -5e-4, 1e-5])),
    *(
        np.array([[0.97, 0.01, 0.3], [-0.02, 0.94, 1], [0.003, 0.002, 0.88]]),
        TRIANGLE * [0.5, 0.6, 0.3, 0.05, 0.03, 0.02],
    ),
)
DYNAMICS = {
    "simulate_states": lambda: call(
        dynamics.simulate_states, dynamics.NelsonSiegel(*NELSON_SIEGEL), np.array([0.04, -0.01, 0.02]), normal(8, 3)
    ),
    "filter_states": lambda: call(
        dynamics.filter_states, dynamics.ArbitrageFreeNelsonSiegel(*NELSON_SIEGEL), 1e-3, YIELDS, range(1, 11, 4)
    ),
    "filter_states, extended": lambda: call(dynamics.filter_states, SHADOW, 1e-3, YIELDS - 0.03, range(1, 11, 4)),
}

# The asset, the Treasury and the market. The asset's first price comes late.
RETURNS = np.einsum("ij,jtd->itd", [[8, -3, 5], [0, 2, -0.5], [0, 0, 4]], 1e-4 * normal(3, 60, 2))
LOG_PRICES = np.log(100) + RETURNS.cumsum(axis=1)
RETURNS[:, :2, 0] = LOG_PRICES[0, :2, 0] = np.nan
GARCH, DAILY = np.array([3e-4, 2e-6, 0.08, 0.9]), 0.01 * normal(60)
GAMMA = {
    "filtered_returns": lambda: call(gamma.filtered_returns, LOG_PRICES),
    "realized_gamma": lambda: call(gamma.realized_gamma, RETURNS),
    "block_gammas": lambda: call(gamma.block_gammas, RETURNS, np.array([20, 30])),
    "gamma_error": lambda: call(gamma.gamma_error, RETURNS, 8),
    "garch_variance": lambda: call(gamma.garch_variance, GARCH, DAILY, WEIGHTS),
    "garch_log_densities": lambda: call(gamma.garch_log_densities, GARCH, DAILY, WEIGHTS),
    "dcc_log_densities": lambda: call(
        gamma.dcc_log_densities, np.array([0.03, 0.95]), normal(3, 60), 0.4 + 0.6 * np.eye(3), WEIGHTS
    ),
}


def values_on(book, shape, spreads, volatility, fx):
    return book.values(book.state_on(shape)._replace(spreads=spreads, volatility=volatility, fx=fx))


BOOKS = {
    "Book.values": lambda: call(values_on, book(*every_kind.ROWS), FLAT_FORWARD, np.array([1.1]), 0.01, np.ones(2)),
}
CALLS = CURVES | FACTORS | POLICY | HJM | AFFINE | DYNAMICS | GAMMA | BOOKS
