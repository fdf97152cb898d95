"""The hedge of a book in several currencies. Each has its own trades, and the risk is that of the whole."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from jaxrates.display.text import money, some
from jaxrates.errors import CoverageWarning, warn
from jaxrates.hedge.arrival import Arrival, before_and_after, warn_if_short
from jaxrates.hedge.assemble import assemble_hedge, warn_about, with_target
from jaxrates.hedge.backtest import steps_used
from jaxrates.hedge.forwards import YEARS, Forwards, check_share, currency_forwards
from jaxrates.hedge.joint_backtest import joint_record
from jaxrates.hedge.legs import Leg, hedged_abroad, solve_legs
from jaxrates.hedge.model import ROWS, HedgeOutcome
from jaxrates.hedge.others import OtherGains, other_gains
from jaxrates.hedge.parts import listed_by_currency
from jaxrates.hedge.result import METHOD_NAMES, Hedge
from jaxrates.hedge.solve import Choices
from jaxrates.hedge.target import Target
from jaxrates.hedge.together import book_gains, forward_gains, leg_gains, together
from jaxrates.hedge.trades import check_names, trade_table
from jaxrates.hedge.uncertainty import hedge_intervals
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.keywords import either, keyword
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.tenors import tenor_label
from jaxrates.numerics.batching import take
from jaxrates.valuation.by_currency import currency_key_rates
from jaxrates.valuation.exposures import Exposures, behind
from jaxrates.valuation.followers import warn_of_followers
from jaxrates.valuation.history import History, beside, swap_history
from jaxrates.valuation.market_data import MarketData
from jaxrates.valuation.nonrate.currency import measured_fx
from jaxrates.valuation.resolved import ResolvedBook

_TRACE = 0.01  # of the size, in foreign currencies that have no rate risk
_IN_OWN_CURRENCY = ["face", "value", "contracts", "face_low", "face_high"]


def is_by_currency(held: ResolvedBook, target: Target | None, using: object) -> bool:
    """A book with only a few coins of foreign cash is hedged as one in one currency."""
    book = _reported(held, target)
    if not book.currencies_at_risk:
        return False
    home = held.market.currency
    if isinstance(using, Portfolio) and set(listed_by_currency(using, home)) != {home}:
        return True
    abroad = book.currency_values[book.currencies_at_risk].abs().to_numpy().sum()
    return bool(hedged_abroad(held, target)) or abroad > _TRACE * held.size or held.market.fx != 1


def _reported(held: ResolvedBook, target: Target | None) -> ResolvedBook:
    """The book whose risk is given."""
    return target.base if target is not None and target.is_relative else held


def hedge_by_currency(exposures: Exposures, target: Target | None, choices: Choices, share: float | None) -> Hedge:
    """`share` is that of each currency's net exposure to sell forward."""
    held = behind(exposures)
    book = _reported(held, target)
    check_share(share, book)
    legs = solve_legs(held, target, choices, exposures.key_rate_dv01.index.to_numpy())
    names = pd.Index([name for leg in legs for name in leg.solution.bonds.table.index])
    check_names(names, choices.cost_bp, choices.cap, book.market.foreign)
    forwards = currency_forwards(book, share or 0.0, held.size)
    traded = together(legs, forwards, book)
    home = legs[0].solution
    sample = home.sample
    methods = home.methods
    exposures = home.with_factors(exposures, f", for what is held in {held.market.currency}")

    steps = steps_used(sample, home.plan)
    history = beside(steps, swap_history(held.data, book.book) or home.bonds.swaps)
    window = history.only(slice(-sample.window, None))
    if methods.has_history:
        warn_of_followers(book, window.abroad(book.data, book.book), "the hedge's risk")
    of_trades = _unit_gains(legs, forwards, book, window)
    others = other_gains(book, traded.bonds, steps, sample)
    today = _with_risk(traded.today, book_gains(book, window).sum(axis=1).to_numpy(), of_trades, others)
    of_gap = today
    gap_others = others
    if target is not None and not target.is_relative:
        gap_others = others if target.base is held else other_gains(target.base, traded.bonds, steps, sample)
        # A duration or a ratio is a multiple of the book with its forwards.
        shares = np.where(traded.is_forward, target.other_share, 1.0)
        gap_others = gap_others and gap_others.scaled(target.other_share, shares[2:])
        of_gap = _with_risk(today, _gap_gains(target, window), of_trades, gap_others)

    ends = [_face_intervals(leg, choices) for leg in legs]
    trades = {name: _trade_table(legs, ends, forwards, name) for name in methods.usable}
    record = joint_record(legs, forwards, held, target, history, choices.window, gap_others)
    hedge = assemble_hedge(exposures, traded.bonds, traded.limits, methods, today, trades, None, record, others, None)
    units = today.faces[ROWS.index(methods.chosen)]
    currencies = _currency_table(held, target, legs, forwards, hedge.trades, methods.chosen)
    hedge = replace(
        hedge,
        currencies=currencies,
        _currency_note=_about_currencies(book, currencies, share, forwards, units, others, sample.period),
        _currency_share=share,
        _bonds=home.bonds,
        _abroad={leg.currency: (leg.solution.bonds, leg.method(methods.chosen)) for leg in legs[1:]},
        _gains=partial(_gains_over, legs, forwards, book, units),
    )
    if target is not None:
        table = before_and_after(target, exposures, traded.bonds, traded.each, today, methods.chosen)
        notes = [f"In {leg.currency}: {leg.solution.sampling.note}" for leg in legs if leg.solution.sampling]
        arrival = Arrival(target, table, of_gap, sample.periods_a_year, " ".join(notes) or None)
        hedge = with_target(hedge, arrival)
        warn_if_short(arrival, traded.each, traded.unrounded, methods.chosen, held.size)
    if choices.posterior:
        warn(CoverageWarning, "In several currencies the trades have intervals, and the risk that they leave has none.")
    warn_about(hedge, today, is_limited=traded.limits is not None)
    return hedge


