"""The trade to make: in brief for the first screen, and then with its evidence."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxrates.display.text import Format, count, formatted, money
from jaxrates.hedge.result import (
    METHOD_NAMES,
    Hedge,
    currency_note,
    hedge_name,
    shown_currencies,
    what_options_add,
    what_risk_covers,
)
from jaxrates.keywords import keyword
from jaxrates.report.elements import Element, Section, Tile, chart, in_words, table
from jaxrates.report.measures import brief, per_net_value
from jaxrates.report.tradable import Hedges
from jaxrates.valuation.exposures import resolved_book_of

_ORDERS_SHOWN = 5
_FUTURES = {"ZT": "2-year", "ZF": "5-year", "ZN": "10-year", "TN": "ultra 10-year", "ZB": "bond", "UB": "ultra bond"}


@dataclass(frozen=True)
class Trade:
    title: str
    orders: Sequence[Tile]
    effect: str


def trade_of(hedge: Hedge) -> Trade:
    trades = _made(hedge)
    if trades.empty:
        return Trade(
            "No trade to make", [], f"{hedge_name(hedge)} finds none that helps, in whole lots and within any limits."
        )
    is_shown = trades["dv01"].abs().rank(method="first", ascending=False) <= _ORDERS_SHOWN
    orders = [_order(str(name), trade) for name, trade in trades[is_shown].iterrows()]
    title = f"The trade to make: a {METHOD_NAMES[hedge.method]} hedge"
    if trades["contracts"].notna().any():
        title += " with futures and swaps" if (trades["unit"] == "notional").any() else " with futures"
    if hedge.target is not None:
        title += f", to {hedge.target}"
    if not is_shown.all():
        title += f" (the {len(orders)} largest of {count(len(trades), 'trade')})"
    return Trade(title, orders, " ".join(_effects(hedge)))


def _order(name: str, trade: pd.Series) -> Tile:
    side = trade["side"].capitalize()
    dv01 = f"DV01 {brief(trade['dv01'])}"
    if np.isnan(trade["contracts"]):
        unit = f"{trade.get('currency', '')} {trade['unit']}".strip()
        return Tile(name, f"{side} {brief(abs(trade['face']))}", f"{unit}; {dv01}" if trade["dv01"] else unit)
    label = f"{name}, {_FUTURES[name[:-3]]}" if name[:-3] in _FUTURES else name
    return Tile(label, f"{side} {abs(trade['contracts']):,.0f}", f"contracts; {dv01}")


def _made(hedge: Hedge) -> pd.DataFrame:
    """The trades that are not zero, each with its `side`, and the `unit` of its face."""
    trades = hedge.trades[hedge.trades["face"] != 0]
    is_forward = trades.reindex(columns=["forward_rate"])["forward_rate"].notna()
    currencies = trades.reindex(columns=["currency"], fill_value="")["currency"]
    is_bought = trades["contracts"].notna() | (trades["value"] != 0)
    is_swap = ~is_bought.groupby(currencies).transform("any").astype(bool) & ~is_forward
    units = {"forward": is_forward, "contracts": trades["contracts"].notna(), "face": is_bought}
    is_long = trades["face"] > 0
    return trades.assign(
        side=np.where(is_swap, np.where(is_long, "receive", "pay"), np.where(is_long, "buy", "sell")),
        unit=np.select(list(units.values()), list(units), "notional"),
    )


def _effects(hedge: Hedge) -> Iterator[str]:
    def change(risk: pd.Series) -> str:
        return f"from {brief(risk['unhedged'])} to {brief(risk[hedge.method])}"

    dv01 = hedge.exposures.dv01
    ends = hedge.before_after
    duration = ""
    if ends is not None and np.isfinite(per_net_value(hedge.exposures)):
        duration = "duration from {before:z.2f} to {after:z.2f} years, and ".format(**ends.loc["effective_duration"])
    if ends is not None and "hedge_ratio_pct" in ends.index:
        duration = "the hedge ratio from {before:z.0f}% to {after:z.0f}%, and ".format(**ends.loc["hedge_ratio_pct"])
    yield f"It takes {duration}DV01 from {brief(dv01)} to {brief(dv01 + hedge.trades['dv01'].sum())}."
    if ends is not None and "tracking_error_bp" in ends.index:
        before, after = ends.loc["tracking_error_bp", ["before", "after"]]
        yield f"Tracking error goes from {before:,.0f} to {after:,.0f} bp a year, as measured on {hedge.basis}."
    elif np.isfinite(hedge.risk["unhedged"]):
        in_all = f" in all, and on rates alone {change(hedge.rate_risk)}" if hedge.other_sources else ""
        yield f"A {hedge.period}'s risk, as one standard deviation, goes {change(hedge.risk)}{in_all}."
        if ends is None and "total-risk" in hedge.risk and hedge.risk[hedge.method] > hedge.risk["unhedged"]:
            yield (
                "So it adds to the total, since rates have been offsetting the other sources: "
                f"{keyword('method', 'total-risk')} leaves {brief(hedge.risk['total-risk'])}."
            )
    if options := what_options_add(hedge):
        yield options
    if hedge.currencies is not None:
        foreign = hedge.currencies.drop(resolved_book_of(hedge.exposures).market.base_currency, errors="ignore")
        before, after = foreign[["net", "net_after"]].abs().sum()
        moved = f"goes from {brief(before)} to {brief(round(after, 2))} with forwards" if after != before else ""
        yield f"The exposure to other currencies {moved or f'stays at {brief(before)}'}."
    if hedge.cost:
        yield f"It costs {brief(hedge.cost)}."


def _evidence(hedge: Hedge) -> str:
    sentences = []
    before = hedge.risk["unhedged"]
    if hedge.backtest is not None and hedge.backtest["unhedged_bp"].min() > 1e-6:
        tested = hedge.backtest.loc[hedge.method]
        left = tested["rmse_bp"] / tested["unhedged_bp"]
        months = f"{tested['months']:.0f} past months"
        what = "the risk"
        away = "" if hedge.target is None else ", measured from the target's gain"
        if hedge.other_sources and tested["rates_unhedged_bp"] > 1e-6:
            what = f"the total risk, and {tested['rates_rmse_bp'] / tested['rates_unhedged_bp']:.0%} of the rate risk"
        sentences.append(f"Walked forward through {months} on {hedge.scored_on}, it left {left:.0%} of {what}{away}.")
    if hedge.target is None and hedge.other_sources and hedge.method != "total-risk" and "total-risk" in hedge.risk:
        gross = hedge.comparison["gross"]
        sentences.append(
            f"The total-risk hedge trades {gross['total-risk']:.2f} times the portfolio's size, against "
            f"{gross[hedge.method]:.2f}, and takes {money(before)} to {money(hedge.risk['total-risk'])}."
        )
    return " ".join(filter(None, [*sentences, what_risk_covers(hedge)]))


def _risk_title(hedge: Hedge) -> str:
    return f"{hedge.risk_name.capitalize()} a {hedge.period}"


def _orders(title: str, hedge: Hedge, wide: bool = False) -> Element:
    trades = _made(hedge)
    orders = {
        "Trade": trades["side"],
        "Currency": trades.get("currency", np.nan),
        "Contracts": trades["contracts"].abs(),
        "Face": trades["face"].abs(),
        "Value": trades["value"] if trades["value"].any() else np.nan,
        "DV01": trades["dv01"],
        "Forward rate": trades.get("forward_rate", np.nan),
    }
    if "face_low" in trades:
        ends = np.sort(trades[["face_low", "face_high"]].mul(np.sign(trades["face"]), axis=0))
        orders |= {"Face, 90% from": ends[:, 0], "to": ends[:, 1]}
    shown = pd.DataFrame(orders).dropna(axis=1, how="all").rename_axis("Instrument")
    return table(
        title,
        shown,
        {**dict.fromkeys(orders, money), "Contracts": ",.0f", "Forward rate": ".6g"},
        wide=wide or "face_low" in trades,
    )


def _other_elements(hedges: Hedges) -> Iterator[Element]:
    if hedges.note:
        yield Element("note", hedges.note)
    for title, other in (("The same with Treasury futures", hedges.futures), ("The same with zeros", hedges.given)):
        if other is not None and other.trades["face"].any():
            yield _orders(title, other, wide=True)
            effects = list(_effects(other))
            # A warning may end by repeating one of the effects.
            own = (
                message
                for message in other.warnings
                if message not in hedges.lead.warnings and not message.endswith(tuple(effects))
            )
            yield Element("note", " ".join([*effects, *own]))


def _marginal_elements(hedge: Hedge) -> list[Element]:
    if hedge.marginal is None or not hedge.trades["face"].any():
        return []
    names = {"risk": _risk_title(hedge), "left_pct": "% left", "rate_risk": "From rates"}
    left = hedge.marginal.rename(columns=names).rename_axis("Adding")
    return [table("What each further instrument buys", left, dict.fromkeys(left, money) | {"% left": ".1f"})]


def _currency_elements(hedge: Hedge) -> list[Element]:
    if hedge.currencies is None:
        return []
    title, rows, formats = shown_currencies(hedge)
    cells = formatted(rows, formats).rename(columns=lambda name: name[0].upper() + name[1:]).rename_axis("Currency")
    return [table(title, cells, "", wide=True), Element("note", str(currency_note(hedge)))]


def _target_elements(hedge: Hedge) -> list[Element]:
    if hedge.before_after is None:
        return []
    ends = hedge.before_after
    ends = ends[~ends.index.str.startswith(("key_rate", "hedge_ratio_pct_"))].dropna(how="all")
    ratios = {"hedge_ratio_pct": "Hedge ratio (%)", "inflation_hedge_ratio_pct": "Inflation hedge ratio (%)"}
    styles: dict[str, Format] = {
        "effective_duration": ".2f",
        "tracking_error_bp": ",.0f",
        **dict.fromkeys(ratios, ".1f"),
    }
    names = {"tracking_error_bp": "Tracking error in the hedge's window (bp a year)", **ratios}
    cells = formatted(ends.T, dict.fromkeys(ends.index, money) | styles).T
    cells = cells.rename(index=lambda name: names.get(name, in_words(name)), columns=in_words).rename_axis("Measure")
    return [table(f"Trading to {hedge.target}", cells, "", wide=True)]


def hedge_section(hedges: Hedges) -> Section:
    hedge = hedges.lead
    risk = hedge.exposures
    columns = {
        "gross": "Gross / size",
        "risk": _risk_title(hedge),
        "rate_risk": "From rates",
        "risk_off_target": "Off target",
        "risk_low": "90% from",
        "risk_high": "to",
        "rmse_bp": "Backtest RMSE (bp)",
        "worst_bp": "Worst month (bp)",
    }
    comparison = (
        hedge.comparison.dropna(axis=1, how="all").rename(columns=columns, index=METHOD_NAMES).rename_axis("Hedge")
    )
    formats = {**dict.fromkeys(comparison, ".1f"), columns["gross"]: ".2f"} | dict.fromkeys(
        (columns["risk"], "90% from", "to", "From rates", "Off target"), money
    )
    backtest = hedge.backtest_note if hedge.backtest is None else f"The backtest covers {hedge.backtest_note}."
    if hedge.trades["contracts"].notna().any() and hedge.backtest is not None and "fitted" in hedge.scored_on:
        backtest += f" Futures' traded prices leave more risk: backtest on them with {keyword('futures_prices')}."
    marginal = _marginal_elements(hedge)
    own = "" if hedge.currencies is None else ", but for each trade's face and value"
    return Section(
        "The hedge",
        [
            *([Element("text", evidence)] if (evidence := _evidence(hedge)) else []),
            _orders(hedge_name(hedge), hedge, wide=not marginal),
            *marginal,
            *_currency_elements(hedge),
            *_target_elements(hedge),
            table("What each hedge leaves", comparison, formats, wide=True, highlight=METHOD_NAMES[hedge.method]),
            Element(
                "note",
                f"Money is in the portfolio's currency{own}. Its size, {money(risk.size)}, is the larger of what it "
                "receives and what it pays, in present value; bp are of that size. Gross is all that is bought and "
                f"sold. Risk is based on {hedge.basis}. {backtest} Defaults are left out, and so are "
                f"costs unless {keyword('cost_bp')} gives them.",
            ),
            *_other_elements(hedges),
            chart(hedge.plot(), wide=hedge.errors is None),
            *([] if hedge.errors is None else [chart(hedge.plot("backtest"))]),
        ],
        "hedge",
    )
