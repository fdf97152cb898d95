"""Factors by Gram-Schmidt, then every segment's loadings by non-linear least squares with the drift inside."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxrates.hjm.model import forward_change
from jaxrates.hjm.resolve import BLOCK, SegmentSample
from jaxrates.hjm.volatility import STEP, loading
from jaxrates.numerics.calibration import calibrate
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.linalg import rescaled_inverse
from jaxrates.numerics.regression import ols, sandwich
from jaxrates.numerics.solvers import damped_newton

# Below this share of its forward's variance, a factor is all but a mix of the earlier ones.
NEARLY_COLLINEAR = 0.01
COLLINEAR = 1e-7
_SMALLEST_BASE = 1e-9
# Where the floor binds on most dates the cubic is not pinned down; this holds it near the linear fit.
_ANCHOR = 1e-6


class Shocks(NamedTuple):
    """`values` [factor, date] are risk-neutral, so their means are the prices of risk.

    `start` [factor, 4] is each factor's own volatility. Stacked by regime, all three gain a leading axis.
    """

    values: Array
    own_share: Array
    start: Array


def _own_volatility(residual: Array, level: Array, cap: Array, weight: Array) -> Array:
    """The floored cubic under which the residual is likeliest, as a multiple of its standard deviation."""
    scales = cap ** -jnp.arange(4.0)

    def coefficients(free: Array) -> Array:
        return free.at[0].set(0.02 + jnp.exp(free[0])) * scales

    def loss(free: Array) -> Array:
        size = loading(coefficients(free), cap, level)
        shock = residual / size
        return weight @ (jnp.log(size) + (shock - weight @ shock) ** 2 / 2) + 1e-5 * jnp.sum(free[1:] ** 2)

    return coefficients(calibrate(loss, jnp.array([-1.0, 1.0, 0.0, 0.0]), max_steps=60, tolerance=1e-8).parameters)


@kernel
def extract_shocks(sample: SegmentSample, segment: Array, drift: Array, cubic: Array) -> Shocks:
    """Each pivot's move, less its `drift` [factor, date] and what earlier factors explain, over its own volatility.

    They are uncorrelated and of unit variance on `segment`'s sample. Shocks standardised on a longer and stormier
    one would be small there, and loadings fitted to them would overstate the volatility when simulated.
    """
    count, dates = sample.levels.shape
    inside = (jnp.arange(dates) < sample.rows[segment]).astype(float)
    weight = inside / inside.sum()

    def variance(series: Array) -> Array:
        return weight @ (series - weight @ series) ** 2

    def one_factor(earlier: tuple[Array, Array], factor: Array) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        residuals, shocks = earlier
        level = sample.levels[factor]
        cap = sample.caps[segment, factor]
        move = (sample.changes[sample.pivots[factor] - 1] - drift[factor]) * inside
        centred = (shocks - (shocks @ weight)[:, None]) * inside[None]
        absent = jnp.diag(jnp.where((shocks == 0).all(axis=1), 1.0, 0.0))

        def residual(own: Array) -> Array:
            instruments = centred / loading(own, cap, level)[None]
            return move - jnp.linalg.solve(instruments @ residuals.T + absent, instruments @ move) @ residuals

        flat = jnp.array([1.0, 0, 0, 0])
        left = variance(residual(flat))
        share = jnp.where(sample.used[segment, factor] & (left > 0), left / variance(move), 0.0)
        deviation = jnp.sqrt(jnp.where(share > COLLINEAR, left, jnp.inf))
        rounds = jnp.where(cubic & (share > NEARLY_COLLINEAR), 2, 0)
        own = jax.lax.fori_loop(
            0, rounds, lambda _, own: _own_volatility(residual(own) / deviation, level, cap, weight), flat
        )
        unexplained = jnp.where(share > COLLINEAR, residual(own), 0.0)
        shock = unexplained / loading(own, cap, level)
        size = jnp.sqrt(variance(shock))
        later = (residuals.at[factor].set(unexplained), shocks.at[factor].set(shock / jnp.where(size > 0, size, 1.0)))
        return later, (share, own * size / jnp.sqrt(STEP))

    (_, shocks), (shares, start) = jax.lax.scan(one_factor, (jnp.zeros((count, dates)),) * 2, jnp.arange(count))
    return Shocks(shocks, shares, start)


def _blocks(values: Array) -> Array:
    """[block, ..., date within the block]"""
    return jnp.moveaxis(values.reshape(*values.shape[:-1], -1, BLOCK), -2, 0)


def _errors(coefficients: Array, caps: Array, block: tuple[Array, ...]) -> tuple[Array, Array]:
    """The errors on some dates, and their derivatives [parameter, date].

    A loading depends only on its own factor's cubic, so four forward passes and one backward give them all.
    """
    change, levels, before, shocks = block
    own, by_coefficient = jax.linearize(lambda cubics: loading(cubics[..., None], caps[:, None], levels), coefficients)
    errors, by_loading = jax.vjp(lambda sizes: forward_change(before, sizes, shocks) - change, own)
    powers = jnp.broadcast_to(jnp.eye(4)[..., None], (4, *coefficients.shape))
    slopes = jax.vmap(by_coefficient)(powers) * by_loading(jnp.ones_like(errors))[0][None]
    return errors, slopes.reshape(coefficients.size, -1)


@kernel
def fit_segments(sample: SegmentSample, by_regime: Shocks, cubic: Array) -> tuple[Array, Array, Array]:
    """Coefficients [segment, 4, factor], sums of squared errors, and the drift [factor, date] at each pivot.

    A loading starts as a multiple of its factor's own volatility. If `cubic`, its whole cubic is then
    fitted. Segments go in order, since each one's drift depends on the loadings before it.
    """
    count, dates = sample.levels.shape
    position = _blocks(jnp.arange(dates))

    def one_segment(state: tuple[Array, ...], row: tuple[Array, ...]) -> tuple[tuple[Array, ...], tuple[Array, Array]]:
        (before, pivot_drift, correction) = state
        (number, change, used, rows, caps, regime) = row
        shocks = jax.tree.map(lambda part: part[regime], by_regime)
        own_sizes = loading(shocks.start.T[..., None], caps[:, None], sample.levels)
        free_shape = cubic & (shocks.own_share > NEARLY_COLLINEAR)
        inside = (jnp.arange(dates) < rows).astype(float)
        design = jnp.where(used[:, None], own_sizes * shocks.values * jnp.sqrt(STEP), 0.0)
        regression = ols(design.T, change, inside)

        def without_drift(_: Array, slopes: Array) -> Array:
            drift = forward_change(before, slopes[:, None] * own_sizes, 0 * before)
            return regression.coefficients - regression.inverse_gram @ (design @ (drift * inside))

        slopes = jax.lax.fori_loop(0, 2, without_drift, regression.coefficients)
        linear = shocks.start.T * slopes[None]

        def squares(coefficients: Array) -> Array:
            own = loading(coefficients[..., None], caps[:, None], sample.levels)
            return inside @ (forward_change(before, own, shocks.values) - change) ** 2

        def refined() -> Array:
            # Neighbouring segments need much the same correction, so starting with it saves most of the steps.
            warm = (
                linear + jnp.where(free_shape & ((linear + correction)[0] * linear[0] > 0), 1.0, 0.0)[None] * correction
            )
            start = jnp.where(squares(warm) < squares(linear), warm, linear)
            data = tuple(map(_blocks, (change, sample.levels, before, shocks.values)))
            return _refine(start, linear, caps, free_shape, data, position, rows)

        coefficients = jax.lax.cond(free_shape.any(), refined, lambda: linear)
        own = loading(coefficients[..., None], caps[:, None], sample.levels)
        pivot_drift = jnp.where(
            (sample.pivots == number)[:, None], forward_change(before, own, 0 * before)[None], pivot_drift
        )
        return (before + own, pivot_drift, coefficients - linear), (coefficients, squares(coefficients))

    rows = (1 + jnp.arange(len(sample.rows)), sample.changes, sample.used, sample.rows, sample.caps, sample.regime)
    nothing: tuple[Array, ...] = (jnp.zeros((count, dates)), jnp.zeros((count, dates)), jnp.zeros((4, count)))
    (_, drift, _), (coefficients, squares) = jax.lax.scan(one_segment, nothing, rows)
    return coefficients, squares, drift


def _refine(
    start: Array, anchor: Array, caps: Array, free: Array, data: tuple[Array, ...], position: Array, rows: Array
) -> Array:
    """Gauss-Newton steps, summing over blocks of dates that fit the cache and stopping at the end of the sample."""
    shape = start.shape
    sign = jnp.where(start[0] < 0, -1.0, 1.0)
    # In these units each parameter is the loading that it adds at the cap, and the loss is near one per date.
    size = rows.astype(float)
    unit = jnp.sqrt(jnp.sum(jnp.where(position < rows, data[0], 0.0) ** 2) / size)
    scales = (unit * caps[None] ** -jnp.arange(4.0)[:, None]).ravel()
    movable = jnp.tile(free, 4)
    origin = anchor.ravel() / scales

    def local_model(x: Array) -> tuple[Array, Array, Array]:
        def add(block: Array, total: Array) -> Array:
            errors, slopes = _errors((x * scales).reshape(shape), caps, tuple(part[block] for part in data))
            table = jnp.where((position[block] < rows)[None], jnp.concatenate([slopes, errors[None]]), 0.0)
            # The curvature only steers the step, so float32 will do for it, at twice the speed.
            rough = (table * jnp.append(scales, 1.0)[:, None] / unit).astype(jnp.float32)
            exact = table @ table[-1] * jnp.append(scales, 1.0) / unit**2
            return total + (rough @ rough.T).astype(float).at[:, -1].set(exact)

        total = jax.lax.fori_loop(0, -(-rows // BLOCK), add, jnp.zeros((len(x) + 1,) * 2)) / size
        # A base that is held at zero by its sign is left out of the step.
        at_bound = jnp.pad(
            (sign * x[: shape[1]] <= _SMALLEST_BASE) & (sign * total[: shape[1], -1] > 0), (0, 3 * shape[1])
        )
        weights = jnp.where(movable & ~at_bound, 1.0, 0.0)
        away = jnp.where(at_bound, 0.0, x - origin)
        loss = total[-1, -1] + _ANCHOR * jnp.sum((x - origin) ** 2)
        hessian = total[:-1, :-1] * jnp.outer(weights, weights) + _ANCHOR * jnp.eye(len(x))
        return (
            jnp.log(loss + 1e-8),
            (total[:-1, -1] * weights + _ANCHOR * away) / (loss + 1e-8),
            hessian / (loss + 1e-8),
        )

    def keep_signs(x: Array) -> Array:
        base = x[: shape[1]]
        return x.at[: shape[1]].set(jnp.where(free, sign * jnp.maximum(sign * base, _SMALLEST_BASE), base))

    best = damped_newton(local_model, start.ravel() / scales, tolerance=2e-3, max_steps=6, feasible=keep_signs)[0]
    return (best * scales).reshape(shape)


@kernel(static="lags")
def segment_covariances(
    sample: SegmentSample, shocks: Array, coefficients: Array, free: Array, in_time: Array, lags: int
) -> Array:
    """Newey-West covariances [segment, parameter, parameter]. `in_time` puts the dates back in order."""
    levels = sample.levels[:, in_time]
    shocks = shocks[..., in_time]

    def one_segment(before: Array, row: tuple[Array, ...]) -> tuple[Array, Array]:
        own, change, caps, rows, fitted, regime = row
        errors, slopes = _errors(own, caps, (change[in_time], levels, before, shocks[regime]))
        slopes = jnp.where(fitted.ravel()[:, None] & (in_time < rows)[None], slopes, 0.0).T
        inverse = rescaled_inverse(slopes.T @ slopes, 1e-12)
        return before + loading(own[..., None], caps[:, None], levels), sandwich(
            inverse, slopes * errors[:, None], lags
        )

    return jax.lax.scan(
        one_segment,
        jnp.zeros_like(levels),
        (coefficients, sample.changes, sample.caps, sample.rows, free, sample.regime),
    )[1]
