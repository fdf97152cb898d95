"""One map from quotes to curves for a whole history, whose tenors come and go; and the same in float32."""

import jax
import numpy as np
import pytest

import jaxrates as jr
from jaxrates.curves import quote_schedule, smooth_curve, zero_rate
from tests.curves.test_own_shape import START
from tests.helpers import PAR, TENORS, central_differences, panel

YEARS = np.array([0.1, 1.5, 8.0, 25.0, 40.0])
MISSING = [[], [0.25], [20], [20, 30], [0.25, 0.5, 1, 3, 20]]
QUOTES = np.array([np.where(np.isin(TENORS, tenors), np.nan, PAR) for tenors in MISSING])


@pytest.mark.parametrize(
    "options",
    [
        {"method": "smooth"},
        *(
            pytest.param({"method": method}, marks=pytest.mark.slow)
            for method in ("flat-forward", "svensson", "nelson-siegel", START)
        ),
        pytest.param({"ufr": 0.033}, marks=pytest.mark.slow),
    ],
    ids=lambda options: str(*options.values())[:13],
)
def test_mapped_over_gaps_it_gives_the_curves_of_fit_curves(options):
    curves = jr.fit_curves(panel(QUOTES), **options)
    curve = curves.at(curves.dates[0])
    unfit = (
        np.where(TENORS == 30, 0.4, PAR)
        if "ufr" not in options and curve.method in ("smooth", "flat-forward")
        else np.nan * PAR
    )
    zero = jax.jit(jax.vmap(lambda quotes: zero_rate(curve.from_quotes(quotes), YEARS)))(np.vstack([QUOTES, unfit]))
    # Our own shape's speed runs away on these quotes, which leaves its yields before the first of them undetermined.
    first = 1 if options.get("method") is START else 0
    expected = jax.vmap(zero_rate, (0, None))(curves.shapes, YEARS)
    np.testing.assert_allclose(zero[:-1, first:], expected[:, first:], atol=1e-7)
    assert np.isnan(zero[-1]).all()


def test_a_missing_quote_has_no_risk_and_the_others_have_that_of_a_curve_without_it():
    present = TENORS != 20
    curve = jr.fit_curves(panel(QUOTES[[0, 2]])).last  # which itself lacks the tenor
    gradient = jax.jit(jax.grad(lambda quotes: zero_rate(curve.from_quotes(quotes), 15.0)))(QUOTES[2])
    without = jax.jit(lambda quotes: zero_rate(smooth_curve(quotes, quote_schedule(TENORS[present])), 15.0))
    assert gradient[~present] == 0
    np.testing.assert_allclose(gradient[present], central_differences(without, PAR[present]), atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["smooth", "flat-forward"])
def test_every_treasury_curve_is_within_a_twentieth_of_a_basis_point_in_float32(treasury, method):
    curves = jr.fit_curves(treasury.panel, method)
    curve = curves.last
    years = np.array([0.1, 1.5, 8.0, 25.0])
    with jax.enable_x64(False):
        zero = jax.jit(jax.vmap(lambda quotes: zero_rate(curve.from_quotes(quotes), years)))(
            curves.panel.quotes.to_numpy()
        )
    assert zero.dtype == np.float32
    np.testing.assert_allclose(zero, jax.vmap(zero_rate, (0, None))(curves.shapes, years), atol=5e-6, equal_nan=False)
