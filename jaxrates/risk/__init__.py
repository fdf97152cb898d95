"""One view of a portfolio's risk across the models. The names here are the pure JAX level."""

from jaxrates.risk.basel import basel_shifts

__all__ = ["basel_shifts"]
