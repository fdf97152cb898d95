"""Each of our own solvers on its own batch, beside the same kernel with jaxopt or optax in its place."""

import os
from collections.abc import Callable, Iterator
from functools import partial
from types import ModuleType
from typing import Any, NamedTuple
from unittest.mock import patch

import jax
import jax.numpy as jnp
import numpy as np
import optax

import jaxrates as jr
from experiments.benchmarks.callables import made_up_callables
from experiments.benchmarks.garch import garch_returns
from experiments.benchmarks.harness import Peer, Row, agree, race
from experiments.common import data_folder
from experiments.nist import Regression, read_regression
from experiments.standard_problems import BOUNDED, NON_SMOOTH, Problem
from jaxrates.curves import bootstrap, quote_errors, svensson
from jaxrates.curves.quotes import Schedule, schedule_of
from jaxrates.curves.shapes import smoothest_through
from jaxrates.instruments import spreads
from jaxrates.numerics import garch_search, optimisers
from jaxrates.numerics.batching import take
from jaxrates.numerics.iteration import either, jaxopt
from jaxrates.numerics.line_search import Evaluated
from jaxrates.numerics.solvers import Solution


class _Substitute(NamedTuple):
    """A library's solver, and the name of ours in the module that calls it."""

    library: str
    module: ModuleType
    name: str
    solver: Callable[..., Any]


def _race_substitute(
    case: str, work: Callable[..., Any], arguments: tuple, substitute: _Substitute, check: Callable[[Any, Any], str]
) -> Iterator[Row]:
    # JAX keeps a function's trace, so each side compiles a lambda of its own.
    ours = jax.jit(lambda *given: work(*given))
    with patch.object(substitute.module, substitute.name, substitute.solver):
        theirs = jax.jit(lambda *given: work(*given)).lower(*arguments).compile()
    peer = Peer(substitute.library, lambda: jax.block_until_ready(theirs(*arguments)), check)
    return race(case, lambda: jax.block_until_ready(ours(*arguments)), peer, rounds=3)


def _newton(quotes: np.ndarray, schedule: Schedule) -> Iterator[Row]:
    @jax.jit
    def by_newton(rows: jax.Array) -> jax.Array:
        curves, _ = bootstrap.bootstrap(rows, schedule, bootstrap.knot_maps(schedule, smoothest_through))
        return curves.integrals[:, 1:]

    def by_jaxopt(row: jax.Array) -> jax.Array:
        def errors(integrals: jax.Array) -> jax.Array:
            return quote_errors(smoothest_through(schedule.maturities, integrals), row, schedule)

        return jr.calibrate(errors, row * schedule.maturities).parameters

    compiled = jax.jit(jax.vmap(by_jaxopt)).lower(quotes).compile()
    peer = Peer("jaxopt", lambda: np.asarray(compiled(quotes)), lambda ours, theirs: agree(ours - theirs, 1e-9))
    return race(f"Newton, {len(quotes):,} smooth curves", lambda: np.asarray(by_newton(quotes)), peer)


def _bisection(function: Any, residual: Any, guess: Any, *_: Any, **__: Any) -> tuple[jax.Array, jax.Array]:
    """It is handed a bracket of 2,000 bp either way, which 36 halvings narrow to about our tolerance."""
    bracket = jnp.full_like(guess, 0.2)
    solver = jaxopt().Bisection(lambda point: residual(function(point)), -bracket, bracket, check_bracket=False)
    start = solver.init_state()._replace(value=guess, error=guess)
    end = jax.lax.fori_loop(0, 36, lambda _, state: solver.update(None, state).state, start)
    return end.low, function(end.low)


def _secant(scale: int) -> Iterator[Row]:
    curve = jr.fit_curves(jr.read_yields(start="2024-09")).last
    book = jr.read_portfolio(made_up_callables(100 * scale, curve.date)).assuming(volatility=0.009)
    with patch.object(spreads, "solve_spreads", wraps=spreads.solve_spreads) as calls:
        jr.position_risk(book, curve)
    flows, state, targets = calls.call_args.args
    priced = np.asarray(flows.schedule)[~np.isnan(targets)]

    def check(ours: tuple, theirs: tuple) -> str:
        return agree((ours[0] - theirs[0])[priced], 1e-8, "largest gap in a spread:")

    case = f"Secant, the spreads of {100 * scale:,} callables"
    substitute = _Substitute("jaxopt Bisection", spreads, "secant", _bisection)
    return _race_substitute(case, spreads._solve_spreads, (flows, state, targets), substitute, check)


def _least_squares(residual: Any, guess: Any, lower: Any, upper: Any, *, steps: int, tolerance: float) -> Solution:
    """For a batch of one, since `calibrate` takes its dates through `vmap`."""
    fit = jr.calibrate(residual, guess, lower=lower, upper=upper, max_steps=steps, tolerance=1e-6)
    return Solution(fit.parameters, 2 * fit.loss[None], fit.converged[None])


