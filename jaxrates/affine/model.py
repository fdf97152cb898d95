"""The Gaussian affine model in discrete time (Piazzesi and Schneider, 2010, section 2).

    f[t] = mu + phi f[t-1] + sigma e[t],   e ~ N(0, I)                                     equation 1
    log m[t+1] = -i[t] - lambda[t] . lambda[t] / 2 - lambda[t] . e[t+1]                    equation 2
    lambda[t] = l0 + l1 f[t]

The paper's short rate i is its first factor. Here it is period (delta0 + delta1 . f), so that the same recursion also
serves latent factors and principal components.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxrates.dynamics.model import path_of
from jaxrates.numerics.linalg import linear_recursion
from jaxrates.numerics.precision import of_one_type
from jaxrates.numerics.pytrees import AnyArray


class AffineModel(NamedTuple):
    """The factors move as f' = mu + phi f + sigma e, where e is standard normal.

    Attributes:
        mu: The drift in a step.
        phi: [factor, factor]: the autoregressive matrix.
        sigma: [factor, shock]: the volatility in a step.
        l0: The prices of risk are l0 + l1 f.
        l1: [shock, factor].
        delta0: The short rate is delta0 + delta1 . f, in decimals a year.
        delta1: By factor.
        period: A step, in years.
        return_variance: Of any error in one-period log returns, as in ACM.
    """

    mu: Array
    phi: Array
    sigma: Array
    l0: Array
    l1: Array
    delta0: Array
    delta1: Array
    period: ArrayLike
    return_variance: ArrayLike = 0.0


ESTIMATED = ("mu", "phi", "sigma", "l0", "l1", "delta0", "delta1")


def price_coefficients(
    model: AffineModel, steps: int
) -> tuple[Float[Array, " maturity"], Float[Array, "maturity factor"]]:
    """A and B in log P(n) = A[n] + B[n] . f, by the difference equations of Piazzesi and Schneider (2010, section 2).

        B[n+1] = B[n] (phi - sigma l1) - period delta1
        A[n+1] = A[n] + B[n] . (mu - sigma l0) + |B[n] sigma|^2 / 2 - period delta0

    The paper prints B[0] = e1; a matured bond is worth 1 only if B[0] = 0, as here. From n = 1 on, each step also adds
    half of `return_variance` to A, as in Adrian, Crump and Moench (2013).

    Args:
        model: Such as `AffineFit.model`.
        steps: The longest maturity, in the model's periods.

    Returns:
        A [maturity] and B [maturity, factor], for n = 0 to `steps`.
    """
    model = of_one_type(model)
    mu_q, phi_q = risk_neutral(model)
    short_rate_loadings = jnp.tile(-jnp.asarray(model.delta1) * model.period, (steps, 1))
    b = jnp.pad(linear_recursion(jnp.asarray(phi_q), short_rate_loadings), ((1, 0), (0, 0)))
    return_variance = jnp.where(jnp.arange(steps) > 0, model.return_variance, 0.0)
    convexity = (((b[:-1] @ model.sigma) ** 2).sum(axis=1) + return_variance) / 2
    a = jnp.cumsum(b[:-1] @ mu_q + convexity - model.period * model.delta0)
    return jnp.pad(a, (1, 0)), b


def yield_coefficients(
    model: AffineModel, steps: int
) -> tuple[Float[Array, " maturity"], Float[Array, "maturity factor"]]:
    """The constants and loadings of y(n) = -(A[n] + B[n] . f) / (n period), for n = 1 to `steps`."""
    constants, loadings = price_coefficients(model, steps)
    years = model.period * jnp.arange(1.0, steps + 1)
    return -constants[1:] / years, -loadings[1:] / years[:, None]


def model_yields(
    model: AffineModel, factors: Float[ArrayLike, "date factor"], steps: int
) -> Float[Array, "date maturity"]:
    """Zero yields: y(n) = -(A[n] + B[n] . f) / (n period), with A and B from `price_coefficients`.

    Args:
        model: Such as `AffineFit.model`.
        factors: [date, factor].
        steps: The longest maturity, in the model's periods.

    Returns:
        [date, maturity] at 1 to `steps` periods, in continuously compounded decimals.
    """
    constants, loadings = yield_coefficients(model, steps)
    return constants[None] + factors @ loadings.T


def without_risk_prices(model: AffineModel) -> AffineModel:
    return model._replace(l0=0 * model.l0, l1=0 * model.l1)


def term_premia(
    model: AffineModel, factors: Float[ArrayLike, "date factor"], steps: int
) -> Float[Array, "date maturity"]:
    """Yields less what they would be if risk had no price.

        premium(n) = y(n) - y(n | l0 = 0, l1 = 0)

    Convexity is in both, and so is no part of the premium. This is Adrian, Crump and Moench's (2013) definition.

    Args:
        model: Such as `AffineFit.model`.
        factors: [date, factor].
        steps: The longest maturity, in the model's periods.

    Returns:
        [date, maturity] at 1 to `steps` periods, in decimals a year.
    """
    return model_yields(model, factors, steps) - model_yields(without_risk_prices(model), factors, steps)


def expected_short_rates(
    model: AffineModel, factors: Float[ArrayLike, "date factor"], steps: int
) -> Float[Array, "date ahead"]:
    """The real-world expectation of the short rate.

        E[delta0 + delta1 . f[t+n]] = (log P(n) - log P(n+1)) / period,   with P priced at sigma = 0

    Args:
        model: Such as `AffineFit.model`.
        factors: [date, factor].
        steps: How many periods.

    Returns:
        [date, ahead] for 0 to `steps` - 1 periods ahead, in decimals a year.
    """
    constants, loadings = price_coefficients(model._replace(sigma=0 * model.sigma, return_variance=0.0), steps)
    return -jnp.diff(constants[None] + factors @ loadings.T, axis=1) / model.period


def simulate_factors(
    model: AffineModel, start: Float[ArrayLike, " factor"], shocks: Float[ArrayLike, "time factor"]
) -> Float[Array, "time factor"]:
    """One real-world path of f[t] = mu + phi f[t-1] + sigma e[t] (Piazzesi and Schneider, 2010, equation 1).

    Args:
        model: Such as `AffineFit.model`.
        start: Today's factors.
        shocks: [time, factor], standard normal.

    Returns:
        [time, factor]: the factors after each shock.
    """
    model, start, shocks = of_one_type((model, start, shocks))
    return path_of(lambda factors, shock: model.mu + model.phi @ factors + model.sigma @ shock, start, shocks)


def risk_neutral(model: AffineModel) -> tuple[AnyArray, AnyArray]:
    """The risk-neutral dynamics: mu_q = mu - sigma l0, and phi_q = phi - sigma l1."""
    return model.mu - model.sigma @ model.l0, model.phi - model.sigma @ model.l1


def with_risk_neutral(model: AffineModel, mu_q: Array, phi_q: Array) -> AffineModel:
    """The model with the prices of risk that give these risk-neutral dynamics: the inverse of `risk_neutral`."""
    risk_prices = jnp.linalg.solve(model.sigma, jnp.column_stack([model.mu - mu_q, model.phi - phi_q]))
    return model._replace(l0=risk_prices[:, 0], l1=risk_prices[:, 1:])


def spanning_weights(model: AffineModel, bonds: ArrayLike, steps: int) -> Float[Array, "maturity bond"]:
    """Replicate every zero with a few spanning bonds (Piazzesi and Schneider, 2010, section 3).

    By equation 3, an n-period zero's return loads B[n-1] sigma on the shocks. Its weights w on the bonds i solve

        sum of w[i] B[i-1] sigma = B[n-1] sigma,   sum of w[i] = 1

    These are the value weights of Figure 1. Equation 4 matches the drift in place of the sum, which is the same
    condition but vanishes when the short rate is zero.

    Args:
        model: Such as `AffineFit.model`.
        bonds: Their maturities in periods; one more than there are factors.
        steps: The longest maturity, in the model's periods.

    Returns:
        [maturity, bond]: shares of value, for the zeros of 1 to `steps` periods.
    """
    _, b = price_coefficients(model, steps)
    exposures = jnp.pad(b[:-1] @ model.sigma, ((0, 0), (1, 0)), constant_values=1.0)
    return jnp.linalg.solve(exposures[jnp.subtract(bonds, 1)].T, exposures.T).T


def flatten(model: AffineModel) -> Any:
    """The `ESTIMATED` fields as one vector."""
    parts = [getattr(model, name).ravel() for name in ESTIMATED]
    return (np if isinstance(parts[0], np.ndarray) else jnp).concatenate(parts)
