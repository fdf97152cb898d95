"""Jumps on every date, against per-date loops. The prices are simulated, so no outside data is needed."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

import jaxrates as jr
from experiments.benchmarks.harness import Peer, Row, agree, race
from jaxrates.policy.fit import solve_strips


def simulated_market(dates: int) -> tuple[jr.Futures, jr.Fixings, jr.Meetings]:
    """A meeting every 42 days, at which the rate takes a step that the futures foresee, give or take a tick."""
    random = np.random.default_rng(0)
    business = pd.bdate_range("2030-01-02", periods=dates, unit="s")
    days = pd.date_range("2029-11-01", business[-1] + pd.offsets.MonthEnd(14), unit="s")
    decisions = days[6::42]
    steps = pd.Series(0.0025 * np.round(2 * np.sin(np.arange(len(decisions)))), decisions)
    rate = 0.03 + steps.reindex(days, fill_value=0).cumsum().shift(fill_value=0)
    means = rate.groupby(days.strftime("ZQ %Y-%m")).mean()
    prices = pd.DataFrame(
        100 * (1 - means.to_numpy()) + random.normal(0, 0.002, (dates, len(means))), business, means.index
    )
    ahead = np.arange(len(means)) - means.index.get_indexer(business.strftime("ZQ %Y-%m"))[:, None]
    futures = jr.Futures(prices=prices.where((ahead >= 0) & (ahead < 8)), source="simulated futures")
    fixings = jr.Fixings(table=pd.DataFrame({"rate": rate, "low": np.nan, "high": np.nan}), source="simulated fixings")
    return futures, fixings, jr.fomc_calendar(decisions)


def policy(scale: int) -> Iterator[Row]:
    futures, fixings, meetings = simulated_market(2900 * scale)
    sample = futures.prices.index[:: 10 * scale]
    rates = fixings.rates
    decisions = meetings.kinds.index

    def problem(date: pd.Timestamp) -> tuple[np.ndarray, np.ndarray]:
        months = pd.date_range(date.replace(day=1), periods=9, freq="MS")
        ahead = decisions[(decisions >= date) & (decisions < months[-1])]
        lengths = months.days_in_month.to_numpy()[:-1]
        after = (months.to_numpy()[1:, None] - ahead.to_numpy()) / np.timedelta64(1, "D") - 1
        base = np.full(8, rates[date])
        base[0] += (rates[months[0] : date] - rates[date]).sum() / lengths[0]
        quoted = 1 - futures.prices.loc[date, months[:-1].strftime("ZQ %Y-%m")].to_numpy() / 100
        return np.clip(after / lengths[:, None], 0, 1), quoted - base

    def with_scipy() -> list[np.ndarray]:
        def solve(design: np.ndarray, target: np.ndarray) -> np.ndarray:
            return least_squares(lambda bp: design @ bp - 1e4 * target, np.zeros(design.shape[1])).x / 1e4

        return [solve(*problem(date))[:4] for date in sample]

    def check(ours: pd.DataFrame, theirs: list[np.ndarray]) -> str:
        mine = ours["jump"].groupby(level="date").head(4).loc[sample].to_numpy().reshape(-1, 4)
        return agree(1e4 * (mine - theirs[: len(sample)]), 0.01, "largest gap in a jump, in bp:")

    ready = [problem(date) for date in sample] * 10 * scale
    bare = Peer("lstsq on ready-made matrices", lambda: [np.linalg.lstsq(*system)[0][:4] for system in ready], check)
    yield from race(
        f"Policy jumps, {len(futures.prices):,} dates",
        lambda: jr.fit_policy(futures, fixings, meetings=meetings).jumps,
        Peer("pandas and scipy.optimize by date", with_scipy, check, len(sample) / len(futures.prices)),
        bare,
        rounds=9,
    )
    strips = jr.fit_policy(futures, fixings, meetings=meetings).strips
    yield from race(
        f"Policy jumps, the solve alone, {len(futures.prices):,} dates",
        lambda: solve_strips(strips).jumps[:: 10 * scale, :4],
        bare._replace(check=lambda ours, theirs: agree(1e4 * (ours - theirs[: len(ours)]), 0.01, "largest gap in bp:")),
        rounds=9,
    )
