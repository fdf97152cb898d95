"""A year of swaption matrices against QuantLib's two-factor Gaussian model, and against scipy on our own formula."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import QuantLib as ql
from jax.flatten_util import ravel_pytree
from scipy.optimize import least_squares

import jaxrates as jr
from experiments.benchmarks.harness import Peer, Row, agree, race, repeated
from experiments.common import data_folder
from jaxrates.hjm.swaptions.estimate import residuals, starting_parameters
from jaxrates.hjm.swaptions.fit import resolved_day
from jaxrates.hjm.swaptions.resolve import past_correlations, resolve_swaptions

_PEER_DAYS = 3


def g2_helpers(curve: jr.Curve, vols: pd.Series) -> tuple[ql.G2, list[ql.SwaptionHelper]]:
    days, discounts = curve.discount_nodes(62)
    dates = [ql.Date(day.day, day.month, day.year) for day in days[::30]]
    ql.Settings.instance().evaluationDate = dates[0]
    handle = ql.YieldTermStructureHandle(ql.DiscountCurve(dates, discounts[::30], ql.Actual365Fixed()))
    year = ql.Period(1, ql.Years)
    basis = ql.Actual360()
    index = ql.IborIndex("annual", year, 0, ql.USDCurrency(), ql.NullCalendar(), ql.Unadjusted, False, basis, handle)
    model = ql.G2(handle, 0.3, 0.008, 0.02, 0.008, 0.0)  # the best of four starts tried
    engine = ql.G2SwaptionEngine(model, 6.0, 16)
    helpers = []
    for (expiry, tenor), vol in vols.items():
        terms = (ql.Period(round(12 * years), ql.Months) for years in (expiry, tenor))
        error = ql.BlackCalibrationHelper.RelativePriceError
        at_the_money = ql.nullDouble()
        quote = ql.QuoteHandle(ql.SimpleQuote(vol))
        helpers.append(
            ql.SwaptionHelper(*terms, quote, index, year, basis, basis, handle, error, at_the_money, 1.0, ql.Normal)
        )
        helpers[-1].setPricingEngine(engine)
    return model, helpers


def g2_rmse_bp(curve: jr.Curve, vols: pd.Series) -> float:
    model, helpers = g2_helpers(curve, vols)
    model.calibrate(helpers, ql.LevenbergMarquardt(), ql.EndCriteria(500, 50, 1e-6, 1e-6, 1e-6))
    # At the money, a price is proportional to its normal volatility.
    errors = vols.to_numpy() * [helper.modelValue() / helper.marketValue() - 1 for helper in helpers]
    return float(1e4 * np.sqrt(np.mean(errors**2)))


def with_scipy(curves: jr.Curves, quotes: pd.DataFrame) -> Callable[[], list[float]]:
    """MINPACK on our compiled residuals and Jacobian, from the day before's answer. It is handed each day's inputs."""
    terms = resolve_swaptions(*(quotes.columns.get_level_values(level) for level in ("expiry", "tenor")), "sofr")
    shared = (terms, *np.unique(terms.expiries, return_inverse=True))
    correlations = past_correlations(curves, quotes.index)[0]
    rows = zip(quotes.to_numpy(), (curves.at(day).shape for day in quotes.index), correlations, strict=True)
    days = [jax.jit(resolved_day)(row, shared) for row in rows]
    start, unflatten = ravel_pytree(starting_parameters(3))

    def errors(point: np.ndarray, day: tuple) -> jax.Array:
        return jnp.nan_to_num(residuals(unflatten(point), *day, 3))

    compiled = jax.jit(errors)
    slopes = jax.jit(jax.jacfwd(errors))

    def run() -> list[float]:
        point = np.array(start)
        rmse = []
        for day, counted in zip(days, quotes.notna().to_numpy(), strict=True):
            fit = least_squares(compiled, point, slopes, method="lm", x_scale="jac", ftol=1e-10, args=(day,))
            point = fit.x
            rmse.append(np.sqrt(np.mean(fit.fun[: len(counted)][counted] ** 2)))
        return rmse

    return run


def market(scale: int) -> tuple[jr.Curves, jr.SwaptionVols]:
    """The larger size repeats the year."""
    panel = jr.read_yields(data_folder() / "swaps/sofr_swaps.xlsx", kind="ois")
    vols = jr.read_swaption_vols(data_folder() / "swaps/swaption_vols_2024.csv.gz")
    year = vols.table[vols.table.index.isin(panel.dates)]
    rates = pd.concat([panel.quotes[panel.dates < year.index[0]], repeated(panel.quotes.loc[year.index], scale)])
    return jr.fit_curves(replace(panel, quotes=rates)), replace(vols, table=repeated(year, scale))


def swaptions(scale: int) -> Iterator[Row]:
    """We and QuantLib start each day from the same guess."""
    if not os.environ.get("JAXRATES_DATA"):
        return
    curves, vols = market(scale)
    year = vols.table[: len(vols.table) // scale]
    days = year.index[len(year) // (2 * _PEER_DAYS) :: len(year) // _PEER_DAYS]

    def no_worse(dates: pd.Index, ours: jr.HjmCalibration, rmse: list[float]) -> str:
        mine = ours.fit["rmse_bp"][dates].mean()
        theirs = np.mean(rmse)
        return f"{agree(mine / theirs, 1.01, 'RMSE over the peer:')} ({mine:.2f} and {theirs:.2f} bp)"

    yield from race(
        f"HJM calibration to {len(vols.table):,} days of {year.shape[1]} swaptions",
        lambda: jr.calibrate_hjm(curves, vols),
        Peer(
            "QuantLib G2++",
            lambda: [g2_rmse_bp(curves.at(day), year.loc[day].dropna()) for day in days],
            partial(no_worse, days),
            len(days) / len(vols.table),
        ),
        Peer("scipy on our formula", with_scipy(curves, year), partial(no_worse, year.index), 1 / scale, warm_up=True),
    )
