"""Multi-factor Heath-Jarrow-Morton models (van Deventer, 2017). The names here are the pure JAX level."""

from jaxrates.hjm.horizon import horizon_values
from jaxrates.hjm.likelihood import BucketSample, bucket_sample, hjm_loss
from jaxrates.hjm.model import evolve, simulate_paths
from jaxrates.hjm.payoffs import BondOption, Cap, option_price, swaption
from jaxrates.hjm.resolve import ForwardChanges, forward_changes
from jaxrates.hjm.reversion import Reversion
from jaxrates.hjm.swaptions.model import Swaptions, swaption_vols
from jaxrates.hjm.swaptions.resolve import resolve_swaptions
from jaxrates.hjm.volatility import ExponentialVolatility, Volatility, VolatilityFunction, loading

__all__ = [
    "BondOption",
    "BucketSample",
    "Cap",
    "ExponentialVolatility",
    "ForwardChanges",
    "Reversion",
    "Swaptions",
    "Volatility",
    "VolatilityFunction",
    "bucket_sample",
    "evolve",
    "forward_changes",
    "hjm_loss",
    "horizon_values",
    "loading",
    "option_price",
    "resolve_swaptions",
    "simulate_paths",
    "swaption",
    "swaption_vols",
]
