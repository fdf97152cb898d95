"""The walk-forward backtest of each one-day 99% VaR on the bundled history."""

import jaxrates as jr
from experiments.bliss import PORTFOLIOS, bonds
from experiments.common import show

if __name__ == "__main__":
    curves = jr.fit_curves()
    for name, book in {
        "Bliss's portfolio 2": bonds(PORTFOLIOS["Portfolio 2"]),
        "Ladder": jr.read_portfolio("ladder"),
    }.items():
        show(
            name, jr.measure_risk(book, curves).backtest[["days", "breach_pct", "kupiec_p", "christoffersen_p"]], ".3f"
        )
