from dataclasses import asdict
from typing import Annotated, Any

import jaxrates as jr
from jaxrates.cli.command import refuse_flags
from jaxrates.cli.inputs import CurveMethod, Date, Out, ParseOptions, YieldFiles, flag
from jaxrates.cli.portfolio import PortfolioFile
from jaxrates.cli.terminal import finish, source_text
from jaxrates.errors import InputError

_PANEL = "A balance sheet"


def span(
    yields: YieldFiles,
    parsing: ParseOptions,
    positions: PortfolioFile,
    bonds: Annotated[str, flag("The spanning bonds.", "3M,2Y,10Y")] = "3M,2Y,10Y",
    accounts: Annotated[
        list[str] | None, flag("Quarterly book values, such as the Fed's Z.1. Repeatable.", "FILE", _PANEL)
    ] = None,
    classes: Annotated[
        str | None, flag("Their contract terms; by default those assumed for US households.", "FILE", _PANEL)
    ] = None,
    rates: Annotated[
        list[str] | None, flag("The interest rates that the classes name. Repeatable.", "FILE", _PANEL)
    ] = None,
    date: Date = None,
    curve: CurveMethod = None,
    out: Out = None,
) -> None:
    """Replicate any zero, portfolio or balance sheet with a few spanning bonds."""
    refuse_flags(
        "classes", "rates", unless=accounts, because="it describes a balance sheet, which needs --accounts FILE"
    )
    if date and positions.portfolio is None:
        raise InputError("--date is when the portfolio is valued. Add --portfolio FILE, or end the history with --end.")
    book = positions.read_if_given(parsing, date)
    curves = yields.fit(parsing, curve)
    sheet = None
    spanning = jr.fit_spanning(curves, bonds)
    if accounts:
        quoted = jr.read_series(rates, **asdict(parsing)) if rates else None
        sheet = jr.span_balance_sheet(spanning, jr.read_series(accounts, **asdict(parsing)), classes, rates=quoted)
    summary = spanning.summary(book) + (f"\n\n{sheet.summary()}" if sheet else "")
    finish(
        summary,
        out,
        lambda: {
            "weights.csv": spanning.weights,
            "tracking.csv": _tracking(spanning, book),
            "values.csv": book and spanning.values(book),
            "units.csv": book and spanning.units(book),
            "balance_sheet.csv": sheet and sheet.positions,
            "source.txt": source_text(repr(spanning)),
        },
    )


def _tracking(spanning: "jr.Spanning", book: "jr.Portfolio | None") -> Any:
    import pandas as pd

    try:
        return pd.concat([spanning.tracking(), *([spanning.tracking(book)] if book else [])])
    except InputError:  # too short a history, as the summary says
        return None
