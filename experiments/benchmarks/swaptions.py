"""A year of swaption matrices against QuantLib's two-factor Gaussian model."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import QuantLib as ql

import jaxrates as jr
from experiments.benchmarks.harness import Row, agree, race
from experiments.common import data_folder

_PEER_DAYS = 3


def g2_helpers(curve: jr.Curve, vols: pd.Series) -> tuple[ql.G2, list[ql.SwaptionHelper]]:
    days, discounts = curve.discount_nodes(62)
    dates = [ql.Date(day.day, day.month, day.year) for day in days[::30]]
    ql.Settings.instance().evaluationDate = dates[0]
    handle = ql.YieldTermStructureHandle(ql.DiscountCurve(dates, discounts[::30], ql.Actual365Fixed()))
    year, basis = ql.Period(1, ql.Years), ql.Actual360()
    index = ql.IborIndex("annual", year, 0, ql.USDCurrency(), ql.NullCalendar(), ql.Unadjusted, False, basis, handle)
    model = ql.G2(handle, 0.3, 0.008, 0.02, 0.008, 0.0)  # the best of four starts tried
    engine, helpers = ql.G2SwaptionEngine(model, 6.0, 16), []
    for (expiry, tenor), vol in vols.items():
        terms = (ql.Period(round(12 * years), ql.Months) for years in (expiry, tenor))
        error, at_the_money = ql.BlackCalibrationHelper.RelativePriceError, ql.nullDouble()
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


def swaptions(scale: int) -> Iterator[Row]:
    """Each day starts from the same guess on both sides. There is only one year of quotes, so only one size."""
    if scale > 1:
        return
    curves = jr.fit_curves(jr.read_yields(data_folder() / "swaps/sofr_swaps.xlsx", kind="ois"))
    vols = jr.read_swaption_vols(data_folder() / "swaps/swaption_vols_2024.csv.gz")
    days = vols.table.index[len(vols.table) // (2 * _PEER_DAYS) :: len(vols.table) // _PEER_DAYS]
    result = race(
        lambda: jr.calibrate_hjm(curves, vols),
        lambda: [g2_rmse_bp(curves.at(day), vols.table.loc[day].dropna()) for day in days],
        peer_share=len(days) / len(vols.table),
        rounds=1,
    )
    ours, theirs = result.ours.fit["rmse_bp"], np.mean(result.theirs)
    check = (
        f"{agree(ours[days].mean() / theirs, 1, 'RMSE over the peer:')} ({ours[days].mean():.2f} and {theirs:.2f} bp); "
        f"our median {ours.median():.2f} bp"
    )
    yield result.row(f"HJM calibration to {len(ours)} days of {vols.table.shape[1]} swaptions", "QuantLib G2++", check)
