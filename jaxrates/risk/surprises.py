"""The book's P&L after an FOMC surprise, from the curve's estimated response to past ones."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.errors import DataWarning, InputError, warn
from jaxrates.keywords import either
from jaxrates.market.dates import iso
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.tenors import tenor_label
from jaxrates.numerics.interpolation import triangles
from jaxrates.policy.responses import SURPRISES, Responses
from jaxrates.policy.result import PolicyPath
from jaxrates.policy.shipped import vintage_on, vintages
from jaxrates.valuation.by_currency import currencies_with_rate_risk
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.scenarios import after_moves


class Surprise(NamedTuple):
    """A size in bp and the responses to it. The `basis` says where they are from, or why there are none."""

    size: float
    responses: Responses | None
    basis: str


def choose_responses(resolved: ResolvedBook, policy: PolicyPath | None, size: float, in_dollars: bool) -> Surprise:
    """Responses estimated from the user's futures and the book's curves, or else the shipped ones.

    Neither uses data after the valuation date.
    """
    date = resolved.curve.date
    futures = either("`policy`", "--futures")
    if not in_dollars:
        reason = "The responses to the Fed are for a dollar book on a dollar curve, with dollar shocks."
        if policy is not None:
            warn(DataWarning, f"{futures} is not used. {reason}")
        return Surprise(size, None, f"No FOMC surprises. {reason}")
    if policy is not None:
        measured = policy.surprises(resolved.data.curves, date)
        if measured._responses is None:
            raise InputError(
                f"{measured.notes[0]} Nothing after {iso(date)} counts. Give a longer history of daily curves, or "
                f"leave out {futures} for the responses that ship with jaxrates."
            )
        return Surprise(size, measured._responses, f"The responses are estimated on {measured._responses.sample}.")
    if "USD" not in (resolved.market.currency, resolved.curve.panel.currency):
        reason = "Neither the curve nor the positions are known to be in dollars. If they are, add a currency column"
    elif (vintage := vintage_on(date)) is None:
        reason = f"The responses that ship with jaxrates start on {iso(vintages()[0].date)}. Choose a later date"
    else:
        basis = f"The responses ship with jaxrates, and were estimated on {vintage.responses.sample}."
        return Surprise(size, vintage.responses, basis)
    return Surprise(size, None, f"No FOMC surprises. {reason}, or give {futures}.")


def surprise_table(resolved: ResolvedBook, surprise: Surprise) -> pd.DataFrame | None:
    """As in `Risk.surprises`. The standard error is by the delta method, from the gradient in each scenario."""
    size, responses, basis = surprise
    if responses is None:
        return None
    netted = resolved.total.in_currency(resolved.market.currency)
    surprise_rows = np.repeat(np.arange(len(responses.slopes)), 2)
    sizes = np.tile([size, -size], len(responses.slopes))
    interpolation = triangles(netted.times, responses.maturities)
    moves = BASIS_POINT * sizes[:, None] * responses.slopes[surprise_rows] @ interpolation.T
    scenarios = after_moves(netted.book, moves[:, None])
    change = netted.gains(scenarios)
    gradient = (
        BASIS_POINT * sizes[:, None] * (-netted.times * netted.equivalent_flows(scenarios).present) @ interpolation
    )
    variance = np.einsum("sm,smn,sn->s", gradient, responses.covariance[surprise_rows], gradient)
    error = np.sqrt(np.maximum(variance, 0.0))
    table = {
        "size_bp": sizes,
        "change": change,
        "standard_error": error,
        "low": change - responses.errors_to_95 * error,
        "high": change + responses.errors_to_95 * error,
        "largest_seen_bp": responses.largest[surprise_rows],
        "basis": basis,
    }
    names = [f"{SURPRISES[row]}_{'up' if bp > 0 else 'down'}" for row, bp in zip(surprise_rows, sizes, strict=True)]
    return pd.DataFrame(table, pd.Index(names, name="scenario"))


def shown_surprises(table: pd.DataFrame) -> pd.DataFrame:
    """`Risk.surprises` with headings for display."""
    names = {"standard_error": "standard error", "low": "95% from", "high": "to"}
    return table[["change", *names]].rename(columns=names)


def surprise_notes(resolved: ResolvedBook, surprise: Surprise) -> str:
    """The sample behind the responses, and where the figures extrapolate from it."""
    size, responses, basis = surprise
    if responses is None:
        return basis
    notes = [basis, responses.caution, "The interval is of the average effect; any one day's differs by more."]
    notes += [
        f"The largest {name} surprise among them is {largest:.1f} bp, so {size:g} bp is an extrapolation."
        for name, largest in zip(SURPRISES, responses.largest, strict=False)
        if size > largest
    ]
    if currencies_with_rate_risk(resolved):
        notes.append("Other currencies' yields and exchange rates are held, though they respond to the Fed too.")
    if resolved.total.times.max() > responses.maturities[-1] + 1:
        notes.append(f"Yields beyond {tenor_label(responses.maturities[-1])} are taken to move as that one does.")
    return "\n".join(filter(None, notes))
