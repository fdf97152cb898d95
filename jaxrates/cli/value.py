from typing import Any

import jaxrates as jr
from jaxrates.cli.inputs import CurveMethod, Date, Out, Spelling, YieldFiles
from jaxrates.cli.portfolio import PortfolioFile
from jaxrates.cli.terminal import finish


def value(
    yields: YieldFiles,
    spelling: Spelling,
    positions: PortfolioFile,
    date: Date = None,
    curve: CurveMethod = None,
    out: Out = None,
) -> None:
    """Value every position, solve its spread, and reconcile the whole to the file."""
    book, curves = yields.fit_for(positions.read(spelling, date), spelling, curve, date)
    found = jr.value_portfolio(book, curves, date)
    finish(
        found.summary(),
        out,
        lambda: {
            "positions.csv": _in_percent(found.positions),
            "totals.csv": found.totals,
            "evidence.csv": found.evidence if len(found.evidence) else None,
            "reconciliation.csv": found.reconciliation,
            "sectors.csv": found.by("sector"),
            "kinds.csv": found.by("kind"),
            "currencies.csv": found.currencies,
            "books.csv": found.by("book") if book.books else None,
            "duration_gaps.csv": _in_percent(found.duration_gaps) if len(found.duration_gaps) else None,
            "source.txt": "".join(f"{line}\n" for line in (repr(found), *found.assumed, *found.warnings)),
        },
    )


def _in_percent(positions: Any) -> Any:
    return positions.assign(**(100 * positions[["coupon", "yield", "yield_to_worst", "par_rate"]]))
