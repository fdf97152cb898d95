"""Which months a hedge is walked forward through, what it is scored on, and how it did."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxrates.curves.history import Curves
from jaxrates.curves.steps import Steps
from jaxrates.display.text import count
from jaxrates.errors import InputError
from jaxrates.hedge.bonds import HedgeBonds
from jaxrates.hedge.model import ROWS, HedgeOutcome
from jaxrates.hedge.others import OtherGains
from jaxrates.hedge.sample import FEWEST_MONTHS, HedgeSample
from jaxrates.hedge.traded import front_risk, settled_gains
from jaxrates.io.readers.futures import read_futures
from jaxrates.keywords import keyword
from jaxrates.market.bond_futures import BOND_FUTURES
from jaxrates.market.dates import span_text
from jaxrates.market.futures import Futures
from jaxrates.market.rates import BASIS_POINT
from jaxrates.valuation.history import NEARLY_ALL
from jaxrates.valuation.nonrate.notes import in_words

FEWEST_BACKTEST_MONTHS = 12


class Backtest(NamedTuple):
    """The steps that are tested, by number; what they are scored on; and whether that includes carry and funding.

    With real futures prices, `gains` [step, tool] and `risk` [step, tool, half-year] are those of each month's own.
    """

    tested: np.ndarray
    scored_on: str
    carry: bool
    gains: np.ndarray | None = None
    risk: np.ndarray | None = None


def plan_backtest(sample: HedgeSample, bonds: HedgeBonds, curves: Curves, prices: Any) -> Backtest:
    """`prices` are of futures, as `read_futures` takes or gives them; or None."""
    steps = sample.steps
    can_test = sample.period == "month" and len(steps.dates) >= sample.window + FEWEST_BACKTEST_MONTHS
    tested = np.arange(sample.window, len(steps.dates) if can_test else 0)
    if prices is None:
        real_swaps = bonds.swaps is not None or curves.panel.index is not None
        real_swaps &= bool((bonds.table["kind"] == "swap").all())
        return Backtest(tested, "the quoted swap rates" if real_swaps else "the fitted curves", real_swaps)
    prices = prices if isinstance(prices, Futures) else read_futures(prices)
    roots = [contract.root for contract in bonds.contracts]
    if not roots or not set(roots) <= BOND_FUTURES.keys() or len(set(roots)) < len(roots):
        raise InputError(
            f"{keyword('futures_prices')} scores a hedge with Treasury futures. Name each once, as in "
            f"{keyword('using', 'ZT,ZN,UB')}."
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


def steps_used(sample: HedgeSample, plan: Backtest) -> Steps:
    return sample.steps if len(plan.tested) else sample.steps.only(slice(-sample.window, None))


class Record(NamedTuple):
    """How each method did, as in `Hedge`, but that `table` starts with `unhedged`. Untested, it has no tables."""

    table: pd.DataFrame | None
    errors: pd.DataFrame | None
    note: str
    scored_on: str
    period: str


class Walk(NamedTuple):
    """By tested month, as in `HedgeOutcome`."""

    size: np.ndarray
    faces: np.ndarray
    error: np.ndarray
    gross: np.ndarray

    @staticmethod
    def of(outcomes: HedgeOutcome) -> "Walk":
        """From those of the hedge date and then each month."""
        return Walk(outcomes.size[1:], outcomes.faces[1:], outcomes.error[1:], outcomes.gross[1:])


def backtest_record(
    plan: Backtest, sample: HedgeSample, window: int, past: Walk, methods: list[str], others: OtherGains | None
) -> Record:
    tested = sample.steps.dates[plan.tested]
    note = _note(plan, sample, window)
    if not len(tested):
        return Record(None, None, note, plan.scored_on, sample.period)
    size = np.where(past.size > 0, past.size, 1.0)[:, None]

    def in_bp(amounts: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(amounts / size / BASIS_POINT, tested, ROWS)[["unhedged", *methods]]

    errors = from_rates = in_bp(past.error)
    mean_square = (errors**2).mean()
    assumed = 0.0
    if others is not None:
        held = np.concatenate([np.ones((*past.faces.shape[:2], 1)), past.faces], axis=2)
        measured, expected = (
            np.einsum("dra,da->dr", held, part[plan.tested]) for part in (others.measured, others.expected)
        )
        variances = np.einsum("dra,dab,drb->dr", held, others.residual[plan.tested], held)
        errors = in_bp(past.error + measured)
        assumed = (in_bp(np.sqrt(np.maximum(variances, 0))) ** 2).mean()
        mean_square = ((errors + in_bp(expected)) ** 2).mean() + assumed
        note += _about_others(others) if others.measured.any() or others.residual.any() else ""
    table = {
        "rmse_bp": mean_square**0.5,
        # Where most of the risk is assumed, no month on record is the worst.
        "worst_bp": np.nan if (assumed > mean_square / 2).any() else errors.abs().max(),
        "unhedged_bp": mean_square["unhedged"] ** 0.5,
        "mean_gross": pd.DataFrame(past.gross / size, tested, ROWS).mean(),
        "months": len(errors),
    }
    if others is not None:
        rates_rmse = (from_rates**2).mean() ** 0.5
        table |= {"rates_rmse_bp": rates_rmse, "rates_unhedged_bp": rates_rmse["unhedged"]}
    by_method = pd.DataFrame(table).loc[["unhedged", *methods]].rename_axis("method")
    return Record(by_method, errors, note, plan.scored_on, sample.period)


def _about_others(others: OtherGains) -> str:
    measured = [source for source, share in others.shares.items() if share]
    assumed = [source for source, share in others.shares.items() if share < NEARLY_ALL]
    history = f", with the history of {in_words(measured)}" if measured else ""
    return history + (
        f". Its RMSE adds the assumed risk of {in_words(assumed)}, which is not tested" if assumed else ""
    )


def _note(plan: Backtest, sample: HedgeSample, window: int) -> str:
    """What was tested, or why nothing was."""
    tested = sample.steps.dates[plan.tested]
    if len(tested):
        carry = ", with the portfolio's carry and funding" if plan.carry else ""
        return (
            f"{count(len(tested), 'month')}, {span_text(tested)}, each hedged on the {window} months before it, "
            f"with maturities held fixed, and scored on {plan.scored_on}{carry}"
        )
    have = len(sample.steps.dates) if sample.period == "month" else f"under {FEWEST_MONTHS}"
    return (
        f"A backtest needs {window + FEWEST_BACKTEST_MONTHS} monthly changes of the curve and there are {have}. "
        f"Give a longer history or a shorter {keyword('window')}."
    )
