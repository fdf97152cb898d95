"""Results hand out pytrees of NumPy arrays, which users close over while JAX traces another argument."""

import dataclasses
import importlib

import jax
import numpy as np
import pytest

import jaxrates as jr
from jaxrates import affine, curves, factors, hjm, policy
from tests.helpers import PAR, TENORS, panel

FAMILIES = ("curves", "factors", "policy", "hjm", "affine", "gamma")
EYE, ONES = np.eye(2), np.ones(2)
EXPONENTIAL = hjm.ExponentialVolatility(0.01 * EYE, ONES, np.array([0.1, 1]), np.arange(2.0), 0.25)


def fitted(method, **options):
    return lambda: jr.fit_curves(panel(PAR), method, **options).last.shape


def every_rate(shape, years):
    return sum(rate(shape, years) for rate in (curves.discount_factor, curves.zero_rate, curves.forward_rate))


def option_price(option, x):
    return hjm.option_price(EXPONENTIAL, x * np.full(8, 0.02), option, np.ones((2, 2, 2)))


CASES = {
    "SmoothCurve": (fitted("smooth"), every_rate),
    "FlatForwardCurve": (fitted("flat-forward"), every_rate),
    "SvenssonCurve": (fitted("svensson"), every_rate),
    "SmithWilsonCurve": (fitted(None, ufr=0.033), every_rate),
    "Schedule": (
        lambda: curves.quote_schedule(TENORS),
        lambda schedule, x: curves.quoted_yields(curves.flat_forward_curve(x * PAR, schedule), schedule),
    ),
    "CashFlows": (
        lambda: jr.read_portfolio("ladder").cash_flows("2024-09-24"),
        lambda flows, x: curves.present_value(curves.FlatForwardCurve(np.arange(2.0), x * np.array([0, 0.03])), flows),
    ),
    "FactorModel": (
        lambda: factors.FactorModel(0 * ONES, ONES, EYE, ONES, ONES),
        lambda model, x: factors.factor_scores(model, x * ONES),
    ),
    "Accrual": (
        lambda: policy.Accrual(ONES, np.array([0.03, np.nan]), EYE),
        lambda accrual, x: policy.futures_price(0.01 * x, 0.001 * x * ONES, accrual),
    ),
    "Strip": (
        lambda: policy.Strip(np.array([0.03, 0.031]), np.tril(0.5 + 0 * EYE), 0 * ONES, 0 * ONES, 0.03, True),
        lambda strip, x: policy.fit_jumps(strip._replace(start=0.01 * x)).jumps,
    ),
    "JumpFit": (
        lambda: policy.JumpFit(np.array(0.03), 0.001 * ONES, ONES, ONES),
        lambda fit, x: policy.term_rate(fit.start, fit.jumps, np.array([10.0, 50.0]), 30 * x),
    ),
    "Volatility": (
        lambda: hjm.Volatility(np.full((3, 4, 1), 0.01), np.ones((3, 1)), np.array([1]), 0.25),
        lambda volatility, x: hjm.simulate_paths(volatility, np.full(4, 0.03), x * jax.numpy.ones((2, 1, 2)))[0],
    ),
    "ExponentialVolatility": (
        lambda: EXPONENTIAL,
        lambda volatility, x: hjm.simulate_paths(volatility, np.full(4, 0.03), x * jax.numpy.ones((2, 2, 2)))[0],
    ),
    "Reversion": (
        lambda: hjm.Reversion(np.full(8, 0.04), 5.0),
        lambda pull, x: hjm.simulate_paths(
            EXPONENTIAL, x * np.full(8, 0.02), jax.numpy.ones((2, 2, 2)), reversion=pull
        )[0],
    ),
    "Cap": (lambda: hjm.Cap(0.01), option_price),
    "BondOption": (lambda: hjm.swaption(1, 0.01), option_price),
    "Swaptions": (
        lambda: hjm.resolve_swaptions("1Y", "5Y"),
        lambda swaptions, x: hjm.swaption_vols(
            EXPONENTIAL._replace(scales=x * ONES),
            curves.FlatForwardCurve(np.arange(2.0), np.array([0, 0.03])),
            swaptions,
        ),
    ),
    "BucketSample": (
        lambda: hjm.BucketSample(np.full((2, 3), 0.03), 0.001 * EYE, EYE),
        lambda sample, x: hjm.hjm_loss(EXPONENTIAL, sample, 0.001 * x),
    ),
    "AffineModel": (
        lambda: affine.AffineModel(0 * ONES, 0.9 * EYE, 0.01 * EYE, ONES, EYE, np.array(0.02), ONES, 0.25),
        lambda model, x: affine.term_premia(model, x * EYE, 4).sum() + affine.simulate_factors(model, x * ONES, EYE),
    ),
    "StateSpace": (
        lambda: affine.StateSpace(0 * ONES, 0.9 * EYE, EYE, 0 * ONES, EYE, ONES, 0 * ONES, EYE),
        lambda system, x: affine.kalman_smoother(system, x * EYE)[0],
    ),
}


def test_every_public_pytree_has_a_case():
    modules = [importlib.import_module(f"jaxrates.{family}") for family in FAMILIES]
    public = {name: getattr(module, name) for module in modules for name in module.__all__}
    trees = {name for name, kind in public.items() if hasattr(kind, "_fields") or dataclasses.is_dataclass(kind)}
    assert trees == {*CASES, "ForwardChanges"}  # which holds dates, and stays on the host


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_a_closed_over_pytree_works_under_jit_vmap_and_grad(name):
    build, use = CASES[name]
    tree = jax.tree.map(np.asarray, build())
    assert type(tree).__name__ == name

    def closed(x):
        return use(tree, x).sum()

    values, slopes = np.array(jax.jit(jax.vmap(jax.value_and_grad(closed)))(np.array([1.5, 1.50001, 1.49999])))
    assert values[0] == pytest.approx(float(jax.jit(use)(tree, np.array(1.5)).sum()), rel=1e-12)
    assert slopes[0] == pytest.approx((values[1] - values[2]) / 2e-5, rel=1e-5, abs=1e-9)
