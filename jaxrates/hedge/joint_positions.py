"""Every currency's trades as one position, with its first-order gains on the joint history.

The instruments are each leg's, the home currency's first, and then the forwards.
"""

import numpy as np
import pandas as pd

from jaxrates.hedge.bonds import HedgeInstruments
from jaxrates.hedge.forwards import YEARS, Forwards, base_market
from jaxrates.hedge.legs import Leg
from jaxrates.hedge.nonrate import factor_exposures
from jaxrates.hedge.position import Position, combined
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


def joint_instruments(legs: list[Leg], forwards: Forwards, book: ResolvedBook) -> HedgeInstruments:
    """Only their kinds and their exposures to the book's non-rate factors are filled in."""
    sources = factor_sources(book)
    kinds: list[str] = []
    exposures = []
    issuers: dict[int, str] = {}
    for leg in legs:
        instruments = leg.solution.instruments
        if instruments.exposure is not None:
            issuers |= {len(kinds) + row: name for row, name in instruments.exposure.issuers.items()}
        kinds += [""] * len(instruments.table)
        exposures.append(factor_exposures(instruments, sources))
    bought = forwards.present.index.to_numpy(object)
    of_forwards = np.zeros((len(bought), len(sources)))
    of_forwards[:, sources == CURRENCY] = bought[:, None] == np.array(book.currencies_at_risk, object)
    by_row = pd.Series(list(issuers.values()), pd.Index(list(issuers), int), object)
    return legs[0].solution.instruments._replace(
        table=pd.DataFrame({"kind": kinds + [FORWARD.name] * len(bought)}),
        exposure=Exposure(np.vstack([*exposures, of_forwards]), by_row, sources),
    )


def joint_positions(legs: list[Leg], forwards: Forwards, book: ResolvedBook, history: History) -> dict[str, Position]:
    """By method of the whole hedge."""
    by_leg = [leg_positions(leg, book, history) for leg in legs]
    in_forwards = forward_positions(legs[0], forwards, book, history)
    return {
        method: combined([*(positions[method] for positions in by_leg), position])
        for method, position in in_forwards.items()
    }


def leg_positions(leg: Leg, book: ResolvedBook, history: History) -> dict[str, Position]:
    """By method of the whole hedge, with the gains in this history's steps, at today's coupons."""
    pricer = leg.solution.instruments.pricer
    layout = pricer.book.layout
    volatility = np.asarray(pricer.book.state.volatility).item()
    volatilities = {leg.currency: volatility} if volatility else {}
    gains = _unit_gains([placed(part) for part in layout.parts], layout.slots, book, history, volatilities)
    gains = pricer.at_coupons(gains, leg.solution.outcome.coupons)

    def past(position: Position) -> np.ndarray:
        if position.instruments.any():
            return gains
        years = position.terms["maturity"].to_numpy()
        zeros = Placed(NetFlows(years, np.eye(len(years)), GOVERNMENT), np.arange(len(years)), leg.currency)
        return _unit_gains([zeros], len(years), book, history, {})

    return {method: position._replace(past=past(position)) for method, position in leg.positions.items()}


def forward_positions(home: Leg, forwards: Forwards, book: ResolvedBook, history: History) -> dict[str, Position]:
    """By method; every one trades the same. A unit buys one of the base currency's worth.

    The gains are from the interest on a forward's two payments, whose key rates cancel.
    """

    def payment(market: Market, present: float, slot: int) -> Placed:
        due = np.array([YEARS])
        flows = NetFlows(due, present / market.swap(due)[None], market.curve_for_swaps)
        return Placed(flows, np.array([slot]), market.currency)

    blocks = []
    for slot, code in enumerate(forwards.present.index):
        blocks += [payment(book.market.of(code), 1.0, slot), payment(base_market(book.market), -1.0, slot)]
    units = forwards.present.to_numpy(float)
    like = home.solution.positions["unhedged"]
    position = Position(
        terms=pd.DataFrame(0.0, forwards.present.index, like.terms.columns).assign(size=1.0),
        key_rates=np.zeros((len(units), like.key_rates.shape[1])),
        past=_unit_gains(blocks, len(units), book, history, {}),
        instruments=np.eye(len(units)),
        units=units,
        unrounded=units,
    )
    return dict.fromkeys(home.methods, position) | {"unhedged": position.holding(np.zeros(len(units)))}


def book_gains(book: ResolvedBook, history: History) -> pd.DataFrame:
    """By step and currency: the first-order gain from the curves' moves."""
    netted = book.total.book
    changes = history.abroad(book.data, netted).moves(netted)[1]
    gains = pd.DataFrame(0.0, history.dates, list(book.market.currencies))
    for key, present in book.nominal_flows.items():
        gains[key.currency] -= changes[:, leading_curve(netted, key)] @ (netted.times * present)
    return gains


def _unit_gains(
    blocks: list[Placed], slots: int, book: ResolvedBook, history: History, volatilities: dict[str, float]
) -> np.ndarray:
    """[slot, step]."""
    steps = len(history.dates)
    if not steps or not slots:
        return np.zeros((slots, steps))
    traded = assemble_book(blocks, slots, book.market, volatilities, len(book.indices))
    changes = history.abroad(book.data, traded).moves(traded)[1]
    return differentiate(traded, first_order(traded, padded(changes, _STEPS_AT_ONCE)))[1 : 1 + steps].T
