"""From the kernel's arrays to a `Hedge`, and the reasons not to take it as it stands."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxrates.display.text import money
from jaxrates.errors import ModelWarning, warn
from jaxrates.hedge.arrival import Arrival
from jaxrates.hedge.backtest import Record
from jaxrates.hedge.bonds import HedgeBonds
from jaxrates.hedge.estimate import Limits
from jaxrates.hedge.model import CHOSEN, ROWS, HedgeOutcome
from jaxrates.hedge.others import OtherGains
from jaxrates.hedge.result import METHOD_NAMES, Hedge, hedge_name
from jaxrates.hedge.sample import Methods
from jaxrates.hedge.trades import variances
from jaxrates.hedge.uncertainty import HedgeIntervals
from jaxrates.keywords import keyword
from jaxrates.market.rates import BASIS_POINT
from jaxrates.valuation.exposures import Exposures, behind
from jaxrates.valuation.netted import size_of
from jaxrates.valuation.nonrate.notes import basis_of

_HEAVY_GROSS = 3.0
_CLEARLY_WORSE = 1.1
_RISKIER = 1.01


def assemble_hedge(
    exposures: Exposures,
    bonds: HedgeBonds,
    limits: Limits | None,
    methods: Methods,
    today: HedgeOutcome,
    trades: dict[str, pd.DataFrame],
    ends: HedgeIntervals | None,
    record: Record,
    others: OtherGains | None,
    marginal: Callable[[], pd.DataFrame] | None,
) -> Hedge:
    def risk_left(covariance: np.ndarray) -> pd.Series:
        deviations = np.sqrt(variances(covariance, today.faces)) if methods.has_history else np.nan
        return pd.Series(deviations, ROWS, name="risk")[rows]

    rows = ["unhedged", *methods.usable]
    keys = exposures.key_rate_dv01.index
    units = today.faces[ROWS.index(methods.chosen)]
    return Hedge(
        exposures=exposures,
        method=methods.chosen,
        alternatives=pd.concat(trades, names=["method", "bond"]),
        key_rate_dv01=pd.Series(-BASIS_POINT * units @ today.key_rates[:, : len(keys)], keys, name="dv01"),
        risk=risk_left(today.total_covariance),
        rate_risk=risk_left(today.covariance).rename("rate_risk"),
        other_sources={} if others is None else {source: basis_of(share) for source, share in others.shares.items()},
        risk_interval=None if ends is None else pd.DataFrame(ends.risk.T, ROWS, ["low", "high"]).loc[rows],
        period=record.period,
        basis=methods.basis,
        errors=record.errors,
        backtest=None if record.table is None else record.table.drop("unhedged"),
        _record=record.table,
        backtest_note=record.note,
        scored_on=record.scored_on,
        cost=0.0 if limits is None else float(np.abs(units * today.sizes)[CHOSEN] @ limits.cost),
        _gross=pd.Series(np.abs(today.faces) @ today.sizes, ROWS)[rows],
        _marginal=marginal if methods.has_history else None,
        _bonds=bonds,
        _is_limited=limits is not None,
    )


def with_target(hedge: Hedge, arrival: Arrival) -> Hedge:
    target = arrival.target
    gap = arrival.off_target
    table = arrival.table.copy()
    off_target = None
    if hedge.risk.notna().all() and target.is_relative:
        a_year = hedge.risk[["unhedged", hedge.method]] * np.sqrt(arrival.periods_a_year)
        table.loc["tracking_error_bp"] = [*(a_year / hedge.exposures.value / BASIS_POINT), 0.0]
    elif hedge.risk.notna().all():
        off_target = pd.Series(np.sqrt(variances(gap.total_covariance, gap.faces)), ROWS)[hedge.risk.index]
    scored = (
        f". The error is the gain of the book and the trades, less that of {target.portfolio}. It is in bp of the "
        f"book's size{' today' if target.is_relative else ''}"
    )
    return replace(
        hedge,
        target=target.words,
        before_after=table,
        backtest_note=hedge.backtest_note + ("" if hedge.backtest is None else scored),
        _is_relative=target.is_relative,
        _off_target=off_target,
        _sampling_note=arrival.note,
    )


def warn_about(hedge: Hedge, today: HedgeOutcome, is_limited: bool) -> None:
    name = hedge_name(hedge)
    trades = hedge.trades
    found = []
    is_funded = trades["value"].any()
    # The size nets payments that fall together, so the positions themselves may be larger.
    size = max(hedge.exposures.size, size_of(behind(hedge.exposures).measures["value"].to_numpy()))
    if is_funded and hedge.gross * hedge.exposures.size > _HEAVY_GROSS * size:
        found.append(
            f"{name} trades {hedge.gross:.1f} times the portfolio's size. Fewer or wider-spaced bonds trade less."
        )
    # The trades close the gap to a target, and with none that is the whole book.
    by_key = hedge.exposures.key_rate_dv01.abs().sum()
    dv01 = hedge.exposures.dv01
    if hedge.before_after is not None:
        gap = hedge.before_after["before"] - hedge.before_after["target"]
        by_key = max(by_key, gap.filter(like="key_rate").abs().sum())
        dv01 = gap["dv01"] if abs(gap["dv01"]) > 1e-9 * by_key else 0.0
    offsetting = trades["dv01"].abs().sum() / (by_key or np.inf)
    if not is_funded and offsetting > _HEAVY_GROSS:
        found.append(
            f"{name} trades {offsetting:.1f} times the portfolio's DV01, in legs that offset each other. Use fewer, "
            f"or add {keyword('gross_penalty_bp', 5)}."
        )
    if hedge.backtest is not None:
        is_of_rates = bool(hedge.other_sources) and hedge.method != "total-risk"
        rmse = hedge.backtest["rates_rmse_bp" if is_of_rates else "rmse_bp"]
        # Zeros on our own curve are no rival to swaps or futures.
        best = (rmse if is_funded else rmse.drop("macaulay")).idxmin()
        if rmse[hedge.method] > _CLEARLY_WORSE * rmse[best] + 0.05:
            advice = f"Consider {keyword('method', best)}, or" if not is_limited else "It ignores your limits. Consider"
            found.append(
                f"In the backtest the {METHOD_NAMES[best]} hedge did better for this portfolio: {rmse[best]:.1f} bp a "
                f"month{' from rates' if is_of_rates else ''} against {rmse[hedge.method]:.1f}. {advice} bonds nearer "
                f"its maturities with {keyword('using')}."
            )
    before = hedge.risk["unhedged"]
    after = hedge.risk[hedge.method]
    # A higher duration is meant to raise it.
    is_meant = "risk_off_target" in hedge.comparison and abs(hedge.exposures.dv01 - dv01) > abs(hedge.exposures.dv01)
    if after > before * _RISKIER and hedge.other_sources and not is_meant:
        cause = "since it heeds rates alone"
        cause += f". See {keyword('method', 'total-risk')}" if "total-risk" in hedge.risk else ""
        found.append(
            f"{name} raises the {hedge.risk_name}, from {money(before)} to {money(after)} a {hedge.period}, "
            f"{cause if hedge.target is None else f'in reaching {hedge.target}'}."
        )
    if not trades["face"].any() and dv01:
        what = "portfolio" if hedge.target is None else "gap to the target"
        why = "the limits allow none that helps" if is_limited else f"the {what} is smaller than one lot"
        found.append(f"There is nothing to trade: {why}.")
    if hedge.method == "factor" and today.curvature_unmatched:
        found.append("Curvature is left unmatched: with these bonds, matching it would more than triple the trades.")
    warn(ModelWarning, *found)
