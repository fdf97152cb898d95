"""A row of every kind of position, and a market with every kind of data. A new kind is a row here."""

import numpy as np
import pandas as pd

import jaxrates as jr

ROWS = {
    "bond": {"kind": "bond", "maturity": "2034-08-15", "coupon": 3.875},
    "priced bond": {"kind": "bond", "maturity": "2031-02-01", "coupon": 5, "price": 91.5, "day count": "30/360"},
    "cash": {"kind": "cash", "market value": 101},
    "floater": {"kind": "floater", "maturity": "2028-02-15", "coupon": 6, "margin": 90, "price": 98},
    "overnight floater": {"kind": "floater", "maturity": "2026-07-31", "margin": 18, "index": "SOFR"},
    "linker": {"kind": "linker", "maturity": "2033-01-15", "coupon": 1.125, "index ratio": 1.06, "price": 96},
    "proxy": {"kind": "securitised", "market value": 95, "duration": 4.2},
    "swap": {"kind": "swap", "start": "2024-03-20", "maturity": "2031-03-20", "coupon": 4.5},
    "bond future": {"kind": "future", "contract": "ZBZ24", "face": 0.001, "market value": 1},
    "rate future": {"kind": "future", "contract": "SR3M25", "face": 0.001, "market value": 1},
    "callable": {"kind": "callable", "maturity": "2034-06-15", "coupon": 5.5, "calls": "2025-06-15@100", "price": 99},
    "pool": {"kind": "mortgage", "maturity": "2053-03-01", "coupon": 5, "price": 100},
    "loan": {"kind": "loan", "maturity": "2031-09-30", "coupon": 5.5, "amortisation": "25Y", "cpr": 6, "price": 99},
    "adjustable loan": {
        **{"kind": "loan", "maturity": "2032-03-01", "coupon": 5, "amortisation": "level pay", "reset": "2025-03-01"},
        **{"reset frequency": "6M", "index": "SOFR", "margin": 200, "cap": 7, "floor": 4},
    },
    "deposit": {"kind": "deposit", "coupon": 1, "beta": 0.4, "runoff": 20},
    "benefit": {"kind": "benefit", "maturity": "2039-03-31", "coupon": 0},
    "indexed benefit": {"kind": "indexed benefit", "maturity": "2036-03-31", "coupon": 0},
    "equity": {"kind": "equity", "market value": 60},
    "forward": {
        **{"kind": "forward", "maturity": "2027-03-17", "currency": "CAD", "fx rate": 1.35, "fund currency": "USD"},
        **{"counter currency": "USD", "counter face": -60},
    },
    "cap": {"kind": "cap", "start": "2024-12-16", "maturity": "2028-12-16", "coupon": 4},
    "floor": {"kind": "floor", "maturity": "3Y", "coupon": 3, "face": 50},
    "swaption": {"kind": "swaption", "start": "9M", "maturity": "5Y", "coupon": 3.5, "option": "receiver"},
}
# Their scenarios come from a table.
TABULATED = ("callable", "pool")
WITHOUT_INCOME = ("bond future", "rate future", "swaption", "forward", "equity")
WITH_VEGA = ("callable", "pool", "loan", "adjustable loan", "deposit", "cap", "floor", "swaption")
REAL_BETA = 0.7


def portfolio(*names):
    rows = pd.DataFrame([{"name": name, "face": 100, "maturity": "", "coupon": "", **ROWS[name]} for name in names])
    return jr.read_portfolio(rows).assuming(real_beta=REAL_BETA)


def swap_curves(curves, every=1):
    """Simulated: the government's quotes, less a spread that wanders by a basis point a day."""
    quotes = curves.panel.quotes[[0.25, 1.0, 2.0, 5.0, 10.0, 30.0]]
    spread = 1e-4 * np.random.default_rng(0).normal(size=len(quotes))[::-1].cumsum()[::-1] - 0.002
    rates = quotes.add(spread, axis=0).iloc[::-every].sort_index()
    return jr.fit_curves(jr.read_yields(rates, kind="ois", units="decimal", tenor_unit="years"))


def whole_market(curves):
    """Simulated but for the government's curves. The volatility is left to its default."""
    quotes = curves.panel.quotes
    real = jr.read_yields(0.8 * quotes[[5.0, 10.0, 30.0]] - 0.013, kind="par", units="decimal", tenor_unit="years")
    fixings = jr.read_fixings(pd.DataFrame({"date": curves.dates, "SOFR": 100 * quotes[0.25].to_numpy()}))
    real = jr.fit_curves(real, "flat-forward")
    return jr.MarketData(curves, swaps=swap_curves(curves), real=real, fixings=fixings, spreads=indices(curves))


def indices(curves, seed=1):
    """Simulated: two indices that wander by 1 and 2% a day, and end at 100 and 400 bp."""
    logs = np.random.default_rng(seed).normal(0, [0.01, 0.02], (len(curves.dates), 2)).cumsum(axis=0)
    return jr.read_spreads(pd.DataFrame([1, 4] * np.exp(logs - logs[-1]), curves.dates, ["IG", "HY"]))
