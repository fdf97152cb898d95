"""Every currency's trades as one list of instruments, and what they gain on the joint history.

Along the instruments' axis come each leg's Macaulay pair and chosen instruments, the home currency's first, and then
the forwards. So `PAIR` and `CHOSEN` mean what they do in one currency.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.hedge.bonds import HedgeBonds
from jaxrates.hedge.estimate import Limits
from jaxrates.hedge.forwards import YEARS, Forwards, base_market
from jaxrates.hedge.legs import Leg
from jaxrates.hedge.model import CHOSEN, ROWS, HedgeOutcome, after_pair
from jaxrates.hedge.others import on_factors
from jaxrates.hedge.steering import bond_measures
from jaxrates.instruments.block import GOVERNMENT
from jaxrates.instruments.forward import FORWARD
from jaxrates.instruments.market import Market
from jaxrates.numerics.batching import padded
from jaxrates.valuation.assemble import Placed, assemble_book, placed
from jaxrates.valuation.history import History
from jaxrates.valuation.measures import differentiate
from jaxrates.valuation.netted import NetFlows
from jaxrates.valuation.nonrate.assumed import CURRENCY
from jaxrates.valuation.nonrate.exposure import Exposure, factor_sources
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.scenarios import first_order, leading_curve

_STEPS_AT_ONCE = 64  # so that windows share a compilation


class Together(NamedTuple):
    """`today` has the faces, sizes and key rates of all, and `each` is as from `bond_measures`.

    A unit of a forward buys one of the base currency's worth. `unrounded` are the faces before whole lots.
    """

    bonds: HedgeBonds
    limits: Limits | None
    today: HedgeOutcome
    unrounded: np.ndarray
    each: pd.DataFrame
    is_forward: np.ndarray


def together(legs: list[Leg], forwards: Forwards, book: ResolvedBook) -> Together:
    solutions = [leg.solution for leg in legs]
    count = len(forwards.present)
    home = solutions[0]
    sold = np.outer(np.array(ROWS) != "unhedged", forwards.present.to_numpy(float))
    key_rates = np.zeros((count, home.today.key_rates.shape[1]))  # a forward's two legs cancel
    today = home.today._replace(
        faces=np.hstack([*(leg.solution.today.faces[leg.rows] for leg in legs), sold]),
        sizes=np.concatenate([*(one.today.sizes for one in solutions), np.ones(count)]),
        key_rates=np.vstack([*(one.today.key_rates for one in solutions), key_rates]),
        curvature_unmatched=any(one.today.curvature_unmatched for one in solutions),
    )
    unrounded = np.hstack([*(leg.solution.outcomes.faces[0][leg.rows] for leg in legs), sold])
    each = pd.concat([bond_measures(one.bonds, one.today) for one in solutions], ignore_index=True)
    is_forward = np.arange(len(today.sizes)) >= len(each)
    each = each.reindex(range(len(is_forward)), fill_value=0.0)
    table = pd.DataFrame({"kind": np.where(is_forward, FORWARD.name, "")[CHOSEN]})
    bonds = home.bonds._replace(table=table, exposure=_exposure(legs, forwards, book))
    limits = None
    if any(one.limits is not None for one in solutions):
        costs = [0 * one.today.sizes if one.limits is None else after_pair(one.limits.cost) for one in solutions]
        cost = np.concatenate([*costs, np.zeros(count)])[CHOSEN]
        limits = Limits(np.inf + cost, np.inf + cost, cost, 0 * cost)
    return Together(bonds, limits, today, unrounded, each, is_forward)


def _exposure(legs: list[Leg], forwards: Forwards, book: ResolvedBook) -> Exposure:
    """Of all but the first pair, to the book's factors."""
    sources = factor_sources(book)
    blocks: list[np.ndarray] = []
    issuers: dict[int, str] = {}
    for leg in legs:
        bonds = leg.solution.bonds
        blocks.append(np.zeros((2 * bool(blocks), len(sources))))
        if bonds.exposure is not None:
            issuers |= {row + sum(map(len, blocks)): name for row, name in bonds.exposure.issuers.items()}
        blocks.append(on_factors(bonds, sources))
    bought = np.zeros((len(forwards.present), len(sources)))
    bought[:, sources == CURRENCY] = forwards.present.index.to_numpy(object)[:, None] == np.array(
        book.currencies_at_risk, object
    )
    rows = pd.Index(list(issuers), int)
    return Exposure(np.vstack([*blocks, bought]), pd.Series(list(issuers.values()), rows, object), sources)


def book_gains(book: ResolvedBook, history: History) -> pd.DataFrame:
    """By step and currency: the first-order gain from the curves' moves."""
    netted = book.total.book
    changes = history.abroad(book.data, netted).moves(netted)[1]
    gains = pd.DataFrame(0.0, history.dates, list(book.market.currencies))
    for key, present in book.nominal_flows.items():
        gains[key.currency] -= changes[:, leading_curve(netted, key)] @ (netted.times * present)
    return gains


def leg_gains(leg: Leg, book: ResolvedBook, history: History) -> np.ndarray:
    """[step, instrument]: the same for a unit of its pair and of each that it chose, at today's coupons."""
    tools = leg.solution.bonds.tools
    today = leg.solution.today
    count = tools.book.layout.slots
    pair = Placed(NetFlows(np.asarray(today.pair), np.eye(2), GOVERNMENT), count + np.arange(2), leg.currency)
    blocks = [*map(placed, tools.book.layout.parts), pair]
    volatility = np.asarray(tools.book.state.volatility).item()
    gains = _gains(blocks, count + 2, book, history, {leg.currency: volatility} if volatility else {})
    chosen = gains[:, :count]
    if tools.at_par:
        principal, with_coupons = np.split(chosen, 2, axis=1)
        chosen = principal + today.coupons[CHOSEN] * (with_coupons - principal)
    return np.hstack([gains[:, count:], chosen])


def forward_gains(forwards: Forwards, book: ResolvedBook, history: History) -> np.ndarray:
    """[step, forward]: the same, from the interest on their two legs."""

    def leg(market: Market, present: float, slot: int) -> Placed:
        due = np.array([YEARS])
        payment = NetFlows(due, present / market.swap(due)[None], market.curve_for_swaps)
        return Placed(payment, np.array([slot]), market.currency)

    blocks = []
    for slot, code in enumerate(forwards.present.index):
        blocks += [leg(book.market.of(code), 1.0, slot), leg(base_market(book.market), -1.0, slot)]
    return _gains(blocks, len(forwards.present), book, history, {})


def _gains(
    blocks: list[Placed], slots: int, book: ResolvedBook, history: History, volatilities: dict[str, float]
) -> np.ndarray:
    steps = len(history.dates)
    if not steps or not slots:
        return np.zeros((steps, slots))
    traded = assemble_book(blocks, slots, book.market, volatilities, len(book.indices))
    changes = history.abroad(book.data, traded).moves(traded)[1]
    return differentiate(traded, first_order(traded, padded(changes, _STEPS_AT_ONCE)))[1 : 1 + steps]