def _unit_gains(legs: list[Leg], forwards: Forwards, book: ResolvedBook, history: History) -> np.ndarray:
    return np.hstack([*(leg_gains(leg, book, history) for leg in legs), forward_gains(forwards, book, history)])


def _gains_over(
    legs: list[Leg], forwards: Forwards, book: ResolvedBook, units: np.ndarray, data: MarketData, history: History
) -> np.ndarray:
    """For `trade_gains`."""
    moves = measured_fx(data.fx, list(forwards.present.index), book.market.base_currency, history.government)
    from_rates = _unit_gains(legs, forwards, replace(book, data=data), history) @ units
    return from_rates + np.nan_to_num(moves) @ forwards.present.to_numpy(float)


def _gap_gains(target: Target, history: History) -> np.ndarray:
    years = np.array([target.zero_years])
    zero = target.zero_face * target.base.market.government(years)
    of_zero = -history.government.zero(years)[1] @ (years * zero)
    return target.share * book_gains(target.base, history).sum(axis=1).to_numpy() - of_zero


def _with_risk(
    today: HedgeOutcome, of_book: np.ndarray, of_trades: np.ndarray, others: OtherGains | None
) -> HedgeOutcome:
    """With the covariances of the window's gains. No trade is fitted to them, so every correlation is kept."""
    gains = np.column_stack([of_book, of_trades])
    if len(gains) < 2:
        unknown = np.full((gains.shape[1], gains.shape[1]), np.nan)
        return today._replace(covariance=unknown, total_covariance=unknown)
    from_rates = total = np.cov(gains.T)
    if others is not None:
        window = slice(-len(gains), None)
        total = np.cov((gains + (others.measured + others.expected)[window]).T) + others.residual[window].mean(axis=0)
    return today._replace(covariance=from_rates, total_covariance=total)


def _face_intervals(leg: Leg, choices: Choices) -> np.ndarray | None:
    """As `HedgeIntervals.faces`. A hedge that rests on no history has none."""
    solution = leg.solution
    if not choices.posterior or leg.is_duration_hedge:
        return None
    date = take(solution.dates, 0)
    return hedge_intervals(solution.rule.hedges_on, date, solution.today, solution.limits, choices.seed).faces


