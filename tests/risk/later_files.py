"""Simulated later files: real holdings repriced on a later curve, with known moves in spreads and known trades."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxrates.valuation.market_data import as_market_data, market_on
from jaxrates.valuation.measures import revalue
from jaxrates.valuation.resolve import resolve_portfolio, resolve_terms, terms_at_spreads
from jaxrates.valuation.scenarios import today


def repriced(portfolio, curves, date, widening=0.0):
    """Each modelled row at its own spread plus `widening`, resolved afresh on that date. Nothing is aged.

    Other rows keep their values, and what has matured is dropped. The yields and durations go, being stale.
    """
    then = resolve_portfolio(portfolio, curves)
    data = as_market_data(curves)
    market = market_on(data, data.curves.at(date), portfolio.assumptions.choices)
    terms = terms_at_spreads(then)
    terms["spread"] += widening
    now = resolve_terms(portfolio, data, market, terms, then.indices)
    has_spread = now.facts["spread"].notna()
    positions = portfolio.positions.reset_index(drop=True)
    positions = positions.assign(
        face=positions["face"].mask(has_spread, now.facts["face"]),
        index_ratio=positions["index_ratio"].mask(has_spread, 1.0),
        market_value=positions["market_value"].mask(has_spread, revalue(now.book, today(now.book))[0, : len(terms)]),
        **{
            name: positions[name].mask(has_spread, np.nan)
            for name in ("price", "duration", "yield_to_maturity", "yield_to_worst")
        },
    )
    is_over = now.problems.reindex(positions.index) == "matured"
    return replace(portfolio, positions=positions[~is_over], date=pd.Timestamp(date), source="later")


def with_faces(portfolio, multiples):
    sizes = {name: portfolio.positions[name] * multiples for name in ("face", "market_value")}
    return replace(portfolio, positions=portfolio.positions.assign(**sizes))
