from dataclasses import asdict
from typing import Annotated

import typer

import jaxrates as jr
from jaxrates.cli.inputs import Choice, CurveMethod, Out, ParseOptions, YieldFiles, described, flag
from jaxrates.cli.terminal import finish, source_text


def premium(
    yields: YieldFiles,
    parsing: ParseOptions,
    fed_funds: Annotated[
        str | None, flag("The Fed funds rate, to stand in for the 1-month yield before 1982.", "FILE")
    ] = None,
    method: Annotated[
        Choice | None, flag("acm (the default), observed (the default with surveys) or kalman.", "NAME")
    ] = None,
    factors: Annotated[
        int | None, flag("How many; by default 5, 2 (3 with surveys) and 3 for those methods.", "N")
    ] = None,
    real_time: Annotated[bool, typer.Option("--real-time", help="Add the premium as it was known each month.")] = False,
    long_sample: Annotated[
        bool, typer.Option("--long-sample", help="Apply dynamics estimated on US yields since 1961.")
    ] = False,
    surveys: Annotated[
        list[str] | None, flag("Forecasts of the 3-month rate to anchor expectations to. May be repeated.", "FILE")
    ] = None,
    curve: CurveMethod = None,
    out: Out = None,
) -> None:
    """Split yields into expected short rates and a term premium."""
    curves = yields.fit(parsing, curve)
    funds = described(jr.read_fixings(fed_funds, **asdict(parsing))) if fed_funds else None
    forecasts = described(jr.read_surveys(surveys, **asdict(parsing))) if surveys else None
    named = {} if method is None else {"method": method}
    fit = jr.fit_affine(curves, **named, factors=factors, fed_funds=funds, long_sample=long_sample, surveys=forecasts)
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
            "survey_fit.csv": fit.survey_fit,
            "parameters.csv": fit.parameters,
            "source.txt": source_text(repr(fit)),
        },
    )
