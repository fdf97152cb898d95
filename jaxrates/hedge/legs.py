"""The trades in each currency of a book, chosen on that currency's own curves and history."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxrates.curves.curve import key_maturities
from jaxrates.display.text import some
from jaxrates.errors import AssumptionWarning, CoverageWarning, InputError, warn
from jaxrates.hedge.bonds import futures_in
from jaxrates.hedge.model import CHOSEN, ROWS
from jaxrates.hedge.parts import listed_by_currency, part_in
from jaxrates.hedge.sample import FEWEST_CHANGES, hedge_sample
from jaxrates.hedge.solve import Choices, Solution, Unsaid, limits_for, solve
from jaxrates.hedge.target import Target
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.keywords import assumption, keyword
from jaxrates.valuation.by_currency import currencies_with_rate_risk
from jaxrates.valuation.resolved import ResolvedBook

_OF_FUTURES = "USD"


class Leg(NamedTuple):
    """One currency's. `rows` has, for each of the whole hedge's `ROWS`, the one of its `solution` that is traded.

    A unit of an instrument is one of the base currency, and a unit of its own currency is worth `fx` of those.
    """

    currency: str
    fx: float
    solution: Solution
    rows: list[int]
    is_duration_hedge: bool
    is_flat: bool
    prefix: str

    def method(self, of_whole: str) -> str:
        return ROWS[self.rows[ROWS.index(of_whole)]]


def hedged_abroad(held: ResolvedBook, target: Target | None) -> list[str]:
    """The foreign currencies in which the book, or its gap to a target, has rate risk."""
    books = [held] if target is None or target.base is held else [held, target.base]
    return sorted({code for book in books for code in currencies_with_rate_risk(book)})


def solve_legs(held: ResolvedBook, target: Target | None, choices: Choices, shown: np.ndarray) -> list[Leg]:
    """The home currency's comes first, and its method names the whole hedge."""
    base = held if target is None else target.base
    by_currency = _choices_by_currency(held, hedged_abroad(held, target), choices)
    legs: list[Leg] = []
    for code, own in by_currency.items():
        is_home = not legs
        part = part_in(code, held, base)
        aim = target and target._replace(
            base=part if base is held else part_in(code, base, base), zero_face=target.zero_face * is_home
        )
        sample = None if is_home else hedge_sample(part.data.curves, part.curve.date, 0.0, own.window, [])
        lacks_history = sample is not None and sample.changes < FEWEST_CHANGES
        try:
            solution = _by_duration(part, aim, own, shown) if lacks_history else solve(part, aim, own, shown, True)
        except InputError as problem:
            raise InputError(f"In {code}: {problem}") from None
        rows = _rows(solution, legs[0].solution if legs else solution, lacks_history)
        prefix = "" if is_home else f"{code} "
        legs.append(Leg(code, part.market.fx, solution, rows, lacks_history, part.market.is_flat, prefix))
        if lacks_history and isinstance(own.using, Portfolio):
            warn(CoverageWarning, f"The {code} rows of {own.using.source} are not traded, for want of a history.")
    _warn_of_assumptions(legs, held)
    return legs


def _choices_by_currency(held: ResolvedBook, abroad: list[str], choices: Choices) -> dict[str, Choices]:
    """What the user named goes to the currency that it is in. Any other takes swaps."""
    home = held.market.currency
    using = choices.using
    named: Mapping[str, object] = {home: using}
    has_futures = False
    if isinstance(using, Portfolio):
        named = listed_by_currency(using, home)
    elif has_futures := bool(futures_in(using, held.market.date)):
        named = {_OF_FUTURES if home else home: using}
    currencies = [home, *abroad]
    if unused := [code for code in named if code not in currencies]:
        lacking = f"{keyword('using')} names instruments in {some(unused, 8)}, where the book has no rate risk to hedge"
        if len(unused) == len(named):
            raise InputError(f"{lacking}. Name others, or leave it out.")
        warn(CoverageWarning, f"{lacking}. They are not traded.")
    with_swaps = choices._replace(
        using=None,
        instrument="swap",
        futures_prices=None,
        max_bonds=None,
        cap=None if has_futures and not isinstance(choices.cap, Mapping) else choices.cap,  # it counts contracts
    )
    by_currency = {}
    for code in currencies:
        own = choices._replace(using=named[code]) if code in named else with_swaps  # type: ignore[arg-type]
        if code != home:
            own = own._replace(loadings=None, prefix="" if code in named else f"{code} ")
        elif code != held.market.base_currency and isinstance(own.instrument, Unsaid) and not has_futures:
            own = own._replace(instrument="swap")  # a sale of bonds would leave cash in a foreign currency
        by_currency[code] = own
    return by_currency


