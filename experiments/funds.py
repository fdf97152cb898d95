"""Real funds' NAVs beside what their holdings predict, with ICE BofA's two indices and with the assumed model."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import jaxrates as jr
from experiments.common import data_folder, later_treasury_files, show
from jaxrates.errors import quietly

FUNDS = {
    "HYG": "HYG_2023.xlsx",
    "SHYG": "SHYG_2023.xlsx",
    "EMHY": "EMHY_2023.xlsx",
    "AGG": "AGG_2025.xlsx",
    "NEAR": "NEAR_2023.xlsx",
    "CLOA": "CLOA_2023.xlsx",
    "TLT": "TLT_2023.xls",
}
SINCE = "2010-01-01"


def read_indices() -> jr.Spreads:
    folder = data_folder() / "credit"
    return jr.read_spreads([file for code in ("BAMLC0A0CM", "BAMLH0A0HYM2") for file in folder.glob(f"{code}*.csv")])


def read_abroad() -> dict[str, Any]:
    """The euro's and the pound's curves, and the ECB's exchange rates."""
    folder = data_folder() / "currencies"
    files = {"EUR": "EUR_zero_ecb.csv", "GBP": "GBP_zero_boe.csv"}
    curves = {
        code: jr.fit_curves(jr.read_yields(folder / file, compounding="continuous")) for code, file in files.items()
    }
    return {"foreign": curves, "fx": jr.read_fx(folder / "eurofxref-hist.zip")}


def figures(book: jr.Portfolio, market: jr.MarketData) -> dict[str, dict[str, float]]:
    assert book.returns is not None
    risk, hedge = jr.measure_risk(book, market), jr.fit_hedge(book, market)
    value, check = risk.exposures.value, jr.check_returns(book, market, hedge=hedge)
    days = int((market.curves.dates.to_series().loc[SINCE : book.date]).count())
    long_run = jr.check_returns(book, market, hedge=hedge, days=days).breaches
    durations = check.durations.iloc[0]
    return {
        "Daily returns": {
            **check.table.loc[1, ["r2", "r2_rates_only", "realised_bp", "predicted_bp"]],
            "duration": durations["ours"],
            "implied": durations["implied"],
        },
        "Over 21 days": {**check.table.loc[21], "hedge's own figure": 1e4 * hedge.risk[hedge.method] / value},
        "Episodes, in percent": (100 * risk.episodes["change"] / value).to_dict(),
        f"99% VaR since {SINCE}": {
            "today's, bp": long_run.loc["today's", "var_bp"],
            "days": long_run.loc["today's", "days"],
            **long_run["breach_pct"].add_prefix("breached %, "),
        },
    }


def real_episodes(book: jr.Portfolio, episodes: pd.DataFrame) -> dict[str, float]:
    assert book.returns is not None
    growth = np.log1p(book.returns).fillna(0.0).cumsum()
    ends = {name: growth.reindex([row["start"], row["end"]]) for name, row in episodes.iterrows()}
    return {name: 100 * np.expm1(pair.iloc[1] - pair.iloc[0]) for name, pair in ends.items()}


def main() -> None:
    curves = jr.fit_curves(jr.read_yields("bundled", *later_treasury_files()))
    markets = {"indices": jr.MarketData(curves, spreads=read_indices()), "assumed": jr.MarketData(curves)}
    abroad = read_abroad()
    episodes = jr.measure_risk(jr.read_portfolio("ladder"), curves).episodes
    tables: dict[str, dict[tuple[str, str], dict[str, float]]] = {}
    for fund, file in FUNDS.items():
        book = jr.read_portfolio(data_folder() / "holdings" / file)
        cases = {name: (book, market) for name, market in markets.items()}
        if book.positions["currency"].isin(abroad["foreign"]).any():
            cases["indices, foreign curves and rates"] = (book, replace(markets["indices"], **abroad))
        cases["rates only"] = (book.assuming(rates_only=True), markets["assumed"])
        for case, arguments in cases.items():
            for title, row in figures(*arguments).items():
                tables.setdefault(title, {})[fund, case] = row
        tables["Episodes, in percent"][fund, "NAV"] = real_episodes(book, episodes)
    for title, rows in tables.items():
        show(title, pd.DataFrame(rows).T)


if __name__ == "__main__":
    with quietly():
        main()
