"""Which months a hedge is walked forward through, what it is scored on, and how it did."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxrates.curves.history import Curves
from jaxrates.curves.steps import Steps
from jaxrates.display.text import count
from jaxrates.errors import InputError
from jaxrates.hedge.bonds import HedgeInstruments
from jaxrates.hedge.nonrate import NonRateGains
from jaxrates.hedge.position import Walk, with_portfolio
from jaxrates.hedge.sample import FEWEST_MONTHS, HedgeSample
from jaxrates.hedge.traded import front_risk, settled_gains
from jaxrates.io.readers.futures import read_futures
from jaxrates.keywords import keyword
from jaxrates.market.bond_futures import BOND_FUTURES
from jaxrates.market.dates import span_text
from jaxrates.market.futures import Futures
from jaxrates.market.rates import BASIS_POINT
from jaxrates.valuation.history import NEARLY_ALL
from jaxrates.valuation.netted import sizes_for_errors
from jaxrates.valuation.nonrate.notes import in_words

FEWEST_BACKTEST_MONTHS = 12


class Backtest(NamedTuple):
    """The steps that are tested, by number; what they are scored on; and whether that includes carry and funding.

    With real futures prices, it has the gains of each month's own contracts and their derivatives in the zero yields.
    """

    tested: Int[np.ndarray, " month"]
    scored_on: str
    carry: bool
    futures_gains: Float[np.ndarray, "month instrument"] | None = None
    futures_risk: Float[np.ndarray, "month instrument half_year"] | None = None


def plan_backtest(sample: HedgeSample, instruments: HedgeInstruments, curves: Curves, prices: Any) -> Backtest:
    """`prices` are of futures, as `read_futures` takes or gives them; or None."""
    steps = sample.steps
    can_test = sample.period == "month" and len(steps.dates) >= sample.window + FEWEST_BACKTEST_MONTHS
    tested = np.arange(sample.window, len(steps.dates) if can_test else 0)
    if prices is None:
        real_swaps = instruments.swaps is not None or curves.panel.index is not None
        real_swaps &= bool((instruments.table["kind"] == "swap").all())
        return Backtest(tested, "the quoted swap rates" if real_swaps else "the fitted curves", real_swaps)
    prices = prices if isinstance(prices, Futures) else read_futures(prices)
    roots = [contract.root for contract in instruments.contracts]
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
    """The backtest's results as in `Hedge`, except that `table` starts with `unhedged`. The tables may be None."""

    table: pd.DataFrame | None
    errors: pd.DataFrame | None
    note: str
    scored_on: str
    period: str


def backtest_record(
    plan: Backtest,
    sample: HedgeSample,
    window: int,
    sizes: np.ndarray,
    gains: np.ndarray,
    walks: dict[str, Walk],
    nonrate: NonRateGains | None,
) -> Record:
    """`sizes` and `gains` are the portfolio's in each tested month. `walks` are by method, from `unhedged`."""
    tested = sample.steps.dates[plan.tested]
    note = _note(plan, sample, window)
    if not len(tested):
        return Record(None, None, note, plan.scored_on, sample.period)
    sizes = sizes_for_errors(sizes, gains)

    def per_size(by_method: Iterable[np.ndarray]) -> pd.DataFrame:
        return pd.DataFrame(np.column_stack(list(by_method)) / sizes[:, None], tested, list(walks))

    errors = from_rates = per_size(gains + walk.gain for walk in walks.values()) / BASIS_POINT
    mean_square = (errors**2).mean()
    assumed = 0.0
    if nonrate is not None:
        weights = np.array([with_portfolio(walk.instrument_units) for walk in walks.values()])
        errors = errors + per_size((weights * nonrate.measured[plan.tested]).sum(axis=2)) / BASIS_POINT
        expected = per_size((weights * nonrate.expected[plan.tested]).sum(axis=2)) / BASIS_POINT
        variances = np.einsum("mda,dab,mdb->md", weights, nonrate.residual[plan.tested], weights)
        assumed = ((per_size(np.sqrt(np.maximum(variances, 0))) / BASIS_POINT) ** 2).mean()
        mean_square = ((errors + expected) ** 2).mean() + assumed
        note += _nonrate_note(nonrate) if nonrate.measured.any() or nonrate.residual.any() else ""
    table = {
        "rmse_bp": mean_square**0.5,
        # Where most of the risk is assumed, no month on record is the worst.
        "worst_bp": np.nan if (assumed > mean_square / 2).any() else errors.abs().max(),
        "unhedged_bp": mean_square["unhedged"] ** 0.5,
        "mean_gross": per_size(walk.gross for walk in walks.values()).mean(),
        "months": len(errors),
    }
    if nonrate is not None:
        rates_rmse = (from_rates**2).mean() ** 0.5
        table |= {"rates_rmse_bp": rates_rmse, "rates_unhedged_bp": rates_rmse["unhedged"]}
    return Record(pd.DataFrame(table).rename_axis("method"), errors, note, plan.scored_on, sample.period)


def _nonrate_note(nonrate: NonRateGains) -> str:
    measured = [source for source, share in nonrate.shares.items() if share]
    assumed = [source for source, share in nonrate.shares.items() if share < NEARLY_ALL]
    history = f", with the history of {in_words(measured)}" if measured else ""
    untested = f". Its RMSE adds the assumed risk of {in_words(assumed)}, which is not tested" if assumed else ""
    return history + untested


def _note(plan: Backtest, sample: HedgeSample, window: int) -> str:
    """What was tested, or why nothing was."""
    tested = sample.steps.dates[plan.tested]
    if len(tested):
        carry = ", with the portfolio's carry and funding" if plan.carry else ""
        return (
            f"{count(len(tested), 'month')}, {span_text(tested)}, each hedged on the {window} months before it, "
            f"with maturities held fixed, and scored on {plan.scored_on}{carry}"
        )
    available = len(sample.steps.dates) if sample.period == "month" else f"under {FEWEST_MONTHS}"
    return (
        f"A backtest needs {window + FEWEST_BACKTEST_MONTHS} monthly changes of the curve and there are {available}. "
        f"Give a longer history or a shorter {keyword('window')}."
    )
