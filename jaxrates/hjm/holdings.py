"""A portfolio, and any liabilities, made ready for a simulation; and what is assumed of them on its paths."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxrates.curves.history import history_of, implied_curve
from jaxrates.curves.shapes import FlatForwardCurve
from jaxrates.display.text import money, some
from jaxrates.errors import AssumptionWarning, CoverageWarning, DataWarning, InputError, ModelWarning, warn
from jaxrates.hjm.growth import Growth
from jaxrates.hjm.parameters import LONGEST_YEARS, HjmModel
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.instruments.block import REAL
from jaxrates.io.yields.publishers import CURRENCIES
from jaxrates.keywords import assumption, either
from jaxrates.market.coupons import years_to_maturity
from jaxrates.market.dates import day_numbers, is_curve_for, iso
from jaxrates.valuation.book import uses_curve
from jaxrates.valuation.followers import warn_of_one_curve
from jaxrates.valuation.market_data import MarketData, market_data_for
from jaxrates.valuation.nonrate.assumed import INFLATION, SPREADS, VOLATILITY
from jaxrates.valuation.nonrate.exposure import exposure_of
from jaxrates.valuation.nonrate.notes import held_constant, in_words
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.surplus import less_liabilities, resolve_surplus
from jaxrates.valuation.treatments import MODELLED


def years_to_last_payment(surplus: Portfolio, date: pd.Timestamp) -> float:
    """How far a model must reach, for both sides to be free of arbitrage. It is at least a year."""
    years = years_to_maturity(surplus.positions, int(day_numbers(surplus.assumptions.date or date)))
    return float(min(np.nanmax(years, initial=1.0), LONGEST_YEARS))


def resolved_on_model(
    portfolio: Portfolio, liabilities: Portfolio | None, model: HjmModel, market: MarketData | None
) -> ResolvedBook:
    """The surplus resolved on the model's starting curve. Options take the model's volatility unless given one."""
    surplus = less_liabilities(portfolio, liabilities)
    valuation_date = surplus.assumptions.date
    if valuation_date is None and surplus.date is not None and abs((surplus.date - model.date).days) > 7:
        raise InputError(
            f"The holdings in {surplus.source} are of {iso(surplus.date)}, and the model starts on "
            f"{iso(model.date)}. Start it on their date with {either('`starting_from`', '--from FILE')}, or choose a "
            f"day with {assumption('date')}."
        )
    date = model.date
    if valuation_date is not None and not is_curve_for(model.date, valuation_date):
        date = valuation_date
        warn(
            DataWarning,
            f"The portfolio is valued on {iso(valuation_date)}, but on the model's curve of {iso(model.date)}. "
            f"For that day's own curve, start the model with {either('`starting_from`', '--from FILE')}.",
        )
    knots = model.step * np.arange(len(model.forwards) + 1)
    shape = FlatForwardCurve(knots, np.append(0.0, model.step * np.cumsum(model.forwards)))  # type: ignore[arg-type]
    currency = model.currency or CURRENCIES.get(model.publisher or "")
    curve = implied_curve(shape, date, knots[1:], model.source, currency, model.real)
    data = market_data_for(surplus, market or history_of(curve))
    data = replace(data, volatility=model) if data.volatility is None else data
    resolved = resolve_surplus(portfolio, liabilities, data, curve)
    resolved.issue_warnings()
    warn_of_one_curve(resolved, "The simulation")
    is_beyond = years_to_maturity(resolved.terms, resolved.market.today) > knots[-1] + model.step
    if len(names := resolved.terms["name"][is_beyond & (resolved.facts["treatment"] == MODELLED)]):
        warn(
            CoverageWarning,
            f"The model ends at {knots[-1]:g} years and repeats its last forward beyond, so these may be far from "
            f"their value on the fitted curve: {some(names)}.",
        )
    return resolved


def warn_of_tables(resolved: ResolvedBook, years: float) -> None:
    """Tabulated values ignore the calls and prepayments along a path, which matters beyond a year."""
    if years > 1 and any(part.block.is_costly for part in resolved.book.layout.parts):
        warn(
            ModelWarning,
            "Callables and mortgage pools are valued by where each path ends, and not by the calls and prepayments on "
            "the way. In tests that overstated their mean value by 1 to 2% after five years and 2 to 4% after ten, and "
            "single paths were further off.",
        )


def growth_of(resolved: ResolvedBook, measure: str) -> Growth | None:
    value = float(resolved.growth_values.sum())
    assumed = resolved.portfolio.assumptions
    if not value:
        return None
    if assumed.rates_only:
        warn(AssumptionWarning, f"With {assumption('rates_only')}, growth assets ({money(value)}) earn only cash.")
        return Growth(value, 0.0, 0.0, 0.0)
    excess_return, volatility, correlation = map(float, assumed.growth[:3])
    if measure == "risk-neutral":
        excess_return = 0.0
    expected = f"the short rate plus {100 * excess_return:g}% a year" if excess_return else "the short rate"
    warn(
        AssumptionWarning,
        f"Growth assets ({money(value)}) are assumed to move as one, with an expected return of {expected}, a "
        f"volatility of {100 * volatility:g}%, and a correlation of {correlation:g} with the 10-year yield. Set these "
        f"with {assumption('growth_return')} and the like.",
    )
    return Growth(value, excess_return, volatility, correlation)


def unsimulated_risks(resolved: ResolvedBook) -> str | None:
    words = held_constant(resolved)
    if resolved.growth_values.any() and not resolved.portfolio.assumptions.rates_only:
        constant_sources = [
            source for source in (SPREADS, INFLATION, VOLATILITY) if source in exposure_of(resolved).at_risk
        ]
        words = (
            f"Only rates and growth assets move here, and not {in_words(constant_sources)}."
            if constant_sources
            else None
        )
    if resolved.is_owed.any() and uses_curve(resolved.book, REAL):
        inflation = "Inflation is not simulated: on every path, prices rise as today's breakevens imply."
        return " ".join(filter(None, [words, inflation]))
    return words
