"""The hedge of a book in several currencies. Each has its own trades, and the risk is that of the whole."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from jaxrates.display.text import money, some
from jaxrates.errors import CoverageWarning, warn
from jaxrates.hedge.assemble import assemble_hedge, warn_about, with_target
from jaxrates.hedge.backtest import steps_used
from jaxrates.hedge.forwards import YEARS, Forwards, check_share, currency_forwards
from jaxrates.hedge.joint_backtest import joint_record
from jaxrates.hedge.joint_positions import book_gains, joint_instruments, joint_positions
from jaxrates.hedge.legs import Leg, hedged_abroad, solve_legs
from jaxrates.hedge.nonrate import NonRateGains, nonrate_gains
from jaxrates.hedge.parts import listed_by_currency
from jaxrates.hedge.position import RiskModel, with_portfolio
from jaxrates.hedge.result import METHOD_NAMES, Hedge
from jaxrates.hedge.solve import Choices
from jaxrates.hedge.target import Target
from jaxrates.hedge.trades import check_names, trade_table
from jaxrates.hedge.uncertainty import Intervals, hedge_intervals
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.instruments.forward import FORWARD
from jaxrates.keywords import either, keyword
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.tenors import tenor_label
from jaxrates.valuation.by_currency import currency_key_rates
from jaxrates.valuation.exposures import Exposures, resolved_book_of
from jaxrates.valuation.followers import warn_of_followers
from jaxrates.valuation.history import History, beside, swap_history
from jaxrates.valuation.market_data import MarketData
from jaxrates.valuation.nonrate.currency import measured_fx
from jaxrates.valuation.resolved import ResolvedBook

_TRACE = 0.01  # of the size, in foreign currencies that have no rate risk
_IN_OWN_CURRENCY = ["face", "value", "contracts", "face_low", "face_high"]


def is_by_currency(holdings: ResolvedBook, target: Target | None, using: object) -> bool:
    """A book with only a trace of foreign cash is hedged as one in one currency."""
    book = _reported(holdings, target)
    if not book.currencies_at_risk:
        return False
    home = holdings.market.currency
    if isinstance(using, Portfolio) and set(listed_by_currency(using, home)) != {home}:
        return True
    abroad = book.currency_values[book.currencies_at_risk].abs().to_numpy().sum()
    return bool(hedged_abroad(holdings, target)) or abroad > _TRACE * holdings.size or holdings.market.fx != 1


def _reported(holdings: ResolvedBook, target: Target | None) -> ResolvedBook:
    """The book whose risk is given."""
    return target.base if target is not None and target.is_relative else holdings


def hedge_by_currency(exposures: Exposures, target: Target | None, choices: Choices, share: float | None) -> Hedge:
    """`share` is that of each currency's net exposure to sell forward."""
    holdings = resolved_book_of(exposures)
    book = _reported(holdings, target)
    check_share(share, book)
    legs = solve_legs(holdings, target, choices, exposures.key_rate_dv01.index.to_numpy())
    names = pd.Index([name for leg in legs for name in leg.solution.instruments.table.index])
    check_names(names, choices.cost_bp, choices.cap, book.market.foreign)
    forwards = currency_forwards(book, share or 0.0, holdings.size)
    instruments = joint_instruments(legs, forwards, book)
    home = legs[0].solution
    sample = home.sample
    methods = home.methods

    steps = steps_used(sample, home.plan)
    history = beside(steps, swap_history(holdings.data, book.book) or home.instruments.swaps)
    window = history.only(slice(-sample.window, None))
    if methods.has_history:
        warn_of_followers(book, window.abroad(book.data, book.book), "the hedge's risk")
    positions = joint_positions(legs, forwards, book, window)
    nonrate = gap_nonrate = nonrate_gains(book, instruments, steps, sample)
    model = gap_model = _risk_model(book_gains(book, window).sum(axis=1).to_numpy(), nonrate)
    if target is not None and not target.is_relative:
        if target.base is not holdings:
            gap_nonrate = nonrate_gains(target.base, instruments, steps, sample)
        # A duration or a ratio is a multiple of the book with its forwards.
        shares = np.where(instruments.table["kind"] == FORWARD.name, target.nonrate_share, 1.0)
        gap_nonrate = gap_nonrate and gap_nonrate.scaled(target.nonrate_share, shares)
        gap_model = _risk_model(_gap_gains(target, window), gap_nonrate)

    # A hedge that rests on no history has no intervals.
    intervals = {
        leg.currency: hedge_intervals(leg.solution, choices.seed)
        for leg in legs
        if choices.posterior and not leg.is_duration_hedge
    }
    hedge = assemble_hedge(
        exposures=home.with_factors(exposures, f", for what is held in {holdings.market.currency}"),
        instruments=home.instruments,
        methods=methods,
        positions=positions,
        trades={method: _trade_table(legs, intervals, forwards, method) for method in methods.usable},
        model=model,
        nonrate=nonrate,
        record=joint_record(legs, forwards, holdings, target, history, choices.window, gap_nonrate),
        has_limits=any(leg.solution.limits is not None for leg in legs),
        option_risk=max(leg.solution.option_risk for leg in legs),
    )
    units = positions[methods.chosen].instrument_units
    currencies = _currency_table(holdings, target, legs, forwards, hedge.trades, methods.chosen)
    hedge = replace(
        hedge,
        currencies=currencies,
        _currency_note=_about_currencies(book, currencies, share, forwards, units, nonrate, sample.period),
        _currency_share=share,
        _abroad={leg.currency: (leg.solution.instruments, leg.methods[methods.chosen]) for leg in legs[1:]},
        _gains=partial(_trade_gains, legs, forwards, book, methods.chosen),
    )
    if target is not None:
        note = " ".join(f"In {leg.currency}: {leg.solution.sampling.note}" for leg in legs if leg.solution.sampling)
        hedge = with_target(hedge, target, instruments, positions, gap_model, sample.periods_a_year, note or None)
    if choices.posterior:
        warn(CoverageWarning, "In several currencies the trades have intervals, and the risk that they leave has none.")
    warn_about(hedge, any(leg.solution.outcome.curvature_unmatched for leg in legs))
    return hedge


