"""Exchange rates: what a name says, where a sheet keeps the rates, which way up they are, and how pairs join."""
