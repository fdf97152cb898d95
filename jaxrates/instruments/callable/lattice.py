"""Backward induction on one Gaussian factor, measured at each date in its own standard deviations.

Values are held at Gauss-Hermite nodes. In these units the factor is an Ornstein-Uhlenbeck process, so a step back
multiplies each eigenvector of its generator by a power of the two dates' correlation. So each bond keeps its own dates,
and a call in three days is resolved as well as one in ten years.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Float
from scipy.special import roots_hermitenorm

from jaxrates.instruments.callable.lanes import Lanes
from jaxrates.instruments.callable.normal import normal_cdf, normal_density
from jaxrates.numerics.precision import positive_floor

_ORDER = 400
_REACH = 6.3
# Of the rounding of a decision, in steps between nodes. Less lets prices ripple as the kink passes a node.
_ROUNDING = 0.6
_NEGLIGIBLE = 1e-12  # per unit of face


class Grid(NamedTuple):
    """The nodes within reach, their weights, the generator's eigenvalues, and the maps to its eigenvectors and back."""

    nodes: np.ndarray
    weights: np.ndarray
    eigenvalues: np.ndarray
    to_modes: np.ndarray
    to_values: np.ndarray


@functools.cache
def grid() -> Grid:
    """On all the nodes, the nth Hermite polynomial has the eigenvalue n. Values are flat beyond reach, which leaves a
    fifth as many nodes, and so of eigenvectors.
    """
    nodes, weights = roots_hermitenorm(_ORDER)
    weights = weights / weights.sum()
    hermite = np.ones((_ORDER, _ORDER))
    hermite[1] = nodes
    for order in range(2, _ORDER):
        hermite[order] = (nodes * hermite[order - 1] - np.sqrt(order - 1) * hermite[order - 2]) / np.sqrt(order)
    inner = np.flatnonzero(np.abs(nodes) < _REACH)
    extend = np.clip(np.arange(_ORDER), inner[0], inner[-1])[:, None] == inner
    root = np.sqrt(weights @ extend)
    coefficients = (hermite * weights) @ extend / root
    eigenvalues, vectors = np.linalg.eigh(coefficients.T * np.arange(_ORDER) @ coefficients)
    eigenvalues[0] = 0.0  # that of a constant, but for rounding
    return Grid(nodes[inner], root**2, eigenvalues, vectors.T * root, vectors / root[:, None])


class Steps(NamedTuple):
    """Each lane's, in order of time.

    Attributes:
        present, exposure: Those of the step's zero-coupon bond.
        correlation: Of the factor, with the next step's.
        payment, right, strike: As in `Callables`.
    """

    present: Float[Array, "*row lane"]
    exposure: Float[Array, "*row lane"]
    correlation: Float[Array, "*row lane"]
    payment: Float[Array, "*row lane"]
    right: Float[Array, "*row lane"]
    strike: Float[Array, "*row lane"]


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def lattice_values(bonds: int, steps: Steps, lanes: Lanes) -> Float[Array, " bond"]:
    """What each bond's steps in the lanes are worth today."""
    return lanes.by_bond(roll_back(steps, lanes)[0], bonds)


@functools.partial(lattice_values.defjvp, symbolic_zeros=True)
def _lattice_values_jvp(bonds: int, primals: tuple[Steps, Lanes], tangents: tuple[Steps, Any]) -> tuple[Array, Array]:
    """A step moves only its own bond. So one reverse pass has every bond's gradient, for any number of directions."""
    steps, lanes = primals
    changes = {name: change for name, change in tangents[0]._asdict().items() if not isinstance(change, SymbolicZero)}

    def total(moved: dict[str, Array]) -> tuple[Array, Array]:
        prices = roll_back(steps._replace(**moved), lanes)[0]
        return prices.sum(), prices

    slopes, prices = jax.grad(total, has_aux=True)({name: getattr(steps, name) for name in changes})
    gains = sum((slopes[name] * change for name, change in changes.items()), jnp.zeros_like(prices))
    return lanes.by_bond(prices, bonds), lanes.by_bond(gains, bonds)


def roll_back(steps: Steps, lanes: Lanes) -> tuple[Array, Array]:
    """By row and lane: each bond's price, at its first step; and by node too, what using a right gains its owner.

    Backward induction in Hull and White's (1990) model, with values in units of the numeraire, at the factor z:

        zero(z) = present exp(-exposure z) / E[exp(-exposure z)]
        continuation(z) = E[value at the next step | z]
        value(z) = payment zero + continuation + right max(right (strike zero - continuation), 0)
    """

    @jax.checkpoint
    def one_step(later: Array, row: tuple[Steps, Array]) -> tuple[Array, tuple[Array, Array]]:
        step, is_last = row
        unscaled_zero = jnp.exp(-step.exposure[None] * grid().nodes[:, None])
        zero = unscaled_zero * (step.present / (grid().weights @ unscaled_zero))[None]
        continuation = _step_back(jnp.where(is_last[None], 0.0, later), step.correlation)
        exercised = step.strike[None] * zero
        gains = step.right[None] * (exercised - continuation)
        # Gains grow exponentially across the nodes, which would be taken for a kink. Their share of the stake does not.
        stake = exercised + jnp.abs(continuation) + _NEGLIGIBLE
        values = continuation + step.right[None] * stake * _positive_part(gains / stake) + step.payment[None] * zero
        return values, (grid().weights @ values, gains.T)

    after_maturity = jnp.zeros((len(grid().nodes), lanes.bond.shape[1]))
    means, gains = jax.lax.scan(one_step, after_maturity, (steps, lanes.is_last), reverse=True)[1]
    return jnp.where(lanes.is_first, means, 0.0), gains


def _step_back(values: Float[Array, "node lane"], correlation: Float[Array, " lane"]) -> Float[Array, "node lane"]:
    """The expectation of `values`, given the factor at an earlier date.

    By Mehler's formula, E[He_n(later) | z] = correlation ** n He_n(z) for each Hermite polynomial.
    """
    powers = jnp.exp(grid().eigenvalues[:, None] * jnp.log(positive_floor(correlation))[None])
    return grid().to_values @ (powers * (grid().to_modes @ values))


def _positive_part(gains: Float[Array, "node lane"]) -> Float[Array, "node lane"]:
    """`max(gains, 0)`, rounded over the gap between nodes by a kernel with no variance, which leaves its mean alone."""
    width = _ROUNDING * jnp.sqrt(jnp.gradient(gains, axis=0) ** 2 + 1e-20)  # type: ignore[operator]
    distance = gains / width
    return gains * normal_cdf(distance) + width * normal_density(distance) / 2
