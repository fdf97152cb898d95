"""The whole `jaxrates report` process, against a process that only imports JAX and pandas."""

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

_ROUNDS = 3


def report(scale: int) -> Iterator[Row]:
    times: dict[str, list[float]] = {"import": [], "first": [], "second": []}
    with tempfile.TemporaryDirectory() as scratch:
        command = ["-m", "jaxrates", "report", "--out", scratch]
        if scale > 1:
            file = Path(scratch, "long.csv")
            (100 * history(scale).quotes).round(2).to_csv(file)
            command += [str(file), "--kind", "par"]
        for attempt in range(_ROUNDS):
            settings = {name: value for name, value in os.environ.items() if name != "JAX_COMPILATION_CACHE_DIR"}
            settings["JAXRATES_CACHE"] = f"{scratch}/cache-{attempt}"
            for name, arguments in (("import", ["-c", "import jax, pandas"]), ("first", command), ("second", command)):
                times[name].append(_seconds(arguments, settings))
    imports, first, second = map(statistics.median, times.values())
    for name, seconds in (("first", first), ("second", second)):
        case = f"report, {name} run, {8690 * scale:,} dates"
        check = f"{seconds / imports:.1f} times the import"
        yield Row(
            case, "import jax, pandas", seconds, imports, seconds - second, peak_mb(resource.RUSAGE_CHILDREN), check
        )


def _seconds(arguments: list[str], settings: dict[str, str]) -> float:
    return timed(lambda: subprocess.run([sys.executable, *arguments], env=settings, check=True, capture_output=True))[1]
