"""The default HJM model's fans at 30 years, and how often its one-year 90% bands held, walking forward."""

import numpy as np
import pandas as pd

import jaxrates as jr
from experiments.common import data_folder, show
from experiments.van_deventer import ON_THE_RUN
from jaxrates.errors import quietly

_FIRST_FIT_YEARS = 10


def fans(curves: jr.Curves) -> pd.DataFrame:
    rows = {}
    for volatility in ("smooth", "cubic"):
        model = jr.fit_hjm(curves, volatility=volatility).model
        for measure in ("real-world", "risk-neutral"):
            found = jr.simulate_hjm(model, years=30, measure=measure)
            rows[volatility, measure] = {
                **found.quantiles.loc[(30.0, 10.0), ["p1", "p50", "p99"]],
                "bill negative": found.negative.loc[30.0, 0.25],
            }
    return 100 * pd.DataFrame(rows).T


def walk_forward(curves: jr.Curves, maturities: list[float], volatility: str) -> pd.DataFrame:
    """Fitted each December on the curves until then, and used from each quarter's end in the year that follows."""
    months, inside, widths = curves.monthly(), [], []
    for year in range(curves.dates[0].year + _FIRST_FIT_YEARS, curves.dates[-1].year):
        model = jr.fit_hjm(months.between(end=str(year)), volatility=volatility).model
        for start in pd.date_range(f"{year}-12-31", periods=4, freq="QE"):
            if (end := start + pd.DateOffset(years=1)) <= curves.dates[-1]:
                found = jr.simulate_hjm(
                    model.starting_from(curves.at(start)), 2000, 1, measure="real-world", maturities=maturities
                )
                band, came = found.quantiles.loc[1.0], curves.at(end).zero(maturities)
                inside.append((band["p5"] <= came) & (came <= band["p95"]))
                widths.append(band["p95"] - band["p5"])
    return pd.DataFrame(
        {
            "held %": 100 * pd.DataFrame(inside).mean(),
            "width %": 100 * pd.DataFrame(widths).mean(),
            "bands": len(inside),
        }
    )


def main() -> None:
    japan = jr.fit_curves(jr.read_yields(data_folder() / "japan/jgbcme_all.csv", tenors=ON_THE_RUN))
    for name, curves, maturities in (("US", jr.fit_curves(), [0.25, 2, 10, 20]), ("Japan", japan, [1, 2, 5, 9])):
        show(f"{name}: the 10-year yield in year 30, percent", fans(curves), ".1f")
        for volatility in ("smooth", "cubic"):
            table = walk_forward(curves, maturities, volatility)
            show(f"{name}, {volatility}: one-year 90% bands, by maturity", table.set_axis(np.array(maturities)), ".1f")


if __name__ == "__main__":
    with quietly():
        main()
