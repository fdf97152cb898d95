"""The tracking error that two funds' holdings predict, beside that of their NAVs. Every pair is shown."""

import itertools

import pandas as pd

import jaxrates as jr
from experiments.common import data_folder, later_treasury_files, show
from experiments.funds import FUNDS, read_indices
from jaxrates.errors import quietly
from jaxrates.io.readers.returns import read_returns
from jaxrates.io.tables.options import ReadOptions
from jaxrates.risk.active import active_risk
from jaxrates.risk.tracking import realised_tracking
from jaxrates.valuation.resolve import resolve_portfolio

# Those whose holdings are of the same few weeks, and whose NAVs reach back three years.
PAIRED = ("HYG", "SHYG", "EMHY", "NEAR", "TLT")


def main() -> None:
    curves = jr.fit_curves(jr.read_yields("bundled", *later_treasury_files()))
    markets = {"with indices": jr.MarketData(curves, spreads=read_indices()), "assumed": jr.MarketData(curves)}
    books = {fund: jr.read_portfolio(data_folder() / "holdings" / file) for fund, file in FUNDS.items()}
    pairs: dict[str, dict[str, float]] = {}
    for (benchmark, fund), (case, market) in itertools.product(itertools.combinations(PAIRED, 2), markets.items()):
        measures = active_risk(resolve_portfolio(books[fund], market), books[benchmark], market).measures
        row = pairs.setdefault(f"{fund} against {benchmark}", {"NAVs": measures["realised_tracking_error_bp"]})
        row[case] = measures["tracking_error_bp"]
    show("Tracking error, bp a year", pd.DataFrame(pairs).T, ".0f")

    noise = {}
    for fund in ("TLT", "AGG", "HYG"):
        closes = read_returns(data_folder() / "fund_prices" / f"{fund}.csv", ReadOptions()).returns
        noise[fund] = 1e4 * realised_tracking(books[fund].returns, closes, books[fund].date)[0]
    show("A fund's NAV against its own closing price, bp a year", pd.Series(noise).to_frame("tracking error"), ".0f")


if __name__ == "__main__":
    with quietly():
        main()
