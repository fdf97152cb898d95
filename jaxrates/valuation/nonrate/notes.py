"""In words: which of a book's risks are measured, which are assumed, and which are in no figure."""

import numpy as np
import pandas as pd

from jaxrates.display.text import count, money, some
from jaxrates.errors import AssumptionWarning, CoverageWarning, DataWarning, warn
from jaxrates.holdings.issuers import GOVERNMENT, STATES, TREASURY, issuer_types
from jaxrates.instruments.kind import derivatives, kinds_using
from jaxrates.instruments.proxy import FLOATING_LIFE
from jaxrates.keywords import assumption, either
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.terms import is_priced
from jaxrates.valuation.history import NEARLY_ALL
from jaxrates.valuation.nonrate.assumed import (
    CURRENCY,
    GROWTH,
    INFLATION,
    ISSUER_DEVIATION,
    ISSUERS,
    SPREADS,
    TRADING_DAYS_A_MONTH,
    VOLATILITY,
    assumed_source,
    statistics,
    usual_levels,
)
from jaxrates.valuation.nonrate.credit import (
    FAR_FROM_THE_CURVE,
    FILE_YIELD,
    LEAST_LEVELS,
    NEAR_THE_CURVE,
    NO_CREDIT,
    OWN_PRICE,
    POOL,
    TAX_EXEMPT,
    USUAL_LEVEL,
)
from jaxrates.valuation.nonrate.currency import STRAY_VOLATILITY, assumed_fx_source, unshipped
from jaxrates.valuation.nonrate.exposure import Exposure, exposure_of
from jaxrates.valuation.nonrate.moves import Moves, growth_loadings
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.treatments import MODELLED, PROXY

MEASURED = "measured"
ASSUMED = "assumed"
NAMES = {
    SPREADS: "credit spreads",
    ISSUERS: "issuers",
    INFLATION: "breakeven inflation",
    VOLATILITY: "volatility",
    GROWTH: "growth assets",
    CURRENCY: "exchange rates",
}
_GIVEN_BY = {SPREADS: "spreads", INFLATION: "real_yields", CURRENCY: "fx"}
_FAR_FROM_AN_INDEX = 2.5
_LIKE_A_YIELD = 0.5
_FEWEST_CHANGES = 50
_WORTH_A_WARNING = 0.02
_LEAST_CURRENCY = 0.001


def in_words(sources: list[str]) -> str:
    return listed([NAMES[source] for source in sources])


