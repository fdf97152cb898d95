"""How much risk each further instrument removes."""

import numpy as np
import pandas as pd

from jaxrates.hedge.solve import Solution
from jaxrates.hedge.trades import hedged_variances


def marginal_risk(solution: Solution) -> pd.DataFrame:
    """The instruments by forward selection, with the `risk` that a minimum-variance hedge leaves as each is added."""
    names = solution.instruments.table.index
    covariance = solution.outcome.covariance_for(solution.methods.chosen)
    is_selected = np.zeros(len(names), bool)
    hedges = {}
    for _ in names:
        subsets = is_selected | np.eye(len(names), dtype=bool)
        units = solution.rule.subset_hedges(solution.hedge_date, solution.outcome, covariance, subsets)
        best = int(np.where(is_selected, np.inf, hedged_variances(covariance, units)).argmin())
        is_selected[best] = True
        hedges[best] = units[best]

    model = solution.risk_model
    unhedged = solution.positions["unhedged"]
    hedged = unhedged.holding(np.array(list(hedges.values())))
    table = pd.DataFrame({"risk": np.sqrt(model.variance(hedged))}, names[list(hedges)].rename("added"))
    table["left_pct"] = 100 * table["risk"] / (np.sqrt(model.variance(unhedged)) or np.nan)
    if solution.nonrate is not None and solution.nonrate.shares:
        table["rate_risk"] = np.sqrt(model.rate_variance(hedged))
    return table
