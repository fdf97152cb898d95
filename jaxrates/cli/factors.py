from typing import Annotated

import typer

import jaxrates as jr
from jaxrates.cli.inputs import CurveMethod, Matrix, Out, Seed, Spelling, YieldFiles, flag
from jaxrates.cli.terminal import finish
from jaxrates.errors import one_of

_WINDOW = 24


def factors(
    yields: YieldFiles,
    spelling: Spelling,
    freq: Annotated[
        str, flag("Changes between month-ends (monthly) or between all dates (daily).", "NAME")
    ] = "monthly",
    matrix: Matrix = "correlation",
    count: Annotated[int, flag("How many factors.", "N")] = 3,
    maturities: Annotated[
        str | None, flag("The zero yields to analyse; by default the usual key rates.", "3M,2Y,10Y")
    ] = None,
    responses: Annotated[bool, typer.Option("--responses", help="Add a VAR's impulse responses.")] = False,
    seed: Seed = 0,
    curve: CurveMethod = None,
    out: Out = None,
) -> None:
    """Find the level, slope and curvature in a history of curves."""
    monthly = one_of("freq", freq, ("daily", "monthly")) == "monthly"
    curves = yields.fit(spelling, curve)
    found = jr.fit_factors(curves.monthly() if monthly else curves, count=count, matrix=matrix, maturities=maturities)
    dynamics = found.responses(seed=seed) if responses else None
    finish(
        found.summary() + (f"\n\n{dynamics.summary()}" if dynamics else ""),
        out,
        lambda: {
            "explained.csv": found.explained,
            "loadings.csv": 100 * found.loadings,
            "standardised_loadings.csv": found.standardised_loadings,
            "scores.csv": found.scores,
            "rolling.csv": found.rolling(_WINDOW) if count < _WINDOW <= len(found.changes.dropna()) else None,
            "responses.csv": dynamics.table if dynamics else None,
            "source.txt": f"{found!r}\n",
        },
    )