def listed(names: list[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def how_to_give(sources: list[str]) -> str:
    """Advice on how to supply these sources' histories."""
    with_flag = {VOLATILITY: either(assumption("volatility"), "--vols")}
    options = " and ".join(
        with_flag.get(source) or assumption(_GIVEN_BY[source]) for source in sources if source != GROWTH
    )
    of_growth = "Growth assets take none, and move in the VaR and the named episodes." if GROWTH in sources else ""
    return " ".join(filter(None, [options and f"Give one with {options}.", of_growth]))


def measured_shares(exposure: Exposure, is_assumed: np.ndarray) -> dict[str, float]:
    """By source at risk, the share of the steps that its history has. A currency counts by what is held in it."""
    weights = np.where(exposure.sources == CURRENCY, np.abs(exposure.by_position).sum(axis=0), 1.0)
    assumed = is_assumed.mean(axis=0)
    return {
        source: float(1 - np.average(assumed, weights=weights * (exposure.sources == source)))
        for source in exposure.at_risk
    }


def basis_of(share: float) -> str:
    return MEASURED if share >= NEARLY_ALL else "partly assumed" if share else ASSUMED


def warn_of_moves(resolved: ResolvedBook, exposure: Exposure, moves: Moves, ten_year: np.ndarray) -> None:
    """About the window of steps behind a figure."""
    shares = measured_shares(exposure, moves.is_assumed)
    shares.pop(ISSUERS, None)
    if shares.pop(GROWTH, None) is not None and _share(resolved, resolved.growth_values != 0) >= _WORTH_A_WARNING:
        warn(AssumptionWarning, *_growth(resolved))
    if shares.pop(CURRENCY, None) is not None:
        warn(AssumptionWarning, *_assumed_currencies(resolved, exposure, moves.is_assumed))
    if absent := [source for source, share in shares.items() if not share]:
        warn(
            AssumptionWarning,
            f"Moves in {in_words(absent)} are assumed, from {assumed_source()}, for want of a history over the window. "
            f"{how_to_give(absent)}",
        )
    for source, share in shares.items():
        if 0 < share < NEARLY_ALL:
            steps = f"{round(share * len(ten_year)):,} of the window's {len(ten_year):,} steps"
            warn(AssumptionWarning, f"The history of {NAMES[source]} has {steps}. The other moves are assumed.")
    if shares.get(SPREADS):
        warn(DataWarning, *_far_from_the_indices(resolved, exposure), *_like_yields(resolved, moves, ten_year))
    warn(AssumptionWarning, *_assumed_levels(resolved, (TAX_EXEMPT, FILE_YIELD, USUAL_LEVEL), _WORTH_A_WARNING))
    warn(CoverageWarning, *_below_the_curve(resolved))
    warn(AssumptionWarning, *_like_governments(resolved))


def held_constant(resolved: ResolvedBook) -> str | None:
    """For a result in which only rates move: what that leaves out, with its size. None if it leaves out nothing."""
    exposure = exposure_of(resolved)
    totals = pd.Series(exposure.total).groupby(exposure.sources).sum()
    moves = {
        SPREADS: ("spreads a tenth wider", 0.1),
        INFLATION: ("breakevens 10 bp higher", 10 * BASIS_POINT),
        VOLATILITY: ("volatility a tenth higher", 0.1),
        GROWTH: ("growth assets a tenth lower", -0.1),
        CURRENCY: (f"other currencies a tenth lower against {resolved.market.base_currency}", -0.1),
    }
    constant = [source for source in moves if source in exposure.at_risk]
    sizes = "; ".join(f"{money(moves[source][1] * totals[source])} with {moves[source][0]}" for source in constant)
    return (
        f"Only rates move here, and not {in_words(constant)}. The value would change by {sizes}." if constant else None
    )


def credit_notes(resolved: ResolvedBook, exposure: Exposure | None) -> list[str]:
    """What is assumed of each sort of position, and which have no spread risk here though they may have some."""
    notes = [] if exposure is None else [*_growth(resolved), *_issuers(exposure), *_assumed_levels(resolved)]
    return [*notes, *_below_the_curve(resolved), *_absent(resolved)]


def _described(resolved: ResolvedBook, rows: pd.Series) -> str:
    if resolved.is_counted or resolved.is_derivative[rows].all():
        return resolved.extent(rows)
    return f"{count(rows.sum(), 'position')}, {_share(resolved, rows):.1%} of the gross value"


def _share(resolved: ResolvedBook, rows: pd.Series) -> float:
    gross = resolved.measures["value"].abs()
    return float(gross[rows].sum() / (gross.sum() or 1.0))


def _growth(resolved: ResolvedBook) -> list[str]:
    rows = resolved.growth_values != 0
    growth = resolved.portfolio.assumptions.growth
    if not rows.any():
        return []
    rate_spread_correlation = statistics(TRADING_DAYS_A_MONTH).correlation[0, 1]
    on_rates, on_spreads, _ = growth_loadings(growth, rate_spread_correlation)
    feasible = on_rates * rate_spread_correlation + on_spreads * np.sqrt(1 - rate_spread_correlation**2)
    clipped_note = f" Both cannot hold, so the second is taken as {feasible:.2f}."
    return [
        f"Growth assets are assumed to move as one, with {growth}."
        f"{'' if np.isclose(feasible, growth.spread_correlation) else clipped_note} Set these with "
        f"{assumption('growth_volatility')} and the like. They are worth {money(resolved.growth_values.sum())}: "
        f"{some(resolved.terms['name'][rows].unique())}."
    ]


def _assumed_currencies(resolved: ResolvedBook, exposure: Exposure, is_assumed: np.ndarray) -> list[str]:
    """A warning for the currencies whose moves are assumed, unless they are a trivial part of the book."""
    of_currencies = exposure.sources == CURRENCY
    gross = pd.Series(np.abs(exposure.by_position[:, of_currencies]).sum(axis=0), resolved.currencies_at_risk)
    assumed = gross[is_assumed[:, of_currencies].mean(axis=0) > 1 - NEARLY_ALL].sort_values(ascending=False)
    if assumed.sum() < _LEAST_CURRENCY * resolved.measures["value"].abs().sum() or assumed.empty:
        return []
    unknown = unshipped([resolved.market.base_currency, *assumed.index])
    unknown_note = f" Those lack {some(unknown, 6)}, taken to stray from the dollar by {STRAY_VOLATILITY:.0%} a year."
    return [
        f"Moves in the exchange rates of {some(assumed.index, 8)} are assumed where the window has no fresh rate: "
        f"independent of yields, and as in {assumed_fx_source()}.{unknown_note if unknown else ''} "
        f"{how_to_give([CURRENCY])}"
    ]


def _issuers(exposure: Exposure) -> list[str]:
    squares = exposure.by_issuer**2
    if not squares.any():
        return []
    largest = (squares / squares.sum()).nlargest(3)
    return [
        f"An issuer is assumed to stray from its index by {ISSUER_DEVIATION:.0%} of its spread a month; defaults are "
        f"left out. The book has {count(len(squares), 'issuer')}; the largest shares of that variance are "
        f"{some(f'{name} ({share:.0%})' for name, share in largest.items())}."
    ]


def _assumed_levels(resolved: ResolvedBook, bases: tuple[str, ...] | None = None, least: float = 0.0) -> list[str]:
    def at_least(basis: str) -> str:
        return f"at least {LEAST_LEVELS[basis] / BASIS_POINT:.0f} bp"

    texts = {
        POOL: f"Mortgage pools ({{}}) are assumed to widen as credit does, from a spread of {at_least(POOL)}.",
        TAX_EXEMPT: f"Municipals ({{}}) are assumed to widen as credit does, from a spread of {at_least(TAX_EXEMPT)}.",
        FILE_YIELD: "Proxies ({}) have the spreads that their yields imply. One with a duration under a year is "
        f"assumed to bear its spread for up to {FLOATING_LIFE:g} years.",
        USUAL_LEVEL: "Where there is no price or no curve to show it ({}), the spread is assumed to be "
        f"{usual_levels().iloc[0] / BASIS_POINT:.0f} bp.",
    }
    groups = {basis: resolved.facts["credit_basis"] == basis for basis in bases or texts}
    return [
        texts[basis].format(_described(resolved, rows))
        for basis, rows in groups.items()
        if rows.any() and _share(resolved, rows) >= least
    ]


def _below_the_curve(resolved: ResolvedBook) -> list[str]:
    rows = (resolved.facts["credit_basis"] == OWN_PRICE) & (resolved.facts["spread"] < -NEAR_THE_CURVE)
    if _share(resolved, rows) < _WORTH_A_WARNING:
        return []
    return [
        f"These yield less than governments, and so are given next to no spread risk: {_described(resolved, rows)} "
        f"({some(resolved.terms['name'][rows].unique())}). If they are tax-exempt, write Municipal in a sector column."
    ]


def _like_governments(resolved: ResolvedBook) -> list[str]:
    rows = resolved.facts["credit_basis"] == OWN_PRICE
    facts = resolved.facts
    types = issuer_types(resolved.terms[rows])
    rows[rows] = (types == TREASURY) | ((types == GOVERNMENT) & (facts["spread"][rows] < FAR_FROM_THE_CURVE))
    if _share(resolved, rows) < _WORTH_A_WARNING:
        return []
    return [
        f"These are named like governments, but are priced over the curve and so are taken as credit: "
        f"{_described(resolved, rows)} ({some(resolved.terms['name'][rows].unique())}). If they are the curve's own, "
        "check the prices' date. For the dollar, the sector US Treasury settles it."
    ]


def _absent(resolved: ResolvedBook) -> list[str]:
    terms = resolved.terms
    facts = resolved.facts
    is_proxy = (facts["treatment"] == PROXY) & ~facts["is_flat"]
    has_none = facts["credit_basis"] == NO_CREDIT
    unpriced = has_none & (facts["treatment"] == MODELLED) & terms["kind"].isin(kinds_using("spreads"))
    unpriced &= ~is_priced(terms)
    unpriced[unpriced] = ~np.isin(issuer_types(terms[unpriced]), STATES)
    groups = {
        "With no price, these are taken as governments and have no spread risk": unpriced,
        "These proxies have rate risk alone, whatever else moves them": is_proxy
        & has_none
        & terms["kind"].isin([*derivatives(), "linker", "equity", "other"]),
    }
    return [f"{words}: {_described(resolved, rows)}." for words, rows in groups.items() if rows.any()]


def _far_from_the_indices(resolved: ResolvedBook, exposure: Exposure) -> list[str]:
    levels = resolved.facts["credit_level"].to_numpy()
    indices = resolved.indices
    weights = np.abs(exposure.to_own_spread[: len(levels)])
    is_far = (levels > _FAR_FROM_AN_INDEX * indices.max()) | (levels < indices.min() / _FAR_FROM_AN_INDEX)
    if weights[is_far].sum() <= weights.sum() / 2:
        return []
    given = some(f"{name} at {level / BASIS_POINT:.0f} bp" for name, level in indices.items())
    return [
        f"Most of the spread risk is at levels far from the indices given ({given}), which it is taken to follow. Add "
        f"one near {np.average(levels, weights=weights) / BASIS_POINT:.0f} bp."
    ]


def _like_yields(resolved: ResolvedBook, moves: Moves, ten_year: np.ndarray) -> list[str]:
    rows = ~moves.is_assumed[:, 0]
    if rows.sum() < _FEWEST_CHANGES:
        return []
    changes = pd.DataFrame(moves.known[rows, : len(resolved.indices)], columns=resolved.indices.index)
    constant = changes.columns[changes.std() == 0]
    correlations = (
        changes.drop(columns=constant).corrwith(pd.Series(ten_year[rows])) if ten_year[rows].std() else pd.Series()
    )
    return [
        *(f"{name} never moves in the window, so it gives no spread risk." for name in constant),
        *(
            f"{name} moves with the 10-year yield (a correlation of {correlation:.2f}), as a yield does and a spread "
            "does not. If it is a yield, rate risk is counted twice."
            for name, correlation in correlations[correlations > _LIKE_A_YIELD].items()
        ),
    ]
