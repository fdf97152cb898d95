"""A portfolio's exposure in each model's terms. Every one is a derivative of the same valuation."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxrates.affine.spanning import fit_spanning, spanning_holdings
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
PER_BASIS_POINT = "gain if it rises 1 bp"
_FITTED = ("quote", "factor", "HJM factor", "spanning bond")


class Views(NamedTuple):
    table: pd.DataFrame
    notes: list[str]


@kernel(effort="low")
def _after_meetings(meeting_days: Array, days: Array) -> Array:
    """[tenor, meeting]: the derivative of each term rate in the jump at each meeting. See `linear_term_rate`."""
    return jax.vmap(lambda tenor: jax.grad(linear_term_rate, 1)(0.0, 0 * meeting_days, meeting_days, tenor))(days)


def exposure_views(
    risk: Exposures, resolved: ResolvedBook, hjm: Callable[[], HjmModel], in_dollars: bool, fitted: bool
) -> Views:
    """`Risk.views`, and a note for each missing view. Unless `fitted`, those that need a fit are skipped."""
    curves = resolved.data.curves
    times = np.maximum(resolved.total.times, 1e-6)
    # d(value) / d(zero yield) at each node. The models cover only the home curve.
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
        if not in_dollars:
            raise InputError("It is for dollar books and curves, with dollar shocks.")
        dates = fomc_calendar().as_of(risk.date)
        dates = dates[dates > risk.date][:_MEETINGS]
        shares = _after_meetings((dates - risk.date).days.to_numpy(float), times * DAYS_PER_YEAR)
        return pd.Series(0.0025 * gradient @ np.asarray(shares), [iso(date) for date in dates])

    def spanning_bonds() -> pd.Series:
        return spanning_holdings(fit_spanning(curves.monthly()), resolved)["value"]

    views: dict[tuple[str, str], Callable[[], pd.Series]] = {
        ("key rate", PER_BASIS_POINT): lambda: -risk.key_rate_dv01.rename(tenor_label),
        ("par yield", PER_BASIS_POINT): lambda: -risk.par_dv01.rename(tenor_label),
        ("quote", PER_BASIS_POINT): quotes,
        ("factor", "gain for a month's standard deviation"): factors,
        ("HJM factor", "gain for a quarter's standard deviation"): hjm_factors,
        ("FOMC meeting", "gain for a lasting 25 bp surprise"): meetings,
        ("spanning bond", "market value held"): spanning_bonds,
    }
    on_swap_curve = {"swap spread": risk.swap_spread_dv01, "swap quote": risk.swap_quote_dv01 if fitted else None}
    for view, dv01 in on_swap_curve.items():
        if dv01 is not None:
            views[view, PER_BASIS_POINT] = (-dv01.rename(tenor_label)).copy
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
    return Views(pd.concat(tables, names=["view", "name"]), notes)
