"""A bank's view: net interest income over twelve months on a constant balance sheet, and the outlier tests.

Rates follow the forwards of the shocked curve. What is repaid is lent or borrowed again at the one-month rate plus the
position's own spread, so the balance sheet keeps its size.
"""

from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxrates.instruments.book import Discounts, RatesSeen, at_nodes
from jaxrates.instruments.floater import resets_daily
from jaxrates.instruments.kind import DiscountCurve, long_forwards
from jaxrates.instruments.rate_option import RateOptions
from jaxrates.instruments.result import LEFT_OUT, PROXY, ResolvedBook
from jaxrates.instruments.swap import fixed_leg_day_counts
from jaxrates.market.coupons import coupon_periods, years_to_maturity, years_to_start
from jaxrates.market.daycount import ACTUAL_360, DAY_COUNTS
from jaxrates.market.portfolio import DERIVATIVES
from jaxrates.market.rates import BASIS_POINT
from jaxrates.numerics.kernels import kernel
from jaxrates.risk.shocks import SCENARIOS, Shifts

_MONTHS = np.arange(13) / 12
# Of Tier 1 capital: the Basel Committee's for economic value, and Regulation (EU) 2024/856's for income.
_LIMITS = {"economic value": 0.15, "net interest income": 0.05}


def income_table(resolved: ResolvedBook, shifts: Shifts) -> pd.DataFrame:
    """By scenario, with `base` first: the `income`, and its `change` from the base."""
    terms = _repricing(resolved)
    incomes = {"base": _income(resolved, terms, resolved.market.government)}
    for name in shifts(_MONTHS):

        def shocked(years: np.ndarray, name: str = name) -> np.ndarray:
            return resolved.market.government(years) * np.exp(-BASIS_POINT * shifts(years)[name] * years)

        incomes["base (your shock)" if name == "base" else name] = _income(resolved, terms, shocked)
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


def _monthly_rates(curve: DiscountCurve) -> np.ndarray:
    """Simple, for each of the twelve months."""
    return 12 * np.expm1(-np.diff(np.log(curve(_MONTHS))))


def _repricing(resolved: ResolvedBook) -> pd.DataFrame:
    """Each `balance` earns its `rate` until it `reprices`, and from then `beta` times the market rate plus a `margin`.

    Before it `starts` it earns nothing.
    """
    terms, facts, market = resolved.terms, resolved.facts, resolved.market
    kind, value, maturity = terms["kind"], resolved.measures["value"], years_to_maturity(terms, market.today)
    is_swap, is_proxy = kind == "swap", facts["treatment"] == PROXY
    day_count = pd.Index(DAY_COUNTS).get_indexer(terms["day_count"])
    day_count = np.where(is_swap, fixed_leg_day_counts(terms, market.swap_convention), day_count)
    days = np.where(day_count == ACTUAL_360, 365 / 360, 1.0)
    table = pd.DataFrame(
        {"balance": facts["face"], "rate": days * terms["coupon"], "reprices": maturity, "margin": facts["spread"]}
    ).assign(beta=1.0, starts=0.0)

    # A zero earns its yield on its value. So does a proxy, as the zero of its duration.
    accretes = is_proxy | ((terms["coupon"] == 0) & (kind == "bond"))
    if accretes.any():
        years = np.maximum(np.where(is_proxy, terms["duration"].abs(), maturity)[accretes], 1e-6)
        yields = -np.log(market.government(years)) / years + facts["spread"][accretes].fillna(0.0)
        table.loc[accretes, ["balance", "rate", "reprices"]] = np.column_stack([value[accretes], yields, years])
    if (rows := (kind == "floater") & ~is_proxy & (facts["treatment"] != LEFT_OUT)).any():
        periods = coupon_periods(terms[rows], market.today)
        resets = pd.Series(periods.end).groupby(periods.bond).min().to_numpy()
        table.loc[rows, "reprices"] = np.where(resets_daily(terms[rows]), 0.0, np.maximum(resets, 0.0))
        margin = terms["margin"].fillna(terms["coupon"] - _monthly_rates(market.government)[0])
        table.loc[rows, "margin"] = (days * margin)[rows]
    rows = (kind == "deposit") & ~is_proxy
    table.loc[rows, "margin"] = terms["coupon"].fillna(0.0) - terms["beta"] * _monthly_rates(market.government)[0]
    table.loc[rows, "beta"], table.loc[rows | (kind == "cash"), "reprices"] = terms["beta"], 0.0
    table.loc[(kind == "mortgage") & ~is_proxy, "reprices"] = np.inf
    table.loc[is_swap, "reprices"] = facts["life"]
    table.loc[is_swap, "starts"] = years_to_start(terms[is_swap], market.today)
    table.loc[(facts["treatment"] == LEFT_OUT) | (kind.isin(DERIVATIVES) & (~is_swap | is_proxy)), "balance"] = 0.0
    return table.fillna(0.0).assign(is_swap=is_swap)


def _income(resolved: ResolvedBook, terms: pd.DataFrame, curve: DiscountCurve) -> float:
    market, column = resolved.market, {name: values.to_numpy()[:, None] for name, values in terms.items()}
    surprises = long_forwards(curve, _MONTHS) - long_forwards(market.government, _MONTHS)
    left, from_caps = _options(resolved, RatesSeen(_MONTHS, -np.log(curve(_MONTHS)), 0.0, surprises))
    before_repricing, before_start = (
        np.clip(12 * (column[name] - _MONTHS[:-1]), 0, 1) for name in ("reprices", "starts")
    )
    fixed, rates = (before_repricing - before_start) * left, _monthly_rates(curve)
    swap_rates = rates + _monthly_rates(market.for_swaps[1]) - _monthly_rates(market.government)
    # A swap that ends is replaced by one at market rates, which earns nothing.
    floating = np.where(
        column["is_swap"], -fixed * swap_rates, (1 - fixed) * (column["beta"] * rates + column["margin"])
    )
    return float((column["balance"] * (fixed * column["rate"] + floating)).sum() / 12 + from_caps)


def _options(resolved: ResolvedBook, seen: RatesSeen) -> tuple[np.ndarray, float]:
    """[position, month]: the share not yet called or prepaid; and what caps and floors pay."""
    book, size, paid = resolved.book, len(resolved.terms), 0.0
    left = np.ones((size, len(_MONTHS)))
    for block, nodes, positions in book.parts:
        if isinstance(block, RateOptions):
            paid += float(_caplet_payments(block, seen, at_nodes(book.today, nodes)))
        elif hasattr(block, "outstanding"):
            held = np.flatnonzero(np.asarray(block.face))  # type: ignore[attr-defined]
            left[positions[held]] = np.asarray(_outstanding(block, seen, at_nodes(book.today, nodes))).T[held]
    return (left[:, :-1] + left[:, 1:]) / 2, paid


@kernel
def _outstanding(block: Any, seen: RatesSeen, today: Discounts) -> Array:
    return block.outstanding(seen, today)


@kernel
def _caplet_payments(block: RateOptions, seen: RatesSeen, today: Discounts) -> Array:
    """For the part of each period that falls within the year."""
    start, end = block.times[block.start], block.times[block.end]
    within = ((seen.years - start) / (end - start + 1e-12)).clip(0, 1)
    shares = jax.ops.segment_sum(within, block.option, len(block.expiry))
    return block.face[block.position] @ (block.payoffs(seen, today) * shares * block.is_caplet.astype(float))
