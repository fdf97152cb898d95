from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import pytest

import jaxrates as jr
from jaxrates.curves import quote_schedule, quoted_yields
from jaxrates.curves.steps import usable_steps
from tests.helpers import TENORS, bonds, panel


class Decaying(NamedTuple):
    level: float
    gap: float
    speed: float

    def integral(self, years):
        return self.level * years - self.gap * jnp.expm1(-self.speed * years) / self.speed


START = Decaying(0.03, 0.01, 0.5)
TRUTH = [Decaying(0.04, -0.02, 0.3), Decaying(0.041, -0.019, 0.35), Decaying(0.02, 0.015, 0.8)]


@pytest.mark.slow
def test_a_shape_of_ones_own_is_fitted_and_used_like_any_other():
    quotes = np.array([quoted_yields(curve, quote_schedule(TENORS)) for curve in [*TRUTH, TRUTH[0]]])
    quotes[1, -1] = quotes[3, 2:] = np.nan
    with pytest.warns(jr.JaxratesWarning, match="fewer quotes than the shape's 3 parameters"):
        curves = jr.fit_curves(panel(quotes), START)
    assert list(curves.parameters) == ["level", "gap", "speed"]
    np.testing.assert_allclose(curves.parameters[:3], TRUTH, rtol=1e-7)
    risk = curves.last.exposures(bonds(("8Y", 3, 100)))
    assert risk.quote_dv01.sum() == pytest.approx(risk.dv01, rel=0.03)
    moves = usable_steps(curves).zero(np.array([30.0]))[1][:, 0]
    np.testing.assert_allclose(moves, np.diff([curve.integral(30.0) / 30 for curve in TRUTH]), atol=1e-9)


def test_what_is_no_shape_is_refused():
    class Unregistered:
        def integral(self, years):
            return years

    class NotAtZero(NamedTuple):
        level: float

        def integral(self, years):
            return self.level * years / years

    for shape, message in [(Decaying, "starting values"), (Unregistered(), "pytree"), (NotAtZero(1.0), "0 at 0")]:
        with pytest.raises(jr.InputError, match=message):
            jr.fit_curves(panel([0.03] * 10), shape)
