"""Hedges scored on traded prices: Treasury futures' settlements, and quoted SOFR swap rates. The books are made up."""

import itertools

import numpy as np
import pandas as pd

import jaxrates as jr
from experiments.bliss import bonds
from experiments.common import data_folder, show
from jaxrates.errors import quietly
from jaxrates.hedge.traded import settled_gains
from jaxrates.instruments.bond_future import deliveries
from jaxrates.instruments.market import ModelChoices
from jaxrates.market.bond_futures import BOND_FUTURES
from jaxrates.market.futures import front_contract
from jaxrates.valuation.market_data import market_on

ROOTS = ["ZT", "ZF", "ZN", "ZB", "UB"]
SINCE = "2011-01"


def books() -> dict[str, jr.Portfolio]:
    return {
        "ladder": jr.read_portfolio("ladder"),
        "20-year bond": bonds([("20Y", 4, 1e7)]),
        "insurer": jr.read_portfolio("insurer"),
    }


def volatility(hedge: jr.Hedge) -> pd.Series:
    errors = hedge.errors[SINCE:]
    return (
        errors.std()[["unhedged", "key-rate", "min-variance"]]
        .reindex(["months", "unhedged", "key-rate", "min-variance"])
        .fillna(len(errors))
    )


def model_against_market(curves: jr.Curves, prices: jr.Futures) -> pd.DataFrame:
    """How well the assumed baskets explain the front contracts' monthly price changes."""
    dates = curves.monthly().between("2010-12").dates
    real = settled_gains(prices, ROOTS, dates[:-1], dates[1:]) / [BOND_FUTURES[root].face / 100 for root in ROOTS]

    def price(day: pd.Timestamp, start: pd.Timestamp) -> np.ndarray:
        market = market_on(jr.MarketData(curves), curves.at(day), ModelChoices())
        found = deliveries([front_contract(root, np.datetime64(start, "D")) for root in ROOTS], market)
        return np.array([100 * one.prices(market.government(one.times)).min() for one in found])

    ours = pd.DataFrame(
        [price(end, start) - price(start, start) for start, end in itertools.pairwise(dates)], columns=ROOTS
    )
    theirs = pd.DataFrame(real, columns=ROOTS)
    correlation = theirs.corrwith(ours)
    return pd.DataFrame(
        {
            "months": theirs.count(),
            "explained %": 100 * correlation**2,
            "slope": correlation * theirs.std() / ours.std(),
        }
    )


def main() -> None:
    folder, curves = data_folder(), jr.fit_curves()
    prices = jr.read_futures(folder / "bond_futures/treasury_spot_futures.xlsx")
    swaps = jr.fit_curves(jr.read_yields(folder / "swaps/sofr_swaps.xlsx", kind="ois"))
    show("The model's monthly price changes against the market's", model_against_market(curves, prices))
    rules = {
        "five futures": lambda book: jr.fit_hedge(book, curves, using=ROOTS, futures_prices=prices),
        "ZN alone": lambda book: jr.fit_hedge(book, curves, using="ZN", futures_prices=prices),
        "swaps": lambda book: jr.fit_hedge(book.assuming(swap_curves=swaps), curves, instrument="swap", window=24),
        "swaps, book on the swap curve": lambda book: jr.fit_hedge(book, swaps, instrument="swap", window=24),
    }
    table = {(rule, name): volatility(hedge(book)) for rule, hedge in rules.items() for name, book in books().items()}
    show("Monthly volatility in bp of size, with carry and funding", pd.DataFrame(table).T, ".1f")


if __name__ == "__main__":
    with quietly():
        main()
