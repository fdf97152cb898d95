"""Run each case in a fresh process. Name cases to run only those; `--scales 1 10` adds ten times the size."""

import argparse
import csv
import importlib
import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from experiments.benchmarks.harness import Row

# Each case is the function of that name in this module of the package.
CASES = {
    "smooth": "curves",
    "svensson": "curves",
    "swap_curves": "swaps",
    "swap_risk": "swaps",
    "policy": "policy",
    "simulation": "hjm",
    "calibration": "hjm",
    "swaptions": "swaptions",
    "acm": "affine",
    "real_time": "affine",
    "kalman": "kalman",
    "nelson_siegel": "nelson_siegel",
    "shadow": "shadow",
    "backtest": "backtest",
    "gamma": "gamma",
    "firms": "gamma",
    "garch": "garch",
    "dcc": "garch",
    "bayes_factors": "bayes",
    "bayes_affine": "bayes",
    "bonds": "risk",
    "callables": "callables",
    "report": "report",
}
# These run only when they are named.
STUDIES = {"solvers": "solvers", "peak": "peak", "fund": "report", "callable_report": "report"}


def run_case(name: str, scale: int) -> list[Row]:
    import jaxrates

    warnings.simplefilter("ignore", jaxrates.JaxratesWarning)
    return list(getattr(importlib.import_module(f"experiments.benchmarks.{(CASES | STUDIES)[name]}"), name)(scale))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES | STUDIES))
    parser.add_argument("--scales", type=int, nargs="+", default=[1])
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES | STUDIES):
        parser.error(f"no such case: {', '.join(unknown)}")
    worker = importlib.import_module("experiments.benchmarks.__main__").run_case
    with Path("benchmarks.csv").open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["case", "peer", "jaxrates_s", "peer_s", "ratio", "compile_s", "peak_mb"])
        for name in arguments.cases or CASES:
            for scale in arguments.scales:
                with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                    rows = process.submit(worker, name, scale).result()
                for row in rows:
                    ratio = row.peer_s / row.jaxrates_s
                    figures = (row.jaxrates_s, row.peer_s, ratio, row.compile_s, row.peak_mb)
                    table.writerow([row.case, row.peer, *(f"{figure:.6g}" for figure in figures)])
                    print(
                        f"{row.case}: {row.jaxrates_s:.3g} s against {row.peer_s:.3g} s for {row.peer}\n"
                        f"  ratio {ratio:.4g}; compile {row.compile_s:.1f} s; peak {row.peak_mb:.0f} MB; {row.check}",
                        flush=True,
                    )


if __name__ == "__main__":
    main()
