"""Van Deventer's (2017, section III) estimator: factors by Gram-Schmidt, then loadings by non-linear least squares.

Each factor is the idiosyncratic part of the 91-day change in one forward, its pivot. Each segment then has a
regression of its own, with the no-arbitrage drift inside. The paper describes these steps in words; the equations
below are our reading of them.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxrates.hjm.model import forward_change
from jaxrates.hjm.resolve import BLOCK, SegmentSample
from jaxrates.hjm.volatility import STEP, loading
from jaxrates.numerics.batching import take
from jaxrates.numerics.calibration import calibrate
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.linalg import rescaled_inverse
from jaxrates.numerics.regression import ols, sandwich
from jaxrates.numerics.solvers import damped_newton

# A factor whose idiosyncratic share of its forward's variance is below these is nearly, or fully, collinear.
NEARLY_COLLINEAR = 0.01
COLLINEAR = 1e-7
_SMALLEST_B0 = 1e-9
# Where the floor binds on most dates the cubic is not identified; this penalty keeps it near the linear fit.
_RIDGE = 1e-6


class Shocks(NamedTuple):
    """The orthogonalised factors. Stacked by regime, each field gains a leading axis.

    `values` are risk-neutral, so their means are the prices of risk. `own_share` is the idiosyncratic share of each
    pivot's variance, and `cubics` the volatility of that part.
    """

    values: Float[Array, "*regime factor date"]
    own_share: Float[Array, "*regime factor"]
    cubics: Float[Array, "*regime factor 4"]


def _idiosyncratic_cubic(residual: Array, level: Array, cap: Array, weight: Array) -> Float[Array, " 4"]:
    """The Gaussian maximum-likelihood cubic of a residual that has unit variance.

    Minimise the mean of log sigma + (z - mean z)^2 / 2, where sigma = loading(b, cap, level) and z = residual / sigma.
    """
    scales = cap ** -jnp.arange(4.0)

    def coefficients(free: Array) -> Array:
        return free.at[0].set(0.02 + jnp.exp(free[0])) * scales

    def loss(free: Array) -> Array:
        sigma = loading(coefficients(free), cap, level)
        shock = residual / sigma
        return weight @ (jnp.log(sigma) + (shock - weight @ shock) ** 2 / 2) + 1e-5 * jnp.sum(free[1:] ** 2)

    return coefficients(calibrate(loss, jnp.array([-1.0, 1.0, 0.0, 0.0]), max_steps=60, tolerance=1e-8).parameters)


class _GramSchmidt(NamedTuple):
    """The factors extracted so far. Later ones are zero."""

    residuals: Float[Array, "factor date"]
    shocks: Float[Array, "factor date"]


@kernel
def extract_shocks(sample: SegmentSample, segment: Array, drift: Float[Array, "factor date"], cubic: Array) -> Shocks:
    """Gram-Schmidt on the pivots' changes, allowing for volatility that moves with the level.

        residual[j] = change[j] - drift[j] - sum over i < j of beta[i] residual[i]
        shock[j] = residual[j] / (sqrt(STEP) loading(cubics[j], cap, level[j]))

    beta is an instrumental-variables estimate that leaves shock[j] uncorrelated with the earlier shocks. With constant
    volatility it is least squares. The shocks have unit variance on `segment`'s own sample: standardised on a longer
    and more volatile one, they would be small here, and loadings fitted to them would be too large to simulate.
    """
    count, dates = sample.levels.shape
    in_sample = (jnp.arange(dates) < sample.rows[segment]).astype(float)
    weight = in_sample / in_sample.sum()

    def variance(series: Array) -> Array:
        return weight @ (series - weight @ series) ** 2

    def one_factor(earlier: _GramSchmidt, factor: Array) -> tuple[_GramSchmidt, tuple[Array, Array]]:
        level = sample.levels[factor]
        cap = sample.caps[segment, factor]
        change = (sample.changes[sample.pivots[factor] - 1] - drift[factor]) * in_sample
        centred = (earlier.shocks - (earlier.shocks @ weight)[:, None]) * in_sample[None]
        padding = jnp.diag(jnp.where((earlier.shocks == 0).all(axis=1), 1.0, 0.0))

        def residual_under(b: Array) -> Array:
            instruments = centred / loading(b, cap, level)[None]
            beta = jnp.linalg.solve(instruments @ earlier.residuals.T + padding, instruments @ change)
            return change - beta @ earlier.residuals

        constant = jnp.array([1.0, 0, 0, 0])
        residual_variance = variance(residual_under(constant))
        is_used = sample.used[segment, factor] & (residual_variance > 0)
        share = jnp.where(is_used, residual_variance / variance(change), 0.0)
        deviation = jnp.sqrt(jnp.where(share > COLLINEAR, residual_variance, jnp.inf))

        # beta and the cubic each depend on the other, so they are estimated in turn.
        def refit(_: Array, b: Array) -> Array:
            return _idiosyncratic_cubic(residual_under(b) / deviation, level, cap, weight)

        b = jax.lax.fori_loop(0, jnp.where(cubic & (share > NEARLY_COLLINEAR), 2, 0), refit, constant)
        residual = jnp.where(share > COLLINEAR, residual_under(b), 0.0)
        shock = residual / loading(b, cap, level)
        scale = jnp.sqrt(variance(shock))
        extracted = _GramSchmidt(
            residuals=earlier.residuals.at[factor].set(residual),
            shocks=earlier.shocks.at[factor].set(shock / jnp.where(scale > 0, scale, 1.0)),
        )
        return extracted, (share, b * scale / jnp.sqrt(STEP))

    zeros = jnp.zeros((count, dates))
    extracted, by_factor = jax.lax.scan(one_factor, _GramSchmidt(zeros, zeros), jnp.arange(count))
    shares, cubics = by_factor
    return Shocks(extracted.shocks, shares, cubics)


class _Observations(NamedTuple):
    """One segment's regression. Cut into blocks, each field gains a leading axis."""

    change: Float[Array, "*block date"]
    levels: Float[Array, "*block factor date"]
    earlier_loadings: Float[Array, "*block factor date"]
    shocks: Float[Array, "*block factor date"]


