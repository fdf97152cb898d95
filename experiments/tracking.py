"""An index tracked by 50 of its own bonds, beside two simple rules, in the months after the holdings' date.

Each portfolio is chosen from what was known on that date and then held fixed. It is repriced on the later curves and
ICE BofA's two spread indices. No file has each bond's later prices, so the issuers' part is assumed and shown apart.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import jaxrates as jr
from experiments.common import data_folder, later_treasury_files, show
from experiments.funds import FUNDS, read_indices
from jaxrates.errors import quietly
from jaxrates.hedge.orders import order_table
from jaxrates.holdings.issuers import issuers
from jaxrates.market.terms import SIZES
from jaxrates.valuation.nonrate.assumed import ISSUER_DEVIATION
from jaxrates.valuation.nonrate.exposure import exposure_of
from jaxrates.valuation.resolve import resolve_portfolio
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.treatments import MODELLED

COUNT = 50
CASH = 1e8
DURATION_BANDS = [-np.inf, 2, 4, 6, 10, np.inf]


def candidates(index: ResolvedBook) -> pd.DataFrame:
    """Largest first."""
    terms = index.terms
    table = terms[["sector"]].assign(
        value=index.measures["value"], duration=index.effective_durations, issuer=issuers(terms)
    )
    is_bond = (index.facts["treatment"] == MODELLED) & (terms["kind"] != "cash") & (terms["structure"] != "tba")
    return table[is_bond & (table["value"] > 0)].sort_values("value", ascending=False)


def largest(bonds: pd.DataFrame) -> pd.Series:
    return bonds["value"].head(COUNT)


def stratified(bonds: pd.DataFrame, duration: float) -> pd.Series:
    """Cells of sector and duration get places by Sainte-Lague's rule, and fill them with their largest bonds, from
    issuers not yet held if they can. Each has its cell's weight in equal parts, tilted to match the index's duration.
    """
    cells = [cell for _, cell in bonds.groupby(["sector", pd.cut(bonds["duration"], DURATION_BANDS)], observed=True)]
    values, places = np.array([cell["value"].sum() for cell in cells]), np.zeros(len(cells), int)
    for _ in range(COUNT):
        places[np.argmax(values / (2 * places + 1) * (places < list(map(len, cells))))] += 1
    weights: dict[int, float] = {}
    for cell, value, count in zip(cells, values, places, strict=True):
        is_repeat = cell["issuer"].duplicated() | cell["issuer"].isin(bonds["issuer"][list(weights)])
        weights |= dict.fromkeys(is_repeat.sort_values(kind="stable").index[:count], value / max(count, 1))
    chosen = pd.Series(weights)
    durations = bonds["duration"][chosen.index]

    def tilted(slope: float) -> pd.Series:
        return chosen * np.exp(slope * durations)

    return tilted(brentq(lambda slope: np.average(durations, weights=tilted(slope)) - duration, -1, 1))


def bought(index: ResolvedBook, weights: pd.Series) -> jr.Portfolio:
    positions = index.portfolio.positions.iloc[weights.index].copy()
    scale = CASH * weights / weights.sum() / index.measures["value"][weights.index]
    positions[list(SIZES)] = positions[list(SIZES)].mul(scale.to_numpy(), axis=0)
    return replace(index.portfolio, positions=positions, returns=None)


def optimised(index: jr.Portfolio, using: jr.Portfolio, market: jr.MarketData) -> jr.Portfolio:
    """The trades as the command writes them, with the cash that is left."""

    def cash(amount: float) -> jr.Portfolio:
        return jr.read_portfolio(pd.DataFrame({"name": ["Cash"], "kind": "cash", "market value": amount}))

    hedge = jr.fit_hedge(cash(CASH), market, using=using, benchmark=index, long_only=True, max_bonds=COUNT)
    trades = jr.read_portfolio(order_table(hedge).query("face > 0").reset_index())
    both = jr.combine_portfolios(trades, cash(CASH - hedge.trades["value"].sum() + 1), names=["trades", "cash"])
    return replace(both, assumptions=index.assumptions)


def per_value(resolved: ResolvedBook) -> dict[str, pd.Series]:
    values = resolved.measures["value"]
    return {
        "key rates": 1e4 * resolved.key_rate_dv01(np.array([1.0, 2, 3, 5, 7, 10, 15, 20, 30])) / values.sum(),
        "sectors": values.groupby(resolved.terms["sector"].astype(str)).sum() / values.sum(),
        "issuers": exposure_of(resolved).by_issuer / values.sum(),
    }


def later_months(book: jr.Portfolio, market: jr.MarketData, prices: str, hedge: jr.Hedge) -> pd.DataFrame:
    """In bp: the `predicted` return, and the fund's `realised` one. The first and last months, being parts, go."""
    days = jr.check_returns(book, market, prices, hedge.exposures.date, hedge=hedge, days=30).days
    later = days.loc[days.index > hedge.exposures.date, ["predicted", "realised"]]
    return 1e4 * ((1 + later).resample("ME").prod() - 1).iloc[1:-1]


def study(fund: str, market: jr.MarketData) -> None:
    book = jr.read_portfolio(data_folder() / "holdings" / FUNDS[fund])
    index = resolve_portfolio(book, market)
    if (spread := index.facts["mortgage_spread"].max()) > 0:  # so that every portfolio's pools prepay alike
        index = resolve_portfolio(book := book.assuming(mortgage_rate=spread + index.market.ten_year_yield), market)
    bonds, total = candidates(index), index.measures.sum()
    by_cell = bought(index, stratified(bonds, 1e4 * total["effective_dv01"] / total["value"]))
    portfolios = {
        "the 50 largest": bought(index, largest(bonds)),
        "stratified": by_cell,
        "stratified, with our weights": optimised(book, by_cell, market),
        "ours": optimised(book, book, market),
    }
    prices = str(data_folder() / "fund_prices" / f"{fund}.csv")
    unused = jr.fit_hedge(jr.read_portfolio("ladder"), market, book.date)  # the check wants one
    whole, wanted, rows = later_months(book, market, prices, unused), per_value(index), {}
    for name, portfolio in portfolios.items():
        own = per_value(resolve_portfolio(portfolio, market))
        gaps = {part: own[part].sub(wanted[part], fill_value=0.0) for part in own}
        returns = later_months(portfolio, market, prices, unused)["predicted"]
        measured = np.sqrt(12) * (returns - whole["predicted"]).std()
        assumed = np.sqrt(12) * 1e4 * ISSUER_DEVIATION * np.linalg.norm(gaps["issuers"])
        rows[name] = {
            "worst key rate, years": gaps["key rates"].abs().max(),
            "in the wrong sector, %": 50 * gaps["sectors"].abs().sum(),
            "measured": measured,
            "issuers, assumed": assumed,
            "both": np.hypot(measured, assumed),
            "against the fund's price": np.sqrt(12) * (returns - whole["realised"]).std(),
        }
    rows["the whole index"] = {"against the fund's price": np.sqrt(12) * (whole["predicted"] - whole["realised"]).std()}
    span = f"{len(whole)} months from {whole.index[0]:%Y-%m}"
    show(f"{fund}: tracking error in bp a year, over {span}", pd.DataFrame(rows).T)


def main() -> None:
    market = jr.MarketData(jr.fit_curves(jr.read_yields("bundled", *later_treasury_files())), spreads=read_indices())
    for fund in ("HYG", "AGG"):
        study(fund, market)


if __name__ == "__main__":
    with quietly():
        main()
