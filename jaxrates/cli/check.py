from dataclasses import asdict, replace
from typing import Annotated

import jaxrates as jr
from jaxrates.cli.command import refuse_flags
from jaxrates.cli.hedge import HedgeChoice
from jaxrates.cli.inputs import Choice, CurveMethod, Out, ParseOptions, YieldFiles, flag
from jaxrates.cli.portfolio import PortfolioFile
from jaxrates.cli.terminal import finish, source_text
from jaxrates.errors import InputError, quietly
from jaxrates.keywords import as_flags


def check(
    yields: YieldFiles,
    parsing: ParseOptions,
    positions: PortfolioFile,
    choice: HedgeChoice,
    returns: Annotated[
        str | None, flag("Dates with NAVs, adjusted closes or returns; by default the workbook's own.", "FILE")
    ] = None,
    returns_sheet: Annotated[str | None, flag("The sheet that holds them.", "NAME")] = None,
    days: Annotated[int, flag("Trading days up to the holdings' date; all after it are used too.", "N")] = 500,
    level: Annotated[float, flag("Of the VaR, in percent.", "N")] = 99,
    curve: CurveMethod = None,
    out: Out = None,
) -> None:
    """Set the returns that the holdings predict beside the fund's real ones: variance, VaR, hedge and duration."""
    from jaxrates.io.readers.returns import read_returns
    from jaxrates.io.tables.options import ReadOptions
    from jaxrates.risk.check.fit import fund_returns

    if positions.portfolio is None:
        raise InputError("A check needs the holdings whose returns these are. Give them with --portfolio FILE.")
    refuse_flags("returns_sheet", unless=returns, because="there is no --returns FILE")
    refuse_flags(
        "posterior", "seed", "futures_prices", because="the check applies the hedge's trades, and needs no more of it"
    )
    refuse_flags(
        "benchmark", "benchmark_sheet", because="the check is of the fund's own returns, and has none of a benchmark's"
    )
    book, _ = positions.read_beside(parsing, choice.date, {}, hedge_needs=choice.needs)
    with as_flags({"sheet": "--returns-sheet"}):
        options = ReadOptions(sheet=returns_sheet, **asdict(parsing))
        realised = fund_returns(book) if returns is None else read_returns(returns, options)
    book, curves = yields.fit_for(yields.with_spreads(book), parsing, curve, choice.date)
    with quietly():  # they are about its own window and backtest
        hedge = replace(choice.fit(book, curves, parsing), warnings=())
    result = jr.check_returns(book, curves, realised, hedge=hedge, days=days, level=level / 100)
    charts: list[Choice] = ["returns", "scatter", "var"]
    finish(
        result.summary(),
        out,
        lambda: {
            "check.csv": result.table,
            "check_after.csv": result.after,
            "check_days.csv": 100 * result.days,
            "breaches.csv": result.breaches,
            "durations.csv": result.durations,
            "check.html": jr.build_page(
                *(result.plot(chart).update_layout(height=400) for chart in charts),
                title=repr(result),
                warnings=(*result.warnings, *result.notes),
            ).html,
            "source.txt": source_text(repr(result), *result.notes),
        },
    )