def _blocks(values: Array) -> Array:
    """The dates on the last axis cut into blocks: [block, ..., date within the block]."""
    return jnp.moveaxis(values.reshape(*values.shape[:-1], -1, BLOCK), -2, 0)


def _loadings(
    coefficients: Float[Array, "4 factor"], caps: Float[Array, " factor"], levels: Float[Array, "factor date"]
) -> Float[Array, "factor date"]:
    return loading(coefficients[..., None], caps[:, None], levels)


def _errors(coefficients: Array, caps: Array, observations: tuple[Array, ...]) -> tuple[Array, Array]:
    """The fitted less the actual changes, and their Jacobian [parameter, date].

    A loading depends only on its own factor's cubic, so four forward passes and one backward give all the derivatives.
    """
    change, levels, earlier_loadings, shocks = observations
    sigma, by_coefficient = jax.linearize(lambda b: _loadings(b, caps, levels), coefficients)
    errors, by_loading = jax.vjp(lambda trial: forward_change(earlier_loadings, trial, shocks) - change, sigma)
    powers = jnp.broadcast_to(jnp.eye(4)[..., None], (4, *coefficients.shape))
    jacobian = jax.vmap(by_coefficient)(powers) * by_loading(jnp.ones_like(errors))[0][None]
    return errors, jacobian.reshape(coefficients.size, -1)


class SegmentFits(NamedTuple):
    coefficients: Float[Array, "segment 4 factor"]
    squared_errors: Float[Array, " segment"]
    pivot_drift: Float[Array, "factor date"]


class _EarlierSegments(NamedTuple):
    """The sum of their loadings, the drift at the pivots among them, and the last one's cubic less its linear fit."""

    loadings: Float[Array, "factor date"]
    pivot_drift: Float[Array, "factor date"]
    correction: Float[Array, "4 factor"]


