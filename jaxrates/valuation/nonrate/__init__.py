"""What moves a book beside the curves: credit spreads, its issuers, breakeven inflation and volatility."""
