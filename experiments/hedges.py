"""The default hedge beside its baselines, walked forward on a dozen made-up books that were fixed beforehand."""

import pandas as pd

import jaxrates as jr
from experiments.bliss import PORTFOLIOS, bonds
from experiments.common import data_folder, show
from experiments.van_deventer import ON_THE_RUN
from jaxrates.errors import quietly

US = {
    "Bliss's portfolio 1": PORTFOLIOS["Portfolio 1"],
    "Bliss's portfolio 2": PORTFOLIOS["Portfolio 2"],
    "ladder": "ladder",
    "insurer": "insurer",
    "one 4-year bond": [("4Y", 3, 100)],
    "one 13-year bond": [("13Y", 5, 100)],
    "30-year annuity": [(years, 0, 10) for years in range(1, 31)],
    "bills and short notes": [("3M", 0, 100), ("9M", 0, 100), ("18M", 4, 100)],
}
JAPAN = {
    "ladder": [(years, 1, 100) for years in range(1, 11)],
    "one 8-year bond": [("8Y", 1, 100)],
    "20-year annuity": [(years, 0, 10) for years in range(1, 21)],
    "bank": [("5Y", 1, 60), ("15Y", 1.5, 40), ("2Y", 0.2, -90)],
}


def books() -> dict[str, tuple[jr.Portfolio, jr.Curves]]:
    markets = {
        "US": (US, jr.fit_curves()),
        "Japan": (JAPAN, jr.fit_curves(jr.read_yields(data_folder() / "japan/jgbcme_all.csv", tenors=ON_THE_RUN))),
    }
    return {
        f"{market}: {name}": (jr.read_portfolio(terms) if isinstance(terms, str) else bonds(terms), curves)
        for market, (listed, curves) in markets.items()
        for name, terms in listed.items()
    }


def errors(hedge: jr.Hedge) -> dict[str, float]:
    tested = hedge.backtest
    return {"months": tested["months"].iloc[0], "unhedged": tested["unhedged_bp"].iloc[0], **tested["rmse_bp"]}


def main() -> None:
    hedges = {name: jr.fit_hedge(*case) for name, case in books().items()}
    table = pd.DataFrame({name: errors(hedge) for name, hedge in hedges.items()}).T
    tenors = [" ".join(f"{years:g}" for years in hedge.trades["maturity"]) for hedge in hedges.values()]
    show("Monthly error in bp of size", table.assign(tenors=tenors), ".1f")
    cuts = 100 * (1 - table[["unhedged", "macaulay", "key-rate"]].rdiv(table["min-variance"], axis=0))
    show("Percent by which the default cuts each baseline's error", cuts.agg(["median", "min", "max"]), ".0f")
    curves = jr.fit_curves()
    lone = {f"{years} years": errors(jr.fit_hedge(bonds([(years, 5, 100)]), curves)) for years in (2, 3, 7, 15)}
    show("Lone 5% bonds, which are not among the dozen", pd.DataFrame(lone).T, ".1f")


if __name__ == "__main__":
    with quietly():
        main()