def _by_duration(part: ResolvedBook, aim: Target | None, choices: Choices, shown: np.ndarray) -> Solution:
    """One swap that cancels the DV01, at the tenor nearest the middle of the risk. It needs no history."""
    times, present = (part.total.times, part.flows.present) if aim is None else aim.flows
    risk = np.abs(times * present)
    tenors = key_maturities(0, part.curve.quotes.index[-1])
    tenors = tenors[tenors >= 1] if tenors[-1] >= 1 else tenors[-1:]
    tenor = tenors[np.abs(tenors - times @ risk / (risk.sum() or 1.0)).argmin()]
    prefix = f"{part.market.currency} "
    plain = Choices(
        using=[tenor], method="key-rate", window=choices.window, instrument="swap", matrix=choices.matrix, prefix=prefix
    )
    solution = solve(part, aim, plain, shown, True)
    cap = choices.cap if choices.prefix or isinstance(choices.cap, Mapping) else None
    limits = limits_for(solution.bonds, choices._replace(cap=cap), part.market.fx)
    if limits is None:
        return solution
    faces = np.array(solution.outcomes.faces)
    faces[..., CHOSEN] = np.clip(faces[..., CHOSEN], -limits.most_sold, limits.most_bought)
    traded = np.array(solution.today.faces)
    traded[:, CHOSEN] = np.clip(traded[:, CHOSEN], -limits.most_sold, limits.most_bought)
    return solution._replace(
        limits=limits, outcomes=solution.outcomes._replace(faces=faces), today=solution.today._replace(faces=traded)
    )


def _rows(solution: Solution, at_home: Solution, is_duration_hedge: bool) -> list[int]:
    """A method that this currency lacks gives way to its own choice, and so does the one that was chosen at home."""
    own = solution.methods

    def method(name: str) -> str:
        if is_duration_hedge or name == at_home.methods.chosen:
            return own.chosen
        name = "min-variance" if name == "total-risk" and name not in own.usable else name
        return name if name in own.usable else own.chosen

    return [0, *(ROWS.index(method(name)) for name in ROWS[1:])]


def _warn_of_assumptions(legs: list[Leg], held: ResolvedBook) -> None:
    home, *abroad = legs
    warn(AssumptionWarning, *(doubt for doubt in home.solution.bonds.assumed if doubt not in held.assumed))
    doubts: dict[str, list[str]] = {}
    for leg in abroad:
        for doubt in () if leg.is_flat else leg.solution.bonds.assumed:
            doubts.setdefault(doubt, []).append(leg.currency)
    warn(AssumptionWarning, *(f"In {some(codes, 8)}: {doubt}" for doubt, codes in doubts.items()))
    if rough := [leg.currency for leg in abroad if leg.is_duration_hedge]:
        flat = [leg.currency for leg in abroad if leg.is_flat]
        rate = f" The fixed rate in {some(flat, 8)} is that of a flat curve, and is no quote." if flat else ""
        warn(
            AssumptionWarning,
            f"With no history of yields, the hedge in {some(rough, 8)} is one swap that cancels the DV01, and leaves "
            f"the risk of a twist.{rate} Give curves with {assumption('foreign')}.",
        )
