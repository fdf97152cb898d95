from dataclasses import asdict
from typing import Annotated

import typer

import jaxrates as jr
from jaxrates.cli.inputs import Choice, CurveMethod, Out, Spelling, YieldFiles, described, flag
from jaxrates.cli.terminal import finish


def premium(
    yields: YieldFiles,
    spelling: Spelling,
    fed_funds: Annotated[
        str | None, flag("The Fed funds rate, to stand in for the 1-month yield before 1982.", "FILE")
    ] = None,
    method: Annotated[Choice, flag("acm, observed or kalman.", "NAME")] = "acm",
    factors: Annotated[int | None, flag("How many; by default 5, 2 and 3 for those methods.", "N")] = None,
    real_time: Annotated[bool, typer.Option("--real-time", help="Add the premium as it was known each month.")] = False,
    long_sample: Annotated[
        bool, typer.Option("--long-sample", help="Apply dynamics estimated on US yields since 1961.")
    ] = False,
    curve: CurveMethod = None,
    out: Out = None,
) -> None:
    """Split yields into expected short rates and a term premium."""
    curves = yields.fit(spelling, curve)
    funds = described(jr.read_fixings(fed_funds, **asdict(spelling))) if fed_funds else None
    fit = jr.fit_affine(curves, method, factors=factors, fed_funds=funds, long_sample=long_sample)
    known_then = 100 * fit.real_time() if real_time else None
    finish(
        fit.summary(),
        out,
        lambda: {
            "term_premium.csv": 100 * fit.term_premium(),
            "fitted.csv": 100 * fit.fitted(),
            "expected_short_rate.csv": 100 * fit.expected_short_rate(),
            "real_time.csv": known_then,
            "fit.csv": fit.fit,
            "parameters.csv": fit.parameters,
            "source.txt": f"{fit!r}\n",
        },
    )
