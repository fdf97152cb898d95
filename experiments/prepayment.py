"""Where the default prepayment parameters come from: BlackRock's durations for AGG's pools on 2025-03-13.

The fit is to the 30-year pools by coupon, with Ginnie Mae's and those over ten years old apart. Larger groups count for
more. The 15-year pools are not in it.
"""

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

import jaxrates as jr
from experiments.common import data_folder, later_treasury_files
from jaxrates.errors import quietly

UNTUNED = jr.Prepayment(turnover=0.055, refinancing=0.6, threshold=0.007, width=0.007, burnout=0.6, fading=12)
PULL = 0.2  # years of duration that doubling a parameter counts for


def by_coupon(valuation: jr.Valuation) -> pd.DataFrame:
    pools = valuation.positions.query(
        "kind == 'mortgage' and treatment == 'modelled' and file_duration > 0"
    ).reset_index()
    is_30, is_old = pools["name"].str.contains("30YR"), pools["maturity"] < 20
    groups = {"15-year": pools["name"].str.contains("15YR"), "Ginnie Mae": is_30 & pools["name"].str.contains("GNMA")}
    groups |= {"old 30-year": is_30 & is_old, "30-year": is_30}
    pools["group"] = np.select(list(groups.values()), list(groups), "other")
    figures = pools[["effective_duration", "file_duration", "spread_bp", "clean_price", "maturity"]]
    sums = (
        figures.mul(pools["value"], axis=0)
        .assign(value=pools["value"])
        .groupby([pools["group"], pools["coupon"]])
        .sum()
    )
    return sums.div(sums["value"], axis=0).assign(value=sums["value"]).query("value > 3e6")


def main() -> None:
    curves = jr.fit_curves(jr.read_yields("bundled", *later_treasury_files()))
    fund = jr.read_portfolio(data_folder() / "holdings/AGG_2025.xlsx")
    untuned = jr.value_portfolio(fund.assuming(prepayment=UNTUNED), curves)
    target = by_coupon(untuned).loc[["30-year", "Ginnie Mae", "old 30-year"]].reset_index("group")
    weights = (target["value"] / target["value"].mean()).to_numpy() ** 0.125
    terms = {"kind": "mortgage", "coupon": 100 * target.index, "face": 100, "price": target["clean_price"].to_numpy()}
    typical = jr.read_portfolio(
        pd.DataFrame(terms).assign(maturity=target["maturity"].to_numpy(), term="30Y", name=target["group"].to_numpy())
    )
    typical = typical.assuming(mortgage_rate=untuned.totals["mortgage_rate_pct"] / 100, date=fund.date)

    def errors(logs: np.ndarray) -> np.ndarray:
        found = jr.value_portfolio(typical.assuming(prepayment=jr.Prepayment(*UNTUNED * np.exp(logs))), curves)
        durations = found.positions["effective_duration"].to_numpy()
        return np.concatenate([weights * (durations - target["file_duration"]), PULL * logs / np.log(2)])

    print(
        "Fitted:",
        jr.Prepayment(
            *(UNTUNED * np.exp(least_squares(errors, np.zeros(len(UNTUNED)), xtol=1e-4).x)).round(4).tolist()
        ),
    )
    for name, found in {"Untuned": untuned, "Default": jr.value_portfolio(fund, curves)}.items():
        table = by_coupon(found)
        misses = ((table["effective_duration"] - table["file_duration"]) ** 2).groupby("group").mean() ** 0.5
        every = table.drop(["15-year", "other"])
        gaps = ((every["effective_duration"] - every["file_duration"]) * every["value"]).groupby("coupon").sum()
        misses["all 30-year"] = np.sqrt(np.mean((gaps / every["value"].groupby("coupon").sum()) ** 2))
        print(f"\n{name}: the fund's duration is {found.totals['effective_duration']:.3f}. RMSE by coupon:")
        print(misses.round(2).to_string())
    print(table.round(2).to_string())


if __name__ == "__main__":
    with quietly():
        main()
