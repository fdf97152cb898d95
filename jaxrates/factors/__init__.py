"""Level, slope and curvature, and hedges (Bliss, 1997). The names here are the pure JAX level."""

from jaxrates.factors.estimate import factor_model
from jaxrates.factors.hedge.estimate import matching_weights, min_variance_weights
from jaxrates.factors.model import FactorModel, factor_scores

__all__ = ["FactorModel", "factor_model", "factor_scores", "matching_weights", "min_variance_weights"]
