"""A bank's net interest income over twelve months, summed over the kinds of position, and the outlier tests."""

from functools import partial, reduce

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.errors import InputError
from jaxrates.instruments.cash import CASH
from jaxrates.instruments.income import MONTHS, RateOutlook
from jaxrates.instruments.market import Market
from jaxrates.market.rates import BASIS_POINT
from jaxrates.risk.basel import EU_OFFSET, SCENARIOS, aggregated
from jaxrates.risk.shocks import Shifts
from jaxrates.valuation.by_currency import currencies_with_rate_risk
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.treatments import LEFT_OUT, MODELLED

# Of Tier 1 capital: the Basel Committee's for economic value, and Regulation (EU) 2024/856's for income.
_LIMITS = {"economic value": 0.15, "net interest income": 0.05}


def income_table(resolved: ResolvedBook, shifts: Shifts) -> pd.DataFrame:
    """By scenario, with `base` first: the `income`, its `change` from the base, and that change for a ramp."""
    tables = {code: _income_in(resolved, resolved.market.of(code), shifts) for code in resolved.currency_values}
    table = reduce(pd.DataFrame.add, tables.values())
    if not currencies_with_rate_risk(resolved):
        return table
    changes = pd.DataFrame({code: income["change"] for code, income in tables.items()})
    return table.assign(aggregated_change=aggregated(changes, EU_OFFSET))


def _income_in(resolved: ResolvedBook, market: Market, shifts: Shifts) -> pd.DataFrame:
    """The income table of the positions in that market's currency."""
    earners = [
        (kind, positions, is_included)
        for kind, positions, is_included in resolved.held()
        if positions.market.currency == market.currency
    ]

    def shift(name: str, years: np.ndarray) -> np.ndarray:
        return BASIS_POINT * shifts(market, years)[name]

    def income(outlook: RateOutlook) -> float:
        return float(
            sum(kind.income(positions, outlook)[is_included].sum() for kind, positions, is_included in earners)
        )

    base = income(RateOutlook(market))
    rows = {"base": (base, 0.0, 0.0)}
    for name in shifts(market, MONTHS):
        shock = RateOutlook(market, partial(shift, name))
        at_once = income(shock)
        ramped = income(shock._replace(is_ramp=True))
        rows["base (your shock)" if name == "base" else name] = (at_once, at_once - base, ramped - base)
    return pd.DataFrame.from_dict(rows, "index", columns=["income", "change", "ramp_change"]).rename_axis("scenario")


def check_tier1(tier1: float | None) -> None:
    if tier1 is not None and not 0 < tier1 < np.inf:
        raise InputError(f"Tier 1 capital must be a positive amount; got {tier1:g}.")


def worst_losses(shocks: pd.Series, income: pd.DataFrame) -> pd.DataFrame:
    """Economic value is tested on Basel's six shocks, and income on the two parallel ones."""
    changes = (shocks[list(SCENARIOS)], income.get("aggregated_change", income["change"])[list(SCENARIOS[:2])])
    rows = {test: (change.idxmin(), max(0.0, -change.min())) for test, change in zip(_LIMITS, changes, strict=True)}
    return pd.DataFrame.from_dict(rows, "index", columns=["scenario", "loss"]).rename_axis("test")


def outlier_tests(shocks: pd.Series, income: pd.DataFrame, tier1: float) -> pd.DataFrame:
    table = worst_losses(shocks, income)
    table = table.assign(tier1_pct=100 * table["loss"] / tier1, limit_pct=100 * pd.Series(_LIMITS))
    return table.assign(outlier=table["tier1_pct"] > table["limit_pct"])


def income_notes(resolved: ResolvedBook, amounts: pd.DataFrame) -> list[str]:
    """What the income and the gap assume of this book. `amounts` are from `repricing_amounts`."""
    terms = resolved.terms
    treatment = resolved.facts["treatment"]
    repaid = amounts["row"][amounts["is_assumed"] & (amounts["years"] < 1)]
    not_in_gap = [
        positions.terms.index[is_included] for kind, positions, is_included in resolved.held() if kind.repricing is None
    ]
    assumptions = {
        "Cash with no rate stated is assumed to earn the one-month rate": (
            (terms["kind"] == CASH.name) & terms["coupon"].isna() & (treatment == MODELLED)
        ),
        "With no start date, the term that is replaced is assumed to be the life left today": terms.index.isin(repaid),
        "Options are not in the gap": terms.index.isin(np.concatenate([[], *not_in_gap])),
        "LEFT OUT of both the income and the gap": treatment == LEFT_OUT,
    }
    return [f"{words}: {some(terms['name'][rows].unique())}." for words, rows in assumptions.items() if rows.any()]
