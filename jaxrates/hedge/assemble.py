"""From each method's position to a `Hedge`, and the reasons not to take it as it stands."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxrates.display.text import money
from jaxrates.errors import ModelWarning, warn
from jaxrates.hedge.backtest import Record
from jaxrates.hedge.bonds import HedgeInstruments
from jaxrates.hedge.nonrate import NonRateGains
from jaxrates.hedge.position import Position, RiskModel
from jaxrates.hedge.result import METHOD_NAMES, Hedge, hedge_name, is_limited, what_options_add
from jaxrates.hedge.sample import Methods
from jaxrates.hedge.shortfall import before_and_after, warn_if_short
from jaxrates.hedge.target import Target
from jaxrates.keywords import keyword
from jaxrates.market.rates import BASIS_POINT
from jaxrates.valuation.exposures import Exposures, resolved_book_of
from jaxrates.valuation.nonrate.notes import basis_of

_HEAVY_GROSS = 3.0
_CLEARLY_WORSE = 1.1
_RISKIER = 1.01


def assemble_hedge(
    *,
    exposures: Exposures,
    instruments: HedgeInstruments,
    methods: Methods,
    positions: dict[str, Position],
    trades: dict[str, pd.DataFrame],
    model: RiskModel,
    nonrate: NonRateGains | None,
    record: Record,
    has_limits: bool,
    option_risk: float,
) -> Hedge:
    """`positions` are by method, from `unhedged`."""

    def risk(variance: Callable[[Position], np.ndarray], name: str) -> pd.Series:
        risks = _risks(variance, positions) if methods.has_history else pd.Series(np.nan, list(positions))
        return risks.rename(name)

    chosen = positions[methods.chosen]
    shares = {} if nonrate is None else nonrate.shares
    return Hedge(
        exposures=exposures,
        method=methods.chosen,
        alternatives=pd.concat(trades, names=["method", "bond"]),
        key_rate_dv01=chosen.key_rate_dv01(exposures.key_rate_dv01.index),
        risk=risk(model.variance, "risk"),
        rate_risk=risk(model.rate_variance, "rate_risk"),
        other_sources={source: basis_of(share) for source, share in shares.items()},
        period=record.period,
        basis=methods.basis,
        errors=record.errors,
        backtest=None if record.table is None else record.table.drop("unhedged"),
        _record=record.table,
        backtest_note=record.note,
        scored_on=record.scored_on,
        cost=chosen.cost,
        _gross=pd.Series({method: position.gross for method, position in positions.items()}),
        _instruments=instruments,
        _is_limited=has_limits,
        _option_risk=option_risk,
    )


def with_target(
    hedge: Hedge,
    target: Target,
    instruments: HedgeInstruments,
    positions: dict[str, Position],
    gap_model: RiskModel,
    periods_a_year: float,
    sampling_note: str | None,
) -> Hedge:
    """It warns if the trades fall short."""
    chosen = positions[hedge.method]
    table = before_and_after(target, hedge.exposures, instruments, chosen)
    warn_if_short(target, table, chosen, resolved_book_of(hedge.exposures).size)
    off_target = None
    if hedge.risk.notna().all() and target.is_relative:
        annual_risk = hedge.risk[["unhedged", hedge.method]] * np.sqrt(periods_a_year)
        table.loc["tracking_error_bp"] = [*(annual_risk / hedge.exposures.value / BASIS_POINT), 0.0]
    elif hedge.risk.notna().all():
        off_target = _risks(gap_model.variance, positions)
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
        _sampling_note=sampling_note,
    )


def _risks(variance: Callable[[Position], np.ndarray], positions: dict[str, Position]) -> pd.Series:
    return pd.Series({method: float(np.sqrt(variance(position))) for method, position in positions.items()})


def warn_about(hedge: Hedge, curvature_unmatched: bool) -> None:
    name = hedge_name(hedge)
    trades = hedge.trades
    messages = []
    is_funded = trades["value"].any()
    size = resolved_book_of(hedge.exposures).gross_size
    if is_funded and hedge.gross * hedge.exposures.size > _HEAVY_GROSS * size:
        messages.append(
            f"{name} trades {hedge.gross:.1f} times the portfolio's size. Fewer or wider-spaced bonds trade less."
        )
    # The trades close the gap to a target, and with none that is the whole book.
    gross_dv01 = hedge.exposures.key_rate_dv01.abs().sum()
    dv01 = hedge.exposures.dv01
    if hedge.before_after is not None:
        gap = hedge.before_after["before"] - hedge.before_after["target"]
        gross_dv01 = max(gross_dv01, gap.filter(like="key_rate").abs().sum())
        dv01 = gap["dv01"] if abs(gap["dv01"]) > 1e-9 * gross_dv01 else 0.0
    offsetting = trades["dv01"].abs().sum() / (gross_dv01 or np.inf)
    if not is_funded and offsetting > _HEAVY_GROSS:
        messages.append(
            f"{name} trades {offsetting:.1f} times the portfolio's DV01, in legs that offset each other. Use fewer, "
            f"or add {keyword('gross_penalty_bp', 5)}."
        )
    if hedge.backtest is not None:
        is_of_rates = bool(hedge.other_sources) and hedge.method != "total-risk"
        rmse = hedge.backtest["rates_rmse_bp" if is_of_rates else "rmse_bp"]
        # Zeros on our own curve are no rival to swaps or futures.
        best = (rmse if is_funded else rmse.drop("macaulay")).idxmin()
        if rmse[hedge.method] > _CLEARLY_WORSE * rmse[best] + 0.05:
            advice = (
                f"Consider {keyword('method', best)}, or"
                if not is_limited(hedge)
                else "It ignores your limits. Consider"
            )
            messages.append(
                f"In the backtest the {METHOD_NAMES[best]} hedge did better for this portfolio: {rmse[best]:.1f} bp a "
                f"month{' from rates' if is_of_rates else ''} against {rmse[hedge.method]:.1f}. {advice} bonds nearer "
                f"its maturities with {keyword('using')}."
            )
    before = hedge.risk["unhedged"]
    after = hedge.risk[hedge.method]
    # A higher duration is meant to raise it.
    is_intended = "risk_off_target" in hedge.comparison and abs(hedge.exposures.dv01 - dv01) > abs(hedge.exposures.dv01)
    if after > before * _RISKIER and hedge.other_sources and not is_intended:
        cause = "since it heeds rates alone"
        cause += f". See {keyword('method', 'total-risk')}" if "total-risk" in hedge.risk else ""
        messages.append(
            f"{name} raises the {hedge.risk_name}, from {money(before)} to {money(after)} a {hedge.period}, "
            f"{cause if hedge.target is None else f'in reaching {hedge.target}'}."
        )
    if options := what_options_add(hedge):
        messages.append(f"{name} leaves a risk of {money(after)} a {hedge.period}. {options}")
    if not trades["face"].any() and dv01:
        what = "portfolio" if hedge.target is None else "gap to the target"
        why = "the limits allow none that helps" if is_limited(hedge) else f"the {what} is smaller than one lot"
        messages.append(f"There is nothing to trade: {why}.")
    if hedge.method == "factor" and curvature_unmatched:
        messages.append("Curvature is left unmatched: with these bonds, matching it would more than triple the trades.")
    warn(ModelWarning, *messages)
