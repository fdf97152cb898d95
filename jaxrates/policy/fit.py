"""From futures prices to the expected policy path, on every date at once."""

from typing import Any

import numpy as np
import pandas as pd

from jaxrates.display.progress import progress
from jaxrates.display.text import count, some
from jaxrates.errors import (
    AssumptionWarning,
    CoverageWarning,
    DataWarning,
    InputError,
    ModelWarning,
    carries_warnings,
    warn,
)
from jaxrates.io.readers.fixings import read_fixings
from jaxrates.io.readers.futures import read_futures
from jaxrates.io.readers.meetings import fomc_calendar
from jaxrates.keywords import either, keyword
from jaxrates.market.dates import DateLike, day_numbers, iso, span_text, within
from jaxrates.market.futures import Fixings, Futures, daily_rates, target_text, target_width
from jaxrates.market.meetings import Meetings
from jaxrates.numerics.batching import map_rows
from jaxrates.policy.estimate import RATE_STEP, Strip, fit_strips
from jaxrates.policy.resolve import CONTRACTS, NEVER, contract_rates, month_edges, overnight_rates, resolve_strips
from jaxrates.policy.result import PolicyPath, StepCurves
from jaxrates.policy.targets import inferred_targets, stated_targets

# Beyond this, half a basis point of error in the prices moves a jump by over 4 bp.
_BARELY_IDENTIFIED = 8.0
_FAR_FROM_FUTURES = 0.005
_POOR_FIT = 0.001
_OUTSIDE = "outside the FOMC calendar"


def solve_strips(strips: Strip) -> Any:
    """A `JumpFit` of NumPy arrays, by date."""
    return map_rows(fit_strips, strips, chunk=512, threads=True)


@progress("Fitting policy paths")
@carries_warnings
def fit_policy(
    futures: Any,
    fixings: Any = None,
    *,
    target: Any = None,
    meetings: Meetings | None = None,
    start: DateLike | None = None,
    end: DateLike | None = None,
    clean_month_ends: bool = True,
) -> PolicyPath:
    """The jump in the overnight rate expected at each FOMC meeting, from this month's contract and the next seven.

    Args:
        futures: `Futures`, or what `read_futures` reads. Fed funds contracts are used, or one-month SOFR without them.
        fixings: `Fixings`, or what `read_fixings` reads. On a date without one, the start rate is estimated too.
        target: The last date's range, as `"3.50-3.75"` in percent or `(0.035, 0.0375)`; or a file of ranges. Until
            December 2008 it is one rate, as `"5.25"`. By default it comes from the fixings' file, or is inferred from
            the overnight rate.
        meetings: The calendar; by default `fomc_calendar()`.
        start: First date to fit.
        end: Last date to fit.
        clean_month_ends: Replace each month's last fixing, which used to spike, with the one before.

    Returns:
        The path on every date, with the odds of each target range.

    Examples:
        >>> import pandas as pd
        >>> import jaxrates as jr
        >>> made_up = pd.DataFrame({"contract": ["ZQV24", "ZQX24", "ZQZ24", "ZQF25", "ZQG25"]})
        >>> made_up["price"] = [95.17, 95.40, 95.60, 95.85, 96.05]
        >>> path = jr.fit_policy(jr.read_futures(made_up, date="2024-10-01"), target="4.75-5.00")
        >>> path.odds().loc["2024-11-07", ["4.25-4.50", "4.50-4.75"]].round(2).tolist()
        [0.04, 0.96]
    """
    futures = futures if isinstance(futures, Futures) else read_futures(futures)
    fixings = fixings if fixings is None or isinstance(fixings, Fixings) else read_fixings(fixings)
    meetings = fomc_calendar() if meetings is None else meetings
    root, history = _monthly_contracts(futures)
    chosen = within(history.index, start, end)
    prices = history.iloc[chosen]
    dates = prices.index
    days = day_numbers(prices.index)
    decision_days = day_numbers(meetings.held())
    rates = pd.Series(dtype=float) if fixings is None else daily_rates(fixings)

    overnight = overnight_rates(rates, days, meetings, clean_month_ends)
    stated = stated_targets(target, fixings, days, decision_days)
    middle = stated + target_width(days) / 2
    strips, meeting_days = resolve_strips(contract_rates(prices, days), days, overnight, meetings, middle)
    fit = solve_strips(strips)
    quoted = ~np.isnan(np.asarray(strips.rates))
    start_known = np.asarray(strips.start_known)
    _refuse_mismatch(strips, fit.start, middle)

    status = np.full(len(days), "ok", object)
    status[quoted[:, :CONTRACTS].sum(axis=1) < 2] = "fewer than two of the nearest eight contracts"
    status[~meetings.covers(days.astype("datetime64[D]"))] = _OUTSIDE
    ok = status == "ok"
    if not ok.any() and status[-1] == _OUTSIDE:
        raise InputError(meetings.limit_message(dates[-1]))
    if not ok.any():
        raise InputError(f"No date from {span_text(dates)} can be fitted: there are {status[-1]}.")

    reached = ((np.asarray(strips.share_after) > 0) & quoted[:, :, None]).any(axis=1) & ok[:, None]
    month = (days[:, None] + meeting_days).astype(np.int64).astype("datetime64[D]").astype("datetime64[M]")
    same_as_next = np.pad(month[:, 1:] == month[:, :-1], ((0, 0), (1, 1)))
    shares_a_month = (same_as_next[:, 1:] | same_as_next[:, :-1]) & (meeting_days < NEVER)
    start_rate = np.where(ok, fit.start, np.nan)
    inferred = np.isnan(stated) & ok
    rmse = np.sqrt(np.nansum(fit.errors**2, axis=1) / np.maximum(quoted.sum(axis=1), 1))
    path = PolicyPath(
        fit=pd.DataFrame(
            {
                "status": status,
                "start": start_rate,
                "start_is_fixing": start_known,
                "target_low": np.where(inferred, inferred_targets(start_rate, days, decision_days), stated),
                "contracts": quoted.sum(axis=1),
                "rmse_bp": np.where(ok, 1e4 * rmse, np.nan),
            },
            dates,
        ),
        curves=StepCurves(start_rate, np.where(reached, fit.jumps, np.nan), meeting_days),
        strips=strips,
        meetings=meetings,
        source=futures.source + ("" if fixings is None else f" and {fixings.source}"),
        _identified=(fit.sensitivity < _BARELY_IDENTIFIED) & ~shares_a_month,
        _sensitivity=fit.sensitivity,
        _prices=history.iloc[: chosen[-1] + 1],
        _overnight=overnight,
        _is_sofr=root == "SR1",
    )
    _warn_about(path, inferred, fixings is not None)
    return path


