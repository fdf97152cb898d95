"""Least-squares Svensson and Nelson-Siegel fits that search the whole range of decay times.

    zero yield(t) = beta0 + beta1 slope(t / tau1) + beta2 hump(t / tau1) + beta3 hump(t / tau2)    (Svensson, 1994)
    slope(x) = (1 - exp(-x)) / x,    hump(x) = slope(x) - exp(-x)

Given the decays, the best betas are a linear regression, so the search is over one or two numbers (variable
projection). A grid finds the local minima, each of the best few is descended, and the lowest wins. Dates lie along the
last axis of every array, so that they share each vector instruction.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

from jaxrates.curves.bootstrap import bootstrap, knot_maps
from jaxrates.curves.quotes import Schedule, yields_from_integrals
from jaxrates.curves.shapes import SvenssonCurve, flat_forward_through
from jaxrates.market.rates import to_continuous
from jaxrates.numerics.failures import nan_derivative_unless, nan_unless
from jaxrates.numerics.iteration import either
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.linalg import ridge_residual, ridge_table
from jaxrates.numerics.precision import needs_float64
from jaxrates.numerics.solvers import levenberg_marquardt, with_implicit_gradient

# A beta of 100% weighs like a yield error of 0.01 bp: nothing to an ordinary fit, but it stops two nearly equal
# humps from cancelling each other at ever greater size.
RIDGE = 1e-6
_GRID_POINTS = 32
_STARTS = 6
_REFINEMENTS = 3
_STEPS_A_START = 16
_STEPS_A_REFINEMENT = 12
_TOLERANCE = 1e-5  # a tenth of a basis point
_ROUNDING = 1e-8  # a squared basis point


class _Regression(NamedTuple):
    """The quotes, linearised in the integrals around each date's curve. `design` takes loadings to regressors."""

    design: Callable[[list[Array]], Float[Array, "beta quote date"]]
    target: Float[Array, "quote date"]


class _Trial(NamedTuple):
    """`parameters` are the betas followed by the log decays: four and two, or three and one."""

    parameters: Float[Array, "parameter date"]
    integrals: Float[Array, "time date"]
    squared_errors: Float[Array, " date"]


class _Search(NamedTuple):
    """`loss` is that of the best trial's regression, and `converged` is of the latest descent."""

    best: _Trial
    loss: Float[Array, " date"]
    converged: Bool[Array, " date"]


@needs_float64
def svensson_curve(
    quotes: Float[ArrayLike, " quote"], schedule: Schedule, nelson_siegel: bool = False
) -> SvenssonCurve:
    """The Svensson or Nelson-Siegel curve with the least squared yield errors.

    Par quotes are compared with the curve's par yields. Decay times stay between a third of the shortest maturity and
    five times the longest. The forward is flat after the longest, where the formula can run wild.

    Args:
        quotes: One date's yields in decimals, by ascending maturity.
        schedule: The instruments that they are the yields of, from `quote_schedule` or `swap_schedule`.
        nelson_siegel: Fit one hump, and not two.

    Returns:
        The curve, or NaN if no fit is finite. Its derivatives are NaN then, and also if the search did not converge.
    """
    # The search is a separate kernel, so that a derivative does not compile it again.
    parameters, converged = _search_one(*jax.lax.stop_gradient((quotes, schedule)), nelson_siegel)
    return _checked_curve(parameters, converged, quotes, schedule)


def svensson_fit(
    quotes: Array, schedule: Schedule, nelson_siegel: bool, one_hump: ArrayLike = False
) -> tuple[SvenssonCurve, Array]:
    """The curve, and whether the search converged. `one_hump` is a slower `nelson_siegel` that may be traced."""
    parameters, converged = _search_one(*jax.lax.stop_gradient((quotes, schedule)), nelson_siegel, one_hump)
    return _differentiable_curve(parameters, quotes, schedule, one_hump), converged


def svensson_fits(
    quotes: Float[Array, "date quote"], schedule: Schedule, nelson_siegel: bool
) -> tuple[SvenssonCurve, Array]:
    """`svensson_fit` for many dates, with no derivative. `vmap` would put the dates first, which is slower."""
    parameters, converged = _search(quotes.T, schedule, 1 if nelson_siegel else 2, one_hump=False)
    return jax.vmap(lambda row: _as_curve(row, schedule, one_hump=False))(parameters.T), converged


@kernel(static="nelson_siegel")
def _search_one(
    quotes: Array, schedule: Schedule, nelson_siegel: bool, one_hump: ArrayLike = False
) -> tuple[Float[Array, " parameter"], Array]:
    parameters, converged = _search(quotes[:, None], schedule, 1 if nelson_siegel else 2, one_hump)
    return parameters[:, 0], converged[0]


@kernel
def _checked_curve(parameters: Array, converged: Array, quotes: Array, schedule: Schedule) -> SvenssonCurve:
    curve = nan_derivative_unless(converged, _differentiable_curve(parameters, quotes, schedule, one_hump=False))
    return nan_unless(jnp.isfinite(_trial(parameters[:, None], quotes[:, None], schedule).squared_errors[0]), curve)


