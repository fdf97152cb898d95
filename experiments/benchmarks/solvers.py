"""Each of our own solvers on its own batch, beside the same kernel with jaxopt or optax in its place."""

from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any
from unittest.mock import patch

import jax
import jax.numpy as jnp
import numpy as np

import jaxrates as jr
from experiments.benchmarks.harness import Race, Row, agree, race
from jaxrates.curves import bootstrap, quote_errors, svensson
from jaxrates.curves.quotes import schedule_of
from jaxrates.curves.shapes import smoothest_through
from jaxrates.hjm import estimate
from jaxrates.hjm.resolve import choose_pivots, forward_changes, segment_sample
from jaxrates.numerics.solvers import Solution


def _swapped(kernel: Callable[..., Any], arguments: tuple[Any, ...], module: ModuleType, name: str, peer: Any) -> Race:
    ours = jax.jit(lambda *given: kernel(*given))
    with patch.object(module, name, peer):
        theirs = jax.jit(lambda *given: kernel(*given)).lower(*arguments).compile()
    return race(
        lambda: jax.block_until_ready(ours(*arguments)), lambda: jax.block_until_ready(theirs(*arguments)), rounds=3
    )


def _least_squares(residual: Any, guess: Any, lower: Any, upper: Any, *, steps: int, tolerance: float) -> Solution:
    fit = jr.calibrate(residual, guess, lower=lower, upper=upper, max_steps=steps, tolerance=1e-6)
    return Solution(fit.parameters, 2 * fit.loss, fit.converged)


def _segment(start: Any, anchor: Any, caps: Any, free: Any, data: Any, position: Any, rows: Any) -> Any:
    def errors(coefficients: Any) -> Any:
        trial = jnp.where(free[None], coefficients, start)
        return jnp.where(position < rows, jax.vmap(lambda *block: estimate._errors(trial, caps, block)[0])(*data), 0.0)

    return jnp.where(free[None], jr.calibrate(errors, start, max_steps=6, tolerance=4e-3).parameters, start)


def solvers(scale: int) -> Iterator[Row]:
    if scale > 1:
        return
    panel = jr.read_yields(start="2023")
    quotes, schedule = panel.quotes.dropna().to_numpy()[:128], schedule_of(panel)

    def by_library(row: Any) -> Any:
        def errors(integrals: Any) -> Any:
            return quote_errors(smoothest_through(schedule.maturities, integrals), row, schedule)

        return jr.calibrate(errors, row * schedule.maturities).parameters

    ours = jax.jit(lambda rows: bootstrap.bootstrap(rows, schedule, smoothest_through)[0].integrals[:, 1:])
    theirs = jax.jit(jax.vmap(by_library)).lower(quotes).compile()
    result = race(lambda: np.asarray(ours(quotes)), lambda: np.asarray(theirs(quotes)))
    yield result.row(
        "Newton, 128 smooth curves", "jaxopt", agree(np.abs(result.ours - result.theirs).max(), 1e-9, "gap:")
    )

    def miss(row: Any) -> Any:
        return jnp.linalg.norm(quote_errors(svensson.svensson_fit(row, schedule, False)[0], row, schedule))

    result = _swapped(jax.vmap(miss), (quotes[:16],), svensson, "levenberg_marquardt", _least_squares)
    yield result.row(
        "Levenberg-Marquardt, 16 Svensson fits", "jaxopt", _no_worse(result.ours.mean(), result.theirs.mean())
    )

    curves = jr.fit_curves()
    changes = forward_changes(curves)
    sample = segment_sample(changes, choose_pivots(curves, changes.changes.shape[1], None))[0]
    shocks = estimate.extract_shocks(sample, 0, np.zeros(sample.levels.shape), True)
    arguments = (sample, jax.tree.map(lambda part: part[None], shocks), True)
    result = _swapped(estimate.fit_segments.__wrapped__, arguments, estimate, "_refine", _segment)
    check = _no_worse(*(np.sqrt(found[1]).mean() for found in (result.ours, result.theirs)))
    yield result.row("Damped Newton, 119 HJM segments", "jaxopt", check)


def _no_worse(ours: float, theirs: float) -> str:
    return agree(ours / theirs, 1.02, "RMSE over the peer:")
