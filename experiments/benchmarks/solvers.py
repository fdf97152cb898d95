"""Each of our own solvers on its own batch, beside the same kernel with jaxopt or optax in its place."""

from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any
from unittest.mock import patch

import jax
import jax.numpy as jnp
import numpy as np

import jaxrates as jr
from experiments.benchmarks.harness import Peer, Row, agree, race
from jaxrates.curves import bootstrap, quote_errors, svensson
from jaxrates.curves.quotes import schedule_of
from jaxrates.curves.shapes import smoothest_through
from jaxrates.hjm import estimate
from jaxrates.hjm.resolve import choose_pivots, forward_changes, segment_sample
from jaxrates.numerics.batching import take
from jaxrates.numerics.solvers import Solution


def _swapped(
    case: str, work: Callable[..., Any], arguments: tuple, swap: tuple[ModuleType, str, Any], rmse: Callable[..., float]
) -> Iterator[Row]:
    """`swap` is what to patch for the peer, and `rmse` scores an answer."""
    ours = jax.jit(lambda *given: work(*given))
    with patch.object(*swap):
        theirs = jax.jit(lambda *given: work(*given)).lower(*arguments).compile()
    peer = Peer(
        "jaxopt",
        lambda: jax.block_until_ready(theirs(*arguments)),
        lambda mine, other: agree(rmse(mine) / rmse(other), 1.02, "RMSE over the peer:"),
    )
    return race(case, lambda: jax.block_until_ready(ours(*arguments)), peer, rounds=3)


def _least_squares(residual: Any, guess: Any, lower: Any, upper: Any, *, steps: int, tolerance: float) -> Solution:
    """For a batch of one, since `calibrate` takes its dates through `vmap`."""
    fit = jr.calibrate(residual, guess, lower=lower, upper=upper, max_steps=steps, tolerance=1e-6)
    return Solution(fit.parameters, 2 * fit.loss[None], fit.converged[None])


def _segment(start: Any, anchor: Any, caps: Any, free: Any, data: Any, position: Any, rows: Any) -> Any:
    def errors(coefficients: Any) -> Any:
        trial = jnp.where(free[None], coefficients, start)
        return jnp.where(position < rows, jax.vmap(lambda *block: estimate._errors(trial, caps, block)[0])(*data), 0.0)

    return jnp.where(free[None], jr.calibrate(errors, start, max_steps=6, tolerance=4e-3).parameters, start)


def solvers(scale: int) -> Iterator[Row]:
    panel = jr.read_yields(start="2023")
    quotes, schedule = np.tile(panel.quotes.dropna().to_numpy()[:128], (scale, 1)), schedule_of(panel)

    def by_library(row: Any) -> Any:
        def errors(integrals: Any) -> Any:
            return quote_errors(smoothest_through(schedule.maturities, integrals), row, schedule)

        return jr.calibrate(errors, row * schedule.maturities).parameters

    ours = jax.jit(
        lambda rows: bootstrap.bootstrap(rows, schedule, bootstrap.knot_maps(schedule, smoothest_through))[0].integrals[
            :, 1:
        ]
    )
    theirs = jax.jit(jax.vmap(by_library)).lower(quotes).compile()
    peer = Peer("jaxopt", lambda: np.asarray(theirs(quotes)), lambda mine, other: agree(mine - other, 1e-9))
    yield from race(f"Newton, {len(quotes):,} smooth curves", lambda: np.asarray(ours(quotes)), peer)

    def miss(row: Any) -> Any:
        curve = take(svensson.svensson_fits(row[None], schedule, False)[0], 0)
        return jnp.linalg.norm(quote_errors(curve, row, schedule))

    swap, few = (svensson, "levenberg_marquardt", _least_squares), quotes[: 16 * scale]
    yield from _swapped(f"Levenberg-Marquardt, {len(few)} Svensson fits", jax.vmap(miss), (few,), swap, np.mean)

    curves = jr.fit_curves(jr.read_yields(start="2021" if scale == 1 else None))
    changes = forward_changes(curves)
    sample = segment_sample(changes, choose_pivots(curves, changes.changes.shape[1], None))[0]
    shocks = estimate.extract_shocks(sample, 0, np.zeros(sample.levels.shape), True)
    arguments = (sample, jax.tree.map(lambda part: part[None], shocks), True)
    yield from _swapped(
        f"Damped Newton, 119 HJM segments of {len(changes.dates):,} dates",
        estimate.fit_segments.__wrapped__,
        arguments,
        (estimate, "_refine", _segment),
        lambda found: np.sqrt(found[1]).mean(),
    )
