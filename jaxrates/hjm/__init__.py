"""Multi-factor Heath-Jarrow-Morton models (van Deventer, 2017). The names here are the pure JAX level."""

from jaxrates.hjm.model import Volatility, evolve, loading, simulate_paths

__all__ = ["Volatility", "evolve", "loading", "simulate_paths"]
