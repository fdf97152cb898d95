from typing import Annotated

import typer

import jaxrates as jr
from jaxrates.cli.inputs import Choice, CurveMethod, Out, ParseOptions, Seed, YieldFiles, flag
from jaxrates.cli.terminal import finish, source_text


def forecast(
    yields: YieldFiles,
    parsing: ParseOptions,
    model: Annotated[
        Choice, flag("shrinkage, random-walk, diebold-li, nelson-siegel, afns, shadow, affine or hjm.", "NAME")
    ] = "shrinkage",
    horizons: Annotated[str | None, flag("How far ahead; by default 1M, 3M, 6M, 1Y and 2Y.", "6M,1Y")] = None,
    maturities: Annotated[str | None, flag("The zero yields to forecast; by default the key rates.", "2Y,10Y")] = None,
    backtest: Annotated[
        bool, typer.Option("--backtest", help="Walk it forward, beside a random walk, and test the bands.")
    ] = False,
    backtest_from: Annotated[
        str | None, flag("The backtest's first forecast; by default ten years in.", "YYYY-MM")
    ] = None,
    paths: Annotated[int, flag("For the bands of a model that is simulated.", "N")] = 2000,
    seed: Seed = 0,
    curve: CurveMethod = None,
    out: Out = None,
) -> None:
    """Forecast yields with 90% bands, and test such forecasts on the past."""
    from jaxrates.report.forecast import forecast_page

    result = jr.forecast_yields(
        yields.fit(parsing, curve),
        model,
        horizons=horizons,
        maturities=maturities,
        backtest=backtest,
        backtest_from=backtest_from,
        paths=paths,
        seed=seed,
    )
    finish(
        result.summary(),
        out,
        lambda: {
            "forecast.csv": 100 * result.table,
            "backtest.csv": result.backtest,
            "backtest_months.csv": None if result.walk is None else 100 * result.walk,
            "parameters.csv": None if result.fit is None else result.fit.parameters,
            "forecast.html": forecast_page(result),
            "source.txt": source_text(repr(result)),
        },
    )
