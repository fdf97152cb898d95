"""Other currencies' histories behind a VaR and its backtest."""

import numpy as np

from jaxrates.display.text import count, some
from jaxrates.errors import InputError, ModelWarning, warn
from jaxrates.keywords import keyword
from jaxrates.risk.losses import Losses
from jaxrates.risk.past import PastMoves
from jaxrates.valuation.alignment import closes_for
from jaxrates.valuation.followers import warn_of_followers
from jaxrates.valuation.history import covered_stretch
from jaxrates.valuation.nonrate.currency import log_worth
from jaxrates.valuation.resolved import ResolvedBook


def warn_of_foreign_moves(losses: Losses) -> None:
    """Warn of foreign curves that lack history in the VaR's window, and of asynchronous closes."""
    if not losses.resolved.market.foreign:
        return
    warn_of_followers(losses.resolved, losses.recent.history, "the VaR")
    if losses.horizon > 1 and losses.period == "day" and losses.recent.history.foreign:
        warn(
            ModelWarning,
            f"The VaR over {losses.span} scales one day's moves. Markets that close at different hours move together "
            f"more over longer spans, so it is too low for a book that is long in several. "
            f"Compare {keyword('monthly', True)}.",
        )


def trim_to_foreign_curves(resolved: ResolvedBook, past: PastMoves, needed: int) -> PastMoves:
    """For a backtest: the period covered by every foreign curve that has at least `needed` steps."""
    for key in past.history.foreign:
        if (stretch := covered_stretch(past.history.foreign[key].is_covered, needed)) is not None:
            past = past._replace(history=past.history.only(stretch))
    warn_of_followers(resolved, past.history, "the backtest")
    return past


def alignment_notes(losses: Losses) -> list[str]:
    """How the other markets were put on the home curve's dates, and how often each was closed."""
    resolved = losses.resolved
    if not resolved.currencies_at_risk:
        return []
    try:
        history = losses.recent.history
    except InputError:  # with no history there is nothing to align
        return []
    closed = {
        f"{' '.join(key)} yields": steps.is_closed for key, steps in history.foreign.items() if steps.is_covered.any()
    }
    rates = log_worth(resolved.data.fx, resolved.currencies_at_risk, resolved.market.base_currency).dropna(how="all")
    if (closes := closes_for(rates.index, history.government)).is_covered.any():
        closed["exchange rates"] = closes.is_closed
    if not closed:
        return []
    counts = some((f"{np.sum(is_closed):,} for {name}" for name, is_closed in closed.items()), 12)
    return [
        f"The VaR's {count(len(history.dates), 'step')} are between the dates of {resolved.curve.source}, "
        f"with each market at its own close. Where another was closed, its last close stands and its move falls in the "
        f"next step: {counts}."
    ]