def _differentiable_curve(solution: Array, quotes: Array, schedule: Schedule, one_hump: ArrayLike) -> SvenssonCurve:
    humps = len(solution) // 2 - 1
    lower, upper = _bounds(schedule)
    is_fixed = jnp.pad((solution[-humps:] <= lower) | (solution[-humps:] >= upper), (2 + humps, 0))
    if humps == 2:
        is_fixed |= jnp.isin(jnp.arange(6), jnp.array([3, 5])) & one_hump  # the second hump's beta and decay

    def loss(parameters: Array) -> Array:
        errors = _errors(_integrals(parameters[:, None], schedule), quotes[:, None], schedule)
        return jnp.sum(errors**2) + RIDGE**2 * jnp.sum(parameters[:-humps] ** 2)

    def conditions(parameters: Array) -> Array:
        return jnp.where(is_fixed, parameters - solution, jax.grad(loss)(parameters))

    return _as_curve(with_implicit_gradient(conditions, solution), schedule, one_hump)


def _as_curve(parameters: Float[Array, " parameter"], schedule: Schedule, one_hump: ArrayLike) -> SvenssonCurve:
    humps = len(parameters) // 2 - 1
    betas = jnp.pad(parameters[:-humps], (0, 2 - humps))
    decays = jnp.broadcast_to(jnp.exp(parameters[-humps:]), (2,))
    return SvenssonCurve(betas, jnp.where(one_hump, decays[0], decays), schedule.maturities[-1])


def _bounds(schedule: Schedule) -> tuple[Array, Array]:
    """The lower and upper bound on a log decay."""
    return jnp.log(schedule.maturities[0] / 3), jnp.log(5 * schedule.maturities[-1])


def _loadings(
    log_decays: Float[Array, "hump date"], schedule: Schedule, one_hump: ArrayLike = False
) -> list[Float[Array, "time date"]]:
    """The integrated forward's loadings on the level, slope and each hump, at the maturities and coupon times."""
    times = jnp.concatenate([schedule.maturities, schedule.times])[:, None].repeat(log_decays.shape[1], axis=1)
    slopes = []
    humps = []
    for log_decay in log_decays:
        decay_factor = jnp.exp(-times * jnp.exp(-log_decay)[None])
        slopes.append(jnp.exp(log_decay)[None] * (1 - decay_factor))
        humps.append(slopes[-1] - times * decay_factor)
    return [times, slopes[0], humps[0], *(jnp.where(one_hump, 0.0, hump) for hump in humps[1:])]


