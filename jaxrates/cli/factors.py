from typing import Annotated

import typer

import jaxrates as jr
from jaxrates.cli.inputs import CurveMethod, Matrix, Out, ParseOptions, Seed, YieldFiles, flag
from jaxrates.cli.terminal import finish, source_text
from jaxrates.errors import one_of

_WINDOW = 24


def factors(
    yields: YieldFiles,
    parsing: ParseOptions,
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
    curves = yields.fit(parsing, curve)
    fit = jr.fit_factors(curves.monthly() if monthly else curves, count=count, matrix=matrix, maturities=maturities)
    dynamics = fit.responses(seed=seed) if responses else None
    finish(
        fit.summary() + (f"\n\n{dynamics.summary()}" if dynamics else ""),
        out,
        lambda: {
            "explained.csv": fit.explained,
            "loadings.csv": 100 * fit.loadings,
            "standardised_loadings.csv": fit.standardised_loadings,
            "scores.csv": fit.scores,
            "rolling.csv": fit.rolling(_WINDOW) if count < _WINDOW <= len(fit.changes.dropna()) else None,
            "responses.csv": dynamics.table if dynamics else None,
            "source.txt": source_text(repr(fit)),
        },
    )