def _risk_model(gains: np.ndarray, nonrate: NonRateGains | None) -> RiskModel:
    """From the gains in the joint window. No trade is fitted to them, so every correlation is kept."""
    return RiskModel(gains, nonrate and nonrate.risks(slice(-len(gains), None))._replace(level=None))


def _trade_gains(
    legs: list[Leg], forwards: Forwards, book: ResolvedBook, method: str, data: MarketData, history: History
) -> np.ndarray:
    """As `trade_gains`."""
    fx_moves = measured_fx(data.fx, list(forwards.present.index), book.market.base_currency, history.government)
    position = joint_positions(legs, forwards, replace(book, data=data), history)[method]
    return position.units @ position.past + np.nan_to_num(fx_moves) @ forwards.present.to_numpy(float)


def _gap_gains(target: Target, history: History) -> np.ndarray:
    years = np.array([target.zero_years])
    zero_value = target.zero_face * target.base.market.government(years)
    zero_gains = -history.government.zero(years)[1] @ (years * zero_value)
    return target.share * book_gains(target.base, history).sum(axis=1).to_numpy() - zero_gains


def _trade_table(
    legs: list[Leg], intervals: dict[str, dict[str, Intervals]], forwards: Forwards, method: str
) -> pd.DataFrame:
    tables = []
    for leg in legs:
        interval = intervals[leg.currency][leg.methods[method]].units if leg.currency in intervals else None
        table = trade_table(leg.positions[method], interval)
        if leg.fx != 1:
            sizes = table.columns.intersection(_IN_OWN_CURRENCY)
            table[sizes] = (table[sizes] / leg.fx).map(lambda size: float(f"{size:.12g}"))  # whole lots stay whole
        table = table.add_prefix(leg.prefix if leg.methods[method] == "macaulay" else "", axis=0)
        tables.append(table.assign(currency=leg.currency))
    table = pd.concat([table for table in (*tables, forwards.trades) if table["face"].any()] or tables[:1])
    return table.set_axis(table.index.where(~table.index.duplicated(), table["currency"] + " " + table.index))


