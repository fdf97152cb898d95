"""Shocks and value at risk."""

from jaxrates.curves.history import Curves
from jaxrates.display.text import money
from jaxrates.errors import quietly
from jaxrates.report.elements import Element, chart, table
from jaxrates.risk.losses import Losses
from jaxrates.risk.measure import risk_of
from jaxrates.risk.result import Risk
from jaxrates.valuation.resolved import ResolvedBook

_METHODS = {
    "filtered": "Past moves, at today's volatility",
    "historical": "Past moves as they were",
    "gaussian": "Normal, with past covariances",
    "hjm": "HJM simulation",
    "posterior": "Posterior, with moving volatility",
}
_COLUMNS = {
    "var": "Value at risk",
    "expected_shortfall": "Expected shortfall",
    "var_low": "VaR, 90% from",
    "var_high": "to",
}


def measured(resolved: ResolvedBook, curves: Curves, posterior: bool, seed: int) -> Risk:
    """With its VaR, which takes the time, already worked out."""
    with quietly():
        risk = risk_of(Losses(resolved, curves, seed=seed), posterior=posterior)
        _ = risk.var
    return risk


def loss_elements(risk: Risk, book: ResolvedBook) -> list[Element]:
    posterior = "posterior" in risk.var.index
    worst, losses = risk.shocks.idxmin(), risk.var.drop(columns="level")
    lead = (
        f"The worst of Basel's six shocks is {worst.replace('_', ' ')}, which changes the value by "
        f"{money(risk.shocks[worst])}."
    )
    losses = losses.rename(index=_METHODS).rename(columns=_COLUMNS).rename_axis("Method")
    return [
        Element("text", lead),
        chart(risk.plot(), wide=posterior),
        table(f"Loss over one {risk.period}, at 99%", losses, money, wide=posterior)
        if len(losses)
        else Element("note", "Value at risk needs a longer history."),
        *(Element("warning", message) for message in risk.warnings),
        *([Element("note", _about_options(book))] if book.volatility is not None else []),
    ]


def _about_options(book: ResolvedBook) -> str:
    return (
        f"Options are valued at a volatility of {book.volatility}. It is held fixed here; if it rose 1 bp, the "
        f"value would change by {money(book.vegas.sum())}."
    )
