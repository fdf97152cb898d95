"""The trades in each currency of a book, chosen on that currency's own curves and history."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxrates.curves.curve import key_maturities
from jaxrates.display.text import some
from jaxrates.errors import AssumptionWarning, CoverageWarning, InputError, warn
from jaxrates.hedge.bonds import futures_in
from jaxrates.hedge.parts import listed_by_currency, part_in
from jaxrates.hedge.position import Position
from jaxrates.hedge.sample import FEWEST_CHANGES, Methods, hedge_sample
from jaxrates.hedge.solve import Choices, Solution, Unsaid, limits_for, solve
from jaxrates.hedge.target import Target
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.keywords import assumption, keyword
from jaxrates.valuation.by_currency import currencies_with_rate_risk
from jaxrates.valuation.resolved import ResolvedBook

_FUTURES_CURRENCY = "USD"


class Leg(NamedTuple):
    """One currency's hedges. `methods` maps each method of the whole hedge to the one that this currency trades for it.

    A unit of an instrument is one of the base currency, and a unit of its own currency is worth `fx` of those.
    """

    currency: str
    fx: float
    solution: Solution
    methods: dict[str, str]
    is_duration_hedge: bool
    is_flat: bool
    prefix: str

    @property
    def positions(self) -> dict[str, Position]:
        """By method of the whole hedge."""
        return {method: self.solution.positions[traded] for method, traded in self.methods.items()}


def hedged_abroad(holdings: ResolvedBook, target: Target | None) -> list[str]:
    """The foreign currencies in which the book, or its gap to a target, has rate risk."""
    books = [holdings] if target is None or target.base is holdings else [holdings, target.base]
    return sorted({code for book in books for code in currencies_with_rate_risk(book)})


def solve_legs(holdings: ResolvedBook, target: Target | None, choices: Choices, key_rates: np.ndarray) -> list[Leg]:
    """The home currency's comes first, and its method names the whole hedge."""
    base = holdings if target is None else target.base
    by_currency = _choices_by_currency(holdings, hedged_abroad(holdings, target), choices)
    legs: list[Leg] = []
    for code, local_choices in by_currency.items():
        is_home = not legs
        part = part_in(code, holdings, base)
        local_target = target and target._replace(
            base=part if base is holdings else part_in(code, base, base), zero_face=target.zero_face * is_home
        )
        sample = None if is_home else hedge_sample(part.data.curves, part.curve.date, 0.0, local_choices.window, [])
        lacks_history = sample is not None and sample.changes < FEWEST_CHANGES
        try:
            if lacks_history:
                solution = _by_duration(part, local_target, local_choices, key_rates)
            else:
                solution = solve(part, local_target, local_choices, key_rates, is_part=True)
        except InputError as problem:
            raise InputError(f"In {code}: {problem}") from None
        methods = _traded_methods(solution.methods, (legs[0].solution if legs else solution).methods, lacks_history)
        prefix = "" if is_home else f"{code} "
        legs.append(Leg(code, part.market.fx, solution, methods, lacks_history, part.market.is_flat, prefix))
        if lacks_history and isinstance(local_choices.using, Portfolio):
            warn(
                CoverageWarning,
                f"The {code} rows of {local_choices.using.source} are not traded, for want of a history.",
            )
    _warn_of_assumptions(legs, holdings)
    return legs


def _choices_by_currency(holdings: ResolvedBook, abroad: list[str], choices: Choices) -> dict[str, Choices]:
    """What the user named goes to the currency that it is in. Any other takes swaps."""
    home = holdings.market.currency
    using = choices.using
    named: Mapping[str, object] = {home: using}
    has_futures = False
    if isinstance(using, Portfolio):
        named = listed_by_currency(using, home)
    elif has_futures := bool(futures_in(using, holdings.market.date)):
        named = {_FUTURES_CURRENCY if home else home: using}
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
        local_choices = choices._replace(using=named[code]) if code in named else with_swaps  # type: ignore[arg-type]
        if code != home:
            local_choices = local_choices._replace(loadings=None, prefix="" if code in named else f"{code} ")
        elif code != holdings.market.base_currency and isinstance(local_choices.instrument, Unsaid) and not has_futures:
            local_choices = local_choices._replace(
                instrument="swap"
            )  # a sale of bonds would leave cash in a foreign currency
        by_currency[code] = local_choices
    return by_currency


def _by_duration(part: ResolvedBook, local_target: Target | None, choices: Choices, key_rates: np.ndarray) -> Solution:
    """One swap that cancels the DV01, at the tenor nearest the DV01-weighted mean maturity. It needs no history."""
    times, present = (part.total.times, part.flows.present) if local_target is None else local_target.flows
    risk = np.abs(times * present)
    tenors = key_maturities(0, part.curve.quotes.index[-1])
    tenors = tenors[tenors >= 1] if tenors[-1] >= 1 else tenors[-1:]
    tenor = tenors[np.abs(tenors - times @ risk / (risk.sum() or 1.0)).argmin()]
    prefix = f"{part.market.currency} "
    one_swap = Choices(
        using=[tenor], method="key-rate", window=choices.window, instrument="swap", matrix=choices.matrix, prefix=prefix
    )
    solution = solve(part, local_target, one_swap, key_rates, is_part=True)
    cap = choices.cap if choices.prefix or isinstance(choices.cap, Mapping) else None
    limits = limits_for(solution.instruments, choices._replace(cap=cap), part.market.fx)
    if limits is None:
        return solution
    position = solution.positions["key-rate"]
    capped = position._replace(
        terms=position.terms.assign(cost=limits.cost),
        units=np.clip(position.units, -limits.most_sold, limits.most_bought),
        unrounded=np.clip(position.unrounded, -limits.most_sold, limits.most_bought),
    )
    return solution._replace(limits=limits, positions=solution.positions | {"key-rate": capped})


def _traded_methods(local: Methods, at_home: Methods, is_duration_hedge: bool) -> dict[str, str]:
    """A method that this currency lacks gives way to its own choice, and so does the one that was chosen at home."""

    def traded(method: str) -> str:
        if is_duration_hedge or method == at_home.chosen:
            return local.chosen
        method = "min-variance" if method == "total-risk" and method not in local.usable else method
        return method if method in local.usable else local.chosen

    return {"unhedged": "unhedged"} | {method: traded(method) for method in at_home.usable}


def _warn_of_assumptions(legs: list[Leg], holdings: ResolvedBook) -> None:
    home, *abroad = legs
    warn(AssumptionWarning, *(doubt for doubt in home.solution.instruments.assumed if doubt not in holdings.assumed))
    doubts: dict[str, list[str]] = {}
    for leg in abroad:
        for doubt in () if leg.is_flat else leg.solution.instruments.assumed:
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
