"""Kinds that a file may hold and that have no model. Each is a proxy if the file gives its duration."""

from jaxrates.instruments.kind import Kind

DERIVATIVE = Kind("derivative", is_derivative=True)
SECURITISED = Kind("securitised", market_data=("spreads",))
OTHER = Kind("other", market_data=("spreads",))