def _trade_table(legs: list[Leg], ends: list[np.ndarray | None], forwards: Forwards, method: str) -> pd.DataFrame:
    tables = []
    for leg, own_ends in zip(legs, ends, strict=True):
        table = trade_table(leg.solution.bonds, leg.solution.today, leg.method(method), own_ends)
        if leg.fx != 1:
            sizes = table.columns.intersection(_IN_OWN_CURRENCY)
            table[sizes] = (table[sizes] / leg.fx).map(lambda size: float(f"{size:.12g}"))  # whole lots stay whole
        table = table.add_prefix(leg.prefix if leg.method(method) == "macaulay" else "", axis=0)
        tables.append(table.assign(currency=leg.currency))
    table = pd.concat([table for table in (*tables, forwards.trades) if table["face"].any()] or tables[:1])
    return table.set_axis(table.index.where(~table.index.duplicated(), table["currency"] + " " + table.index))


def _currency_table(
    held: ResolvedBook, target: Target | None, legs: list[Leg], forwards: Forwards, trades: pd.DataFrame, method: str
) -> pd.DataFrame:
    """As `Hedge.currencies`."""
    book = _reported(held, target)
    base = book.market.base_currency
    net = book.currency_values.sum()
    codes = list(dict.fromkeys([*(leg.currency for leg in legs), *net.abs().sort_values(ascending=False).index]))
    codes += [base] * (base not in codes and len(forwards.present) > 0)

    def by_code(amounts: pd.Series) -> pd.Series:
        return amounts.groupby(level=0).sum().reindex(codes, fill_value=0.0).astype(float)

    def dv01_of(resolved: ResolvedBook) -> pd.Series:
        return by_code(currency_key_rates(resolved, np.ones(1)).sum(axis=1))

    bought = by_code(forwards.present) - by_code(pd.Series({base: forwards.present.sum()}))
    of_trades = by_code(trades["dv01"].set_axis(trades["currency"])) + BASIS_POINT * YEARS * bought
    table = pd.DataFrame({"dv01": dv01_of(held)})
    table["dv01_after"] = table["dv01"] + of_trades
    if target is not None:
        gap = target.share * dv01_of(target.base)
        gap[held.market.currency] += target.measures["dv01"] - gap.sum()  # any zero is at home
        table["dv01_target"] = table["dv01"] - gap
    table["net"] = by_code(net)
    table["net_after"] = table["net"] + bought
    words = {leg.currency: _in_words(leg, method) for leg in legs}
    return (table + 0.0).assign(hedge=[words.get(code, "none") for code in codes]).rename_axis("currency")


def _in_words(leg: Leg, method: str) -> str:
    if not leg.solution.today.faces[leg.rows[ROWS.index(method)]].any():
        return "none"
    if leg.is_duration_hedge:
        return f"duration, {'flat curve' if leg.is_flat else 'no history'}"
    return METHOD_NAMES[leg.method(method)]


def _about_currencies(
    book: ResolvedBook,
    table: pd.DataFrame,
    share: float | None,
    forwards: Forwards,
    units: np.ndarray,
    others: OtherGains | None,
    period: str,
) -> str:
    """How much currency risk is left."""
    base = book.market.base_currency
    left = table["net_after"].drop(base, errors="ignore").abs().sum()
    before = np.nan
    after = np.nan
    if others is not None:
        gains = (others.from_currencies @ np.append(1.0, own) for own in (0 * units, units))
        before, after = (float(np.linalg.norm(part)) for part in gains)
    if forwards.present.empty:
        risk = "" if others is None else f", whose exchange rates alone are a risk of {money(before)} a {period}"
        flag = either(keyword("currency_hedge", 1), keyword("currency_hedge", 100))
        remedy = f" {flag} sells them forward." if share is None and left else ""
        return f"The trades leave {money(left)} {base} open in other currencies{risk}.{remedy}"
    risk = f" The risk from exchange rates alone goes from {money(before)} to {money(after, before)} a {period}."
    return (
        f"Forwards of {tenor_label(YEARS)} remove {100 * (share or 0):g}% of the exposure to "
        f"{some(forwards.present.index, 8)}, and leave {money(left, forwards.present.abs().sum())} {base} open."
        f"{'' if others is None else risk} Their rates, in {base} a unit, are from the two curves with no basis."
    )
