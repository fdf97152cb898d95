"""Timing, and the rows that each case reports."""

import resource
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxrates.market.holidays import is_business_day


class Row(NamedTuple):
    """`peer_s` is for the same amount of work as `jaxrates_s`. `compile_s` is what our first call takes beyond that."""

    case: str
    peer: str
    jaxrates_s: float
    peer_s: float
    compile_s: float
    peak_mb: float
    check: str


class Peer(NamedTuple):
    """`check` takes our answer and the peer's, and says how they compare.

    A peer that loops over independent items may be given a `share` of them, and its time is scaled up. One that
    compiles has a `warm_up`, which is not timed.
    """

    name: str
    run: Callable[[], Any]
    check: Callable[[Any, Any], str]
    share: float = 1.0
    warm_up: bool = False


class WithSetUp(NamedTuple):
    """A peer's answer, and the seconds of its time that would not grow with more items, and so count once."""

    answer: Any
    seconds: float


def peak_mb(who: int = resource.RUSAGE_SELF) -> float:
    return resource.getrusage(who).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def race(case: str, ours: Callable[[], Any], *peers: Peer, rounds: int = 5, seconds: float = 3.0) -> Iterator[Row]:
    """Medians of alternating rounds, so that a busy spell slows both. No round starts after so many `seconds`.

    A job of over a minute runs only once, so our time then includes compiling.
    """
    result, first = timed(ours)
    memory = peak_mb()
    for peer in peers:
        if peer.warm_up:
            peer.run()
        times = []
        while len(times) < rounds and sum(spent for _, _, spent in times) < seconds:
            mine = first if first > 60 else _settled(ours)[1]
            answer, theirs = _settled(peer.run)
            answer, once = answer if isinstance(answer, WithSetUp) else (answer, 0.0)
            times.append((mine, once + (theirs - once) / peer.share, mine + theirs))
        warm, theirs, _ = map(statistics.median, zip(*times, strict=True))
        yield Row(case, peer.name, warm, theirs, max(first - warm, 0.0), memory, peer.check(result, answer))


def _settled(work: Callable[[], Any]) -> tuple[Any, float]:
    """A short call is timed on its repeat, since the other library's threads spin for a while after their own."""
    answer, seconds = timed(work)
    if seconds > 0.5:
        return answer, seconds
    while seconds < 0.1:
        seconds += timed(work)[1]
    return timed(work)


def agree(gap: Any, limit: float, what: str = "largest gap:") -> str:
    """`gap` may be an array of differences."""
    gap = np.abs(np.asarray(gap, float)).max()
    if not gap <= limit:
        raise AssertionError(f"The answers differ: {what} {gap:.3g}, above {limit:g}")
    return f"{what} {gap:.2g}"


def repeated(table: pd.DataFrame, scale: int) -> pd.DataFrame:
    """A history of US market days made longer, by repeating it on the days that follow."""
    later = pd.date_range(table.index[-1], "2099", inclusive="neither").to_numpy("datetime64[D]")
    later = pd.DatetimeIndex(later[is_business_day(later, bond_market=True)][: (scale - 1) * len(table)])
    return pd.concat([table] * scale).set_axis(table.index.append(later).rename("date"))
