"""Van Deventer (2017), "An 8 Factor HJM Model for the Japanese Government Bond Yield Curve": its tables beside ours.

The paper also had 3 and 6-month bill auctions, which the ministry's yield file lacks.
"""

import warnings

import numpy as np
import pandas as pd

import jaxrates as jr
from experiments.common import beside, data_folder, show

ON_THE_RUN = "1Y,2Y,5Y,9Y,20Y,30Y,40Y"
TABLE_V = {
    1: (670, 0.0186, 0.1352),
    4: (390, 0.0258, 0.1323),
    8: (273, 0.0293, 0.1288),
    16: (224, 0.0340, 0.1216),
    24: (192, 0.0395, 0.1251),
}


def audit(every_tenor: jr.Curves, curves: jr.Curves) -> None:
    raw, found = jr.audit_curves(every_tenor), jr.audit_curves(curves)
    regimes = raw.regimes.astype(str).set_index("start")
    show(
        "Table I (the paper's start 1974-09-24, 1986-07-05, 1986-12-01, 1991-08-30, 1999-09-02, 2004-03-22, "
        "2007-11-06)",
        regimes,
    )
    show(
        "Median smoothness from 1 to 9 years, by decade",
        raw.smoothness.groupby(lambda date: date.year // 10 * 10).median(),
        ".4f",
    )
    rejected = (found.normality < 0.05).sum().unstack(sort=False)
    beside(
        "Table II, quarters of 159 for which normality is rejected",
        rejected,
        [[159] * 3, [159] * 3, [np.nan] * 3],
        ".0f",
    )
    beside("Table III, percent of days", found.shifts.to_frame().T, [[10.42, 0.77, 0, 88.81]])
    beside(
        "Table IV, percent of days by humps",
        found.humps.reindex(range(6)).to_frame().T,
        [[52.28, 23.54, 16.42, 5.78, 1.97, 0.02]],
    )
    by_sign = found.volatility_by_sign.drop(columns="positive_dates").loc[list(TABLE_V)] * [1, 100, 100]
    beside("Table V, volatility in percent per quarter", by_sign, list(TABLE_V.values()), ".4g")
    beside(
        "Exhibit IV, percent of volatility that the capped cubic explains",
        pd.DataFrame({"Japan": [100 * found.level_r2]}),
        [[68.6]],
        ".1f",
    )
    treasuries = jr.fit_curves(jr.read_yields(data_folder() / "us_par/FRB_H15.csv", end="2016-03"))
    beside("Exhibit III, the same", pd.DataFrame({"US": [100 * jr.audit_curves(treasuries).level_r2]}), [[88.5]], ".1f")
    paper = [[66.9, 81.3, 88.4, 94.7, 97.7, 99.2, 99.9, 100.0]]
    beside("Table VI, cumulative percent by component", found.components.iloc[:8].to_frame().T, paper, ".1f")
    print("The appendix", found.summary(), "", sep="\n")


def main() -> None:
    warnings.simplefilter("ignore", jr.JaxratesWarning)
    yields = jr.read_yields(data_folder() / "japan/jgbcme_all.csv")
    curves = jr.fit_curves(yields.select(tenors=ON_THE_RUN))
    audit(jr.fit_curves(yields.select(end="2016")), curves.between(end="2016"))
    fit = jr.fit_hjm(curves.between(end="2016"), volatility="cubic")
    print("Exhibits VII and VIII (paper: with 8 factors, R2 near 1 and RMSE under 0.015)", fit.summary(), "", sep="\n")
    show(
        "Exhibit IX, quarters by significant form (paper: mostly cubic with a constant)",
        fit.coefficients.groupby(["factor", "form"], sort=False).size().unstack(fill_value=0),
        ".0f",
    )
    show("Beyond the paper: 2017 onward, out of sample", fit.validate(curves), ".3f")
    print(jr.simulate_hjm(fit.model, 100_000, 30).summary())


if __name__ == "__main__":
    main()
