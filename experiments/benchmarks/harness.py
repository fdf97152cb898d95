"""Timing, and the row that each case reports."""

import resource
import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Row:
    """`ratio` is the peer's time over ours. `peer_s` is for the same amount of work as `jaxrates_s`."""

    case: str
    peer: str
    jaxrates_s: float
    peer_s: float
    compile_s: float
    peak_mb: float
    check: str


@dataclass(frozen=True)
class Race:
    ours: Any
    theirs: Any
    jaxrates_s: float
    peer_s: float
    compile_s: float
    peak_mb: float

    def row(self, case: str, peer: str, check: str) -> Row:
        return Row(case, peer, self.jaxrates_s, self.peer_s, self.compile_s, self.peak_mb, check)


def peak_mb(who: int = resource.RUSAGE_SELF) -> float:
    return resource.getrusage(who).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def race(ours: Callable[[], Any], theirs: Callable[[], Any], *, peer_share: float = 1.0, rounds: int = 5) -> Race:
    """Medians of alternating rounds, so that a busy spell slows both. Compile time is the first call's excess.

    A peer that loops over independent items may be given `peer_share` of them; its time is scaled up.
    """
    result, first = timed(ours)
    memory = peak_mb()
    mine, others = [], []
    for _ in range(rounds):
        mine.append(timed(ours)[1])
        answer, seconds = timed(theirs)
        others.append(seconds / peer_share)
    warm = statistics.median(mine)
    return Race(result, answer, warm, statistics.median(others), max(first - warm, 0.0), memory)


def agree(gap: float, limit: float, what: str) -> str:
    if not gap <= limit:
        raise AssertionError(f"The answers differ: {what} {gap:.3g}, above {limit:g}")
    return f"{what} {gap:.2g}"
