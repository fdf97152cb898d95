"""Warnings about what two files cannot show, and a check that they are of one fund."""

import numpy as np
import pandas as pd

from jaxrates.curves.steps import comparable
from jaxrates.display.text import count, money, some
from jaxrates.errors import AssumptionWarning, CoverageWarning, DataWarning, InputError, warn
from jaxrates.instruments.block import GOVERNMENT
from jaxrates.keywords import assumption
from jaxrates.market.dates import iso
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.terms import has_matured
from jaxrates.risk.change.pair import Pair, Side
from jaxrates.risk.change.split import Split
from jaxrates.risk.curve_move import curve_move
from jaxrates.risk.translation import on_flat_curves, spot_rates

# Shares of the gross value.
_LEAST_IN_COMMON = 0.5
_MUCH_UNPRICED = 0.02
_MUCH_TRADED = 0.25
_LARGE_RESIDUAL = 5 * BASIS_POINT
# In yield. Treasuries grow richer or cheaper against a fitted curve by about this much.
_APART_FROM_THE_CURVE = 2 * BASIS_POINT
# With fewer positions than this, a book may well have been turned over whole.
_FEW = 5
_SAME_RATE = 1e-9


def check_same_fund(pair: Pair) -> None:
    """Refuse or warn if the files have little in common. Cash and maturing positions are no evidence either way."""
    earlier = pair.earlier
    later = pair.later
    has_ended = earlier.has(has_matured(earlier.terms, later.resolved.market.today))
    could_stay = earlier.is_held & ~has_ended & ~earlier.of_kind("cash")
    invested = later.is_held & ~later.of_kind("cash")
    stayed = could_stay & (later.is_held | later.is_left_out)
    first = earlier.stated.portfolio.source
    second = later.stated.portfolio.source
    advice = "Check that they are of one fund, and give both the same identifiers or names."
    if not stayed.any() and min(could_stay.sum(), invested.sum()) >= _FEW:
        raise InputError(f"{first} and {second} have no position in common. {advice}")
    retained_share = _share(earlier, stayed, could_stay)
    # What matured may have been put into anything.
    preexisting_share = _share(later, stayed, invested) + _share(earlier, has_ended)
    if could_stay.any() and invested.any() and min(retained_share, preexisting_share) < _LEAST_IN_COMMON:
        warn(
            DataWarning,
            f"The positions that both files hold are only {retained_share:.0%} of the {_basis(earlier)} in {first}, "
            f"and {_share(later, stayed, invested):.0%} of the {_basis(later)} in {second}. The rest counts as "
            f"trading. {advice}",
        )


def _basis(side: Side) -> str:
    return "positions" if side.resolved.is_counted else "value"


def _share(side: Side, positions: np.ndarray, among: np.ndarray | bool = True) -> float:
    """Their share of the gross value; or of the count, if the book is all derivatives or is worth nothing."""
    gross = np.abs(side.value) * among
    weights = gross if gross.any() and not side.resolved.is_counted else side.is_held * among
    return float(weights[positions].sum() / (weights.sum() or 1.0))


def warn_of_doubts(pair: Pair, split: Split, positions: pd.DataFrame) -> None:
    earlier = pair.earlier
    later = pair.later
    gross = np.abs(earlier.value).sum()
    # A share of value says nothing of derivatives.
    is_funded = earlier.has(~earlier.resolved.is_derivative) & (earlier.value != 0)

    def described(rows: np.ndarray, order: np.ndarray = earlier.value) -> str:
        names = positions.index[rows][np.argsort(-np.abs(order[rows]), kind="stable")].unique()
        if not (rows & is_funded).any():
            return f"{count(rows.sum(), 'position')} ({some(names)})"
        return f"{count(rows.sum(), 'position')}, {_share(earlier, rows):.1%} of the earlier value ({some(names)})"

    is_cash = (positions["status"] == "cash").to_numpy()
    unpriced = earlier.is_held & ~pair.is_priced_twice & (split.faces.left > 0) & ~is_cash
    if _share(earlier, unpriced & earlier.is_quoted) > _MUCH_UNPRICED:
        warn(
            CoverageWarning,
            f"There is no later price for {described(unpriced)}. They are taken to be sold at their earlier spreads, "
            "so the return LEAVES OUT any move in those, and any default.",
        )
    if "left_out" in split.gains:
        rows = (split.gains["left_out"] != 0).to_numpy()
        warn(
            CoverageWarning,
            f"Valued on one date and left out on the other: {described(rows)}. That change is `left_out`, and is not "
            "in the return.",
        )
    has_spread = ~np.isnan(earlier.spread) & pair.is_priced_twice
    if (rows := has_spread & (earlier.is_quoted != later.is_quoted)).any():
        warn(DataWarning, f"Priced in only one file, so that their spreads are in the residual: {described(rows)}.")
    if (rows := split.faces.is_guessed).any():
        warn(
            AssumptionWarning,
            f"The faces do not tell trades from paydowns or indexation for {described(rows)}. Pools and loans pay "
            "down as modelled, linkers grow as the earlier market implied, and the rest is trading.",
        )
    bought = split.gains["trading"][~is_cash].clip(lower=0.0).sum()
    if gross and bought > _MUCH_TRADED * gross:
        amount = f"{bought / gross:.0%} of the earlier value" if is_funded.any() else money(bought)
        warn(
            AssumptionWarning,
            f"Purchases come to {amount}. They are taken to be made at the end, so "
            "what they gained or lost within the period is in trading, and not in the return.",
        )
    residual = split.gains["residual"].to_numpy()
    scale = gross + np.abs(earlier.face * ~earlier.is_quoted * np.isnan(earlier.spread) * ~is_cash).sum()
    if np.abs(residual).sum() > _LARGE_RESIDUAL * scale > 0:
        largest = positions["residual"].sort_values(key=abs, ascending=False)[:3]
        warn(
            DataWarning,
            f"The positions' residuals come to {np.abs(residual).sum():,.0f} before netting, led by "
            f"{some(f'{name} ({amount:,.0f})' for name, amount in largest.items())}. Check that the files give them "
            "the same terms, and that a derivative's value is for the curves given.",
        )
    if (rows := earlier.lacks_curve).any():
        codes = on_flat_curves(earlier.stated).columns
        warn(
            CoverageWarning,
            f"With no curves in {some(codes, 8)}, the curve's move is not told from the spread's for "
            f"{described(rows)}. Their carry is on a flat curve, and the rest of what their prices show is "
            f"`unmodelled`. Give curves with {assumption('foreign')}.",
        )
    _warn_of_rates(pair)
    for code in pair.moves:
        _warn_of_pricing_time(pair, split, code)
        _warn_of_tenors(pair, code)