@kernel
def fit_segments(sample: SegmentSample, by_regime: Shocks, cubic: Array) -> SegmentFits:
    """A non-linear regression for each segment k, in order, since its drift depends on the loadings before it.

        sigma[k] = loading(b[k], caps[k], levels),   by factor and date
        b[k] minimises the sum over dates of (forward_change(sigma[1] + ... + sigma[k-1], sigma[k], shocks) - change)^2

    The linear fit takes each loading as a multiple of its factor's own cubic. If `cubic`, all of b[k] is then freed.
    """
    count, dates = sample.levels.shape
    position = _blocks(jnp.arange(dates))

    def one_segment(earlier: _EarlierSegments, row: Array) -> tuple[_EarlierSegments, tuple[Array, Array]]:
        change = sample.changes[row]
        caps = sample.caps[row]
        shocks = take(by_regime, sample.regime[row])
        in_sample = (jnp.arange(dates) < sample.rows[row]).astype(float)
        is_free = cubic & (shocks.own_share > NEARLY_COLLINEAR)

        def drift(sigma: Array) -> Array:
            return forward_change(earlier.loadings, sigma, 0 * earlier.loadings)

        def squared_errors(b: Array) -> Array:
            fitted = forward_change(earlier.loadings, _loadings(b, caps, sample.levels), shocks.values)
            return in_sample @ (fitted - change) ** 2

        factor_sigma = _loadings(shocks.cubics.T, caps, sample.levels)
        design = jnp.where(sample.used[row][:, None], factor_sigma * shocks.values * jnp.sqrt(STEP), 0.0)
        regression = ols(design.T, change, in_sample)

        def net_of_drift(_: Array, slopes: Array) -> Array:
            moments = design @ (drift(slopes[:, None] * factor_sigma) * in_sample)
            return regression.coefficients - regression.inverse_gram @ moments

        linear = shocks.cubics.T * jax.lax.fori_loop(0, 2, net_of_drift, regression.coefficients)[None]

        def refined() -> Array:
            # Neighbouring segments need much the same correction, so starting with it saves most of the steps.
            keeps_sign = (linear + earlier.correction)[0] * linear[0] > 0
            warm = linear + jnp.where(is_free & keeps_sign, 1.0, 0.0)[None] * earlier.correction
            start = jnp.where(squared_errors(warm) < squared_errors(linear), warm, linear)
            blocks = jax.tree.map(_blocks, _Observations(change, sample.levels, earlier.loadings, shocks.values))
            return _refine(start, linear, caps, is_free, blocks, position, sample.rows[row])

        b = jax.lax.cond(is_free.any(), refined, lambda: linear)
        sigma = _loadings(b, caps, sample.levels)
        pivot_drift = jnp.where((sample.pivots == row + 1)[:, None], drift(sigma)[None], earlier.pivot_drift)
        return _EarlierSegments(earlier.loadings + sigma, pivot_drift, b - linear), (b, squared_errors(b))

    zeros = jnp.zeros((count, dates))
    start = _EarlierSegments(zeros, zeros, jnp.zeros((4, count)))
    last, by_segment = jax.lax.scan(one_segment, start, jnp.arange(len(sample.rows)))
    coefficients, squared_errors = by_segment
    return SegmentFits(coefficients, squared_errors, last.pivot_drift)


