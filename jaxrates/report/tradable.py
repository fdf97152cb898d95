"""The hedge to lead with when none is named: one that can be traded."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from jaxrates.curves.history import Curves
from jaxrates.display.text import money
from jaxrates.errors import InputError, quietly
from jaxrates.hedge.fit import fit_hedge
from jaxrates.hedge.parts import part_in
from jaxrates.hedge.result import Hedge, currency_share, instruments_of, is_limited
from jaxrates.hedge.tenors import suited_tenors
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.market.bond_futures import BOND_FUTURES
from jaxrates.market.tenors import tenor_label
from jaxrates.valuation.exposures import resolved_book_of
from jaxrates.valuation.market_data import valuation_curve
from jaxrates.valuation.once import sharing_work

# `fit_hedge` with the user's own aim and limits. It takes the keywords that are still to be chosen.
Fit = Callable[..., Hedge]
# By contract: how far the curve must be quoted, in years, to price it.
_REACH = {"ZT": 2, "ZF": 5, "ZN": 7, "ZB": 20, "UB": 30}
_FIRST_ULTRA_BOND = 2010
# A book smaller than this, in dollars, is too small for whole contracts to follow it.
_FEWEST_DOLLARS = 500_000


class Hedges(NamedTuple):
    """The one to `lead` with, and beside it any with `futures`, or the zeros that were `given`.

    The `note` says why there is none with futures, on curves that have them.
    """

    lead: Hedge
    futures: Hedge | None = None
    given: Hedge | None = None
    note: str = ""


def tradable(fit: Fit, portfolio: Portfolio, curves: Curves, cap: float | None = None) -> Hedges:
    """Futures; failing that, swaps on a swap curve and par bonds on any other. One `cap` for all is in face."""
    futures, note = _with_futures(fit, portfolio, curves, cap)
    return Hedges(futures or _without_zeros(fit, instrument="swap" if curves.panel.index else "par"), note=note)


def beside_futures(hedge: Hedge, fit: Fit, curves: Curves, cap: float | None = None) -> Hedges:
    """For a hedge that was asked for, and so leads."""
    if hedge.trades["contracts"].notna().any():
        return Hedges(hedge)
    futures, note = _with_futures(fit, _on_its_date(hedge), curves, cap)
    return Hedges(hedge, futures, note=note)


def around(hedge: Hedge, curves: Curves, seed: int) -> Hedges:
    """For a finished hedge, which does not keep its target or limits in a form that other instruments could take."""
    if hedge.target is not None or is_limited(hedge):
        return Hedges(hedge)
    resolved = resolved_book_of(hedge.exposures)
    fit = partial(
        fit_hedge,
        resolved.portfolio,
        replace(resolved.data, curves=curves),
        resolved.curve,
        method="total-risk" if hedge.method == "total-risk" else None,
        posterior="face_low" in hedge.trades,
        seed=seed,
        currency_hedge=currency_share(hedge),
    )
    own = resolved.data.curves
    has_same_history = own.method == curves.method and own.panel.quotes.equals(curves.panel.quotes)
    with sharing_work({resolved.portfolio: resolved} if has_same_history else None):
        if not _is_default(hedge):
            return beside_futures(hedge, fit, curves)
        return tradable(fit, _on_its_date(hedge), curves)._replace(given=hedge)


def _on_its_date(hedge: Hedge) -> Portfolio:
    return hedge.exposures.portfolio.assuming(date=hedge.exposures.date)


def _is_default(hedge: Hedge) -> bool:
    """Whether it has the method and the zeros that `fit_hedge` chooses by itself."""
    resolved = resolved_book_of(hedge.exposures)
    if hedge.currencies is not None:
        resolved = part_in(resolved.market.currency, resolved, resolved)
    tenors = suited_tenors(resolved.total.times, resolved.flows.present, resolved.curve.quotes.index.to_numpy())
    zeros = [f"{tenor_label(years)} zero" for years in tenors]
    method = "min-variance" if "min-variance" in hedge.risk else "macaulay"
    return hedge.method == method and list(instruments_of(hedge)[0].table.index) == zeros


def _with_futures(fit: Fit, portfolio: Portfolio, curves: Curves, cap: float | None) -> tuple[Hedge | None, str]:
    panel = curves.panel
    none = "There is no hedge with futures"
    curve = valuation_curve(curves, portfolio)
    roots = [root for root, years in _REACH.items() if years <= curve.quotes.index[-1]]
    roots = [root for root in roots if root != "UB" or curve.date.year >= _FIRST_ULTRA_BOND]
    if panel.currency != "USD" or panel.index or portfolio.currency not in (None, "", "USD") or not roots:
        return None, ""
    limits = {} if cap is None else {"cap": {root: cap // BOND_FUTURES[root].face for root in roots}}
    if limits and not all(limits["cap"].values()):
        return None, f"{none}: the cap of {money(cap or 0.0)} is in face, and is less than one contract."
    if limits and "currency" in portfolio.positions:  # the swaps in other currencies keep the cap in face
        limits["cap"] |= dict.fromkeys(set(portfolio.positions["currency"].dropna()) - {"", "USD"}, cap or 0.0)
    try:
        hedge = _without_zeros(fit, using=",".join(roots), instrument="zero", **limits)
    except InputError as problem:
        return None, f"{none}. {problem}"
    if hedge.exposures.size < _FEWEST_DOLLARS:
        return None, f"{none}: the portfolio is too small for whole contracts."
    return hedge, ""


def _without_zeros(fit: Fit, **choices: object) -> Hedge:
    """With no history the default method is Macaulay's, which takes two zeros whatever it is offered."""
    with quietly():
        hedge = fit(**choices)
        return fit(**choices, method="key-rate") if hedge.method == "macaulay" else hedge
