"""The past curves behind a hedge, as the arrays that its kernel takes."""

import jax
import numpy as np

from jaxrates.curves.curve import Curve
from jaxrates.curves.evaluate import zero_table
from jaxrates.curves.history import Curves
from jaxrates.hedge.backtest import Backtest, steps_used
from jaxrates.hedge.bonds import HedgeBonds
from jaxrates.hedge.estimate import Limits
from jaxrates.hedge.model import HALF_YEARS, HedgeDate, HedgeProblem, OtherRisks, risks_of
from jaxrates.hedge.sample import HedgeSample
from jaxrates.numerics.batching import padded, take
from jaxrates.numerics.interpolation import triangles
from jaxrates.valuation.book import Book
from jaxrates.valuation.history import History, beside
from jaxrates.valuation.netted import NettedBook
from jaxrates.valuation.scenarios import after_moves, quoted_curves

MOST_KEYS = 16  # fewer are padded to this, so that they share a compilation


def resolve_hedges(
    curve: Curve,
    netted: NettedBook,
    swaps: Curves | None,
    bonds: HedgeBonds,
    sample: HedgeSample,
    backtest: Backtest,
    keys: np.ndarray,
    shown: np.ndarray,
    limits: Limits | None,
    others: OtherRisks | None,
) -> tuple[HedgeDate, HedgeProblem, np.ndarray]:
    """The hedge date and then each backtested month's start, as yet without loadings; what they share; and the past
    changes at the `keys`, from which loadings are estimated. `swaps` is the portfolio's history of swap curves.
    """
    tested = backtest.tested
    maturities = np.unique(bonds.table["maturity"])
    steps = steps_used(sample, backtest)

    def by_date(today: np.ndarray, starts: np.ndarray, changes: np.ndarray, moves: np.ndarray) -> list[np.ndarray]:
        return [np.concatenate([today, starts[tested]]), np.concatenate([0 * today, moves]), changes]

    def history_of(book: Book, history: History) -> list[np.ndarray]:
        """By date, the move from today's zero yields and their next move; and every past change."""
        starts, changes = history.moves(book)
        moves = history.only(tested).moves(book, carry=True)[1] if backtest.carry else changes[tested]
        return by_date(np.zeros((1, *starts.shape[1:])), starts, changes, moves)

    def spread_to(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return padded(triangles(times, keys), MOST_KEYS, axis=1), triangles(times, maturities)

    start, move, changes = history_of(netted.book, beside(steps, swaps))
    flows = netted.equivalent_flows(after_moves(netted.book, start))
    values = flows.present.sum(axis=1)
    later = values[0] + netted.gains(after_moves(netted.book, start + move))
    times = _curve_after_curve(netted.book)
    portfolio = risks_of(values, later - values, -_flat(flows.by_curve) * times, *spread_to(times), _flat(changes))

    half_years = np.arange(1, HALF_YEARS + 1) / 2
    tools = bonds.tools
    starts, changes = steps.zero(half_years)
    moves = steps.only(tested).with_carry(half_years)[1] if backtest.carry else changes[tested]
    of_pair = by_date(zero_table(take(curve.shape, None), half_years), starts, changes, moves)
    of_tools = map(_flat, history_of(tools.book, beside(steps, bonds.swaps)))
    zero, move, changes = map(np.hstack, zip(of_pair, of_tools, strict=True))
    times = np.concatenate([half_years, _curve_after_curve(tools.book)])
    changes = padded(changes, 512)

    # Step number n is hedged knowing only the `window` steps before it; the hedge date knows them all.
    known = np.append(len(steps.dates), tested)[:, None]
    position = np.arange(len(changes))
    gains = np.zeros((len(known), len(bonds.table)))
    risk = np.zeros((len(known), len(bonds.table), HALF_YEARS))
    if backtest.gains is not None:
        gains[1:] = backtest.gains
        risk[1:] = backtest.risk
    dates = HedgeDate(
        zero=zero,
        move=move,
        window=((position < known) & (position >= known - sample.window)).astype(float),
        longest=np.append(curve.quotes.index[-1], steps.reach[tested]),
        portfolio=portfolio._replace(past=padded(portfolio.past, 512, axis=1)),
        size=flows.size,
        loadings=None,
        is_traded=(np.arange(len(known)) > 0) & (backtest.gains is not None),
        traded_risk=risk,
        traded_gains=gains,
    )
    by_key, by_bond = spread_to(times)
    by_shown = padded(triangles(times, shown), MOST_KEYS, axis=1)
    problem = HedgeProblem(times, tools, by_key, by_shown, by_bond, changes, limits, others)
    return dates, jax.device_put(problem), padded(steps.zero(keys)[1], 512)


def _curve_after_curve(book: Book) -> np.ndarray:
    """The times of what `_flat` gives."""
    return np.tile(book.times, len(quoted_curves(book)))


def _flat(table: np.ndarray) -> np.ndarray:
    return table.reshape(len(table), table.shape[1] * table.shape[2])
