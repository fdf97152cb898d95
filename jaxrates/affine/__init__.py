"""Gaussian affine models (Piazzesi and Schneider, 2010). The names here are the pure JAX level."""

from jaxrates.affine.estimate import acm_model, affine_loss, principal_components
from jaxrates.affine.model import (
    AffineModel,
    expected_short_rates,
    model_yields,
    price_coefficients,
    simulate_factors,
    spanning_weights,
    term_premia,
)
from jaxrates.numerics.kalman import StateSpace, kalman_filter, kalman_smoother

__all__ = [
    "AffineModel",
    "StateSpace",
    "acm_model",
    "affine_loss",
    "expected_short_rates",
    "kalman_filter",
    "kalman_smoother",
    "model_yields",
    "price_coefficients",
    "principal_components",
    "simulate_factors",
    "spanning_weights",
    "term_premia",
]