def _integrals(parameters: Float[Array, "parameter date"], schedule: Schedule) -> Float[Array, "time date"]:
    betas, log_decays = jnp.split(parameters, [len(parameters) // 2 + 1])
    terms = [beta[None] * loading for beta, loading in zip(betas, _loadings(log_decays, schedule), strict=True)]
    return sum(terms[1:], terms[0])


def _errors(
    integrals: Float[Array, "time date"], quotes: Float[Array, "quote date"], schedule: Schedule
) -> Float[Array, "quote date"]:
    yields = yields_from_integrals(schedule, *jnp.split(integrals, [len(quotes)]))
    return jnp.where(schedule.quoted[:, None], yields - quotes, 0.0)


def _trial(parameters: Array, quotes: Array, schedule: Schedule) -> _Trial:
    integrals = _integrals(parameters, schedule)
    squares = jnp.sum(_errors(integrals, quotes, schedule) ** 2, axis=0)
    return _Trial(parameters, integrals, jnp.where(jnp.isnan(squares), jnp.inf, squares))


def _search(
    quotes: Float[Array, "quote date"], schedule: Schedule, humps: int, one_hump: ArrayLike
) -> tuple[Float[Array, "parameter date"], Array]:
    """The best parameters, and whether they converged.

    One loop, which is compiled once, descends from each start and then refines the best, with the quotes linearised
    afresh around it.
    """
    guess = _first_guess(quotes, schedule)
    starts, baseline = _grid_search(guess, quotes, schedule, humps, one_hump)
    # Par yields are linear in the betas only near the quotes, so a wild curve can look good to the regression and be
    # far off. Nothing is accepted that does worse than a level and a slope.
    worst_allowed = baseline.squared_errors + _ROUNDING

    def descend(number: Array, state: _Search) -> _Search:
        is_refinement = number >= _STARTS
        design, target = _regression_near(jnp.where(is_refinement, state.best.integrals, guess), quotes, schedule)

        def residual(log_decays: Array) -> Array:
            return ridge_residual(design(_loadings(log_decays, schedule, one_hump)), target, RIDGE)

        start = jnp.where(is_refinement, state.best.parameters[-humps:], starts[jnp.minimum(number, _STARTS - 1)])
        steps = jnp.where(is_refinement, _STEPS_A_REFINEMENT, _STEPS_A_START)
        solution = levenberg_marquardt(residual, start, *_bounds(schedule), steps=steps, tolerance=_TOLERANCE)
        betas = -residual(solution.point)[len(quotes) :] / RIDGE
        trial = _trial(jnp.concatenate([betas, solution.point]), quotes, schedule)
        is_accepted = (trial.squared_errors <= worst_allowed) & (is_refinement | (solution.loss < state.loss))
        best = either(is_accepted, trial, state.best)
        return _Search(best, jnp.where(is_accepted, solution.loss, state.loss), solution.converged)

    first = _Search(baseline, jnp.full_like(worst_allowed, jnp.inf), jnp.zeros_like(worst_allowed, bool))
    last = jax.lax.fori_loop(0, _STARTS + _REFINEMENTS, descend, first)
    return last.best.parameters, last.converged


def _first_guess(quotes: Float[Array, "quote date"], schedule: Schedule) -> Float[Array, "time date"]:
    """The integrals of a curve close to the quotes: the exact one, or failing that, the quotes taken as zero yields."""
    years = jnp.asarray(schedule.maturities)[:, None]
    rough = years * to_continuous(quotes, years, schedule.compounding)
    if schedule.kind == "zero":
        return rough
    maps = knot_maps(schedule, flat_forward_through)
    exact, errors = bootstrap(quotes.T, schedule, maps)
    at_knots = jnp.where(jnp.abs(errors).max(axis=1)[None] < 1e-8, exact.integrals[:, 1:].T, rough)
    return jnp.concatenate([at_knots, maps.to_times @ at_knots])


def _regression_near(integrals: Float[Array, "time date"], quotes: Array, schedule: Schedule) -> _Regression:
    errors, linear = jax.linearize(lambda moved: _errors(moved, quotes, schedule), integrals)
    return _Regression(lambda loadings: jax.vmap(linear)(jnp.stack(loadings)), linear(integrals) - errors)


def _grid_search(
    guess: Array, quotes: Array, schedule: Schedule, humps: int, one_hump: ArrayLike
) -> tuple[Float[Array, "start hump date"], _Trial]:
    """The log decays of the lowest local minima on a grid, and the best fit there of a level and a slope alone."""
    rows, dates = quotes.shape
    design, target = _regression_near(guess, quotes, schedule)
    grid = jnp.linspace(*_bounds(schedule), _GRID_POINTS)
    # The second axis is offset, since equal decays make the two humps one.
    axes = [grid, jnp.maximum(grid - 0.3 * (grid[1] - grid[0]), grid[0])][:humps]

    def columns(log_decay: Array) -> list[Array]:
        return [jnp.broadcast_to(loading, guess.shape) for loading in _loadings(log_decay[None, None], schedule)]

    second_humps = jax.lax.map(lambda log_decay: design(columns(log_decay)[2:])[0], axes[-1])
    second_squared_norms = jnp.sum(second_humps**2, axis=1)

    def with_first_decay(baseline: _Trial, log_decay: Array) -> tuple[_Trial, Array]:
        table = ridge_table(design(columns(log_decay)), target, RIDGE)
        squared_norms = jnp.sum(table**2, axis=1)
        # Without the hump, the target would keep its part along the last orthogonal column.
        along_hump = jnp.sum(table[2, :rows] * target, axis=0) / squared_norms[2]
        level_and_slope = -(table[3] + along_hump[None] * table[2])[rows : rows + 2] / RIDGE
        humps_and_decays = [jnp.zeros((humps, dates)), jnp.full((humps, dates), log_decay)]
        trial = _trial(jnp.concatenate([level_and_slope, *humps_and_decays]), quotes, schedule)
        baseline = either(trial.squared_errors < baseline.squared_errors, trial, baseline)
        if humps == 1:
            return baseline, squared_norms[3]
        # What a second hump gains follows from its products with this table, so it needs no regression of its own.
        products = jnp.square(sum(table[:, None, row] * second_humps[None, :, row] for row in range(rows)))
        unexplained = second_squared_norms - sum(products[:3] * (1 / squared_norms[:3, None]))
        return baseline, squared_norms[3:] - products[3] / (jnp.maximum(unexplained, 0.0) + RIDGE**2)

    no_fit = _Trial(jnp.full((2 + 2 * humps, dates), jnp.nan), guess, jnp.full(dates, jnp.inf))
    baseline, losses = jax.lax.scan(with_first_decay, no_fit, grid)
    if humps == 2:  # a decay that does nothing would fill every start with the same minimum
        losses = jnp.where((jnp.arange(_GRID_POINTS) > 0)[None, :, None] & one_hump, jnp.inf, losses)
    return _local_minima(losses, axes), baseline


def _local_minima(losses: Float[Array, "*decay date"], axes: list[Array]) -> Float[Array, "start hump date"]:
    nearby = jax.lax.reduce_window(losses, jnp.inf, jax.lax.min, (*[3] * len(axes), 1), (1,) * losses.ndim, "SAME")
    ranked = jnp.where(losses <= nearby, losses, losses + 1).astype(jnp.float32)
    _, lowest = jax.lax.top_k(-ranked.reshape(-1, losses.shape[-1]).T, _STARTS)
    indices = jnp.unravel_index(lowest.T, losses.shape[:-1])
    return jnp.stack([axis[index] for axis, index in zip(axes, indices, strict=True)], axis=1)
