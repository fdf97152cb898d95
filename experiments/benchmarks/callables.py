"""Callable bonds' spreads and key rates, against QuantLib's Hull-White tree with bumps."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import QuantLib as ql

import jaxrates as jr
from experiments.benchmarks.harness import Row, agree, race
from jaxrates.curves.curve import key_maturities

_PEER_BONDS, _TREE_STEPS, _VOLATILITY = 10, 200, 0.009


def _book(count: int, today: pd.Timestamp) -> pd.DataFrame:
    """Simulated: 3 to 30 years, callable at par on every coupon date from 1 to 10 years ahead."""
    random = np.random.default_rng(0)
    life = random.choice([3, 5, 7, 10, 15, 20, 30], count)
    first = np.minimum(random.choice([1, 2, 3, 5, 10], count), life - 2)
    issued = [(today - pd.Timedelta(days=int(days))).replace(day=15) for days in random.integers(20, 170, count)]
    maturity, call = (
        [day + pd.DateOffset(years=int(n)) for day, n in zip(issued, years, strict=True)] for years in (life, first)
    )
    terms = {
        "maturity": maturity,
        "coupon": random.integers(28, 52, count) / 8,
        "price": random.uniform(92, 100, count),
    }
    return pd.DataFrame(terms | {"calls": [f"{day:%Y-%m-%d}@100" for day in call], "face": 100, "day count": "30/360"})


def _quantlib(rows: pd.DataFrame, curve: jr.Curve, keys: np.ndarray) -> np.ndarray:
    """[bond, OAS and DV01], with one bump for each key rate."""

    def day(date: pd.Timestamp) -> ql.Date:
        return ql.Date(date.day, date.month, date.year)

    ql.Settings.instance().evaluationDate = today = day(curve.date)
    days, basis = np.arange(0, 11_400, 30), ql.Actual36525()
    years, dates = days / 365.25, [today + int(ahead) for ahead in days]
    discounts = np.append(1.0, curve.discount(years[1:]))
    shifts = [0 * years, *(1e-4 * np.interp(years, keys, unit) for unit in np.eye(len(keys)))]
    curves = [ql.DiscountCurve(dates, discounts * np.exp(-shift * years), basis) for shift in shifts]
    handle, found = ql.RelinkableYieldTermStructureHandle(curves[0]), []
    engine = ql.TreeCallableFixedRateBondEngine(ql.HullWhite(handle, 1e-6, _VOLATILITY), _TREE_STEPS)
    for row in rows.itertuples():
        coupons = ql.MakeSchedule(today - 200, day(row.maturity), ql.Period("6M"), backwards=True)
        par, first = ql.BondPrice(100, ql.BondPrice.Clean), day(pd.Timestamp(row.calls[:10]))
        calls = [ql.Callability(par, ql.Callability.Call, date) for date in list(coupons)[:-1] if date >= first]
        thirty = ql.Thirty360(ql.Thirty360.BondBasis)
        bond = ql.CallableFixedRateBond(
            0, 100, coupons, [row.coupon / 100], thirty, ql.Unadjusted, 100, coupons[0], calls
        )
        bond.setPricingEngine(engine)
        handle.linkTo(curves[0])
        convention = (handle, basis, ql.Compounded, ql.Semiannual)
        spread, dv01 = bond.OAS(row.price, *convention, today, 1e-7), 0.0
        for bumped in curves[1:]:
            handle.linkTo(bumped)
            dv01 += row.price - bond.cleanPriceOAS(spread, *convention)
        found.append((1e4 * spread, dv01))
    return np.array(found)


def callables(scale: int) -> Iterator[Row]:
    curves = jr.fit_curves(jr.read_yields(start="2024-09"))
    rows, keys = _book(1000 * scale, curves.last.date), key_maturities(0, 30)
    book = jr.read_portfolio(rows).assuming(volatility=_VOLATILITY)
    result = race(
        lambda: jr.position_risk(book, curves.last),
        lambda: _quantlib(rows[:_PEER_BONDS], curves.last, keys),
        peer_share=_PEER_BONDS / len(rows),
        rounds=3,
    )
    few = jr.read_portfolio(rows[:_PEER_BONDS]).assuming(volatility=_VOLATILITY)
    spreads = jr.value_portfolio(few, curves).positions["spread_bp"].to_numpy()
    checks = (
        agree(np.abs(spreads - result.theirs[:, 0]).max(), 2, "largest OAS gap in bp"),
        # The tree's own bumped DV01 moves by up to 5% between 200 and 800 steps.
        agree(np.abs(result.ours["dv01"][:_PEER_BONDS] / result.theirs[:, 1] - 1).mean(), 0.05, "mean DV01 gap"),
    )
    yield result.row(f"OAS and {len(keys)} key rates of {len(rows):,} callables", "QuantLib tree", "; ".join(checks))
