"""The backtest of a book in several currencies: each one's own walk-forward test, added up month by month."""

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.hedge.backtest import FEWEST_BACKTEST_MONTHS, Record, backtest_record
from jaxrates.hedge.forwards import Forwards
from jaxrates.hedge.joint_positions import book_gains, forward_positions, leg_positions
from jaxrates.hedge.legs import Leg
from jaxrates.hedge.nonrate import NonRateGains
from jaxrates.hedge.position import Position, Walk
from jaxrates.hedge.target import Target
from jaxrates.numerics.batching import take
from jaxrates.valuation.history import History
from jaxrates.valuation.resolved import ResolvedBook


def joint_record(
    legs: list[Leg],
    forwards: Forwards,
    holdings: ResolvedBook,
    target: Target | None,
    history: History,
    window: int,
    nonrate: NonRateGains | None,
) -> Record:
    """Over the calendar months in which every currency with a backtest was tested, each between its own last closes.

    `history` has all the home currency's steps, and `nonrate` is the gap's over those.
    """
    home = legs[0].solution
    months = _months(legs[0])
    if not len(months):
        return backtest_record(home.plan, home.sample, window, home.past_sizes, home.past_gains, home.walks, None)
    tested = {legs[0].currency: legs[0]}
    for leg in legs[1:]:
        if len(shared := months[months.isin(_months(leg))]) >= FEWEST_BACKTEST_MONTHS:
            months = shared
            tested[leg.currency] = leg
    rows = {code: _months(leg).get_indexer(months) for code, leg in tested.items()}
    plan = home.plan._replace(
        tested=home.plan.tested[rows[legs[0].currency]],
        scored_on=" and ".join(dict.fromkeys(leg.solution.plan.scored_on for leg in tested.values())),
        carry=all(leg.solution.plan.carry for leg in tested.values()),
    )
    base = holdings if target is None else target.base
    share = 1.0 if target is None else target.share
    steps = history.only(plan.tested)

    def leg_walks(leg: Leg) -> dict[str, Walk]:
        if leg.currency in tested:
            return {method: take(leg.solution.walks[name], rows[leg.currency]) for method, name in leg.methods.items()}
        # The key-rate trades stand for every method, since the others were fitted to these very months.
        stand_in = "key-rate" if "key-rate" in leg.solution.positions else leg.solution.methods.chosen
        methods = dict.fromkeys(leg.methods, stand_in) | {"unhedged": "unhedged"}
        return _static_walks(leg_positions(leg._replace(methods=methods), base, steps))

    parts = [*map(leg_walks, legs), _static_walks(forward_positions(legs[0], forwards, base, steps))]
    walks = {method: _summed([part[method] for part in parts]) for method in home.walks}
    gains = share * book_gains(base, steps).drop(columns=list(tested)).sum(axis=1).to_numpy()
    gains = gains + sum(leg.solution.past_gains[rows[code]] for code, leg in tested.items())
    # The book's size grows as those of its tested parts do.
    size_today = sum(leg.solution.hedge_date.size for leg in tested.values())
    growth = np.sum([leg.solution.past_sizes[rows[code]] for code, leg in tested.items()], axis=0) - size_today
    sizes = holdings.size + growth * min(holdings.size / (size_today or 1.0), 1.0)

    record = backtest_record(plan, home.sample, window, sizes, gains, walks, nonrate)
    notes = [record.note]
    if len(tested) > 1:
        notes.append("Each curve moves between its own last closes of the month")
    if fixed := [leg.currency for leg in legs if leg.currency not in tested]:
        notes.append(f"For want of a history, the trades in {some(fixed, 8)} are today's match of DV01 in every month")
    return record._replace(note=". ".join(notes))


def _months(leg: Leg) -> pd.PeriodIndex:
    return leg.solution.sample.steps.dates[leg.solution.plan.tested].to_period("M")


def _static_walks(positions: dict[str, Position]) -> dict[str, Walk]:
    """Today's positions, held in each of their past steps."""
    walks = {}
    for method, position in positions.items():
        units = np.broadcast_to(position.units, position.past.T.shape)
        walks[method] = position.walk(units, position.past.T, position.terms["size"].to_numpy())
    return walks


def _summed(walks: list[Walk]) -> Walk:
    return Walk(
        instrument_units=np.hstack([walk.instrument_units for walk in walks]),
        gain=np.sum([walk.gain for walk in walks], axis=0),
        gross=np.sum([walk.gross for walk in walks], axis=0),
    )
