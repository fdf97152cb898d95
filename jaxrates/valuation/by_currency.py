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
from jaxrates.valuation.netted import per_value
from jaxrates.valuation.resolved import ResolvedBook

_TRACE = 1e-3
CURRENCY_FORMATS: dict[str, text.Format] = {
    "rate": ".5g",
    **dict.fromkeys(("held", "forwards", "net", "DV01"), text.money),
    "net %": "z.1f",
}


def has_currencies(resolved: ResolvedBook) -> bool:
    """Whether anything is valued in another currency than the base."""
    return bool(resolved.currencies_at_risk)


def currencies_with_rate_risk(resolved: ResolvedBook) -> list[str]:
    """The foreign ones that have more than a trace of it."""
    if not resolved.market.foreign:
        return []
    gross = currency_key_rates(resolved, key_maturities(0, 30)).abs().sum(axis=1)
    return [code for code in gross.index[gross > _TRACE * gross.sum()] if code != resolved.market.currency]


def currency_table(resolved: ResolvedBook) -> pd.DataFrame:
    """As in `Exposures.currencies`."""
    values, market = resolved.currency_values, resolved.market
    is_forward = resolved.terms["kind"] == FORWARD.name
    markets = [market.of(code) for code in values]
    table = pd.DataFrame(
        {
            "rate": pd.Series([1 / own.fx for own in markets], values.columns),
            "held": values[~is_forward].sum(),
            "forwards": values[is_forward].sum(),
            "net": values.sum(),
            "net_pct": 100 * values.sum() * per_value(values.to_numpy().sum(), resolved.size),
            "dv01": currency_key_rates(resolved, np.ones(1)).iloc[:, 0],
            "curve": pd.Series(
                ["flat" if own.is_flat else own.curves[GOVERNMENT].source for own in markets], values.columns
            ),
        }
    )
    return table.loc[values.abs().sum().sort_values(ascending=False, kind="stable").index].rename_axis("currency")


def currency_key_rates(resolved: ResolvedBook, keys: np.ndarray) -> pd.DataFrame:
    """DV01 by currency and key rate, for a rise in all of that currency's curves."""
    times = resolved.total.times
    rows = {code: share_out(times, times * resolved.flows_in(code), keys) for code in resolved.currency_values}
    table = pd.DataFrame.from_dict(rows, "index", float, pd.Index(keys, name="maturity"))
    return BASIS_POINT * table.rename_axis("currency")


def readable_currencies(table: pd.DataFrame) -> pd.DataFrame:
    """For people, with the headers of `CURRENCY_FORMATS`."""
    table = table.drop(columns=[] if table["forwards"].any() else ["held", "forwards"])
    return table.rename(columns={"net_pct": "net %", "dv01": "DV01"})


def shown_currencies(resolved: ResolvedBook, keys: np.ndarray | None = None) -> list[str]:
    """As tables of text, with one of key rates if there are `keys`; none for a book in one currency."""
    if not has_currencies(resolved):
        return []
    table, base = currency_table(resolved), resolved.market.base_currency
    tables: list[str] = [
        text.table(f"By currency, in {base}, at rates per {base}", readable_currencies(table), CURRENCY_FORMATS)
    ]
    at_risk = table.index[table["dv01"].abs() > _TRACE * table["dv01"].abs().sum()]
    if keys is not None and len(at_risk) > 1:
        key_rates = currency_key_rates(resolved, keys).loc[at_risk].rename(columns=tenor_label)
        tables.append(text.table("DV01 by currency and key rate", key_rates, text.money))
    return tables
