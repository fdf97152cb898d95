"""How far the table that stands in for callables and pools is from revaluing them in full, in bp of value."""

from dataclasses import replace

import numpy as np
import pandas as pd

import jaxrates as jr
from experiments.common import show
from jaxrates.errors import quietly
from jaxrates.hjm import horizon_values, simulate_paths
from jaxrates.hjm.holdings import resolved_on_model
from jaxrates.valuation.netted import NettedBook
from jaxrates.valuation.resolve import resolve_portfolio
from jaxrates.valuation.scenarios import after_moves, on_discounts

BOOKS = {
    "10-year callable at par": [{"maturity": "10Y", "coupon": 4.75, "calls": "1Y@100", "price": 100}],
    "five callables": [
        {"maturity": f"{years}Y", "coupon": 5, "calls": f"{first}Y@100", "price": 99.5}
        for years, first in ((3, 0.5), (5, 1), (10, 2), (20, 5), (30, 10))
    ],
    "pool at par": [{"kind": "mortgage", "maturity": "29Y", "coupon": 5, "price": 100}],
    "five pools": [{"kind": "mortgage", "maturity": "27Y", "coupon": coupon} for coupon in (2, 3, 4, 5, 6)],
}
LONG_LIVED = {
    "20-year callable": {"maturity": "20Y", "coupon": 5, "calls": "2Y@100"},
    "pool": {"kind": "mortgage", "maturity": "29Y", "coupon": 5},
}


def errors(portfolio: jr.Portfolio, curves: jr.Curves) -> dict[str, float]:
    resolved = resolve_portfolio(portfolio, curves)

    def values(netted: NettedBook) -> dict[str, np.ndarray]:
        book, days, months = netted.book, curves.between("2022-09"), curves.monthly()
        daily, monthly = days.zero(book.times).diff()[1:], months.zero(book.times)
        past = np.exp(-monthly.to_numpy() * book.times)
        moves = {"day": daily, "month": monthly.diff()[1:], "year": monthly.diff(12)[12:]}
        found = {name: netted.gains(after_moves(book, move.to_numpy()[:, None])) for name, move in moves.items()}
        return found | {"month, on its own curve": np.diff(netted.gains(on_discounts(book, past[:, None])))}

    exact, table, value = values(resolved.total), values(resolved.netted((12, 512))), resolved.measures["value"].sum()
    found = {}
    for name, full in exact.items():
        found[name] = 1e4 * (table[name] - full).std() / value
        found[f"{name}: the move"] = 1e4 * full.std() / value
    return found


def simulated_gap(portfolio: jr.Portfolio, curves: jr.Curves) -> float:
    """The mean discounted value a year on, on risk-neutral paths, less today's."""
    model = jr.HjmModel.constant(np.full((159, 1), 0.01), curves.last)
    unpriced = replace(portfolio, positions=portfolio.positions.assign(price=np.nan)).assuming(volatility=model)
    values = jr.simulate_hjm(model, 20_000, 1, portfolio=unpriced).values
    return 1e4 * (values.mean() * curves.last.discount(1) / jr.value_portfolio(unpriced, curves).totals["value"] - 1)


def drift(portfolio: jr.Portfolio, model: jr.HjmModel, years: int) -> dict[str, float]:
    """On the same 2,000 risk-neutral paths, in percent of today's value. With no spread, the means should be zero."""
    resolved = resolved_on_model(portfolio, None, model, None)
    half = np.random.default_rng(0).standard_normal((round(years / model.step), 3, 1000))
    paths = (model.volatility, model.forwards, np.concatenate([half, -half], axis=2))
    accrued = simulate_paths(*paths, lambda integrals: integrals[0])[0][-1]
    scale = 100 * np.exp(-accrued) / resolved.measures["value"].sum()
    table = scale * horizon_values(resolved.netted((24, 1024), years).book, *paths).sum(axis=1)
    full = scale * horizon_values(resolved.book, *paths).sum(axis=1)
    return {
        "mean by the table": float(table.mean() - 100),
        "mean in full": float(full.mean() - 100),
        "a path's error": float(np.sqrt(((table - full) ** 2).mean())),
    }


def main() -> None:
    curves, rows = jr.fit_curves(), {}
    for name, terms in BOOKS.items():
        portfolio = jr.read_portfolio(pd.DataFrame(terms).assign(face=100))
        rows[name] = errors(portfolio, curves) | {"mean after a simulated year": simulated_gap(portfolio, curves)}
    show("Standard deviation of the table's error, and of the move itself", pd.DataFrame(rows))
    model = jr.fit_hjm(curves.monthly(), factors=3).model
    drifts = {
        (name, years): drift(jr.read_portfolio(pd.DataFrame([terms]).assign(face=100)), model, years)
        for name, terms in LONG_LIVED.items()
        for years in (1, 5, 10)
    }
    show("The discounted value years ahead, less today's, in percent", pd.DataFrame(drifts).T.round(1))


if __name__ == "__main__":
    with quietly():
        main()
