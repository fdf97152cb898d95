"""Whole commands, against a process that only imports JAX and pandas."""

import compileall
import os
import resource
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import jaxrates as jr
from experiments.benchmarks.curves import history
from experiments.benchmarks.harness import Row, peak_mb, timed
from experiments.common import data_folder, later_treasury_files

_IMPORT = "import jax, pandas"


def _made_up_bonds(count: int, folder: Path) -> str:
    random = np.random.default_rng(count)
    file = folder / f"{count}.csv"
    terms = {"maturity": random.integers(100, 10_900, count) / 365.25, "coupon": random.integers(8, 48, count) / 8}
    pd.DataFrame(terms).assign(face=1e6).round(4).to_csv(file, index=False)
    return str(file)


def report(scale: int) -> Iterator[Row]:
    """The first report starts from an empty cache. Each portfolio after it is one that the cache has not seen."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        market = []
        if scale > 1:
            (100 * history(scale).quotes).round(2).to_csv(folder / "long.csv")
            market = [str(folder / "long.csv"), "--kind", "par"]
        books = {"the ladder": "ladder"} | {f"{size} bonds": _made_up_bonds(size, folder) for size in (50, 500, 510)}
        runs = {"report, first run": [["report", *market]]}
        runs |= {f"report, next on {name}": [["report", *market, "-p", book]] for name, book in books.items()}
        for command in ("curves", "hedge", "risk"):
            runs[f"{command}, after a report"] = [[command, *market]]
            runs[f"{command}, later runs"] = [[command, *market]] * 3
        yield from _in_turn(runs, f"{8690 * scale:,} dates", folder)


def fund(scale: int) -> Iterator[Row]:
    """A real file has one size, and needs the outside data."""
    if scale == 1 and os.environ.get("JAXRATES_DATA"):
        files = ["bundled", *map(str, later_treasury_files()), "-p", str(data_folder() / "holdings/AGG_2025.xlsx")]
        with tempfile.TemporaryDirectory() as scratch:
            yield from _in_turn(_first_and_later(files, "report", "value", "risk"), "12,408 holdings", Path(scratch))


def callable_report(scale: int) -> Iterator[Row]:
    from experiments.benchmarks.callables import made_up_callables

    count = 2000 * scale
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch) / "callables.csv"
        made_up_callables(count, jr.read_yields().quotes.index[-1]).to_csv(file, index=False)
        yield from _in_turn(_first_and_later(["-p", str(file)], "report"), f"{count:,} callables", Path(scratch))


def _first_and_later(files: list[str], *commands: str) -> dict[str, list[list[str]]]:
    """Only the first command starts from an empty cache."""
    repeats = {"first run": 1, "later runs": 3}
    return {f"{name}, {run}": [[name, *files]] * times for name in commands for run, times in repeats.items()}


def _in_turn(runs: dict[str, list[list[str]]], size: str, folder: Path) -> Iterator[Row]:
    """With one cache for all. Each command is timed between two imports, and a row is the median of its commands."""
    compileall.compile_dir(Path(jr.__file__).parent, quiet=2)  # as pip does on installing
    settings = {name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
    settings["JAXRATES_CACHE"] = str(folder / "cache")

    def seconds(*arguments: str) -> float:
        command = [sys.executable, *arguments]
        return timed(lambda: subprocess.run(command, env=settings, check=True, capture_output=True))[1]

    imports = [seconds("-c", _IMPORT)]
    for name, commands in runs.items():
        times = []
        imports = imports[-1:]
        for arguments in commands:
            times.append(seconds("-m", "jaxrates", *arguments, "--out", str(folder / "out")))
            imports.append(seconds("-c", _IMPORT))
        ours = statistics.median(times)
        theirs = statistics.median(imports)
        memory = peak_mb(resource.RUSAGE_CHILDREN)
        yield Row(f"{name}, {size}", _IMPORT, ours, theirs, 0.0, memory, f"{ours / theirs:.1f} times the import")
