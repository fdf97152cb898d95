"""The backtest of a book in several currencies: each one's own walk, added up month by month."""

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.hedge.backtest import FEWEST_BACKTEST_MONTHS, Record, Walk, backtest_record
from jaxrates.hedge.forwards import Forwards
from jaxrates.hedge.legs import Leg
from jaxrates.hedge.model import ROWS, after_pair
from jaxrates.hedge.others import OtherGains
from jaxrates.hedge.target import Target
from jaxrates.hedge.together import book_gains, forward_gains, leg_gains
from jaxrates.numerics.batching import take
from jaxrates.valuation.history import History
from jaxrates.valuation.resolved import ResolvedBook


def joint_record(
    legs: list[Leg],
    forwards: Forwards,
    held: ResolvedBook,
    target: Target | None,
    history: History,
    window: int,
    others: OtherGains | None,
) -> Record:
    """Over the calendar months in which every currency that has a walk was tested, each between its own last closes.

    `history` has all the home currency's steps, and `others` are the gap's over those.
    """
    home = legs[0].solution
    months = _months(legs[0])
    walked = legs[:1]
    for leg in legs[1:]:
        if len(shared := months[months.isin(_months(leg))]) >= FEWEST_BACKTEST_MONTHS:
            months = shared
            walked.append(leg)
    codes = [leg.currency for leg in walked]
    plan = home.plan._replace(tested=home.plan.tested[_months(legs[0]).isin(months)])
    if not len(months):
        return backtest_record(plan, home.sample, window, Walk.of(home.outcomes), home.methods.usable, None)

    base, share = (held, 1.0) if target is None else (target.base, target.share)
    steps = history.only(plan.tested)
    walks = [_walked(leg, months) if leg.currency in codes else _held(leg, base, steps) for leg in legs]
    sold = np.outer(np.array(ROWS) != "unhedged", forwards.present.to_numpy(float))
    walks.append(_fixed(sold, forward_gains(forwards, base, steps), np.ones(sold.shape[1]), 0.0))
    rest = share * book_gains(base, steps).drop(columns=codes).sum(axis=1).to_numpy()
    # The whole's size grows as those of its parts do.
    todays = sum(leg.solution.today.size for leg in walked)
    past = np.sum([walk.size for walk in walks], axis=0)
    whole = Walk(
        size=held.size + (past - todays) * min(held.size / (todays or 1.0), 1.0),
        faces=np.concatenate([walk.faces for walk in walks], axis=2),
        error=sum((walk.error for walk in walks), rest[:, None]),
        gross=np.sum([walk.gross for walk in walks], axis=0),
    )
    scored_on = " and ".join(dict.fromkeys(leg.solution.plan.scored_on for leg in walked))
    plan = plan._replace(scored_on=scored_on, carry=all(leg.solution.plan.carry for leg in walked))
    record = backtest_record(plan, home.sample, window, whole, home.methods.usable, others)
    notes = [record.note]
    if len(walked) > 1:
        notes.append("Each curve moves between its own last closes of the month")
    if fixed := [leg.currency for leg in legs if leg.currency not in codes]:
        notes.append(f"For want of a history, the trades in {some(fixed, 8)} are today's match of DV01 in every month")
    return record._replace(note=". ".join(notes))


def _months(leg: Leg) -> pd.PeriodIndex:
    return leg.solution.sample.steps.dates[leg.solution.plan.tested].to_period("M")


def _walked(leg: Leg, months: pd.PeriodIndex) -> Walk:
    size, faces, error, gross = take(Walk.of(leg.solution.outcomes), _months(leg).get_indexer(months))
    return Walk(size, faces[:, leg.rows], error[:, leg.rows], gross[:, leg.rows])


def _held(leg: Leg, book: ResolvedBook, steps: History) -> Walk:
    """The trades alone. They are the key-rate ones, since the others were fitted to these very months."""
    solution = leg.solution
    method = "key-rate" if "key-rate" in solution.methods.usable else solution.methods.chosen
    faces = np.outer(np.array(ROWS) != "unhedged", solution.today.faces[ROWS.index(method)])
    costs = 0.0 if solution.limits is None else after_pair(solution.limits.cost)
    return _fixed(faces, leg_gains(leg, book, steps), solution.today.sizes, costs)


def _fixed(faces: np.ndarray, gains: np.ndarray, sizes: np.ndarray, costs: np.ndarray | float) -> Walk:
    months = len(gains)
    traded = np.abs(faces) * sizes
    return Walk(
        size=np.zeros(months),
        faces=np.broadcast_to(faces, (months, *faces.shape)),
        error=gains @ faces.T - (traded * costs).sum(axis=1),
        gross=np.broadcast_to(traded.sum(axis=1), (months, len(faces))),
    )
