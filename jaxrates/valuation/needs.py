"""Which market data a book needs. The rest draws a note and never an error, so that one script can serve many books."""

from collections.abc import Collection
from typing import TYPE_CHECKING

import pandas as pd

from jaxrates.holdings.portfolio import Portfolio
from jaxrates.instruments.block import REAL, SWAP
from jaxrates.instruments.future import FUTURE
from jaxrates.instruments.kind import kinds
from jaxrates.instruments.market import Default
from jaxrates.keywords import either, in_command
from jaxrates.market.bond_futures import BOND_FUTURES
from jaxrates.market.futures_names import read_name
from jaxrates.valuation.market_data import MarketData, foreign_data

if TYPE_CHECKING:
    from jaxrates.valuation.resolved import ResolvedBook

_CURVE_INPUTS = {SWAP: "swap_curves", REAL: "real_yields"}
_IN_WORDS = {
    "basket": "delivery basket",
    "breakeven": "breakeven inflation",
    "prepayment": "prepayment model",
    "growth": "growth assumptions",
}


def needs_of_kinds(names: Collection[str]) -> set[str]:
    """The market data that these kinds of position use, named as in `Kind.market_data`."""
    return {need for name, kind in kinds().items() if name in names for need in kind.market_data}


def needs_of_contracts(names: Collection[str]) -> set[str]:
    """A bond future uses only the delivery basket, and a short-rate future everything else."""
    roots = {contract.root for name in names if (contract := read_name(str(name))) is not None}
    needs = {"basket"} if roots & {*BOND_FUTURES} else set()
    if roots - {*BOND_FUTURES}:
        needs |= {*FUTURE.market_data} - {"basket"}
    return needs


def needs_of_rows(positions: pd.DataFrame) -> set[str]:
    rows = positions.reindex(columns=["kind", "contract"])
    contracts = rows["contract"][rows["kind"] == FUTURE.name].unique()
    return needs_of_kinds({*rows["kind"].unique()} - {FUTURE.name}) | needs_of_contracts(contracts)


def needs_of(portfolio: Portfolio) -> set[str]:
    """The market data that its positions use, and the codes of their currencies."""
    codes = portfolio.positions.reindex(columns=["currency", "counter_currency"]).to_numpy().ravel()
    currencies = {code for code in (*pd.unique(codes), portfolio.currency) if code and isinstance(code, str)}
    return needs_of_rows(portfolio.positions) | currencies


def optional_curves(data: MarketData, positions: pd.DataFrame, also_needed: Collection[str] = ()) -> list[str]:
    """The swap and real curves that no position is valued on, and that therefore need not cover the date."""
    if data.swaps is None and data.real is None:
        return []
    needs = needs_of_rows(positions) | {*also_needed}
    return [curve for curve, need in _CURVE_INPUTS.items() if need not in needs]


def unused_inputs(resolved: "ResolvedBook", also_needed: Collection[str] = ()) -> list[str]:
    """A note that names what was given and is not needed. `also_needed` is `needs_of` any book valued beside it."""
    unused = []
    # Only the valuation shows whether a position bears a credit spread.
    follows_spreads = resolved.facts["credit_level"].any() or "spreads" in also_needed
    if resolved.data.spreads is not None and not follows_spreads and not resolved.growth_values.any():
        unused.append(either("credit spreads", "--spreads"))
    if not in_command():  # a command knows all its books and its hedge, and has named the other flags itself
        unused += [*_unused_at_home(resolved, also_needed), *_unused_abroad(resolved, also_needed)]
    if not unused:
        return []
    return [f"Not used to value {resolved.portfolio.source}, which has no need of it: {', '.join(unused)}."]


def _unused_at_home(resolved: "ResolvedBook", also_needed: Collection[str]) -> list[str]:
    assumptions = resolved.portfolio.assumptions
    inputs = _inputs_of(resolved.data) | assumptions.choices._asdict()
    inputs["growth"] = next(filter(_is_given, assumptions.growth), None)
    # A simulation supplies its own model as both the curve and the volatility.
    curve = resolved.curve
    if curve.method == "published" and getattr(inputs["volatility"], "source", None) == curve.source:
        del inputs["volatility"]
    return _unneeded(inputs, resolved.terms, also_needed)


def _unused_abroad(resolved: "ResolvedBook", also_needed: Collection[str]) -> list[str]:
    market = resolved.market
    terms = resolved.terms
    currencies = {*market.currencies, market.base_currency} | {need for need in also_needed if need.isupper()}
    unused = []
    for code, data in foreign_data(resolved.data).items():
        if code not in currencies:
            unused.append(f"{code} curves")
        elif code not in also_needed:
            rows = (terms["currency"] == code) | (terms["counter_currency"] == code)
            unused += [f"{code} {words}" for words in _unneeded(_inputs_of(data), terms[rows])]
    if resolved.data.fx is not None and len(currencies) == 1:
        unused.append("exchange rates")
    return unused


def _inputs_of(data: MarketData) -> dict[str, object]:
    return {
        "swap_curves": data.swaps,
        "real_yields": data.real,
        "volatility": data.volatility,
        "fixings": data.fixings,
        "basket": data.basket,
    }


def _unneeded(inputs: dict[str, object], terms: pd.DataFrame, also_needed: Collection[str] = ()) -> list[str]:
    given = [name for name, value in inputs.items() if _is_given(value)]
    needs = needs_of_rows(terms) | {*also_needed} if given else set()
    return [_IN_WORDS.get(name, name.replace("_", " ")) for name in given if name not in needs]


def _is_given(value: object) -> bool:
    return value is not None and not isinstance(value, Default)
