"""One line that says what a long wait is for, in a terminal or a notebook. Logs and pipes never see it."""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator

Advance = Callable[[float, float | None], None]
QUIET_SECONDS = 2.0
_REFRESH_SECONDS = 0.25
_line = threading.Lock()
_share_done = ""


def _is_watched() -> bool:
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return os.environ.get("JAXRATES_PROGRESS") != "0" and (in_notebook or bool(sys.stderr and sys.stderr.isatty()))


def advance(done: float, total: float | None) -> None:
    """Put the share done on the line of whichever task is showing."""
    global _share_done
    _share_done = f" {done / total:.0%}," if total else ""


@contextlib.contextmanager
def progress(task: str) -> Iterator[Advance]:
    """Shown once the work has taken two seconds, unless it is part of another task. It also works as a decorator.

    Call what it yields with the amount done and the total, if they are known.
    """
    if not _is_watched() or not _line.acquire(blocking=False):
        yield lambda done, total: None
        return
    began, finished = time.monotonic(), threading.Event()
    advance(0, None)

    def draw() -> None:
        width, wait = 0, QUIET_SECONDS
        while not finished.wait(wait):
            line = f"{task}:{_share_done} {time.monotonic() - began:.0f} s"
            width, wait = max(width, len(line)), _REFRESH_SECONDS
            # The cursor goes back to the margin, so that a warning takes the line's place.
            print(line.ljust(width), end="\r", file=sys.stderr, flush=True)
        if width:
            print(" " * width, end="\r", file=sys.stderr, flush=True)

    drawer = threading.Thread(target=draw, daemon=True)
    try:
        drawer.start()
        yield advance
    finally:
        finished.set()
        _line.release()
        drawer.join()
