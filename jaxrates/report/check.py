"""The fund's own NAV beside the returns that its holdings predict."""

from dataclasses import replace

from jaxrates.curves.history import Curves
from jaxrates.hedge.result import Hedge
from jaxrates.report.elements import Element, chart, table
from jaxrates.risk.check.fit import check_of, fund_returns
from jaxrates.risk.check.result import FORMATS, shown_tables, verdict
from jaxrates.risk.losses import Losses


def check_elements(losses: Losses, curves: Curves, hedge: Hedge) -> list[Element]:
    resolved = losses.resolved
    market = replace(resolved.data, curves=curves)
    check = check_of(losses, market, fund_returns(resolved.portfolio), hedge)
    return [
        Element("lead", verdict(check)),
        *(Element("warning", message) for message in check.warnings),
        chart(check.plot()),
        chart(check.plot("scatter")),
        *(table(title, rows, FORMATS, wide=True) for title, rows in shown_tables(check).items()),
        Element("note", " ".join(check.notes)),
    ]
