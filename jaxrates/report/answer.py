"""The top of the page: what the portfolio is worth, what moves it, the hedge, and what that leaves."""

import numpy as np
import pandas as pd

from jaxrates.display.text import Format, money, short_money
from jaxrates.errors import InputError, quietly
from jaxrates.hedge.fit import fit_hedge
from jaxrates.hedge.result import METHOD_NAMES, Hedge, hedge_name, what_risk_covers
from jaxrates.keywords import keyword
from jaxrates.market.dates import iso
from jaxrates.market.tenors import tenor_label
from jaxrates.report.elements import Element, Section, Tile, chart, table
from jaxrates.valuation.exposures import FACTOR_FORMATS, Exposures, factor_table
from jaxrates.valuation.market_data import MarketData

_FUTURES = "ZT,ZF,ZN,ZB,UB"
_FACTOR_TITLES = {
    "level": "Level: all yields rise",
    "slope": "Slope: the curve steepens",
    "curvature": "Curvature: the middle rises",
}


def headline(hedge: Hedge) -> str:
    risk = hedge.exposures
    key = risk.key_rate_dv01.abs().idxmax()
    sentences = [
        f"On {iso(risk.date)} the portfolio is worth {money(risk.value)}.",
        f"It {'loses' if risk.dv01 >= 0 else 'gains'} {money(abs(risk.dv01))} if rates rise one basis point, and its "
        f"largest exposure is to the {tenor_label(key)} rate.",
    ]
    before, after = hedge.risk["unhedged"], hedge.risk[hedge.method]
    if np.isfinite(before):
        of_rates = " to ".join(money(hedge.rate_risk[row]) for row in ("unhedged", hedge.method))
        in_all = f" in all, and on rates alone from {of_rates}" if hedge.other_sources else ""
        sentences.append(
            f"{hedge_name(hedge)} takes a typical {hedge.period}'s gain or loss from {money(before)} to {money(after)}"
            f"{in_all}."
        )
    if hedge.backtest is not None and hedge.backtest["unhedged_bp"].min() > 1e-6:
        tested = hedge.backtest.loc[hedge.method]
        left = tested["rmse_bp"] / tested["unhedged_bp"]
        months = f"{tested['months']:.0f} past months"
        what = "the risk"
        if hedge.other_sources and tested["rates_unhedged_bp"] > 1e-6:
            what = f"the total risk, and {tested['rates_rmse_bp'] / tested['rates_unhedged_bp']:.0%} of the rate risk"
        sentences.append(f"Walked forward through {months} on {hedge.scored_on}, it left {left:.0%} of {what}.")
    if hedge.other_sources and hedge.method != "total-risk" and "total-risk" in hedge.risk:
        gross = hedge.comparison["gross"]
        sentences.append(
            f"The total-risk hedge trades {gross['total-risk']:.2f} times the portfolio's size, against "
            f"{gross[hedge.method]:.2f}, and takes {money(before)} to {money(hedge.risk['total-risk'])}."
        )
    return " ".join(filter(None, [*sentences, what_risk_covers(hedge)]))


def _risk_title(hedge: Hedge) -> str:
    return f"{'Total risk' if hedge.other_sources else 'Risk'} a {hedge.period}"


def _needs_width(hedge: Hedge) -> bool:
    return hedge.risk_interval is not None or bool(hedge.other_sources)


def _orders(title: str, hedge: Hedge, wide: bool = False) -> Element:
    trades = hedge.trades[hedge.trades["face"] != 0]
    sides = ("receive", "pay") if trades["contracts"].isna().all() and not trades["value"].any() else ("buy", "sell")
    orders = {
        "Trade": np.where(trades["face"] > 0, *sides),
        "Contracts": trades["contracts"].abs(),
        "Face": trades["face"].abs(),
        "Value": trades["value"] if trades["value"].any() else np.nan,
        "DV01": trades["dv01"],
    }
    if hedge.risk_interval is not None:
        ends = np.sort(trades[["face_low", "face_high"]].mul(np.sign(trades["face"]), axis=0))
        orders |= {"Face, 90% from": ends[:, 0], "to": ends[:, 1]}
    shown = pd.DataFrame(orders).dropna(axis=1, how="all").rename_axis("Instrument")
    return table(
        title,
        shown,
        {**dict.fromkeys(orders, money), "Contracts": ",.0f"},
        wide=wide or hedge.risk_interval is not None,
    )


