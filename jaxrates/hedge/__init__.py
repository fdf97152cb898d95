"""The trades that cancel a portfolio's rate risk, and their backtest."""
