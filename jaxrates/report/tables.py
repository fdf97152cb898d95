"""The page's main tables as numbers, for a workbook. Their columns are those of the other commands' files."""

import pandas as pd

from jaxrates.hedge.result import Hedge
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.tenors import tenor_label
from jaxrates.report.bank import is_bank
from jaxrates.report.measures import Measures
from jaxrates.valuation.by_currency import with_tenors
from jaxrates.valuation.value import Valuation

_IN_PERCENT = ("coupon", "yield", "par_rate", "yield_to_worst")


def main_tables(book: Measures, hedge: Hedge, valuation: Valuation) -> dict[str, pd.DataFrame]:
    risk = book.risk
    exposures = book.risk.exposures
    worst = risk.episodes["change"].min()
    headline = {
        "value": exposures.value,
        "dv01": exposures.dv01,
        "credit_dv01": exposures.credit_dv01,
        "effective_duration": book.resolved.measures["effective_dv01"].sum() / BASIS_POINT * book.per_value,
        "credit_spread_duration": exposures.credit_dv01 / BASIS_POINT * book.per_value,
        "var": book.var,
        "var_pct": 100 * book.var * abs(book.per_value),
        "worst_episode": worst,
        "worst_episode_pct": 100 * worst * abs(book.per_value),
        **exposures.coverage.add_suffix("_pct"),
    }
    if risk.active is not None:
        headline |= dict(risk.active.measures[["tracking_error_bp", "active_duration", "active_spread_duration"]])
    before = exposures.key_rate_dv01
    key_rates = pd.DataFrame({"dv01": before, "dv01_after_hedge": before + hedge.key_rate_dv01})
    positions = valuation.positions.assign(**{name: 100 * valuation.positions[name] for name in _IN_PERCENT})
    if "VaR" in book.positions:
        positions.insert(list(positions).index("dv01") + 1, "var", book.positions["VaR"].to_numpy())
    tables = {
        "headline": pd.Series(headline).dropna().rename_axis("measure").to_frame("value"),
        **({"outliers": risk.outliers, "income": risk.income, "gap": risk.gap} if is_bank(book) else {}),
        "funding": risk.funding and risk.funding.measures.to_frame(),
        "funding_scenarios": risk.funding and risk.funding.scenarios,
        "trades": hedge.trades.assign(coupon=100 * hedge.trades["coupon"]).dropna(axis=1, how="all"),
        "target": hedge.before_after,
        "hedges": hedge.comparison,
        "key_rates": key_rates.rename(tenor_label).rename_axis("tenor"),
        "currencies": exposures.currencies,
        "currency_key_rates": with_tenors(exposures.currency_key_rates),
        "var": risk.var,
        "sources": risk.sources,
        **{f"by_{name}": _in_own_names(rows) for name, rows in book.groups.items() if name != "position"},
        "what_if": risk.what_if,
        "active": risk.active and risk.active.measures.to_frame(),
        "active_sectors": risk.active and risk.active.by("sector"),
        "active_issuers": risk.active and risk.active.by("issuer"),
        "episodes": risk.episodes,
        "shocks": risk.shocks.to_frame(),
        "currency_shocks": risk.currency_shocks,
        "positions": positions,
    }
    return {name: rows for name, rows in tables.items() if rows is not None and len(rows)}


def _in_own_names(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.rename(columns=lambda name: name.lower().replace(" ", "_")).rename_axis(rows.index.name.lower())
