"""Real-world quantiles of future yields from many past dates, each under the model that could be fitted by then."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxrates.curves.history import Curves, quoted_range, take_curves
from jaxrates.errors import InputError, quietly
from jaxrates.hjm.fit import fit_hjm
from jaxrates.hjm.model import antithetic_shocks, integral_at, padded_paths
from jaxrates.hjm.momentum import Momentum
from jaxrates.hjm.parameters import HjmModel, lengthened, whole_steps
from jaxrates.hjm.paths import Dynamics, dynamics_of, path_chunks
from jaxrates.hjm.resolve import choose_pivots, forward_changes
from jaxrates.hjm.reversion import Buckets, Reversion, padded_buckets
from jaxrates.hjm.volatility import STEP, OwnLevelVolatility
from jaxrates.numerics.batching import map_rows, random_key, take
from jaxrates.numerics.kernels import kernel

_ORIGINS = 4
_PAIRS = 64


def forecast_quantiles(
    curves: Curves,
    origins: np.ndarray,
    fitted_to: np.ndarray,
    horizons: np.ndarray,
    maturities: np.ndarray,
    levels: np.ndarray,
    *,
    factors: int = 3,
    paths: int = 2000,
    seed: int = 0,
) -> np.ndarray:
    """What `simulate_hjm` gives on real-world paths of the default model, from each origin.

    Args:
        curves: A history of month-ends.
        origins: The rows to forecast from.
        fitted_to: For each origin, the last row that its model may be fitted to.
        horizons: In years, each a whole number of quarters.
        maturities: In years. Forwards are flat within a quarter, so a shorter yield is the 3-month one.
        levels: Of the quantiles, from 0 to 1.
        factors: How many, or all that the curves of the time support if that is fewer.
        paths: From each origin. All origins share their random numbers.
        seed: For those.

    Returns:
        [origin, horizon, maturity, level]: continuously compounded zero yields in decimals. NaN where the history was
        too short to fit, the origin has no curve, or the maturity is beyond the origin's quotes or the model's.
    """
    origins = np.asarray(origins, int)
    fitted_to = np.asarray(fitted_to, int)
    maturities = np.asarray(maturities, float)
    steps = np.array([whole_steps(STEP, years, "A horizon of the HJM model") for years in horizons])
    if origins.shape != fitted_to.shape or ((fitted_to < 0) | (fitted_to > origins)).any():
        raise InputError("Each origin needs the last row that its model is fitted to, which cannot be after it.")
    if factors < 1 or not (maturities > 0).all():
        raise InputError("A forecast needs at least one factor, and maturities above zero.")
    blocks = len(path_chunks(paths, _PAIRS))
    key = random_key(seed)

    quantiles = np.full((len(origins), len(steps), len(maturities), len(levels)), np.nan)
    fits = {last: _fitted(take_curves(curves, np.arange(last + 1)), factors) for last in np.unique(fitted_to)}
    models = {last: model for last, model in fits.items() if model is not None}
    usable = np.isin(fitted_to, list(models)) & (curves.status.to_numpy()[origins] == "ok")
    if not usable.any():
        return quantiles

    starts = take_curves(curves, origins[usable])
    model_number = np.searchsorted(list(models), fitted_to[usable])
    counts = np.array([len(model.forwards) for model in models.values()])
    furthest = int(steps.max())
    longest = max(int(counts.max()), furthest)
    padded = [_padded(lengthened(model, furthest), longest, factors) for model in models.values()]
    dynamics, buckets = take(jax.tree.map(lambda *leaves: np.stack(leaves), *padded), model_number)
    # Beyond its own end, a model repeats its last forward.
    segments = np.minimum(np.arange(longest), counts[model_number, None] - 1)
    forwards = np.take_along_axis(starts.forward(STEP * np.arange(1, longest + 1)).to_numpy(), segments, axis=1)

    def summarise(yields: np.ndarray) -> np.ndarray:
        return np.moveaxis(np.quantile(yields[..., : paths + paths % 2], levels, axis=-1), 0, -1)

    pairs = np.arange(blocks * _PAIRS).reshape(blocks, _PAIRS)
    shared = (key, pairs, np.arange(furthest), steps, maturities)
    rows = (dynamics._replace(forwards=forwards), buckets)
    simulated = map_rows(_yields, rows, *shared, chunk=_ORIGINS, threads=True, finish=summarise)
    # A model ends at the last whole quarter of its quotes.
    is_covered = (maturities <= quoted_range(starts)[1][:, None] + 1e-9) & (
        maturities < STEP * (counts[model_number, None] + 1)
    )
    quantiles[usable] = np.where(is_covered[:, None, :, None], simulated, np.nan)
    return quantiles


def _fitted(curves: Curves, factors: int) -> HjmModel | None:
    """The default model; or None if these curves are too few, or never move."""
    try:
        with quietly():
            supported = len(choose_pivots(curves, forward_changes(curves).changes.shape[1], None))
            return fit_hjm(curves, min(factors, supported)).model
    except InputError:
        return None


def _padded(model: HjmModel, maturities: int, factors: int) -> tuple[Dynamics, Buckets]:
    """The model in a standard shape, with the buckets that say where it ends. Added factors have no volatility."""

    def widened(values: ArrayLike, axes: int = 1) -> np.ndarray:
        spare = factors - len(model.prices_of_risk)
        return np.pad(values, [(0, 0)] * (np.ndim(values) - axes) + [(0, spare)] * axes)

    table, forwards, drift, reversion = dynamics_of(lengthened(model, maturities), "real-world")
    assert isinstance(table, OwnLevelVolatility)
    assert reversion is not None
    assert reversion.momentum is not None
    response, decay, centre = reversion.momentum
    # This volatility's pivots only name its factors, and models can be stacked only if they share them.
    volatility = OwnLevelVolatility(widened(table.coefficients), widened(table.caps), np.ones(factors, int), STEP)
    reversion = Reversion(reversion.anchor, reversion.half_life, Momentum(widened(response, 2), decay, widened(centre)))
    return Dynamics(volatility, forwards, widened(drift), reversion), padded_buckets(len(model.forwards), maturities)


@kernel
def _yields(
    rows: tuple[Dynamics, Buckets], key: Array, pairs: Array, times: Array, steps: Array, maturities: Array
) -> Float[Array, "origin horizon maturity path"]:
    """Zero yields, with antithetic paths side by side. A block of pairs fits a CPU's cache. `times` counts steps."""
    models, buckets_by_origin = rows

    def observe(integrals: Array) -> Array:
        return integral_at(maturities, integrals, jnp.asarray(STEP)) / maturities[:, None]

    def one_block(numbers: Array) -> Array:
        draws = antithetic_shocks(key, numbers, len(times), models.drift.shape[1], float)

        def from_origin(model: Dynamics, buckets: Buckets) -> Array:
            shocks = draws + model.drift[None, :, None]
            _, _, yields = padded_paths(model.volatility, model.forwards, shocks, observe, model.reversion, buckets)
            return jnp.stack(jnp.split(yields[steps - 1], 2, axis=-1), axis=-1)

        return jax.vmap(from_origin)(models, buckets_by_origin)

    yields = jnp.moveaxis(jax.lax.map(one_block, pairs), 0, 3)
    return yields.reshape(*yields.shape[:3], -1)
