"""Brunetti, Foley-Fisher and Verani (2023), on realized gamma. The figures are written to out/gamma.html.

Their minute prices are proprietary. So this runs the estimator on 15 real days, their appendix on real daily prices,
and the intervals' coverage and Tables 3 to 5 on simulated prices.
"""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

import jaxrates as jr
from experiments.common import data_folder, show
from jaxrates.display import figures

GROUPS = {"Life": ["MET", "PRU", "LNC", "PFG", "AFL", "UNM", "AIG"], "P&C": ["TRV", "ALL", "PGR", "CB", "CINF"]}
WORLDS = {
    "Gaussian": (False, False, 0.0),
    "stochastic volatility": (True, False, 0.0),
    "U-shaped day": (False, True, 0.0),
    "bid-ask noise": (False, False, 0.01),
    "all three": (True, True, 0.01),
    "all three, spread of two cents": (True, True, 0.02),
}


def estimate(prices: jr.Prices, **options: object) -> jr.Gamma:
    return jr.fit_gamma(prices["asset"], prices["market"], prices["treasury"], **options)


def coverage() -> None:
    rows = {}
    for name, (varying, u_shape, spread) in WORLDS.items():
        prices = jr.simulate_prices(3000, -0.5, stochastic_volatility=varying, u_shape=u_shape, spread=spread)
        fits = {"calibrated": estimate(prices), "paper": estimate(prices, interval="paper", block_pct=25)}
        rows[name] = {kind: 100 * ((fit.low < -0.5) & (fit.high > -0.5)).mean(axis=None) for kind, fit in fits.items()}
        rows[name]["mean gamma"] = fits["paper"].gamma.mean(axis=None)
    show("Percent of 3,000 simulated days on which the 90% interval covers the true -0.5", pd.DataFrame(rows).T)


def simulated_chain() -> figures.Figure:
    """Gamma is more negative when a made-up premium is low. FOMC days raise the Treasury's volatility, not gamma."""
    days = pd.bdate_range("2007-05-01", periods=3900)
    premium = pd.Series(1 + 1.2 * np.sin(np.arange(len(days)) / 170), days, name="premium")
    truth = np.minimum(0.4 * (premium - 1), 0)
    loud = np.where(days.isin(jr.fomc_calendar().held()), 1.8, 1.0)
    found = estimate(jr.simulate_prices(len(days), truth, treasury_scale=loud), interval="paper")
    show("Table 2 (simulated)", found.statistics.drop(columns="first_date"))
    show("Table 3 (simulated; the paper's vote chose 25%)", found.votes, "d")
    print(jr.explain_gamma(found, premium).summary(), end="\n\n")
    chart = found.smoothed().plot().update_layout(title_text="Simulated: smoothed gamma beside the true one")
    return chart.add_traces(figures.lines(truth.to_frame("true gamma"), color="#000", dash="dot"))


def daily_prices() -> list[figures.Figure]:
    prices = jr.read_prices(sorted((data_folder() / "daily_prices").glob("*.csv")))
    prices = replace(prices, table=prices.table.loc["2005":"2022"], source="daily closes")
    indexes = jr.read_prices([jr.price_index(prices[members], name=name).table for name, members in GROUPS.items()])
    indexes = replace(indexes, source="daily closes")
    fits = [
        jr.fit_gamma(indexes, prices["SPY"], prices["IEF"], method, net=net)
        for method, net in (("rolling", True), ("dcc", False), ("dcc", True))
    ]
    for fit in fits:
        print(fit.summary(), end="\n\n")
    returns = np.log(pd.concat([indexes.table, prices.table[["SPY", "IEF"]]], axis=1)).diff().dropna()
    design = returns[["SPY", "IEF"]].assign(constant=1.0).to_numpy()
    squares = {
        name: [
            (series[end] - design[end] @ np.linalg.lstsq(design[end - 503 : end + 1], series[end - 503 : end + 1])[0])
            ** 2
            for end in range(503, len(design))
        ]
        for name, series in ((name, returns[name].to_numpy()) for name in GROUPS)
    }
    residuals = figures.figure(
        figures.lines(pd.DataFrame(squares, returns.index[503:]), width=1),
        title="Figure 5: squared residuals of the rolling regression",
        x="Date",
        y="Squared log return",
        height=360,
    )
    return [fits[0].plot(), residuals, *(fit.plot() for fit in fits[1:])]


def main() -> None:
    warnings.simplefilter("ignore", jr.JaxratesWarning)
    minutes = jr.read_prices(data_folder() / "intraday")
    real = jr.fit_gamma(minutes[["KRE", "KIE"]], minutes["SPY"], minutes["IEF"])
    print(real.summary(), end="\n\n")
    coverage()
    jr.build_page(real.plot(), *daily_prices(), simulated_chain(), title="Insurers' gamma").save("out/gamma.html")


if __name__ == "__main__":
    main()
