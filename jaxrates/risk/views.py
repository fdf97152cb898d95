"""A portfolio's exposure in each model's terms. Every one is a derivative of the same valuation."""

from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxrates.affine.spanning import fit_spanning, held_as_bonds
from jaxrates.curves.history import Curves
from jaxrates.display import text
from jaxrates.errors import InputError, quietly
from jaxrates.factors.fit import fit_factors
from jaxrates.hjm.parameters import HjmModel
from jaxrates.hjm.volatility import STEP
from jaxrates.io.readers.meetings import fomc_calendar
from jaxrates.market.dates import DAYS_PER_YEAR, iso
from jaxrates.market.tenors import tenor_label
from jaxrates.numerics.interpolation import triangles
from jaxrates.numerics.kernels import kernel
from jaxrates.policy.model import linear_term_rate
from jaxrates.risk.var import segment_shares
from jaxrates.valuation.by_currency import currencies_with_rate_risk
from jaxrates.valuation.exposures import Exposures
from jaxrates.valuation.resolved import ResolvedBook

_MEETINGS = 4
_MOST_SHOWN = 16
_FOR_A_RISE = "gain if it rises 1 bp"
_FITTED = ("quote", "factor", "HJM factor", "spanning bond")


@kernel(effort="low")
def _after_meetings(meeting_days: Array, days: Array) -> Array:
    return jax.vmap(lambda tenor: jax.grad(linear_term_rate, 1)(0.0, 0 * meeting_days, meeting_days, tenor))(days)


def exposure_views(
    risk: Exposures, resolved: ResolvedBook, hjm: Callable[[], HjmModel], dollars: bool, fitted: bool
) -> tuple[pd.DataFrame, list[str]]:
    """The table, and why any view is missing from it. Unless `fitted`, it leaves out those that take a fit."""
    curves = resolved.data.curves
    times = np.maximum(resolved.total.times, 1e-6)
    # Of value, in the zero yield at each node. The models are of the home curve alone.
    gradient = -resolved.total.times * resolved.flows_in(resolved.market.currency)

    def factors() -> pd.Series:
        loadings = fit_factors(curves.monthly()).loadings
        return gradient @ triangles(times, loadings.index.to_numpy()) @ loadings

    def quotes() -> pd.Series:
        if risk.quote_dv01 is None:
            raise InputError("This curve was not fitted to yield quotes.")
        return -risk.quote_dv01.rename(tenor_label)

    def hjm_factors() -> pd.Series:
        model = hjm()
        return gradient / times * STEP**1.5 @ segment_shares(model, times) @ model.loadings

    def meetings() -> pd.Series:
        if not dollars:
            raise InputError("It is for dollar books and curves, with dollar shocks.")
        dates = fomc_calendar().as_of(risk.date)
        dates = dates[dates > risk.date][:_MEETINGS]
        shares = _after_meetings((dates - risk.date).days.to_numpy(float), times * DAYS_PER_YEAR)
        return pd.Series(0.0025 * gradient @ np.asarray(shares), [iso(date) for date in dates])

    views: dict[tuple[str, str], Callable[[], Any]] = {
        ("key rate", _FOR_A_RISE): lambda: -risk.key_rate_dv01.rename(tenor_label),
        ("par yield", _FOR_A_RISE): lambda: -risk.par_dv01.rename(tenor_label),
        ("quote", _FOR_A_RISE): quotes,
        ("factor", "gain for a month's standard deviation"): factors,
        ("HJM factor", "gain for a quarter's standard deviation"): hjm_factors,
        ("FOMC meeting", "gain for a lasting 25 bp surprise"): meetings,
        ("spanning bond", "market value held"): lambda: held_as_bonds(fit_spanning(curves.monthly()), resolved)[
            "value"
        ],
    }
    on_swap_curve = {"swap spread": risk.swap_spread_dv01, "swap quote": risk.swap_quote_dv01 if fitted else None}
    for view, dv01 in on_swap_curve.items():
        if dv01 is not None:
            views[view, _FOR_A_RISE] = (-dv01.rename(tenor_label)).copy
    tables = {}
    notes = []
    if currencies_with_rate_risk(resolved):
        notes.append(f"All exposures but those by key rate are of what is paid in {resolved.market.currency}.")
    for (view, meaning), build in views.items():
        if view in _FITTED and not fitted:
            continue
        try:
            with quietly():
                tables[view] = build().to_frame("exposure").assign(meaning=meaning)
        except InputError as problem:
            notes.append(f"No exposure by {view}: {problem}")
    return pd.concat(tables, names=["view", "name"]), notes


def shown_views(views: pd.DataFrame, curves: Curves) -> Iterator[str]:
    """As tables of text. Risk by tenor is shown as DV01, and a factor with its sample, as they are for a hedge."""
    for view, rows in views.groupby("view", sort=False):
        if len(rows) > _MOST_SHOWN or view in ("quote", "swap quote"):
            continue
        exposures = rows["exposure"].droplevel(0).rename_axis(None)
        meaning = rows["meaning"].iloc[0]
        if meaning == _FOR_A_RISE:
            yield text.table(f"By {view}: lost if it rises 1 bp", -exposures.to_frame("DV01"), text.money)
        else:
            sample = f", over all months since {curves.dates[0]:%Y-%m}" if view == "factor" else ""
            yield text.table(f"By {view}: {meaning}{sample}", exposures.to_frame(), text.money)
