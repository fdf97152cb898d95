"""A firm's rate exposure from its share price (Brunetti, Foley-Fisher and Verani, 2023). This is the pure JAX level."""

from jaxrates.gamma.realized import block_gammas, filtered_returns, gamma_error, realized_gamma
from jaxrates.numerics.garch import dcc_log_densities, garch_log_densities, garch_variance

__all__ = [
    "block_gammas",
    "dcc_log_densities",
    "filtered_returns",
    "gamma_error",
    "garch_log_densities",
    "garch_variance",
    "realized_gamma",
]
