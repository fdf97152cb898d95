"""Fed funds futures and FOMC risk (Harju, 2024). The names here are the pure JAX level and its resolvers."""

from jaxrates.policy.contracts import resolve_contract, resolve_period, settlement_price
from jaxrates.policy.estimate import (
    JumpFit,
    Strip,
    fedwatch_moves,
    fit_common_jump,
    fit_jumps,
    move_probabilities,
    strip_errors,
)
from jaxrates.policy.model import Accrual, average_rate, futures_price, linear_term_rate, step_rate, term_rate

__all__ = [
    "Accrual",
    "JumpFit",
    "Strip",
    "average_rate",
    "fedwatch_moves",
    "fit_common_jump",
    "fit_jumps",
    "futures_price",
    "linear_term_rate",
    "move_probabilities",
    "resolve_contract",
    "resolve_period",
    "settlement_price",
    "step_rate",
    "strip_errors",
    "term_rate",
]
