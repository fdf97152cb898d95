"""The heaviest jobs' arithmetic, as a share of this machine's measured peak.

Operations are counted from each kernel's trace: one for an element of any arithmetic, be it a sum or an exponential,
and two for each term of a matrix product. A search counts for the mean number of steps that it took.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import jax
import numpy as np
import pandas as pd
from jax.extend.core import jaxprs_in_params

import jaxrates as jr
from experiments.benchmarks.harness import Row, peak_mb, timed
from experiments.benchmarks.hjm import cubic_model
from jaxrates.numerics.kernels import Kernel

_BY_ELEMENT = {"add", "add_any", "sub", "mul", "div", "min", "max", "exp", "expm1", "log", "log1p", "sqrt", "erf"}
_BY_ELEMENT |= {"integer_pow", "pow", "square", "erf_inv"}


def operations(jaxpr: Any, solver_steps: float) -> float:
    """A loop of unknown length is a solver's search. None may lie within another."""
    total = 0.0
    for step in jaxpr.eqns:
        name = step.primitive.name
        inner = [operations(part, solver_steps) for part in jaxprs_in_params(step.params)]
        if name == "dot_general":
            contracted = (step.invars[0].aval.shape[axis] for axis in step.params["dimension_numbers"][0][0])
            total += 2 * step.outvars[0].aval.size * math.prod(contracted)
        elif name in _BY_ELEMENT or name == "reduce_sum":
            counted = step.invars[0] if name == "reduce_sum" else step.outvars[0]
            total += counted.aval.size * (counted.aval.dtype.kind == "f")
        elif inner:
            trips = solver_steps if name == "while" else step.params["length"] if name == "scan" else 1
            total += max(inner) * trips
    return total


def operations_of(job: Callable[[], Any], solver_steps: float) -> float:
    call = Kernel.__call__
    counts = []
    count = functools.cache(operations)

    def counted(kernel: Kernel, *arguments: Any, **keywords: Any) -> Any:
        result = call(kernel, *arguments, **keywords)
        if not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(result)):
            counts.append(count(kernel.trace(*arguments, **keywords).jaxpr.jaxpr, solver_steps))
        return result

    with mock.patch.object(Kernel, "__call__", counted):
        job()
    return sum(counts)


def peak_rate() -> float:
    """Operations a second in float64, on every core: the best of some large matrix products."""
    matrix = np.random.default_rng(0).random((2000, 2000))
    return 2 * len(matrix) ** 3 / min(timed(lambda: matrix @ matrix)[1] for _ in range(5))


def peak(scale: int) -> Iterator[Row]:
    """The peer's time is what the same operations would take at the peak rate. The share does not depend on size."""
    if scale > 1:
        return
    model = cubic_model()
    panel = jr.read_yields(start="2016")
    # With no prices there is no search, and with 48 coupons each no step of the lattice is skipped.
    curve = jr.fit_curves(panel).last
    terms = {"maturity": f"{curve.date.year + 24}-10-15", "coupon": np.linspace(3, 7, 512), "face": 100}
    callables = jr.read_portfolio(pd.DataFrame(terms).assign(calls=f"{curve.date.year + 2}-10-15@100"))
    jobs = {
        "callables' key rates": (lambda: jr.position_risk(callables.assuming(volatility=0.009), curve), 1.0),
        "HJM paths": (lambda: jr.simulate_hjm(model, 30_000, 30), 1.0),
        "Svensson fits": (lambda: jr.fit_curves(panel, "svensson"), (6 * 16 + 3 * 12) / 9),
    }
    for name, (job, solver_steps) in jobs.items():
        count = operations_of(job, solver_steps)
        seconds = timed(job)[1]
        rate = peak_rate()
        check = f"{count / seconds / 1e9:.1f} of {rate / 1e9:.0f} GFLOP/s"
        yield Row(f"Share of peak, {name}", "matrix product", seconds, count / rate, 0.0, peak_mb(), check)
