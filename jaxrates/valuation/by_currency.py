"""A book's value and rate risk by currency. Money is in the base currency."""

import numpy as np
import pandas as pd

from jaxrates.curves.curve import key_maturities
from jaxrates.display import text
from jaxrates.instruments.block import GOVERNMENT
from jaxrates.instruments.forward import FORWARD
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.tenors import tenor_label
from jaxrates.numerics.interpolation import share_out
from jaxrates.valuation.resolved import ResolvedBook

FLAT = "flat"
_TRACE = 1e-3
CURRENCY_FORMATS: dict[str, text.Format] = {
    "rate": ".5g",
    **dict.fromkeys(("held", "forwards", "net", "DV01", "the manager's"), text.money),
    "net %": "z.1f",
}


def has_currencies(resolved: ResolvedBook) -> bool:
    """Whether anything is valued in another currency than the base."""
    return bool(resolved.currencies_at_risk)


def currencies_with_rate_risk(resolved: ResolvedBook) -> list[str]:
    """The foreign currencies that have more than a trace of the book's DV01."""
    if not resolved.market.foreign:
        return []
    at_risk = _with_rate_risk(currency_key_rates(resolved, key_maturities(0, 30))).index
    return [code for code in at_risk if code != resolved.market.currency]


def base_code(resolved: ResolvedBook) -> str:
    """The base currency's code as a suffix for amounts; empty for a book in one currency."""
    return f" {resolved.market.base_currency}" if has_currencies(resolved) else ""


def home_only(resolved: ResolvedBook) -> str:
    """A suffix for the name of a figure that leaves out other currencies' rate risk."""
    return f", in {resolved.market.currency} alone" if currencies_with_rate_risk(resolved) else ""


def foreign_sources(resolved: ResolvedBook) -> dict[str, str]:
    """By label, where the other currencies' data came from."""
    if not has_currencies(resolved):
        return {}
    curves = {code: market.curves[GOVERNMENT] for code, market in resolved.market.foreign.items() if not market.is_flat}
    sources = {f"{code} yields": curve.source for code, curve in curves.items()}
    return sources | {"Exchange rates": "the holdings' own" if resolved.data.fx is None else resolved.data.fx.source}


def currency_table(resolved: ResolvedBook) -> pd.DataFrame:
    """As in `Exposures.currencies`."""
    values = resolved.currency_values
    market = resolved.market
    is_forward = resolved.terms["kind"] == FORWARD.name
    markets = [market.of(code) for code in values]
    table = pd.DataFrame(
        {
            "rate": pd.Series([1 / local.fx for local in markets], values.columns),
            "held": values[~is_forward].sum(),
            "forwards": values[is_forward].sum(),
            "net": values.sum(),
            "net_pct": 100 * values.sum() * resolved.per_value,
            "dv01": currency_key_rates(resolved, np.ones(1)).iloc[:, 0],
            "curve": pd.Series(
                [FLAT if local.is_flat else local.curves[GOVERNMENT].source for local in markets], values.columns
            ),
        }
    )
    if (stated := resolved.portfolio.stated_dv01) is not None and market.base_currency == "USD":
        table["file_dv01"] = stated.sum(axis=1)
    return table.loc[values.abs().sum().sort_values(ascending=False, kind="stable").index].rename_axis("currency")


def currency_key_rates(resolved: ResolvedBook, keys: np.ndarray) -> pd.DataFrame:
    """DV01 by currency and key rate, for a rise in all of that currency's curves."""
    times = resolved.total.times
    rows = {code: share_out(times, times * resolved.flows_in(code), keys) for code in resolved.currency_values}
    table = pd.DataFrame.from_dict(rows, "index", float, pd.Index(keys, name="maturity"))
    return BASIS_POINT * table.rename_axis("currency")


def with_tenors(key_rates: pd.DataFrame | None) -> pd.DataFrame | None:
    """Key-rate columns named for output, as in `position_risk`."""
    return None if key_rates is None else key_rates.rename(columns=tenor_label).add_prefix("dv01_")


def readable_currencies(table: pd.DataFrame) -> pd.DataFrame:
    """`currency_table` for display, with the headings of `CURRENCY_FORMATS`."""
    table = table.drop(columns=[] if table["forwards"].any() else ["held", "forwards"])
    table = table.assign(curve=np.where(table["curve"] == FLAT, FLAT, "its own"))
    table = table.drop(columns=[] if FLAT in set(table["curve"]) else "curve")
    return table.rename(columns={"net_pct": "net %", "dv01": "DV01", "file_dv01": "the manager's"})


def readable_key_rates(table: pd.DataFrame) -> pd.DataFrame:
    """`currency_key_rates` for display, without the currencies that have only a trace of rate risk."""
    return _with_rate_risk(table).rename(columns=tenor_label)


def _with_rate_risk(key_rates: pd.DataFrame) -> pd.DataFrame:
    gross = key_rates.abs().sum(axis=1).sort_values(ascending=False, kind="stable")
    return key_rates.loc[gross.index[gross > _TRACE * gross.sum()]]


def shown_currencies(resolved: ResolvedBook, keys: np.ndarray) -> list[str]:
    """The currency tables as text; none for a book in one currency."""
    if not has_currencies(resolved):
        return []
    table = readable_currencies(currency_table(resolved))
    base = resolved.market.base_currency
    tables: list[str] = [text.table(f"By currency, in {base}, at rates per {base}", table, CURRENCY_FORMATS)]
    if len(key_rates := readable_key_rates(currency_key_rates(resolved, keys))) > 1:
        tables.append(text.table("DV01 by currency and key rate", key_rates, text.money))
    return tables
