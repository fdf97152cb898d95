"""Bliss (1997), "Movements in the Term Structure of Interest Rates": its tables beside ours.

The paper's CRSP bond prices are not public. Factors come from Fama-Bliss yields to 10 years, joined to the Fed's
Svensson curve at 15 and 20; the 1996 hedges are priced on the Fed's curve.
"""

import warnings

import numpy as np
import pandas as pd

import jaxrates as jr
from experiments.common import beside, data_folder, show

PORTFOLIOS = {
    "Portfolio 1": [("20Y", 8, 100)],
    "Portfolio 2": [("1Y", 8, 100), ("20Y", 8, 100)],
    "Portfolio 3": [("1Y", 0, 100), ("20Y", 0, 100), ("10Y", 0, -100)],
}
HEDGE_BONDS = "1Y,5Y,10Y,20Y"


def bonds(positions: list[tuple]) -> jr.Portfolio:
    return jr.read_portfolio(pd.DataFrame(positions, columns=["maturity", "coupon", "face"]))


def explanatory_power(factors: jr.Factors) -> None:
    periods = factors.periods([(None, None), (None, "1979-09"), ("1979-10", "1982-10"), ("1982-11", None)])
    paper = [[80.6, 92.2, 95.3], [74.9, 87.9, 92.2], [84.0, 92.6, 95.9], [83.0, 94.0, 97.0]]
    beside("Table 1, cumulative percent explained by 1, 2 and 3 factors", periods, paper, ".1f")

    rolling = factors.rolling(24)
    least = pd.DataFrame({"since 1970": rolling.min(), "since 1978": rolling["1979-12":].min()}).T[[1, 3]]
    beside("Chart 1, least percent explained in any 24 months", least, [[60, 86], [78, 95]], ".0f")
    files = [
        data_folder() / f"daily_prices/{name}.csv"
        for name in ("AFL", "AIG", "CINF", "LNC", "PGR", "TRV", "UNM", "ALL", "CB", "MET")
    ]
    closes = pd.DataFrame({file.stem: pd.read_csv(file, index_col=0, parse_dates=True).iloc[:, 0] for file in files})
    stocks = jr.fit_factors(closes.resample("ME").last().pct_change().dropna()).rolling(24)
    title = "Chart 1, ten insurers' shares since 2000: one industry, unlike the paper's stocks (at most 58 and 84)"
    show(title, stocks.agg(["min", "median", "max"]), ".0f")
    show("Chart 3, standardised loadings since November 1982", factors.between("1982-11").standardised_loadings)
    print("Chart 5 (paper: level on level at step 1 is about 0.25)", factors.responses().summary(), "", sep="\n")


def february_1996(factors: jr.Factors, fed: jr.Curves) -> None:
    before, after = fed.at("1996-02-15"), fed.at("1996-03-15")
    move = factors.split(before, after)
    show("Chart 4, the move from 15 February to 15 March 1996, in bp", 1e4 * move, ".0f")
    print(f"Scores: {', '.join(f'{name} {score:.2f}' for name, score in move.attrs['scores'].items())}. The paper's")
    print("0.45, 0.24 and 1.03 are not standard deviations: it reads the first as a rise of 0.4%.\n")

    durations, returns = {}, {}
    history = factors.curves.between("1982-10")
    for name, positions in PORTFOLIOS.items():
        book = bonds(positions)
        risk = before.exposures(book, key_rates=factors.loadings.index)
        durations[name] = [risk.macaulay_duration, *(risk.key_rate_durations @ factors.standardised_loadings)]
        gain = after.exposures(book).value - risk.value
        hedges = jr.fit_hedge(book, history, before, HEDGE_BONDS, window=len(history.dates) - 1).alternatives
        moved = hedges["face"] * (after.discount(hedges["maturity"]) - before.discount(hedges["maturity"]))
        left = gain + moved.groupby(level="method", sort=False).sum()
        returns[name] = 100 * np.array([gain, *left]) / risk.value
    beside(
        "Table A, Macaulay duration and factor durations on standardised loadings",
        pd.DataFrame(durations, ["Macaulay", "level", "slope", "curvature"]).T,
        [[10.98, 9.47, 4.45, 1.29], [6.40, 5.53, 2.33, 0.89], [1.58, 1.65, 0.27, -2.07]],
    )
    beside(
        "Table B, return and hedging errors in percent",
        pd.DataFrame(returns, ["return", "Macaulay", "factor", "min-variance", "key-rate"]).T.iloc[:, :3],
        [[-7.41, 0.29, -0.10], [-4.08, 1.03, -0.06], [0.27, 1.07, 0.0]],
    )


def main() -> None:
    warnings.simplefilter("ignore", jr.JaxratesWarning)
    yields = jr.read_yields(data_folder() / "us_zero/bliss_panel_1970_2000.csv", kind="zero", end="1995")
    factors = jr.fit_factors(jr.fit_curves(yields))
    explanatory_power(factors)
    february_1996(factors.between("1982-11"), jr.fit_curves(data_folder() / "us_zero/GSW_CurveParam.xls"))


if __name__ == "__main__":
    main()