def _currency_table(
    holdings: ResolvedBook,
    target: Target | None,
    legs: list[Leg],
    forwards: Forwards,
    trades: pd.DataFrame,
    method: str,
) -> pd.DataFrame:
    """As `Hedge.currencies`."""
    book = _reported(holdings, target)
    base = book.market.base_currency
    net = book.currency_values.sum()
    codes = list(dict.fromkeys([*(leg.currency for leg in legs), *net.abs().sort_values(ascending=False).index]))
    if base not in codes and len(forwards.present):
        codes.append(base)

    def by_code(amounts: pd.Series) -> pd.Series:
        return amounts.groupby(level=0).sum().reindex(codes, fill_value=0.0).astype(float)

    def dv01_of(resolved: ResolvedBook) -> pd.Series:
        return by_code(currency_key_rates(resolved, np.ones(1)).sum(axis=1))

    bought = by_code(forwards.present) - by_code(pd.Series({base: forwards.present.sum()}))
    of_trades = by_code(trades["dv01"].set_axis(trades["currency"])) + BASIS_POINT * YEARS * bought
    table = pd.DataFrame({"dv01": dv01_of(holdings)})
    table["dv01_after"] = table["dv01"] + of_trades
    if target is not None:
        gap = target.share * dv01_of(target.base)
        gap[holdings.market.currency] += target.measures["dv01"] - gap.sum()  # any zero is at home
        table["dv01_target"] = table["dv01"] - gap
    table["net"] = by_code(net)
    table["net_after"] = table["net"] + bought
    words = {leg.currency: _in_words(leg, method) for leg in legs}
    return (table + 0.0).assign(hedge=[words.get(code, "none") for code in codes]).rename_axis("currency")


def _in_words(leg: Leg, method: str) -> str:
    if not leg.positions[method].units.any():
        return "none"
    if leg.is_duration_hedge:
        return f"duration, {'flat curve' if leg.is_flat else 'no history'}"
    return METHOD_NAMES[leg.methods[method]]


def _about_currencies(
    book: ResolvedBook,
    table: pd.DataFrame,
    share: float | None,
    forwards: Forwards,
    units: np.ndarray,
    nonrate: NonRateGains | None,
    period: str,
) -> str:
    """How much currency risk is left."""
    base = book.market.base_currency
    unhedged = table["net_after"].drop(base, errors="ignore").abs().sum()
    before = np.nan
    after = np.nan
    if nonrate is not None:
        before = float(np.linalg.norm(nonrate.from_currencies[:, 0]))
        after = float(np.linalg.norm(nonrate.from_currencies @ with_portfolio(units)))
    if forwards.present.empty:
        risk = "" if nonrate is None else f", whose exchange rates alone are a risk of {money(before)} a {period}"
        flag = either(keyword("currency_hedge", 1), keyword("currency_hedge", 100))
        remedy = f" {flag} sells them forward." if share is None and unhedged else ""
        return f"The trades leave {money(unhedged)} {base} open in other currencies{risk}.{remedy}"
    risk = f" The risk from exchange rates alone goes from {money(before)} to {money(after, before)} a {period}."
    return (
        f"Forwards of {tenor_label(YEARS)} remove {100 * (share or 0):g}% of the exposure to "
        f"{some(forwards.present.index, 8)}, and leave {money(unhedged, forwards.present.abs().sum())} {base} open."
        f"{'' if nonrate is None else risk} Their rates, in {base} a unit, are from the two curves with no basis."
    )
