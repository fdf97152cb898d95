"""The walk-forward backtest of each 99% VaR on the bundled history."""

import pandas as pd

import jaxrates as jr
from experiments.bliss import PORTFOLIOS, bonds
from experiments.common import show
from jaxrates.errors import quietly


def books() -> dict[str, jr.Portfolio]:
    """The butterfly and the slope trade have about no DV01."""
    return {
        "ladder": jr.read_portfolio("ladder"),
        "insurer": jr.read_portfolio("insurer"),
        "Bliss's portfolio 2": bonds(PORTFOLIOS["Portfolio 2"]),
        "2-5-10 butterfly": bonds([("2Y", 0, -112), ("5Y", 0, 100), ("10Y", 0, -30)]),
        "5-7-10 butterfly": bonds([("5Y", 0, -65), ("7Y", 0, 100), ("10Y", 0, -40)]),
        "2-10 steepener": bonds([("2Y", 0, 370), ("10Y", 0, -100)]),
        "10-30 flattener": bonds([("10Y", 0, -130), ("30Y", 0, 100)]),
        "short 50-year zero": bonds([("50Y", 0, -100)]),
    }


def main() -> None:
    curves = jr.fit_curves()
    for horizon in (1, 10):
        tests = {name: jr.measure_risk(book, curves, horizon=horizon).backtest for name, book in books().items()}
        table = pd.DataFrame({name: found["breach_pct"] for name, found in tests.items()}).T
        table["Kupiec p of filtered"] = [found.loc["filtered", "kupiec_p"] for found in tests.values()]
        show(f"Percent of {tests['ladder']['days'].tolist()} spans of {horizon} days with a breach", table)


if __name__ == "__main__":
    with quietly():
        main()
