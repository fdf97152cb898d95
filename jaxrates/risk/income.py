"""A bank's view: net interest income over twelve months, which each kind gives for itself, and the outlier tests."""

from functools import partial

import numpy as np
import pandas as pd

from jaxrates.instruments.income import MONTHS, Held, RateOutlook
from jaxrates.market.rates import BASIS_POINT
from jaxrates.risk.shocks import SCENARIOS, Shifts
from jaxrates.valuation.resolved import ResolvedBook

# Of Tier 1 capital: the Basel Committee's for economic value, and Regulation (EU) 2024/856's for income.
_LIMITS = {"economic value": 0.15, "net interest income": 0.05}


def income_table(resolved: ResolvedBook, shifts: Shifts) -> pd.DataFrame:
    """By scenario, with `base` first: the `income`, and its `change` from the base."""

    def shift(name: str, years: np.ndarray) -> np.ndarray:
        return BASIS_POINT * shifts(years)[name]

    incomes = {"base": _income(resolved, RateOutlook(resolved.market))}
    for name in shifts(MONTHS):
        outlook = RateOutlook(resolved.market, partial(shift, name))
        incomes["base (your shock)" if name == "base" else name] = _income(resolved, outlook)
    table = pd.Series(incomes, name="income").rename_axis("scenario").to_frame()
    return table.assign(change=table["income"] - incomes["base"])


def outlier_tests(shocks: pd.Series, income: pd.DataFrame, tier1: float) -> pd.DataFrame:
    """Economic value is tested on Basel's six shocks, and income on the two parallel ones."""
    changes = (shocks[list(SCENARIOS)], income["change"][list(SCENARIOS[:2])])
    rows = {
        test: (change.idxmin(), max(-change.min(), 0.0), 100 * max(-change.min(), 0.0) / tier1, 100 * limit)
        for (test, limit), change in zip(_LIMITS.items(), changes, strict=True)
    }
    table = pd.DataFrame.from_dict(rows, "index", columns=["scenario", "loss", "tier1_pct", "limit_pct"])
    return table.assign(outlier=table["tier1_pct"] > table["limit_pct"]).rename_axis("test")


def _income(resolved: ResolvedBook, outlook: RateOutlook) -> float:
    layout, total = resolved.book.layout, 0.0
    facts = resolved.facts.assign(value=resolved.measures["value"])
    for rows, number, kind, treatment in resolved.earners:
        part = layout.parts[number]
        held = Held(resolved.terms.iloc[rows], facts.iloc[rows], part.block, layout.seen_by(part, resolved.book.state))
        total += kind.income(held, outlook)[(held.facts["treatment"] == treatment).to_numpy()].sum()
    return float(total)