def _monthly_contracts(futures: Futures) -> tuple[str, pd.DataFrame]:
    """The monthly contracts' root, and their prices with a column for each month, numbered from 1970."""
    for root in ("ZQ", "SR1"):
        names = [name for name in futures.prices.columns if name.startswith(f"{root} ")]
        if names:
            months = np.array([name.removeprefix(f"{root} ") for name in names], "datetime64[M]").astype(np.int64)
            return root, futures.prices[names].set_axis(months, axis=1).dropna(how="all")
    raise InputError(
        f"{futures.source} has only three-month contracts or Treasury ones, which cannot tell meetings apart. "
        "Give ZQ or SR1 prices."
    )


def _refuse_mismatch(strips: Strip, start: np.ndarray, target: np.ndarray) -> None:
    gaps = np.abs(np.asarray(strips.rates)[:, 0] - start)[np.asarray(strips.start_known)]
    if np.isfinite(gaps).any() and np.nanmedian(gaps) > 2 * _FAR_FROM_FUTURES:
        raise InputError(
            f"The fixings are typically {100 * np.nanmedian(gaps):.2f} points from this month's futures rate. "
            "Check that they are EFFR, in percent."
        )
    if abs(target[-1] - start[-1]) > 2 * _FAR_FROM_FUTURES and np.isfinite(np.asarray(strips.rates)[-1, :2]).any():
        raise InputError(
            f"A target around {100 * target[-1]:g}% is far from the overnight rate of {100 * start[-1]:.2f}%. "
            f"Check {keyword('target')}."
        )


def _warn_about(path: PolicyPath, inferred: np.ndarray, have_fixings: bool) -> None:
    fit = path.fit
    ok = (fit["status"] == "ok").to_numpy()
    good = fit if ok.all() else fit[ok]
    extend = f" Extend it with {either('`fomc_calendar(more)`', '--meetings FILE')}."
    for why, dates in fit.index[~ok].groupby(fit["status"][~ok]).items():
        remedy = extend if why == _OUTSIDE else ""
        warn(CoverageWarning, f"No path on {count(len(dates), 'date')} ({span_text(dates)}): {why}.{remedy}")
    last = good.iloc[-1]
    last_day = day_numbers(good.index[-1:])
    if month_edges(last_day, np.array([CONTRACTS]))[0, 0] - 1 > day_numbers(path.meetings.known_through):
        warn(
            CoverageWarning,
            f"The FOMC calendar is known only through {iso(path.meetings.known_through)}, so later contracts are left "
            f"out.{extend}",
        )
    if have_fixings and not good["start_is_fixing"].all():
        lacking = good.index[~good["start_is_fixing"]]
        warn(
            AssumptionWarning,
            f"No fixing on {count(len(lacking), 'date')} ({span_text(lacking)}); the start rate is estimated there.",
        )
    if inferred.any():
        on_last = ""
        if inferred[fit.index.get_loc(good.index[-1])]:
            on_last = f"; on the last it is {target_text(last['target_low'], good.index[-1])}%"
        warn(
            AssumptionWarning,
            f"The target range is inferred from the overnight rate on {count(int(inferred.sum()), 'date')}{on_last}. "
            f"To be sure, give it with {keyword('target')}.",
        )
    elif abs(last["start"] - last["target_low"] - target_width(last_day)[0] / 2) > RATE_STEP * 0.7:
        warn(
            DataWarning,
            f"The overnight rate of {100 * last['start']:.2f}% is outside the target range. Check {keyword('target')}.",
        )
    if len(poor := good.index[good["rmse_bp"] > 1e4 * _POOR_FIT]):
        warn(
            ModelWarning,
            f"The path misses the contracts by over 10 bp on {count(len(poor), 'date')} ({some(map(iso, poor))}): a "
            "bad price, or a move expected between meetings.",
        )
