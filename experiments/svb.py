"""Silicon Valley Bank's securities at the end of 2021, and what 2022 did to them. Amounts are in millions.

The filings give cost, fair value, book yield and bands of contractual maturity. Everything in `ASSUMED` is ours.
"""

from dataclasses import replace

import pandas as pd

import jaxrates as jr
from experiments.common import data_folder, show
from jaxrates.errors import quietly
from jaxrates.valuation.resolve import resolve_portfolio

BEFORE, AFTER = "2021-12-31", "2022-12-31"
YEARS = {"le_1y": 0.5, "1_5y": 3, "5_10y": 7.5, "gt_10y": 12}
LONG_MUNICIPAL, POOL_PREMIUM, POOL_COUPON_OVER_YIELD = 20, 1.025, 0.45
ASSUMED = f"""Assumed:
- Each band is one bullet bond at its midpoint, bought at par, with its book yield as the coupon. Beyond ten years
  that is {YEARS["gt_10y"]} years, or {LONG_MUNICIPAL} for municipals. Their calls and tax treatment are left out.
- Agency MBS and fixed-rate CMOs beyond ten years are 30-year pools, a year old in 2021. They were bought at
  {100 * POOL_PREMIUM:g}, with a coupon {POOL_COUPON_OVER_YIELD} points above the book yield.
- Variable-rate CMOs pay 65 bp over SOFR.
- Prepayment is the default model, at Freddie Mac's mortgage rate. Volatility is that of the five years to each date.
- Foreign bonds are valued on the Treasury curve. The bank's swaps are left out.
- Each line's 2021 spread is what its fair value implies. The 2022 book keeps those, and ignores its own.
"""


def securities(date: str) -> jr.Portfolio:
    filing, rows = pd.read_csv(data_folder() / "bank/svb_10k_securities.csv").query("date == @date"), []
    age = 12 if date == BEFORE else 24
    for _, line in filing.iterrows():
        for band in (band for band in YEARS if line[band]):
            share, years = line[band] / line[list(YEARS)].sum(), YEARS[band]
            row = {
                "name": line["type"],
                "kind": "bond",
                "coupon": line[f"y_{band}"],
                "face": share * line["amortized_cost"],
            }
            if band == "gt_10y" and line["type"] in ("Agency MBS", "Agency CMO fixed"):
                years = 30 - age / 12
                row |= {
                    "kind": "mortgage",
                    "coupon": row["coupon"] + POOL_COUPON_OVER_YIELD,
                    "face": row["face"] / POOL_PREMIUM,
                }
            elif line["type"] == "Agency CMO variable":
                row |= {"kind": "floater", "margin": 65, "index": "SOFR"}
            elif band == "gt_10y" and line["type"] == "Municipal":
                years = LONG_MUNICIPAL
            rows.append(row | {"maturity": f"{years}Y", "market value": share * line["fair_value"]})
    rate = jr.read_series(data_folder() / "credit/MORTGAGE30US.csv").iloc[:, 0].asof(date)
    return jr.read_portfolio(pd.DataFrame(rows)).assuming(mortgage_rate=rate / 100, date=date)


def main() -> None:
    print(ASSUMED)
    curves, then, later = jr.fit_curves(), securities(BEFORE), securities(AFTER)
    totals = (
        pd.read_csv(data_folder() / "bank/svb_10k_securities.csv")
        .groupby("date")[["amortized_cost", "fair_value"]]
        .sum()
    )
    unrealised = totals["fair_value"] - totals["amortized_cost"]
    show("The filings", totals.assign(unrealised=unrealised), ",.0f")

    risk = jr.measure_risk(then, curves, monthly=True, horizon=12, basel="USD-2016")
    valued = jr.value_portfolio(then, curves)
    print(f"Effective duration on {BEFORE}: {valued.totals['effective_duration']:.2f}\n")
    changes = {
        **{f"one-year 99% VaR, {method}": -loss for method, loss in risk.var["var"].items()},
        "the first, on rates alone": -risk.sources.loc["rates", "var_alone"],
        **risk.shocks[["parallel_up", "short_up", "steepener"]],
        "2022's move in the curve, at once": jr.measure_risk(then, curves, shocks=_move_of_2022(curves)).shocks["2022"],
        "what followed: change in unrealised gain": unrealised[AFTER] - unrealised[BEFORE],
    }
    show("As of the end of 2021", pd.Series(changes).to_frame("change in value"), ",.0f")

    weights = valued.positions["spread_dv01"]
    spreads = (valued.positions["spread_bp"] * weights).groupby("name").sum() / weights.groupby("name").sum() / 1e4
    filed = resolve_portfolio(later, curves, AFTER)
    held = replace(filed, facts=filed.facts.assign(spread=filed.terms["name"].map(spreads)))
    ours = resolve_portfolio(later, curves, AFTER, like=held).measures["value"]
    table = pd.DataFrame({"ours": ours, "filed": filed.measures["value"]}).groupby(filed.terms["name"]).sum()
    table.loc["Total"] = table.sum()
    show("The 2022 book at 2021's spreads", table.assign(gap=table["ours"] - table["filed"]), ",.0f")


def _move_of_2022(curves: jr.Curves) -> dict[str, dict[str, float]]:
    tenors = ["3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "20Y", "30Y"]
    return {
        "2022": dict(zip(tenors, 1e4 * (curves.at(AFTER).zero(tenors) - curves.at(BEFORE).zero(tenors)), strict=True))
    }


if __name__ == "__main__":
    with quietly():
        main()
