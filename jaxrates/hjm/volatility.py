"""What an HJM volatility must be, and the three that ship."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, cast, runtime_checkable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from jaxrates.errors import InputError
from jaxrates.numerics.calibration import as_parameters
from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.kinks import kink_curvature

STEP = 0.25
Forward = Callable[[ArrayLike], Array]


@runtime_checkable
class VolatilityFunction(Protocol):
    """A pytree of numbers, such as a `NamedTuple`, with this one method. Steps are quarters, unless it has a `step`."""

    def loading(self, maturity: Any, time: Any, forward: Any) -> Any:
        """One forward's volatility on each factor, on one path.

        Args:
            maturity: Years until that forward starts.
            time: Years since the simulation began. It is zero in a fit to history.
            forward: The path's curve as a function: `forward(maturity)` is this forward's own level, in decimals.

        Returns:
            A vector by factor, in decimals per square root of a year.
        """


def loading(coefficients: Any, cap: ArrayLike, level: Any) -> Array:
    """Van Deventer's (2017, section III) volatility: a cubic in a forward f, floored at its constant.

        sigma = max(b0, b0 + b1 f + b2 f^2 + b3 f^3) if f > 0, and b0 otherwise

    Two things are added to the paper's formula. f is capped, as its section II suggests. And where b0 is negative the
    floor is on the size: with b0 = -0.1% and b1 = -0.2, a forward of 2% gives -0.5%, and any negative one -0.1%.

    Args:
        coefficients: b0 to b3 on the first axis.
        cap: The forward f is held between zero and this, in decimals.
        level: That forward, in decimals.

    Returns:
        The loading, in decimals per square root of a year.
    """
    # On a CPU, `where` is faster than `minimum` and `maximum`.
    level = jnp.where(level < 0, 0, jnp.where(level > cap, cap, level))
    b0 = coefficients[0]
    rise = level * (coefficients[1] + level * (coefficients[2] + level * coefficients[3]))
    return jnp.where(jnp.where(b0 < 0, -1, 1) * rise < 0, b0, b0 + rise)


def _loading_kinks(coefficients: Array, cap: Array, level: Array) -> Array:
    """[factor, path]: the `kink_curvature` of `loading` at a forward of zero, at the cap, and where it meets b0."""
    sign = jnp.where(coefficients[0] < 0, -1, 1)
    b1, b2, b3 = (sign * coefficient for coefficient in coefficients[1:])

    def rise_per_unit(forward: Array) -> Array:
        return b1 + forward * (b2 + forward * b3)

    clipped = jnp.clip(level, 0, cap)
    slope_at_cap = jnp.where(rise_per_unit(cap) < 0, 0, b1 + cap * (2 * b2 + 3 * cap * b3))
    return sign * (
        kink_curvature(jnp.broadcast_to(level, clipped.shape), jnp.maximum(b1, 0))
        + kink_curvature(level - cap, -slope_at_cap)
        + kink_curvature(rise_per_unit(clipped), clipped)
    )


class Volatility(NamedTuple):
    """A table of loadings, each a cubic in the forward behind its factor. See `loading`.

    Attributes:
        coefficients: [segment, 4, factor], in decimals per square root of a year.
        caps: [segment, factor]: the forward beyond which a loading stops changing, in decimals.
        pivots: The segment of each factor's forward. They are no leaf of the pytree, so `jax.grad` passes them by.
        step: In years.
    """

    coefficients: Float[ArrayLike, "segment 4 factor"]
    caps: Float[ArrayLike, "segment factor"]
    pivots: Int[ArrayLike, " factor"]
    step: Float[ArrayLike, ""]

    def loading(self, maturity: Array, time: Array, forward: Forward) -> Array:
        """One forward's volatility on each factor, on one path.

        Args:
            maturity: Years until that forward starts.
            time: Years since the simulation began. It is zero in a fit to history.
            forward: The path's curve as a function: `forward(maturity)` is this forward's own level, in decimals.

        Returns:
            A vector by factor, in decimals per square root of a year.
        """
        row = _segment(maturity, self.step) - 1
        return loading(jnp.asarray(self.coefficients)[row], jnp.asarray(self.caps)[row], self._level(maturity, forward))

    def _level(self, maturity: Array, forward: Forward) -> Array:
        return forward(jnp.asarray(self.pivots, maturity.dtype) * self.step)


class OwnLevelVolatility(Volatility):
    """The same table, where every loading follows the level of the forward that it moves. `pivots` name the factors."""

    __slots__ = ()

    def _level(self, maturity: Array, forward: Forward) -> Array:
        return forward(maturity)


@jax.tree_util.register_static
@dataclass(frozen=True)
class _Pivots:
    segments: tuple[int, ...]


def _register(table: type[Volatility]) -> None:
    """Register a table as a pytree whose concrete pivots are static, so that `jax.grad` passes them by.

    They keep their place as a node without leaves, so that `in_axes` can name all four fields.
    """

    def flatten(volatility: Volatility) -> tuple[list[tuple[Any, Any]], None]:
        pivots: Any = volatility.pivots
        is_known = isinstance(pivots, np.ndarray | jax.Array) and not isinstance(pivots, jax.core.Tracer)
        if is_known and pivots.ndim == 1 and pivots.dtype.kind in "iu":
            volatility = volatility._replace(pivots=_Pivots(tuple(pivots.tolist())))  # type: ignore[arg-type]
        return [(jax.tree_util.GetAttrKey(name), part) for name, part in volatility._asdict().items()], None

    def unflatten(_: None, parts: Any) -> Volatility:
        return table._make(np.array(part.segments) if isinstance(part, _Pivots) else part for part in parts)

    jax.tree_util.register_pytree_with_keys(table, flatten, unflatten)


_TABLES = (Volatility, OwnLevelVolatility)
for _table in _TABLES:
    _register(_table)


class ExponentialVolatility(NamedTuple):
    """Each factor is a sum of exponentials in maturity, whatever the level of rates, times a scale in calendar time.

        sigma(time, maturity) = scale(time) sum over k of weights[k] exp(-decays[k] maturity)

    One factor with one exponential is Hull and White's (1990) model.

    Attributes:
        weights: [factor, decay], in decimals per square root of a year.
        scales: At each of the `times`. The square of the scale is linear between them, and flat after the last.
        decays: Of the exponentials, a year.
        times: In years.
        step: In years.
    """

    weights: Float[ArrayLike, "factor decay"]
    scales: Float[ArrayLike, " knot"]
    decays: Float[ArrayLike, " decay"]
    times: Float[ArrayLike, " knot"]
    step: Float[ArrayLike, ""]

    def loading(self, maturity: Array, time: Array, forward: Forward) -> Array:
        """One forward's volatility on each factor, on one path.

        Args:
            maturity: Years until that forward starts.
            time: Years since the simulation began. It is zero in a fit to history.
            forward: The path's curve as a function: `forward(maturity)` is this forward's own level, in decimals.

        Returns:
            A vector by factor, in decimals per square root of a year.
        """
        half = jnp.asarray(self.decays) * self.step / 2
        # The mean over the forward's own period, and again over the step during which that draws nearer.
        averaged = jnp.exp(-maturity * self.decays) * (jnp.sinh(half) / half) ** 2
        return self.weights @ averaged * jnp.sqrt(jnp.interp(time + self.step / 2, self.times, jnp.square(self.scales)))


def step_of(volatility: VolatilityFunction) -> Any:
    return getattr(volatility, "step", STEP)


def _segment(maturity: ArrayLike, step: ArrayLike) -> Array:
    return jnp.floor(jnp.asarray(maturity) / step + 1e-3).astype(int)


def by_segment(volatility: VolatilityFunction, forwards: Array, time: ArrayLike) -> tuple[Any, Callable[[Any], Array]]:
    """A row for each segment of `forwards` [step, path], and the map from a row to its loadings [factor, path].

    The first forward is already fixed, so the rows start with the second.
    """
    step = step_of(volatility)
    table = volatility.table if isinstance(volatility, _WithKinkCurvature) else volatility
    if type(table) in _TABLES:
        # Reading a table row by row, and the curve once, halves the time of a simulation.
        coefficients, caps, pivots, _ = cast(Volatility, table)
        if (segments := jnp.shape(caps)[0]) != len(forwards) - 1:
            raise InputError(f"A table of {segments} segments needs {segments + 1} forwards; got {len(forwards)}.")
        pivot_forwards = forwards[pivots] if type(table) is Volatility else None

        def from_row(row: tuple[Array, Array, Array]) -> Array:
            b, cap, own_forward = row
            cubic = (b[..., None], cap[:, None], own_forward[None] if pivot_forwards is None else pivot_forwards)
            return loading(*cubic) if table is volatility else loading(*cubic) + _loading_kinks(*cubic)

        return (coefficients, caps, forwards[1:]), from_row

    def on_path(maturity: Array, level: Array, curve: Array) -> Array:
        def forward(years: ArrayLike) -> Array:
            return level if years is maturity else curve[jnp.minimum(_segment(years, step), len(curve) - 1)]

        return jnp.atleast_1d(jnp.asarray(volatility.loading(maturity, time, forward), curve.dtype))

    def from_function(row: tuple[Array, Array]) -> Array:
        maturity, levels = row
        return jax.vmap(on_path, (None, 0, 1), 1)(maturity, levels, forwards)

    maturities = step * jnp.arange(1, len(forwards), dtype=forwards.dtype)
    return (maturities, forwards[1:]), from_function


@kernel(effort="low")
def loadings_on(volatility: VolatilityFunction, forwards: Array, time: ArrayLike = 0.0) -> Array:
    """The loadings [segment, factor] on one curve."""
    rows, loadings = by_segment(volatility, forwards[:, None], jnp.asarray(time, forwards.dtype))
    return jax.vmap(loadings)(rows)[..., 0]


def scaled(volatility: VolatilityFunction, scale: Array) -> VolatilityFunction:
    """The volatility with every loading multiplied by `scale`."""
    if isinstance(volatility, Volatility):
        return volatility._replace(coefficients=volatility.coefficients * scale)
    return _Scaled(volatility, scale)


class _Scaled(NamedTuple):
    volatility: VolatilityFunction
    scale: Array

    @property
    def step(self) -> Any:
        return step_of(self.volatility)

    def loading(self, maturity: Array, time: Array, forward: Forward) -> Array:
        return self.scale * jnp.asarray(self.volatility.loading(maturity, time, forward))


def with_kink_curvature(volatility: VolatilityFunction) -> VolatilityFunction:
    """The same volatility, but a table's kinks count in the second derivatives of a mean over paths."""
    return _WithKinkCurvature(volatility) if type(volatility) in _TABLES else volatility


class _WithKinkCurvature(NamedTuple):
    table: VolatilityFunction

    @property
    def step(self) -> Any:
        return step_of(self.table)

    def loading(self, maturity: Array, time: Array, forward: Forward) -> Array:
        return self.table.loading(maturity, time, forward)


def checked_volatility(given: Any, forwards: np.ndarray) -> VolatilityFunction:
    """A user's volatility with arrays as its leaves, once it is seen to give finite loadings."""
    if isinstance(given, type) or not isinstance(given, VolatilityFunction):
        raise InputError(
            "A volatility of your own must be a pytree of its values, with a method loading(maturity, time, forward); "
            f"got {given!r}."
        )
    volatility = given if isinstance(given, Volatility) else as_parameters(given, "A volatility of your own")
    if isinstance(volatility, Volatility) and len(jnp.asarray(volatility.caps)) != len(forwards) - 1:
        raise InputError(f"This table of loadings needs a row for each of {len(forwards) - 1} segments.")
    loadings = loadings_on(volatility, forwards)
    if loadings.ndim != 2 or not jnp.isfinite(loadings).all():
        raise InputError(f"{type(given).__name__}.loading must give one finite number for each factor.")
    return volatility