def _levenberg_marquardt(quotes: np.ndarray, schedule: Schedule) -> Iterator[Row]:
    def error_norm(row: jax.Array) -> jax.Array:
        curve = take(svensson.svensson_fits(row[None], schedule, False)[0], 0)
        return jnp.linalg.norm(quote_errors(curve, row, schedule))

    return _race_substitute(
        f"Levenberg-Marquardt, {len(quotes)} Svensson fits",
        jax.vmap(error_norm),
        (quotes,),
        _Substitute("jaxopt", svensson, "levenberg_marquardt", _least_squares),
        lambda ours, theirs: agree(ours.mean() / theirs.mean(), 1.02, "RMSE over the peer:"),
    )


def _damped_newton(scale: int) -> Iterator[Row]:
    """The thorough search is `calibrate`'s, by optax's L-BFGS."""
    returns = garch_returns(14 * scale, 9000).to_numpy().T

    def fitted(thorough: bool) -> Callable[[], np.ndarray]:
        def fit(series: jax.Array) -> jax.Array:
            weights = jnp.ones_like(series)
            return garch_search.garch_estimate(series, weights, 1.0, garch_search.GARCH_STARTS, thorough=thorough)[0]

        compiled = jax.jit(lambda rows: jax.lax.map(fit, rows))
        return lambda: np.asarray(compiled(returns))

    peer = Peer("optax", fitted(thorough=True), lambda ours, theirs: agree(ours - theirs, 1e-5), warm_up=True)
    return race(f"Damped Newton, {len(returns)} GARCH series of 9,000 days", fitted(thorough=False), peer)


def _geodesic_marquardt() -> Iterator[Row]:
    """It is kept for its answers, so the check counts the runs that reach NIST's certified loss."""
    regressions = [read_regression(path) for path in sorted((data_folder() / "nist").glob("*.dat"))]

    def losses_by(solve: Callable[[Any, jax.Array], jax.Array]) -> Callable[[], np.ndarray]:
        def losses(regression: Regression) -> jax.Array:
            residuals = regression.residuals
            return jax.lax.map(lambda start: jnp.sum(residuals(solve(residuals, start)) ** 2), regression.starts)

        compiled = [jax.jit(partial(losses, regression)).lower().compile() for regression in regressions]
        return lambda: np.array([run() for run in compiled])

    def by_jaxopt(residuals: Any, start: jax.Array, geodesic: bool) -> jax.Array:
        options = {"maxiter": 500, "tol": 1e-13, "xtol": 1e-13, "gtol": 1e-13, "implicit_diff": False}
        solver = jaxopt().LevenbergMarquardt(
            residuals, solver="cholesky", materialize_jac=True, geodesic=geodesic, **options
        )
        return solver.run(start).params

    certified = np.array([[np.sum(regression.residuals(regression.parameters) ** 2)] for regression in regressions])
    check = partial(_count_solved, certified * (1 + 1e-6))
    return race(
        f"Geodesic Levenberg-Marquardt, {len(regressions)} of NIST's regressions from both starts",
        losses_by(lambda residuals, start: jr.calibrate(residuals, start).parameters),
        Peer("jaxopt", losses_by(partial(by_jaxopt, geodesic=False)), check),
        Peer("jaxopt, geodesic", losses_by(partial(by_jaxopt, geodesic=True)), check),
    )


def _zoom_step(loss_and_gradient: Any, start: Evaluated, direction: jax.Array, min_decrease: jax.Array) -> Evaluated:
    zoom = optax.scale_by_zoom_linesearch(max_linesearch_steps=40, initial_guess_strategy="one")
    move, state = zoom.update(
        direction,
        zoom.init(start.point),
        start.point,
        value=start.loss,
        grad=start.gradient,
        value_fn=lambda point: loss_and_gradient(point)[0],
    )
    return either(state.value < start.loss, Evaluated(start.point + move, state.value, state.grad), start)


def _line_search() -> Iterator[Row]:
    problems = [*NON_SMOOTH.values(), *BOUNDED.values()]

    def loss_reached(problem: Problem) -> jax.Array:
        # `calibrate` keeps an objective's trace too, so each is wrapped afresh.
        objective = partial(problem.objective)
        start = np.array(problem.start, float)
        return jr.calibrate(objective, start, lower=problem.lower, upper=problem.upper, solver="l-bfgs").loss

    def losses() -> jax.Array:
        return jnp.stack([loss_reached(problem) for problem in problems])

    least = np.array([problem.least_loss for problem in problems])
    return _race_substitute(
        f"Weak Wolfe line search, {len(problems)} non-smooth or bounded problems",
        losses,
        (),
        _Substitute("optax zoom", optimisers, "wolfe_step", _zoom_step),
        partial(_count_solved, least + 1e-5 * np.maximum(np.abs(least), 0.01)),
    )


def _count_solved(max_losses: np.ndarray, ours: np.ndarray, theirs: np.ndarray) -> str:
    return f"{np.sum(ours <= max_losses)} of {ours.size} reach the least loss; the peer {np.sum(theirs <= max_losses)}"


def solvers(scale: int) -> Iterator[Row]:
    panel = jr.read_yields(start="2023")
    schedule = schedule_of(panel)
    quotes = np.tile(panel.quotes.dropna().to_numpy()[:128], (scale, 1))
    yield from _newton(quotes, schedule)
    yield from _secant(scale)
    yield from _levenberg_marquardt(quotes[: 16 * scale], schedule)
    yield from _damped_newton(scale)
    yield from _line_search()
    if os.environ.get("JAXRATES_DATA"):
        yield from _geodesic_marquardt()
