"""Level, slope and curvature, and the weights of a hedge (Bliss, 1997). The names here are the pure JAX level."""

from jaxrates.factors.estimate import factor_model
from jaxrates.factors.model import FactorModel, factor_scores
from jaxrates.factors.weights import matching_weights, min_variance_weights

__all__ = ["FactorModel", "factor_model", "factor_scores", "matching_weights", "min_variance_weights"]
