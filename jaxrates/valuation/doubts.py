"""A valuation's warnings: what it leaves out, what looks wrong, and what it assumes."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from jaxrates.display.text import count, some
from jaxrates.errors import AssumptionWarning, CoverageWarning, DataWarning, JaxratesWarning
from jaxrates.instruments.block import GOVERNMENT
from jaxrates.instruments.spreads import NO_SPREAD
from jaxrates.keywords import assumption, either
from jaxrates.market.currencies import CURRENCIES
from jaxrates.market.dates import LONG_WEEKEND_DAYS, iso
from jaxrates.market.terms import is_priced
from jaxrates.valuation.book import uses_curve
from jaxrates.valuation.treatments import LEFT_OUT, MATURED, MODELLED, NO_RATE, PROXY

if TYPE_CHECKING:
    from jaxrates.valuation.resolved import ResolvedBook


def doubts_by_kind(resolved: "ResolvedBook") -> dict[type[JaxratesWarning], Sequence[str]]:
    suspect = [*_mismatches(resolved), *resolved.suspicions, *_gaps(resolved)]
    assumed = [*resolved.assumed, *_workouts(resolved)]
    return {CoverageWarning: omissions(resolved), DataWarning: suspect, AssumptionWarning: assumed}


def omissions(resolved: "ResolvedBook") -> list[str]:
    """What is not modelled, and what to do about it."""
    treatment = resolved.facts["treatment"]
    names = resolved.terms["name"]
    messages: list[str] = []
    if (treatment == MODELLED).all():
        return messages
    matured = resolved.problems.reindex(names.index) == MATURED
    if matured.any():
        messages.append(f"Left out, having matured by {iso(resolved.market.date)}: {some(names[matured])}.")
    if (rows := resolved.facts["is_flat"]).any():
        currencies = resolved.gross[rows].groupby(resolved.terms["currency"]).sum().sort_values(ascending=False).index
        example = either(f"`MarketData(curves, foreign={{{currencies[0]!r}: ...}})`", f"--foreign {currencies[0]}=FILE")
        messages.append(
            f"Carried as proxies, on a flat curve at their own yields, for want of curves in "
            f"{some(currencies, 8)}: {resolved.extent(rows)}. Give those like {example}."
        )
    if (rows := (treatment == PROXY) & ~resolved.facts["is_flat"]).any():
        messages.append(
            f"Carried as proxies at the file's own duration, with no optionality: {_described(resolved, rows)}."
        )
    has_no_rate = resolved.problems.reindex(names.index) == NO_RATE
    if has_no_rate.any():
        currencies = some(resolved.terms["currency"][has_no_rate].value_counts().index, 6)
        messages.append(
            f"LEFT OUT of every figure, for want of an exchange rate to {resolved.market.base_currency}: "
            f"{count(has_no_rate.sum(), 'position')} in {currencies}. Each counts as an average position in the "
            f"coverage. Give rates with {assumption('fx')}."
        )
    if (rows := (treatment == LEFT_OUT) & ~matured & ~has_no_rate).any():
        check = "Check that prices are per 100. " if (resolved.problems == NO_SPREAD).any() else ""
        messages.append(
            f"LEFT OUT of every figure: {_described(resolved, rows)}. "
            f"{check}Add a duration column to carry them as proxies, or name a kind that is modelled in a kind "
            "column."
        )
    return messages


def _described(resolved: "ResolvedBook", rows: pd.Series) -> str:
    causes = Counter(resolved.problems.reindex(resolved.terms.index).fillna(resolved.terms["kind"].astype(str))[rows])
    by_cause = ", ".join(f"{number:,} {cause}" for cause, number in causes.most_common())
    return f"{resolved.extent(rows)} ({by_cause}): {some(resolved.terms['name'][rows].unique())}"


def _mismatches(resolved: "ResolvedBook") -> list[str]:
    portfolio = resolved.portfolio
    market = resolved.market
    messages = []
    stated = resolved.curve.panel.currency
    if stated not in (None, market.currency):
        messages.append(
            f"The positions are in {market.currency} but the curve is in {stated}, so spreads and risks mislead. "
            f"Give {market.currency} yields."
        )
    if stated is None and not resolved.terms["currency"].isin(["", market.currency]).all():
        messages.append(f"{resolved.curve.source} does not say its currency, and is taken to be in {market.currency}.")
    for code in filter(None, market.currencies):
        source = market.of(code).curves[GOVERNMENT].source
        named = set(re.findall(r"[A-Z]+", source)) & {*CURRENCIES}
        if named and code not in named and (code != market.currency or stated is None):
            messages.append(
                f"{source} is named for {some(sorted(named))}, but positions in {code} are valued on it. Give the "
                f"fund's own currency first, and each other under its code in {assumption('foreign')}."
            )
    messages += [
        f"The {code} curve is of {iso(foreign.curves[GOVERNMENT].date)}, the last by {iso(market.date)}."
        for code, foreign in market.foreign.items()
        if (market.date - foreign.curves[GOVERNMENT].date).days > LONG_WEEKEND_DAYS
    ]
    priced = " Their prices are kept, so spreads take up the curve's move." if is_priced(resolved.terms).any() else ""
    dates = {f" in {name}": date for name, date in portfolio.books.items()} or {"": portfolio.date}
    messages += [
        f"The holdings{in_book} are of {iso(date)} but are valued on {iso(market.date)}.{priced}"
        for in_book, date in dates.items()
        if date is not None and abs((date - market.date).days) > LONG_WEEKEND_DAYS
    ]
    messages += [
        f"The {name} curve is of {iso(curve.date)}, the last that {curve.source} has by {iso(market.date)}. Its "
        "spread to the government curve takes up any move since."
        for name, curve in market.curves.items()
        if curve.date != market.date and uses_curve(resolved.book, name)
    ]
    return messages


def _workouts(resolved: "ResolvedBook") -> list[str]:
    rows = resolved.has_workout
    if not rows.any():
        return []
    gross = resolved.measures["value"].abs()
    shortened = (gross * (resolved.terms["duration_to_maturity"] - resolved.effective_durations))[rows]
    names = resolved.terms["name"][shortened.sort_values(ascending=False, kind="stable").index].unique()
    return [
        f"Valued to an earlier date than maturity, as the file's own duration or yield to worst implies: "
        f"{resolved.extent(rows)} such as "
        f"{some(names[:3])}. That date stays put when rates or spreads move. To turn this off, use "
        f"{assumption('to_maturity')}."
    ]


def _gaps(resolved: "ResolvedBook") -> list[str]:
    rows = resolved.duration_gaps
    if rows.empty:
        return []
    extent = resolved.extent(pd.Series(resolved.terms.index.isin(rows)))
    modelled = resolved.effective_durations
    stated = resolved.terms["duration"]
    names = resolved.terms["name"]
    listed = some(f"{names[row]} ({modelled[row]:.1f} against {stated[row]:.1f})" for row in rows)
    return [
        f"Modelled far from the file's own duration, as happens when a bond has a call that the file does not "
        f"show: {extent}: {listed}."
    ]
