"""The past curves behind a hedge, as the arrays that its kernel takes."""

from collections.abc import Callable

import jax
import numpy as np

from jaxrates.curves.curve import Curve
from jaxrates.curves.evaluate import zero_table
from jaxrates.curves.steps import Steps
from jaxrates.factors.hedge.backtest import Backtest
from jaxrates.factors.hedge.bonds import HedgeBonds
from jaxrates.factors.hedge.estimate import Limits
from jaxrates.factors.hedge.model import HALF_YEARS, HedgeDate, HedgeProblem, risks_of
from jaxrates.factors.hedge.sample import HedgeSample
from jaxrates.instruments.book import Book
from jaxrates.instruments.measures import equivalents, revalue, size_of
from jaxrates.numerics.batching import padded, take
from jaxrates.numerics.interpolation import triangles

MOST_KEYS = 16  # fewer are padded to this, so that they share a compilation


def resolve_hedges(
    curve: Curve,
    book: Book,
    bonds: HedgeBonds,
    sample: HedgeSample,
    backtest: Backtest,
    keys: np.ndarray,
    shown: np.ndarray,
    limits: Limits | None,
) -> tuple[HedgeDate, HedgeProblem, np.ndarray]:
    """The hedge date and then each backtested month's start, as yet without loadings; what they share; and the past
    changes at the `keys`, from which loadings are estimated.
    """
    tested, maturities = backtest.tested, np.unique(bonds.table["maturity"])
    steps = sample.steps if len(tested) else sample.steps.only(slice(-sample.window, None))

    def history(times: np.ndarray, read: Callable[[Steps, bool], tuple[np.ndarray, np.ndarray]]) -> list[np.ndarray]:
        """By date, the zero yields and their next move; and every past change."""
        zero, changes = read(steps, False)
        moves = read(steps.only(tested), True)[1] if backtest.carry else changes[tested]
        today = zero_table(take(curve.shape, None), times)
        return [np.vstack([today, zero[tested]]), np.vstack([0 * today, moves]), changes]

    def spread_to(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return padded(triangles(times, keys), MOST_KEYS, axis=1), triangles(times, maturities)

    zero, move, changes = history(book.times, lambda steps, carry: steps.at_nodes(book, carry))
    present = equivalents(book, np.exp(-zero * book.times))
    values, later = present.sum(axis=1), revalue(book, np.exp(-(zero + move) * book.times))
    portfolio = risks_of(values, later - values, -present * book.times, *spread_to(book.times), changes)

    half_years, tools = np.arange(1, HALF_YEARS + 1) / 2, bonds.tools
    of_pair = history(half_years, lambda steps, carry: (steps.with_carry if carry else steps.zero)(half_years))
    of_tools = history(tools.book.times, lambda steps, carry: steps.at_nodes(tools.book, carry))
    zero, move, changes = map(np.hstack, zip(of_pair, of_tools, strict=True))
    times, changes = np.concatenate([half_years, tools.book.times]), padded(changes, 512)

    # Step number n is hedged knowing only the `window` steps before it; the hedge date knows them all.
    known, position = np.append(len(steps.dates), tested)[:, None], np.arange(len(changes))
    gains, risk = np.zeros((len(known), len(bonds.table))), np.zeros((len(known), len(bonds.table), HALF_YEARS))
    if backtest.gains is not None:
        gains[1:], risk[1:] = backtest.gains, backtest.risk
    dates = HedgeDate(
        zero=zero,
        move=move,
        window=((position < known) & (position >= known - sample.window)).astype(float),
        longest=np.append(curve.quotes.index[-1], steps.reach[tested]),
        portfolio=portfolio._replace(past=padded(portfolio.past, 512, axis=1)),
        size=size_of(present),
        loadings=None,
        is_traded=(np.arange(len(known)) > 0) & (backtest.gains is not None),
        traded_risk=risk,
        traded_gains=gains,
    )
    by_key, by_bond = spread_to(times)
    by_shown = padded(triangles(times, shown), MOST_KEYS, axis=1)
    problem = HedgeProblem(times, tools, by_key, by_shown, by_bond, changes, limits)
    return dates, jax.device_put(problem), padded(steps.zero(keys)[1], 512)
