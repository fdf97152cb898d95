from typing import Any

import jaxrates as jr
from jaxrates.cli.inputs import CurveMethod, Date, Out, ParseOptions, YieldFiles
from jaxrates.cli.portfolio import PortfolioFile
from jaxrates.cli.terminal import finish, source_text


def value(
    yields: YieldFiles,
    parsing: ParseOptions,
    positions: PortfolioFile,
    date: Date = None,
    curve: CurveMethod = None,
    out: Out = None,
) -> None:
    """Value every position, solve its spread, and reconcile the whole to the file."""
    book, curves = yields.fit_for(positions.read(parsing, date), parsing, curve, date)
    valuation = jr.value_portfolio(book, curves, date)
    finish(
        valuation.summary(),
        out,
        lambda: {
            "positions.csv": _in_percent(valuation.positions),
            "totals.csv": valuation.totals,
            "evidence.csv": valuation.evidence if len(valuation.evidence) else None,
            "reconciliation.csv": valuation.reconciliation,
            "sectors.csv": valuation.by("sector"),
            "kinds.csv": valuation.by("kind"),
            "currencies.csv": valuation.currencies,
            "books.csv": valuation.by("book") if book.books else None,
            "duration_gaps.csv": _in_percent(valuation.duration_gaps) if len(valuation.duration_gaps) else None,
            "source.txt": source_text(repr(valuation), *valuation.assumed),
        },
    )


def _in_percent(positions: Any) -> Any:
    return positions.assign(**(100 * positions[["coupon", "yield", "yield_to_worst", "par_rate"]]))
