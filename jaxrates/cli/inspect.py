from dataclasses import asdict
from typing import Annotated

import typer

import jaxrates as jr
from jaxrates.cli.command import refuse_flags
from jaxrates.cli.inputs import Out, ParseOptions, flag
from jaxrates.cli.liabilities import LiabilitiesFile
from jaxrates.cli.portfolio import Currency, Ignore, Map
from jaxrates.cli.terminal import finish, record, tell
from jaxrates.errors import InputError


def inspect(
    parsing: ParseOptions,
    liabilities_file: LiabilitiesFile,
    file: Annotated[
        str | None, typer.Argument(metavar="FILE", help="Holdings, a blotter or a Form N-PORT; or an example.")
    ] = None,
    sheet: Annotated[str | None, flag("The sheet of a workbook.", "NAME", None, "--sheet", "--portfolio-sheet")] = None,
    mapping: Map = None,
    ignore: Ignore = None,
    currency: Currency = None,
    date: Annotated[str | None, flag("Of the holdings to read, if the file has several dates.", "YYYY-MM-DD")] = None,
    out: Out = None,
) -> None:
    """Show what each column and row of a holdings file is taken to be, and write the plain table."""
    from jaxrates.holdings.inspection import inspect_payments, shown_columns

    if (file is None) == (liabilities_file.liabilities is None):
        raise InputError("Name one file to inspect: holdings as FILE, or payments owed as --liabilities FILE.")
    if (liabilities := liabilities_file.read(parsing)) is not None:
        refuse_flags("sheet", "mapping", "ignore", "currency", "date", because="it is for holdings")
        _show(inspect_payments(liabilities), out)
        return
    try:
        inspection = jr.inspect_portfolio(
            file, sheet=sheet, currency=currency, mapping=mapping, ignore=ignore, date=date, **asdict(parsing)
        )
    except InputError as problem:
        # What is known so far is the start of the map that will settle it.
        if (columns := problem.columns) is not None:
            record(str(problem), "Error")
            finish(
                shown_columns(columns), out, lambda: {"columns.csv": columns, "rows.csv": None, "portfolio.csv": None}
            )
        raise
    tell(inspection.notes[0], "Read")
    _show(inspection, out)


def _show(inspection: "jr.Inspection", out: Out) -> None:
    finish(
        inspection.summary(),
        out,
        lambda: {"columns.csv": inspection.columns, "rows.csv": inspection.rows, "portfolio.csv": inspection.table},
    )
