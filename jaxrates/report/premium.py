"""The term premium, and the portfolio as three bonds."""

import contextlib

from jaxrates.affine.fit import POOR_FIT_BP, fit_affine, worst_miss_bp
from jaxrates.affine.result import AffineFit
from jaxrates.affine.spanning import fit_spanning, held_as_bonds
from jaxrates.curves.history import Curves
from jaxrates.display.text import money
from jaxrates.errors import InputError
from jaxrates.instruments.result import ResolvedBook
from jaxrates.report.elements import Element, chart, table


def _richest_good_fit(curves: Curves) -> AffineFit:
    for count in (5, 4):
        with contextlib.suppress(InputError):
            if worst_miss_bp(fit := fit_affine(curves, factors=count)) <= POOR_FIT_BP:
                return fit
    return fit_affine(curves, factors=3)


def premium_elements(curves: Curves) -> list[Element]:
    fit = _richest_good_fit(curves.monthly())
    fitted, premium = (100 * part(10).iloc[-1, 0] for part in (fit.fitted, fit.term_premium))
    lead = (
        f"Of the 10-year zero yield of {fitted:.2f}%, expected short rates account for {fitted - premium:.2f} points "
        f"and the term premium for {premium:.2f}, by the method of Adrian, Crump and Moench (2013) with "
        f"{fit.factors.shape[1]} factors."
    )
    return [
        Element("text", lead),
        chart(fit.plot(), wide=True),
        *(Element("note", message) for message in fit.warnings),
    ]


def spanning_elements(curves: Curves, resolved: ResolvedBook) -> list[Element]:
    spanning = fit_spanning(curves.monthly())
    held = held_as_bonds(spanning, resolved).set_axis(["Market value", "Face"], axis=1)
    lead = (
        "In a two-factor model, after Piazzesi and Schneider (2010), these three zero-coupon bonds have the "
        "portfolio's value and answer to every shock as it does."
    )
    return [
        Element("text", lead),
        table("The same risk in three bonds", held.rename_axis("Zero"), money),
        chart(spanning.plot()),
    ]
