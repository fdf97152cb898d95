"""A made-up book in four currencies on their real histories, and two real funds that hold several."""

import pandas as pd

import jaxrates as jr
from experiments.common import data_folder, show
from jaxrates.errors import quietly

DATE = "2024-04-30"
# By currency: a coupon in percent, and a face worth about 10 million dollars.
BONDS = {"USD": (4.0, 1e7), "EUR": (2.5, 9e6), "GBP": (4.0, 8e6), "JPY": (0.8, 1.4e9)}
MATURITIES = ("2Y", "10Y", "20Y")
HORIZONS = (1, 10)


def real_market() -> jr.MarketData:
    folder = data_folder()
    yields = {
        "EUR": jr.read_yields(folder / "currencies/EUR_zero_ecb.csv", compounding="continuous"),
        "GBP": jr.read_yields(folder / "currencies/GBP_zero_boe.csv", compounding="continuous"),
        "JPY": jr.read_yields(folder / "japan/jgbcme_all.csv"),
    }
    foreign = {code: jr.fit_curves(quotes) for code, quotes in yields.items()}
    return jr.MarketData(jr.fit_curves(), foreign=foreign, fx=jr.read_fx(folder / "currencies/eurofxref-hist.zip"))


def four_currencies(*currencies: str) -> jr.Portfolio:
    """Or only these of them."""
    rows = [
        {"name": f"{code} {maturity}", "currency": code, "maturity": maturity, "coupon": coupon, "face": face}
        for code, (coupon, face) in BONDS.items()
        for maturity in MATURITIES
        if code in (currencies or BONDS)
    ]
    return jr.read_portfolio(pd.DataFrame(rows)).assuming(date=DATE)


def with_forwards(book: jr.Portfolio, market: jr.MarketData) -> jr.Portfolio:
    """Each foreign currency's value is sold a month forward."""
    held = jr.value_portfolio(book, market).currencies.drop("USD")
    sold = {"kind": "forward", "maturity": "1M", "face": -held["net"] * held["rate"], "counter currency": "USD"}
    return jr.combine_portfolios(book, jr.read_portfolio(pd.DataFrame(sold).reset_index()), names=["bonds", "forwards"])


def sum_of_parts(market: jr.MarketData) -> pd.DataFrame:
    rates, curves = market.fx.table.loc[DATE], {"USD": market.curves, **market.foreign}
    apart = {code: jr.value_portfolio(four_currencies(code), curves[code]).totals["value"] for code in BONDS}
    together = jr.value_portfolio(four_currencies(), market).currencies["net"]
    table = pd.DataFrame({"together": together, "apart": pd.Series(apart) * rates["USD"] / rates[list(BONDS)]})
    return pd.concat([table, table.sum().to_frame("total").T])


def backtests(market: jr.MarketData) -> pd.DataFrame:
    books = {"unhedged": four_currencies(), "hedged": with_forwards(four_currencies(), market)}
    rows = {}
    for name, book in books.items():
        for horizon in HORIZONS:
            risk = jr.measure_risk(book, market, horizon=horizon)
            losses = {"var": risk.sources["var"].sum(), "currency alone": risk.sources.loc["currency", "var_alone"]}
            rows[name, horizon] = losses | {"steps": len(risk.walk)} | dict(risk.backtest["breach_pct"])
    return pd.DataFrame(rows).T


def correlations(market: jr.MarketData) -> pd.DataFrame:
    """Of changes in each 10-year yield with the dollar's, over so many of the Treasury's days."""
    dates = market.curves.between("2004-09-06", DATE).dates
    curves = {"USD": market.curves, **market.foreign}
    yields = pd.DataFrame(
        {code: own.zero([10]).iloc[:, 0].reindex(dates, method="ffill") for code, own in curves.items()}
    )
    return pd.DataFrame({days: yields.diff(days).corr()["USD"].drop("USD") for days in (1, 10, 21)})


def main() -> None:
    market = real_market()
    show("Dollars, valued together and apart", sum_of_parts(market), ",.2f")
    show("The 99% VaR by days, and the percent of steps that breached each method's", backtests(market), ",.2f")
    show("Correlation with the dollar's 10-year yield, by days", correlations(market))
    near = jr.read_portfolio(data_folder() / "holdings/NEAR_2023.xlsx")
    goldman = jr.read_portfolio(data_folder() / "filings/goldman_bond_fund_2023-03-31.xml")
    for name, data in {"no other data": market.curves, "the curves and rates": market}.items():
        risk = jr.measure_risk(near, data)
        show(f"NEAR, with {name}", risk.exposures.currencies.drop(columns="curve"), ",.2f")
        show("Its VaR", risk.sources.drop(columns="basis"), ",.0f")
        by_currency = jr.value_portfolio(goldman, data).currencies
        show(f"Goldman Sachs Bond, with {name}", by_currency[["net", "dv01", "file_dv01"]], ",.0f")


if __name__ == "__main__":
    with quietly():
        main()
