"""The past curves behind a hedge, as the arrays that its kernel takes."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd

from jaxrates.curves.curve import Curve
from jaxrates.curves.evaluate import zero_table
from jaxrates.curves.history import Curves, good_rows, take_curves
from jaxrates.curves.steps import Steps, usable_steps
from jaxrates.errors import InputError
from jaxrates.factors.hedge.bonds import HedgeBonds
from jaxrates.factors.hedge.estimate import Limits
from jaxrates.factors.hedge.model import HALF_YEARS, HedgeDate, HedgeProblem, risks_of
from jaxrates.factors.hedge.traded import front_risk, settled_gains
from jaxrates.instruments.book import Book
from jaxrates.instruments.measures import equivalents, revalue, size_of
from jaxrates.market.bond_futures import BOND_FUTURES
from jaxrates.market.dates import period_name, typical_spacing
from jaxrates.market.futures import Futures
from jaxrates.numerics.batching import padded, take
from jaxrates.numerics.interpolation import triangles

FURTHEST_EXTRAPOLATION = 1.5  # times the longest quote
FEWEST_MONTHS = 24
FEWEST_BACKTEST_MONTHS = 12
MOST_KEYS = 16  # fewer are padded to this, so that they share a compilation
_DAILY_WINDOW = 250


class HedgeSample(NamedTuple):
    """The steps that may be used, and how many of the latest make the window."""

    steps: Steps
    window: int
    period: str


def hedge_sample(curves: Curves, date: pd.Timestamp, reach: float, window: int, swaps: Curves | None) -> HedgeSample:
    good = good_rows(curves)
    good = good[curves.dates[good] <= date]
    if len(good) < 2:
        return HedgeSample(Steps(curves, curves).only(slice(0)), window, "month")

    def usable(history: Curves, spacing: float) -> Steps:
        steps = usable_steps(history, spacing).beside(swaps)
        return steps.only(FURTHEST_EXTRAPOLATION * steps.reach >= reach)

    known = take_curves(curves, good)
    spacing = typical_spacing(known.dates)
    months = usable(known.monthly(), 30.5)
    if len(months.dates) >= min(window, FEWEST_MONTHS) or period_name(spacing) == "month":
        return HedgeSample(months, window, "month")
    return HedgeSample(usable(known, spacing), _DAILY_WINDOW if spacing < 25 else window, period_name(spacing))


class Backtest(NamedTuple):
    """The steps that are tested, by number; what they are scored on; and whether that includes carry and funding.

    With real futures prices, `gains` [step, tool] and `risk` [step, tool, half-year] are those of each month's own.
    """

    tested: np.ndarray
    scored_on: str
    carry: bool
    gains: np.ndarray | None = None
    risk: np.ndarray | None = None


def plan_backtest(sample: HedgeSample, bonds: HedgeBonds, curves: Curves, prices: Futures | None) -> Backtest:
    steps = sample.steps
    can_test = sample.period == "month" and len(steps.dates) >= sample.window + FEWEST_BACKTEST_MONTHS
    tested = np.arange(sample.window, len(steps.dates) if can_test else 0)
    if prices is None:
        real_swaps = steps.swaps is not None or curves.panel.index is not None
        real_swaps &= bool((bonds.table["kind"] == "swap").all())
        return Backtest(tested, "the quoted swap rates" if real_swaps else "the fitted curves", real_swaps)
    roots = [contract.root for contract in bonds.contracts]
    if not roots or not set(roots) <= BOND_FUTURES.keys() or len(set(roots)) < len(roots):
        raise InputError(
            "--futures-prices scores a hedge with Treasury futures. Name each once, as in --using ZT,ZN,UB."
        )
    gains = settled_gains(prices, roots, steps.before.dates[tested], steps.dates[tested])
    priced = ~np.isnan(gains).any(axis=1)
    if priced.sum() < FEWEST_BACKTEST_MONTHS:
        counts = ", ".join(
            f"{root} {number}" for root, number in zip(roots, (~np.isnan(gains)).sum(axis=0), strict=True)
        )
        raise InputError(
            f"A backtest on {prices.source} needs {FEWEST_BACKTEST_MONTHS} months with every contract's price, after "
            f"the first {sample.window} of the curves. The months with prices are: {counts}."
        )
    return Backtest(
        tested[priced],
        f"the settlement prices in {prices.source}",
        True,
        gains[priced],
        front_risk(curves, roots, steps.before.dates[tested[priced]]),
    )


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
