"""A firm's rate exposure from its share price (Brunetti, Foley-Fisher and Verani, 2023). This is the pure JAX level."""

from jaxrates.gamma.estimate import block_gammas, gamma_error, realized_gamma
from jaxrates.gamma.model import filtered_returns
from jaxrates.gamma.resolve import minute_grid
from jaxrates.numerics.garch import dcc_log_densities, garch_log_densities, garch_variance

__all__ = [
    "block_gammas",
    "dcc_log_densities",
    "filtered_returns",
    "gamma_error",
    "garch_log_densities",
    "garch_variance",
    "minute_grid",
    "realized_gamma",
]
