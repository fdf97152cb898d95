"""The term premium, and the portfolio as three bonds."""

import contextlib

from jaxrates.affine.fit import POOR_FIT_BP, fit_affine, largest_rmse_bp
from jaxrates.affine.result import AffineFit
from jaxrates.affine.spanning import Spanning, spanning_holdings, tracking_errors
from jaxrates.cache.entries import remembered
from jaxrates.curves.history import Curves
from jaxrates.display.text import money
from jaxrates.errors import InputError
from jaxrates.market.dates import iso
from jaxrates.report.elements import Element, chart, table
from jaxrates.valuation.resolved import ResolvedBook


def _richest_good_fit(curves: Curves) -> AffineFit:
    for count in (5, 4):
        with contextlib.suppress(InputError):
            if largest_rmse_bp(fit := fit_affine(curves, factors=count)) <= POOR_FIT_BP:
                return fit
    return fit_affine(curves, factors=3)


@remembered
def premium_elements(curves: Curves) -> list[Element]:
    is_treasury = curves.panel.currency == "USD"
    fit = fit_affine(curves.monthly(), long_sample=True) if is_treasury else _richest_good_fit(curves.monthly())
    fitted, premium = (100 * part(10).iloc[-1, 0] for part in (fit.fitted, fit.term_premium))
    date = fit.factors.index[-1]
    actual = 100 * curves.at(date).zero(10)
    sample = (
        "dynamics estimated on US yields from 1961 to 2025" if is_treasury else "dynamics estimated on these curves"
    )
    lead = (
        f"On {iso(date)} the curve's 10-year zero yield is {actual:.2f}%. Expected short rates account for "
        f"{fitted - premium:.2f} points and the term premium for {premium:.2f}, which leaves {actual - fitted:.2f} "
        f"that the model does not fit. The method is Adrian, Crump and Moench's (2013), with {fit.factors.shape[1]} "
        f"factors and {sample}."
    )
    return [
        Element("text", lead),
        chart(fit.plot(), wide=True),
        *(Element("note", message) for message in fit.warnings if message not in curves.warnings),
    ]


def spanning_elements(spanning: Spanning, resolved: ResolvedBook) -> list[Element]:
    held = spanning_holdings(spanning, resolved).set_axis(["Market value", "Face"], axis=1)
    lead = (
        "In a two-factor model, after Piazzesi and Schneider (2010), these three zero-coupon bonds have the "
        "portfolio's value and its exposure to both factors. The real curve moves in more ways than two."
    )
    try:
        tested = tracking_errors(spanning, resolved).iloc[0]
    except InputError:
        lead += " The history is too short to measure how much risk that leaves."
    else:
        if tested["unhedged_bp"] > 1e-6:
            lead += (
                f" Walked forward through {tested['quarters']:.0f} quarters, selling them left "
                f"{tested['spanning_bp'] / tested['unhedged_bp']:.0%} of the portfolio's volatility."
            )
    return [
        Element("text", lead),
        table("The portfolio as three bonds", held.rename_axis("Zero"), money),
        chart(spanning.plot()),
    ]
