"""Second derivatives of a mean over simulated paths, where each path has a kink.

No path lands on the kink, so autodiff misses its curvature: the jump in slope, times the density of paths there.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jax.scipy.special import erf
from jaxtyping import Array, ArrayLike

# The kernel's width in standard deviations, at one path. It narrows with the ninth root of their number.
_BANDWIDTH = 0.8

# x - stop_gradient(x), but x is never computed. A `custom_jvp` inside another would be lost in the gradient of a scan.
_variation = Primitive("variation")
_variation.def_impl(jnp.zeros_like)
_variation.def_abstract_eval(lambda x: x)
mlir.register_lowering(_variation, mlir.lower_fun(jnp.zeros_like, multiple_results=False))
ad.defjvp(_variation, lambda tangent, _: tangent)
batching.defvectorized(_variation)


def positive_part(gain: ArrayLike) -> Array:
    """`max(gain, 0)` on each path, with the right second derivatives in the mean."""
    return jnp.maximum(gain, 0) + kink_curvature(jnp.asarray(gain), 1.0)


@jax.custom_jvp
def kink_curvature(distance: Array, jump: ArrayLike) -> Array:
    """What to add to a function whose slope rises by `jump` as `distance` passes zero. Paths are on the last axis.

    It is zero and so is its derivative. Its second derivative estimates `jump` times Dirac's delta.
    """
    return jnp.zeros_like(distance)


@kink_curvature.defjvp
def _kink_curvature_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    distance, jump = primals
    return kink_curvature(distance, jump), jump * _variation.bind(_smooth_step(distance)) * tangents[0]


def _smooth_step(distance: Array) -> Array:
    """The integral of the Gaussian kernel of fourth order, (3 - u^2) n(u) / 2, which has little bias for its width."""
    # Measured from the first path, paths that are still identical have a deviation of exactly zero.
    deviation = jnp.std(jax.lax.stop_gradient(distance - distance[..., :1]), axis=-1, keepdims=True)
    width = jnp.where(deviation > 0, deviation, jnp.inf) * _BANDWIDTH * distance.shape[-1] ** (-1 / 9)
    u = distance / width
    return (1 + erf(u * 0.5**0.5) + u * jnp.exp(-(u**2) / 2) * (2 * np.pi) ** -0.5) / 2