def _warn_of_rates(pair: Pair) -> None:
    """Warn of the earlier file's currencies whose exchange-rate move is unknown or exactly zero."""
    earlier = pair.earlier
    start = pair.earlier.stated.market
    if start.currencies == (start.base_currency,):
        return
    named = earlier.terms[["currency", "counter_currency"]][earlier.is_valued].to_numpy().ravel()
    currencies = sorted({*pd.unique(named)} - {"", start.base_currency})
    before = spot_rates(start)[currencies]
    after = spot_rates(pair.end)[currencies]
    lacking = [
        f"{some(spots.index[spots.isna()], 8)} on {iso(market.date)}"
        for spots, market in ((before, start), (after, pair.end))
        if spots.hasnans
    ]
    remedy = f"Give rates for both dates with {assumption('fx')}."
    if lacking:
        warn(
            CoverageWarning,
            f"There is no exchange rate for {', or for '.join(lacking)}, so `currency` LEAVES OUT the move. Whatever "
            f"the files' values show of it is in the trading or the spread. {remedy}",
        )
    if unchanged := list(before.index[np.isclose(before, after, rtol=_SAME_RATE, atol=0.0)]):
        warn(
            DataWarning,
            f"The exchange rate of {some(unchanged, 8)} is the same on both dates. Unless it is pegged, `currency` "
            f"LEAVES OUT its move. {remedy}",
        )


def _prefix(pair: Pair, currency: str) -> str:
    """The opening of a warning about one currency's curve."""
    return "" if len(pair.moves) == 1 else f"In {currency}: "


def _warn_of_pricing_time(pair: Pair, split: Split, currency: str) -> None:
    """The government's own bonds have no credit spread to move, so they show how well the prices fit the curves."""
    earlier = pair.earlier
    is_government = earlier.of_kind("bond") & ~earlier.has(earlier.facts["credit_level"] > 0) & pair.has_two_spreads
    is_government &= earlier.has(earlier.terms["currency"].isin(["", currency]))
    widening = pair.mean_widening(is_government)
    if abs(widening) > _APART_FROM_THE_CURVE:
        warn(
            DataWarning,
            f"{_prefix(pair, currency)}The government's own bonds {'rose' if widening > 0 else 'fell'} "
            f"{abs(widening) / BASIS_POINT:.1f} bp in yield against the curve, which is "
            f"{split.gains['spread'][is_government].sum():,.0f} of the spread's "
            "part. That is not credit: most often the files are priced at another hour or on another day than the "
            "curves, and it then belongs with the curve's part. Other spreads would be off by as many bp.",
        )


def _warn_of_tenors(pair: Pair, currency: str) -> None:
    """When a tenor comes or goes, the fitted curve jumps although the market has not."""
    before = pair.earlier.stated.market.of(currency).curves[GOVERNMENT]
    after = pair.end.of(currency).curves[GOVERNMENT]
    move = pair.moves[currency]
    like_for_like = curve_move(*comparable(before, after))
    jump = np.abs(move.rises - np.interp(move.years, like_for_like.years, like_for_like.rises)).max()
    if jump > BASIS_POINT:
        warn(
            DataWarning,
            f"{_prefix(pair, currency)}The curves of {iso(before.date)} and {iso(after.date)} are fitted to different "
            f"tenors, which alone moves yields by up to {jump / BASIS_POINT:.0f} bp. That is in the curve's part, and "
            "the spread offsets it.",
        )
