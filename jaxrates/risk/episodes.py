"""Today's book in four historical stress episodes, on the user's histories where they cover one, or shipped moves."""

import numpy as np
import pandas as pd

from jaxrates.curves.history import good_rows
from jaxrates.curves.steps import like_for_like
from jaxrates.holdings.assumptions import GrowthAssumptions
from jaxrates.market.dates import LONG_WEEKEND_DAYS, iso
from jaxrates.risk.nonrate import RATES
from jaxrates.valuation.followers import following_home
from jaxrates.valuation.history import History, beside, swap_history
from jaxrates.valuation.measures import revalue
from jaxrates.valuation.nonrate.assumed import CURRENCY, GROWTH, INFLATION, Episode, breakeven_years, episodes
from jaxrates.valuation.nonrate.currency import fx_in_episode
from jaxrates.valuation.nonrate.exposure import factor_sources, moving_exposure
from jaxrates.valuation.nonrate.moves import from_shipped, measured_moves
from jaxrates.valuation.nonrate.states import added_by_source
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.scenarios import after_moves, quoted_curves


def named_episode(start: pd.Timestamp, end: pd.Timestamp) -> str | None:
    """The name of the episode with these dates, to within a long weekend."""
    for name, episode in episodes().items():
        if max(abs(start - episode.start), abs(end - episode.end)).days <= LONG_WEEKEND_DAYS:
            return name
    return None


def episode_moves(resolved: ResolvedBook, episode: Episode, yield_changes: np.ndarray) -> np.ndarray:
    """The shipped move of each non-rate factor. `yield_changes` are nominal, at the breakevens' maturities."""
    moves = from_shipped(resolved) @ episode.moves
    sources = factor_sources(resolved)
    moves[sources == INFLATION] += (resolved.market.choices.real_beta - 1) * yield_changes
    # Assets that are assumed to be half as volatile as equities move half as far.
    relative = resolved.portfolio.assumptions.growth.volatility / GrowthAssumptions().volatility
    moves[sources == GROWTH] = relative * episode.equities
    if currencies := resolved.currencies_at_risk:
        moves[sources == CURRENCY] = fx_in_episode(currencies, resolved.market.base_currency, episode.name)
    return moves


def episode_table(resolved: ResolvedBook) -> pd.DataFrame:
    """As in `Risk.episodes`. Each is revalued in full, with the sources moved one after another."""
    book = resolved.book
    exposure = moving_exposure(resolved)
    named = episodes()
    sources = factor_sources(resolved)
    moving = [] if exposure is None else exposure.market_sources
    curve_moves = []
    nonrate_moves = []
    shipped = []
    for episode in named.values():
        history = _episode_step(resolved, episode)
        if history is None:
            changes = np.interp(book.times, episode.zero_yields.index, episode.zero_yields)
            curve_moves.append(np.tile(changes, (len(quoted_curves(book)), 1)))
            measured = np.full(len(sources), np.nan)
            assumed_curves = [RATES]
        else:
            history = history.abroad(resolved.data, book)
            assumed_curves = [f"{code} as {book.currencies[0]}" for code in following_home(resolved, history)]
            curve_moves.append(history.moves(book)[1][0])
            measured = measured_moves(resolved, history.government)[0]
        assumed = episode_moves(resolved, episode, np.interp(breakeven_years(), book.times, curve_moves[-1][0]))
        nonrate_moves.append(np.where(np.isnan(measured), assumed, measured))
        lacking = [source for source in moving if np.isnan(measured[sources == source]).any()]
        shipped.append(", ".join([*assumed_curves, *lacking]))

    scenarios = after_moves(book, np.array(curve_moves))
    values = revalue(book, scenarios).sum(axis=1)
    parts = {RATES: values - resolved.measures["value"].sum()}
    if exposure is not None:
        parts |= added_by_source(resolved, scenarios, values, np.array(nonrate_moves), exposure)
    dates = {"start": [episode.start for episode in named.values()], "end": [episode.end for episode in named.values()]}
    table = dates | {"change": sum(parts.values())} | parts | {"shipped": shipped}
    return pd.DataFrame(table, pd.Index(named, name="episode"))


def _episode_step(resolved: ResolvedBook, episode: Episode) -> History | None:
    """The episode as one step of the user's curves, if they have both dates.

    If the swap rates do not, the swap spread is held constant.
    """
    curves = resolved.data.curves
    good = good_rows(curves)
    ends = pd.DatetimeIndex([episode.start, episode.end]).as_unit(curves.dates.unit)
    places = curves.dates[good].get_indexer(ends, "ffill", tolerance=pd.Timedelta(days=LONG_WEEKEND_DAYS))
    if (places < 0).any():
        return None
    step = like_for_like(curves, good[places[:1]], good[places[1:]])
    with_swaps = beside(step, swap_history(resolved.data, resolved.book))
    if len(with_swaps.dates):
        return with_swaps
    return History(step) if len(step.dates) else None


def shown_episodes(table: pd.DataFrame) -> pd.DataFrame:
    """`Risk.episodes` for display, without the columns that add nothing."""
    shown = table.assign(start=table["start"].map(iso), end=table["end"].map(iso))
    shown = shown.drop(columns=[] if table["shipped"].any() else "shipped")
    shown = shown.drop(columns=RATES if table["change"].equals(table[RATES]) else [])
    return shown.rename(columns={"shipped": "shipped US moves for"})
