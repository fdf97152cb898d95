"""A portfolio and a market make a book: a pure function of the market's state. Every figure of risk comes from that."""
