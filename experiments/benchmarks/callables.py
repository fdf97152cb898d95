"""Callable bonds' spreads and key rates, against trees with bumps in QuantLib and in numba."""

from collections.abc import Iterator

import numba
import numpy as np
import pandas as pd
import QuantLib as ql

import jaxrates as jr
from experiments.benchmarks.harness import Peer, Row, agree, race
from jaxrates.curves.curve import key_maturities

_PEER_BONDS = 10
_TREE_STEPS = 200
_VOLATILITY = 0.009


def made_up_callables(count: int, today: pd.Timestamp) -> pd.DataFrame:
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
    days = np.arange(0, 11_400, 30)
    basis = ql.Actual36525()
    years = days / 365.25
    dates = [today + int(ahead) for ahead in days]
    discounts = np.append(1.0, curve.discount(years[1:]))
    shifts = [0 * years, *(1e-4 * np.interp(years, keys, unit) for unit in np.eye(len(keys)))]
    curves = [ql.DiscountCurve(dates, discounts * np.exp(-shift * years), basis) for shift in shifts]
    handle = ql.RelinkableYieldTermStructureHandle(curves[0])
    risk = []
    engine = ql.TreeCallableFixedRateBondEngine(ql.HullWhite(handle, 1e-6, _VOLATILITY), _TREE_STEPS)
    for row in rows.itertuples():
        coupons = ql.MakeSchedule(today - 200, day(row.maturity), ql.Period("6M"), backwards=True)
        par = ql.BondPrice(100, ql.BondPrice.Clean)
        first = day(pd.Timestamp(row.calls[:10]))
        calls = [ql.Callability(par, ql.Callability.Call, date) for date in list(coupons)[:-1] if date >= first]
        thirty = ql.Thirty360(ql.Thirty360.BondBasis)
        bond = ql.CallableFixedRateBond(
            0, 100, coupons, [row.coupon / 100], thirty, ql.Unadjusted, 100, coupons[0], calls
        )
        bond.setPricingEngine(engine)
        handle.linkTo(curves[0])
        convention = (handle, basis, ql.Compounded, ql.Semiannual)
        spread = bond.OAS(row.price, *convention, today, 1e-7)
        dv01 = 0.0
        for bumped in curves[1:]:
            handle.linkTo(bumped)
            dv01 += row.price - bond.cleanPriceOAS(spread, *convention)
        risk.append((1e4 * spread, dv01))
    return np.array(risk)


@numba.njit(fastmath=True)
def _tree_price(present: np.ndarray, coupon: float, first_call: int, times: np.ndarray, per_coupon: int) -> float:
    """Ho and Lee's binomial tree with the same number of steps in each whole period."""
    stub = max(round(2 * times[0] * per_coupon), 1)
    steps = stub + per_coupon * (len(present) - 1)
    values = np.zeros(steps + 1)
    for period in range(len(present) - 1, -1, -1):
        # Values are deflated by the last zero, in whose measure each earlier zero is an exponential martingale.
        level = stub + per_coupon * period
        jump = _VOLATILITY * np.sqrt(times[period] / level) * (times[-1] - times[period])
        zero = present[period] * (np.exp(-jump) / np.cosh(jump)) ** level
        growth = np.exp(2 * jump)
        for node in range(level + 1):
            continuation = zero if level == steps else min(values[node], zero) if period >= first_call else values[node]
            values[node] = continuation + coupon * zero
            zero = zero * growth
        for width in range(level, level - per_coupon if period else 0, -1):
            for node in range(width):
                values[node] = (values[node] + values[node + 1]) / 2
    return values[0]


@numba.njit(parallel=True)
def _trees(terms: np.ndarray, years: np.ndarray, discounts: np.ndarray) -> np.ndarray:
    risk = np.empty((len(terms), 2))
    for bond in numba.prange(len(terms)):
        coupon, dirty, periods, first_call = terms[bond]
        times = years[bond, -int(periods) :]
        curves = discounts[:, bond, -int(periods) :]
        growth = curves[0] ** (-0.5 / times)
        tree = (coupon / 2, int(first_call), times, max(_TREE_STEPS // len(times), 1))
        previous_spread = 0.0
        spread = 0.005
        previous_error = _tree_price(curves[0], *tree) - dirty
        while abs(spread - previous_spread) > 1e-7:
            error = _tree_price((growth + spread / 2) ** (-2 * times), *tree) - dirty
            move = -error * (spread - previous_spread) / (error - previous_error)
            previous_spread = spread
            spread += move
            previous_error = error
        ratio = (growth + spread / 2) ** (-2 * times) / curves[0]
        dv01 = 0.0
        for bumped in curves[1:]:
            dv01 += 100 * (dirty - _tree_price(bumped * ratio, *tree))
        risk[bond] = 1e4 * spread, dv01
    return risk


def _numba(rows: pd.DataFrame, curve: jr.Curve, keys: np.ndarray) -> np.ndarray:
    """The same, for bonds that pay on the 15th."""
    today = np.datetime64(curve.date, "D")
    months = rows["maturity"].to_numpy("datetime64[M]")[:, None] - np.timedelta64(6, "M") * np.arange(60)[::-1]
    paid = months + np.timedelta64(14, "D")
    years = np.maximum((paid - today).astype(float), 1) / 365.25
    periods = (paid > today).sum(axis=1)
    calls = (paid >= rows["calls"].str[:10].to_numpy("datetime64[D]")[:, None]).sum(axis=1)
    coming = pd.DatetimeIndex(paid[np.arange(len(rows)), -periods])
    left = (360 * (coming.year - curve.date.year) + 30 * (coming.month - curve.date.month) + 15 - curve.date.day) / 360
    dirty = (rows["price"] + rows["coupon"] * (0.5 - left.to_numpy())) / 100
    times, which = np.unique(years, return_inverse=True)
    shifts = np.array([0 * times, *(1e-4 * np.interp(times, keys, unit) for unit in np.eye(len(keys)))])
    terms = np.column_stack([rows["coupon"] / 100, dirty, periods, periods - calls])
    return _trees(terms, years, (curve.discount(times) * np.exp(-shifts * times))[:, which.reshape(years.shape)])


def callables(scale: int) -> Iterator[Row]:
    curves = jr.fit_curves(jr.read_yields(start="2024-09"))
    rows = made_up_callables(1000 * scale, curves.last.date)
    keys = key_maturities(0, 30)
    book = jr.read_portfolio(rows).assuming(volatility=_VOLATILITY)
    few = jr.read_portfolio(rows[:_PEER_BONDS]).assuming(volatility=_VOLATILITY)

    def check(ours: pd.DataFrame, theirs: np.ndarray) -> str:
        spreads, dv01s = theirs[:_PEER_BONDS].T
        oas = agree(jr.value_portfolio(few, curves).positions["spread_bp"] - spreads, 2, "largest OAS gap in bp")
        # A tree's own bumped DV01 moves by up to 5% between 200 and 800 steps.
        return f"{oas}; {agree(np.abs(ours['dv01'][:_PEER_BONDS] / dv01s - 1).mean(), 0.05, 'mean DV01 gap')}"

    yield from race(
        f"OAS and {len(keys)} key rates of {len(rows):,} callables",
        lambda: jr.position_risk(book, curves.last),
        Peer("QuantLib tree", lambda: _quantlib(rows[:_PEER_BONDS], curves.last, keys), check, _PEER_BONDS / len(rows)),
        Peer("numba tree", lambda: _numba(rows, curves.last, keys), check, warm_up=True),
    )
