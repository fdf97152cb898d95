"""Whole commands, against a process that only imports JAX and pandas."""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from experiments.benchmarks.curves import history
from experiments.benchmarks.harness import Row, peak_mb, timed
from experiments.common import data_folder, later_treasury_files

_ROUNDS = 3


def report(scale: int) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        arguments = ["report"]
        if scale > 1:
            file = Path(scratch, "long.csv")
            (100 * history(scale).quotes).round(2).to_csv(file)
            arguments += [str(file), "--kind", "par"]
        yield from _first_and_second(arguments, f"{8690 * scale:,} dates", scratch)


def fund(scale: int) -> Iterator[Row]:
    """A real file has one size, and needs the outside data."""
    if scale == 1 and os.environ.get("JAXRATES_DATA"):
        holdings = data_folder() / "holdings/AGG_2025.xlsx"
        with tempfile.TemporaryDirectory() as scratch:
            arguments = ["value", "bundled", *map(str, later_treasury_files()), "--portfolio", str(holdings)]
            yield from _first_and_second(arguments, "12,408 holdings", scratch)
        with tempfile.TemporaryDirectory() as scratch:
            yield from _first_and_second(["risk", *arguments[1:]], "12,408 holdings", scratch)


def _first_and_second(arguments: list[str], size: str, scratch: str) -> Iterator[Row]:
    times: dict[str, list[float]] = {"import": [], "first": [], "second": []}
    command = ["-m", "jaxrates", *arguments, "--out", scratch]
    for attempt in range(_ROUNDS):
        settings = {name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
        settings["JAXRATES_CACHE"] = f"{scratch}/cache-{attempt}"
        for name, run in (("import", ["-c", "import jax, pandas"]), ("first", command), ("second", command)):
            times[name].append(_seconds(run, settings))
    imports, first, second = map(statistics.median, times.values())
    for name, seconds in (("first", first), ("second", second)):
        case, check = f"{arguments[0]}, {name} run, {size}", f"{seconds / imports:.1f} times the import"
        yield Row(
            case, "import jax, pandas", seconds, imports, seconds - second, peak_mb(resource.RUSAGE_CHILDREN), check
        )


def _seconds(arguments: list[str], settings: dict[str, str]) -> float:
    return timed(lambda: subprocess.run([sys.executable, *arguments], env=settings, check=True, capture_output=True))[1]
