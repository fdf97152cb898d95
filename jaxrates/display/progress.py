"""One line that says what a long wait is for, in a terminal or a notebook. Logs and pipes never see it.

tqdm draws only when the work calls it, which a compilation never does, and rich needs ipywidgets in a notebook.
"""

import contextlib
import importlib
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


def _in_notebook() -> bool:
    return type(sys.stderr).__module__.startswith("ipykernel")


def _is_watched() -> bool:
    return os.environ.get("JAXRATES_PROGRESS") != "0" and (_in_notebook() or bool(sys.stderr and sys.stderr.isatty()))


def _terminal_line() -> Callable[[str], None]:
    width = 0

    def show(line: str) -> None:
        nonlocal width
        width = max(width, len(line))
        # The cursor goes back to the margin, so that a warning takes the line's place.
        print(line.ljust(width), end="\r", file=sys.stderr, flush=True)

    return show


def _notebook_line() -> Callable[[str], None]:
    """One output that is replaced in place, so that nothing of it is saved with the notebook."""
    handle = importlib.import_module("IPython.display").display({"text/plain": ""}, raw=True, display_id=True)
    return lambda line: handle.update({"text/plain": line}, raw=True)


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
    began = time.monotonic()
    finished = threading.Event()
    advance(0, None)

    def draw() -> None:
        if finished.wait(QUIET_SECONDS):
            return
        show = _notebook_line() if _in_notebook() else _terminal_line()
        while not finished.is_set():
            show(f"{task}:{_share_done} {time.monotonic() - began:.0f} s")
            finished.wait(_REFRESH_SECONDS)
        show("")

    drawer = threading.Thread(target=draw, daemon=True)
    try:
        drawer.start()
        yield advance
    finally:
        finished.set()
        _line.release()
        drawer.join()
