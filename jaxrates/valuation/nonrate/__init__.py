"""The non-rate risk factors: credit spreads, issuers, breakeven inflation, volatility, growth assets and currencies."""
