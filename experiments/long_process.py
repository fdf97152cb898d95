"""A long-lived process's memory, on Linux. The books and data are simulated.

python -m experiments.long_process books|calibrate|sample CALLS
"""

import sys
import time
import warnings
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

import jaxrates as jr
from tests.every_kind import REAL_BETA, ROWS, whole_market

MOST_ROWS = 500
LINES = 20


class Books:
    """Each has its own mix of kinds, number of rows, sizes and maturities."""

    def __init__(self) -> None:
        self.market = whole_market(jr.fit_curves())

    def __call__(self, random: np.random.Generator) -> None:
        names = random.choice(list(ROWS), random.integers(1, 9), replace=False)
        rows = [self.row(name, random) for name in random.choice(names, random.integers(1, MOST_ROWS + 1))]
        table = pd.DataFrame(rows).assign(name=[f"position {number}" for number in range(len(rows))])
        jr.value_portfolio(jr.read_portfolio(table).assuming(real_beta=REAL_BETA), self.market).summary()

    @staticmethod
    def row(name: str, random: np.random.Generator) -> dict[str, object]:
        row = {"face": 100, "maturity": "", "coupon": "", **ROWS[name]}
        if "-" in row["maturity"]:
            row["maturity"] = str(np.datetime64(row["maturity"]) + np.timedelta64(random.integers(0, 700), "D"))
        return row


def calibrate(random: np.random.Generator) -> None:
    years = np.linspace(1, 30, random.integers(5, 40))
    seen = 0.04 - 0.02 * np.exp(-years / 3) + random.normal(0, 1e-4, len(years))
    jr.calibrate(lambda p: p[0] + p[1] * jnp.exp(-years / p[2]) - seen, np.array([0.03, -0.01, 2.0]))


def sample(random: np.random.Generator) -> None:
    import numpyro
    import numpyro.distributions as dist

    seen = random.normal(2, 1, random.integers(5, 40))

    def model() -> None:
        mean = numpyro.sample("mean", dist.Normal(0.0, 10.0))
        numpyro.sample("seen", dist.Normal(mean, numpyro.sample("scale", dist.HalfNormal(2.0))), obs=seen)

    jr.bayes.sample(jr.bayes.Problem(model=model, data={}), draws=100, warmup=100, chains=2)


def usage() -> dict[str, int]:
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return {
        "MB": int(status["VmRSS"].split()[0]) * 1024 // 10**6,
        "peak MB": int(status["VmHWM"].split()[0]) * 1024 // 10**6,
        "maps": Path("/proc/self/maps").read_bytes().count(b"\n"),
        "executables": len(jax.devices()[0].client.live_executables()),
        "CPU seconds": round(time.process_time()),
    }


def main(job: str = "books", calls: str = "500") -> None:
    warnings.simplefilter("ignore")
    call = Books() if job == "books" else {"calibrate": calibrate, "sample": sample}[job]
    random = np.random.default_rng(0)
    for done in range(1, int(calls) + 1):
        call(random)
        if done % max(int(calls) // LINES, 1) == 0:
            print(f"{done} calls:", ", ".join(f"{value} {name}" for name, value in usage().items()), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