def _refine(
    start: Float[Array, "4 factor"],
    linear: Float[Array, "4 factor"],
    caps: Float[Array, " factor"],
    is_free: Bool[Array, " factor"],
    blocks: _Observations,
    position: Int[Array, "block date"],
    rows: Int[Array, ""],
) -> Float[Array, "4 factor"]:
    """Gauss-Newton steps on log(mean squared error + _RIDGE |b - linear|^2), where each b0 keeps its sign.

    The sums run over blocks of dates that fit the cache, and stop after the sample's `rows`.
    """
    factors = start.shape[1]
    sign = jnp.where(start[0] < 0, -1.0, 1.0)
    # In these units each parameter is the loading that it adds at the cap, and the loss is near one per date.
    size = rows.astype(float)
    unit = jnp.sqrt(jnp.sum(jnp.where(position < rows, blocks.change, 0.0) ** 2) / size)
    scales = (unit * caps[None] ** -jnp.arange(4.0)[:, None]).ravel()
    prior_mean = linear.ravel() / scales

    def quadratic_model(x: Array) -> tuple[Array, Array, Array]:
        def add_block(block: Array, moments: Array) -> Array:
            """`moments` are the cross-products of the Jacobian's rows and, last, the errors."""
            errors, jacobian = _errors((x * scales).reshape(start.shape), caps, take(blocks, block))
            table = jnp.where((position[block] < rows)[None], jnp.concatenate([jacobian, errors[None]]), 0.0)
            # The curvature only steers the step, so float32 will do for it, at twice the speed.
            rough = (table * jnp.append(scales, 1.0)[:, None] / unit).astype(jnp.float32)
            exact = table @ table[-1] * jnp.append(scales, 1.0) / unit**2
            return moments + (rough @ rough.T).astype(float).at[:, -1].set(exact)

        moments = jax.lax.fori_loop(0, -(-rows // BLOCK), add_block, jnp.zeros((len(x) + 1,) * 2)) / size
        # A b0 at its bound, with the gradient pushing it across, is left out of the step.
        is_b0_active = (sign * x[:factors] <= _SMALLEST_B0) & (sign * moments[:factors, -1] > 0)
        active_bounds = jnp.pad(is_b0_active, (0, 3 * factors))
        mask = jnp.where(jnp.tile(is_free, 4) & ~active_bounds, 1.0, 0.0)
        loss = moments[-1, -1] + _RIDGE * jnp.sum((x - prior_mean) ** 2) + 1e-8
        gradient = moments[:-1, -1] * mask + _RIDGE * jnp.where(active_bounds, 0.0, x - prior_mean)
        hessian = moments[:-1, :-1] * jnp.outer(mask, mask) + _RIDGE * jnp.eye(len(x))
        return jnp.log(loss), gradient / loss, hessian / loss

    def keep_signs(x: Array) -> Array:
        b0 = x[:factors]
        return x.at[:factors].set(jnp.where(is_free, sign * jnp.maximum(sign * b0, _SMALLEST_B0), b0))

    best = damped_newton(quadratic_model, start.ravel() / scales, tolerance=2e-3, max_steps=6, feasible=keep_signs)[0]
    return (best * scales).reshape(start.shape)


@kernel(static="lags")
def segment_covariances(
    sample: SegmentSample,
    shocks: Float[Array, "regime factor date"],
    coefficients: Float[Array, "segment 4 factor"],
    is_free: Bool[Array, "segment 4 factor"],
    time_order: Int[Array, " date"],
    lags: int,
) -> Float[Array, "segment parameter parameter"]:
    """Each segment's covariance, by Newey and West's (1987) estimator since the changes overlap.

        (J'J)^-1 long_run_covariance(J errors) (J'J)^-1,   for the errors' Jacobian J

    `time_order` puts the sample's dates back in order.
    """
    levels = sample.levels[:, time_order]
    shocks = shocks[..., time_order]

    def one_segment(earlier_loadings: Array, row: Array) -> tuple[Array, Array]:
        b = coefficients[row]
        caps = sample.caps[row]
        change = sample.changes[row][time_order]
        errors, jacobian = _errors(b, caps, _Observations(change, levels, earlier_loadings, shocks[sample.regime[row]]))
        jacobian = jnp.where(is_free[row].ravel()[:, None] & (time_order < sample.rows[row])[None], jacobian, 0.0).T
        covariance = sandwich(rescaled_inverse(jacobian.T @ jacobian, 1e-12), jacobian * errors[:, None], lags)
        return earlier_loadings + _loadings(b, caps, levels), covariance

    _, covariances = jax.lax.scan(one_segment, jnp.zeros_like(levels), jnp.arange(len(coefficients)))
    return covariances
