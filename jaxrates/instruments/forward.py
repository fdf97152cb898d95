"""FX forwards: a payment in each of two currencies, each on its own curve."""

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.instruments.flows import build_flows
from jaxrates.instruments.income import HeldRows
from jaxrates.instruments.kind import Kind, ResolvedRows, first_problems
from jaxrates.instruments.market import Market
from jaxrates.instruments.repricing import Repricing, all_at_once
from jaxrates.market.coupons import years_to_maturity

# Of its size. The cross-currency basis and the hour of the fixing explain less than this.
_MOST_UNEXPLAINED = 0.03
# A forward's own rate over today's, or the inverse. Few currencies move so far in a contract's life.
_FURTHEST_RATE = 1.5


def _currencies(terms: pd.DataFrame, market: Market) -> tuple[pd.Series, pd.Series]:
    """A row with one leg has the same for both."""
    own = terms["currency"].astype(str).replace("", market.currency)
    return own, terms["counter_currency"].astype(str).replace("", None).fillna(own)


def _problems(terms: pd.DataFrame, market: Market) -> pd.Series:
    own, counter = _currencies(terms, market)
    has_rates = (own.map(lambda code: market.of(code).fx) * counter.map(lambda code: market.of(code).fx)).notna()
    return first_problems(
        {
            "forward with no amount or no date": terms["face"].isna() | (terms["date"].isna() & terms["years"].isna()),
            "forward with no exchange rate": ~has_rates,
            "forward whose legs have one sign": terms["face"] * terms["counter_face"] > 0,
        }
    )


def _matured(terms: pd.DataFrame, market: Market) -> np.ndarray:
    """One that settles today is still in the file's value, and not yet in its cash."""
    return years_to_maturity(terms, market.today) < 0


def resolve_forwards(terms: pd.DataFrame, market: Market) -> list[ResolvedRows]:
    """A market value is kept. It gives the second leg if that is missing, and otherwise what is left over is cash."""
    own, counter = _currencies(terms, market)
    years = pd.Series(years_to_maturity(terms, market.today), terms.index)

    def on_curves(currencies: pd.Series) -> tuple[pd.Series, pd.Series]:
        """What one unit is worth today in the base currency, and the discount factor for the payment."""
        discount = pd.Series(np.nan, terms.index)
        for code, due in years.groupby(currencies):
            discount[due.index] = market.of(str(code)).swap(due.to_numpy())
        return currencies.map(lambda code: market.of(code).fx), discount

    spot, discount = on_curves(own)
    counter_spot, counter_discount = on_curves(counter)
    first = terms["face"] * spot
    value = terms["market_value"]
    implied = ((value.fillna(0.0) - first * discount) / counter_discount).where(own != counter, 0.0)
    second = (terms["counter_face"] * counter_spot).fillna(implied)
    cash = (value - first * discount - second * counter_discount).fillna(0.0)

    payments = pd.concat(
        pd.DataFrame({"currency": currency, "years": due, "amount": amount})
        for currency, due, amount in ((own, years, first), (counter, years, second), (counter, 0.0, cash))
    )
    assumed = _struck_today(terms[own != counter])
    suspicions = _far_from_the_file(terms["name"][cash.abs() > _MOST_UNEXPLAINED * first.abs()])
    is_off = (own != counter) & ~(first / second).abs().between(1 / _FURTHEST_RATE, _FURTHEST_RATE) & (first != 0)
    suspicions += _far_from_the_market(terms["name"][is_off])
    return [
        _in_one_currency(legs, market.of(str(code)), first)._replace(assumed=assumed, suspicions=suspicions)
        for code, legs in payments.groupby("currency")
    ]


def _in_one_currency(legs: pd.DataFrame, market: Market, face: pd.Series) -> ResolvedRows:
    position, rows = pd.factorize(legs.index, sort=True)
    block = build_flows(
        legs["years"].to_numpy(),
        2 * position + 1,
        legs["amount"].to_numpy(),
        schedule=np.arange(len(rows)),
        face=np.ones(len(rows)),
        curve=market.curve_for_swaps,
    )
    return ResolvedRows(block, face[rows].to_frame("face"), currency=market.currency)


def _struck_today(terms: pd.DataFrame) -> tuple[str, ...]:
    names = terms["name"][terms["counter_face"].isna() & terms["market_value"].isna()].unique()
    doubt = f"With no rate and no value, these forwards are taken to be struck today: {some(names)}."
    return (doubt,) if len(names) else ()


def _far_from_the_file(names: pd.Series) -> tuple[str, ...]:
    doubt = (
        f"The market value of these forwards is kept, though it is far from what their amounts are worth: "
        f"{some(names.unique())}. Check their currencies and signs."
    )
    return (doubt,) if len(names) else ()


def _far_from_the_market(names: pd.Series) -> tuple[str, ...]:
    doubt = f"The rate of these forwards is far from today's: {some(names.unique())}. Check their two amounts."
    return (doubt,) if len(names) else ()


def _repricing(held: HeldRows, market: Market) -> Repricing:
    """Its legs fall due together, and so cancel in a table of all currencies."""
    return all_at_once(np.zeros(len(held.terms)), years_to_maturity(held.terms, market.today))


FORWARD = Kind(
    "forward",
    resolve_forwards,
    terms=("counter_currency", "counter_face"),
    market_data=("swap_curves", "fx"),
    is_derivative=True,
    problems=_problems,
    matured=_matured,
    repricing=_repricing,
)