def futures_elements(market: MarketData, hedge: Hedge, seed: int) -> list[Element]:
    """The same portfolio hedged with Treasury futures, if the curves are Treasuries and `hedge` has none."""
    risk, panel = hedge.exposures, market.curves.panel
    if panel.currency != "USD" or panel.index or hedge.trades["contracts"].notna().any():
        return []
    try:
        with quietly():
            found = fit_hedge(
                risk.portfolio,
                market,
                risk.date,
                _FUTURES,
                method="total-risk" if hedge.method == "total-risk" else "min-variance",
                posterior=hedge.risk_interval is not None,
                seed=seed,
            )
    except InputError as problem:
        return [Element("note", f"There is no hedge with futures. {problem}")]
    if not found.trades["face"].any() or found.marginal is None:
        return [Element("note", "There is no hedge with futures: the portfolio is smaller than one contract.")]
    names = {"risk": _risk_title(found), "left_pct": "% left", "rate_risk": "From rates"}
    left = found.marginal.rename(columns=names).rename_axis("Adding")
    assumed = " The deliverable bonds are assumed." if market.basket is None else ""
    return [
        _orders("The same with Treasury futures", found),
        table("What each further contract buys", left, dict.fromkeys(left, money) | {"% left": ".1f"}),
        Element(
            "note",
            f"In whole contracts the futures leave {money(found.risk[found.method])} of "
            f"{money(found.risk['unhedged'])} a {found.period} on the fitted curves. Traded prices leave more: "
            f"backtest on them with {keyword('futures_prices')}.{assumed}",
        ),
    ]


def answer(hedge: Hedge, beside: list[Element]) -> Section:
    """`beside` follows the trades."""
    risk = hedge.exposures
    duration = risk.effective_duration
    tiles = [
        Tile("Value", short_money(risk.value), "with accrued interest"),
        Tile(
            "DV01",
            short_money(risk.dv01),
            "loss if rates rise 1 bp" if risk.dv01 >= 0 else "negative: it gains if rates rise",
        ),
        Tile("Duration", "none", "long and short all but cancel")
        if np.isnan(duration)
        else Tile(
            "Duration",
            f"{duration:.2f} years",
            f"effective; Macaulay {risk.macaulay_duration:.2f}, convexity {risk.convexity:z.0f}",
        ),
    ]
    if risk.credit_dv01:
        tiles.append(Tile("Credit DV01", short_money(risk.credit_dv01), "loss if credit spreads rise 1 bp"))
    if risk.inflation_dv01:
        tiles.append(Tile("Inflation DV01", short_money(risk.inflation_dv01), "loss if breakevens rise 1 bp"))
    if np.isfinite(hedge.risk["unhedged"]):
        tiles += [
            Tile(_risk_title(hedge), short_money(hedge.risk["unhedged"]), "one standard deviation"),
            Tile("After the hedge", short_money(hedge.risk[hedge.method]), f"trading {hedge.gross:.2f} times its size"),
        ]
    columns = {
        "gross": "Gross / size",
        "risk": _risk_title(hedge),
        "rate_risk": "From rates",
        "risk_low": "90% from",
        "risk_high": "to",
        "rmse_bp": "Backtest RMSE (bp)",
        "worst_bp": "Worst month (bp)",
    }
    comparison = (
        hedge.comparison.dropna(axis=1, how="all").rename(columns=columns, index=METHOD_NAMES).rename_axis("Hedge")
    )
    formats = {**dict.fromkeys(comparison, ".1f"), columns["gross"]: ".2f"} | dict.fromkeys(
        (columns["risk"], "90% from", "to", "From rates"), money
    )
    backtest = hedge.backtest_note if hedge.backtest is None else f"The backtest covers {hedge.backtest_note}."
    return Section(
        "The answer",
        [
            Element("lead", headline(hedge)),
            Element("tiles", tiles),
            *(Element("warning", message) for message in hedge.warnings),
            _orders(hedge_name(hedge), hedge, _needs_width(hedge)),
            table(
                "What each hedge leaves",
                comparison,
                formats,
                wide=_needs_width(hedge),
                highlight=METHOD_NAMES[hedge.method],
            ),
            Element(
                "note",
                f"Money is in the portfolio's currency. Its size, {money(risk.size)}, is the larger of what it "
                "receives and what it pays, in present value; bp are of that size. Gross is all that is bought and "
                f"sold. Risk is based on {hedge.basis}. {backtest} Defaults are left out, and so are "
                f"costs unless {keyword('cost_bp')} gives them.",
            ),
            *beside,
            chart(hedge.plot(), wide=hedge.errors is None),
            *([] if hedge.errors is None else [chart(hedge.plot("backtest"))]),
        ],
    )


def risks(risk: Exposures) -> Section:
    elements = []
    if risk.factor_exposures is not None:
        factors = factor_table(risk)
        factors = factors.rename(lambda name: _FACTOR_TITLES.get(name, str(name))).rename_axis("Factor")
        title = "If a factor rises one standard deviation"
        elements.append(table(title, factors, FACTOR_FORMATS))
    key_rates = pd.DataFrame({"Key-rate DV01": risk.key_rate_dv01, "Duration (years)": risk.key_rate_durations})
    by_tenor = key_rates.join(risk.par_dv01.rename("Par DV01"), how="outer")
    if risk.swap_spread_dv01 is not None:
        by_tenor["Swap spread DV01"] = risk.swap_spread_dv01
    by_tenor = (
        by_tenor[by_tenor.fillna(0.0).abs().max(axis=1) > 1e-9 * risk.size].rename(tenor_label).rename_axis("Tenor")
    )
    formats: dict[str, Format] = {**dict.fromkeys(by_tenor, money), "Duration (years)": ".2f"}
    elements.append(table("If one zero yield, or one par yield, rises 1 bp", by_tenor, formats))
    return Section("The portfolio's risks", elements)
