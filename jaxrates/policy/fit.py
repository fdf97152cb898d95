"""From futures prices to the expected policy path, on every date at once."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxrates.display.progress import progress
from jaxrates.display.text import count, some
from jaxrates.errors import InputError, warn
from jaxrates.io.readers.fixings import read_fixings
from jaxrates.io.readers.futures import read_futures
from jaxrates.io.readers.meetings import fomc_calendar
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


def solve_strips(strips: Strip) -> Any:
    """A `JumpFit` of NumPy arrays, by date."""
    return map_rows(fit_strips, strips, chunk=512, threads=True)


@progress("Fitting policy paths")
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
    """
    futures = futures if isinstance(futures, Futures) else read_futures(futures)
    fixings = fixings if fixings is None or isinstance(fixings, Fixings) else read_fixings(fixings)
    meetings = fomc_calendar() if meetings is None else meetings
    history = _monthly_contracts(futures)
    chosen = within(history.index, start, end)
    prices = history.iloc[chosen]
    dates, days, held = prices.index, day_numbers(prices.index), day_numbers(meetings.held())
    rates = pd.Series(dtype=float) if fixings is None else daily_rates(fixings)

    overnight = overnight_rates(rates, days, meetings, clean_month_ends)
    stated = stated_targets(target, fixings, days, held)
    middle = stated + target_width(days) / 2
    strips, meeting_days = resolve_strips(contract_rates(prices, days), days, overnight, meetings, middle)
    fit = solve_strips(strips)
    quoted, start_known = ~np.isnan(np.asarray(strips.rates)), np.asarray(strips.start_known)
    _refuse_mismatch(strips, fit.start, middle)

    status = np.full(len(days), "ok", object)
    status[quoted[:, :CONTRACTS].sum(axis=1) < 2] = "fewer than two of the nearest eight contracts"
    status[~meetings.covers(days.astype("datetime64[D]"))] = "outside the FOMC calendar"
    ok = status == "ok"
    if not ok.any():
        outside = status[-1] == "outside the FOMC calendar"
        raise InputError(
            meetings.limit_message(dates[-1])
            if outside
            else f"No date from {span_text(dates)} can be fitted: there are {status[-1]}."
        )

    reached = ((np.asarray(strips.share_after) > 0) & quoted[:, :, None]).any(axis=1) & ok[:, None]
    month = (days[:, None] + meeting_days).astype(np.int64).astype("datetime64[D]").astype("datetime64[M]")
    same_as_next = np.pad(month[:, 1:] == month[:, :-1], ((0, 0), (1, 1)))
    shares_a_month = (same_as_next[:, 1:] | same_as_next[:, :-1]) & (meeting_days < NEVER)
    start_rate = np.where(ok, fit.start, np.nan)
    inferred = np.isnan(stated) & ok
    path = PolicyPath(
        fit=pd.DataFrame(
            {
                "status": status,
                "start": start_rate,
                "start_is_fixing": start_known,
                "target_low": np.where(inferred, inferred_targets(start_rate, days, held), stated),
                "contracts": quoted.sum(axis=1),
                "rmse_bp": np.where(
                    ok, 1e4 * np.sqrt(np.nansum(fit.errors**2, axis=1) / np.maximum(quoted.sum(axis=1), 1)), np.nan
                ),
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
    )
    return replace(path, warnings=warn(_doubts(path, inferred, fixings is not None)))


def _monthly_contracts(futures: Futures) -> pd.DataFrame:
    """A column for each month, numbered from 1970."""
    for root in ("ZQ ", "SR1 "):
        names = [name for name in futures.prices.columns if name.startswith(root)]
        if names:
            months = np.array([name.removeprefix(root) for name in names], "datetime64[M]").astype(np.int64)
            return futures.prices[names].set_axis(months, axis=1).dropna(how="all")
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
            "Check --target."
        )


def _doubts(path: PolicyPath, inferred: np.ndarray, have_fixings: bool) -> list[str]:
    fit = path.fit
    ok = (fit["status"] == "ok").to_numpy()
    good = fit if ok.all() else fit[ok]
    found = [
        f"No path on {count(len(dates), 'date')} ({span_text(dates)}): {why}."
        + (" Extend it with --meetings FILE." if "calendar" in why else "")
        for why, dates in fit.index[~ok].groupby(fit["status"][~ok]).items()
    ]
    last, last_day = good.iloc[-1], day_numbers(good.index[-1:])
    if month_edges(last_day, np.array([CONTRACTS]))[0, 0] - 1 > day_numbers(path.meetings.known_through):
        found.append(
            f"The FOMC calendar is known only through {iso(path.meetings.known_through)}, so later contracts are left "
            "out. Extend it with --meetings FILE."
        )
    if have_fixings and not good["start_is_fixing"].all():
        lacking = good.index[~good["start_is_fixing"]]
        found.append(
            f"No fixing on {count(len(lacking), 'date')} ({span_text(lacking)}); the start rate is estimated there."
        )
    if inferred.any():
        found.append(
            f"The target range is inferred from the overnight rate on {count(int(inferred.sum()), 'date')}"
            + (
                f"; on the last it is {target_text(last['target_low'], good.index[-1])}%"
                if inferred[fit.index.get_loc(good.index[-1])]
                else ""
            )
            + ". To be sure, give it with --target."
        )
    elif abs(last["start"] - last["target_low"] - target_width(last_day)[0] / 2) > RATE_STEP * 0.7:
        found.append(f"The overnight rate of {100 * last['start']:.2f}% is outside the target range. Check --target.")
    if len(poor := good.index[good["rmse_bp"] > 1e4 * _POOR_FIT]):
        found.append(
            f"The path misses the contracts by over 10 bp on {count(len(poor), 'date')} ({some(map(iso, poor))}): a "
            "bad price, or a move expected between meetings."
        )
    return found
