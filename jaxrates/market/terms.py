"""The table of contract terms that positions are valued from."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.market.coupons import years_to_maturity
from jaxrates.market.daycount import DAY_COUNTS

IDENTIFIERS = ("cusip", "isin", "id", "issuer", "rating", "currency")
# The terms that are in proportion to how much is held.
SIZES = ("face", "market_value", "notional", "counter_face")
# The optional columns of `Portfolio.positions`, and what their absence means.
DEFAULT_TERMS: dict[str, Any] = {
    "kind": "bond",
    "sector": "",
    "price": np.nan,
    "market_value": np.nan,
    "notional": np.nan,
    "duration": np.nan,
    "yield_to_maturity": np.nan,
    "yield_to_worst": np.nan,
    "spread": np.nan,
    "day_count": "actual/actual",
    "start": np.datetime64("NaT", "s"),
    "first_coupon": np.datetime64("NaT", "s"),
    "reset": np.datetime64("NaT", "s"),
    "margin": np.nan,
    "index": "",
    "index_ratio": 1.0,
    "start_years": np.nan,
    "contract": "",
    **dict.fromkeys(("calls", "puts", "option"), ""),
    "only_on_call_dates": False,
    **dict.fromkeys(("wac", "age", "term", "beta", "runoff"), np.nan),
    **dict.fromkeys(("cap", "floor"), np.nan),  # on the whole rate of a loan; a deposit's has a floor too
    **dict.fromkeys(("first_cap", "periodic_cap"), np.nan),  # how far it may move at the first reset, and at each other
    "reset_years": np.nan,
    "reset_months": np.nan,  # between resets, and zero if every day
    "amortisation": "",
    "amortisation_end": np.datetime64("NaT", "s"),
    "amortisation_years": np.nan,
    "interest_only_end": np.datetime64("NaT", "s"),
    "interest_only_years": np.nan,
    **dict.fromkeys(("instalment", "balloon"), np.nan),  # as shares of the face
    "sinking": "",  # dates and percentages of the issue, spelled as calls are
    "cpr": np.nan,
    "ex_dividend": 0.0,  # business days before a coupon
    "payment_day": np.nan,  # of the month, for a pool
    "structure": "",
    "agency": "",
    "other_terms": "",
    **dict.fromkeys(IDENTIFIERS, ""),
    "fund_currency": "",  # what the sizes are in, if not the row's own currency
    "fx": np.nan,  # the row's currency per unit of that
    "counter_currency": "",  # an FX forward's other leg
    "counter_face": np.nan,
    "book": "",
    "priced_in": "",  # the book that a row's price is from
}
# A swap's or a pool's `structure`, and the one `agency` whose borrowers are told apart.
PLAIN = "plain"
TBA = "tba"
NOT_PLAIN = "other"
GINNIE_MAE = "ginnie mae"
# A loan's `amortisation`.
LEVEL_PAY = "level pay"
EQUAL_PRINCIPAL = "equal principal"
BULLET = "bullet"
# Kinds that have no rate risk in the currency that they are in.
CURRENCY_FREE = ("cash", "forward", "equity")


def complete_terms(positions: pd.DataFrame, more: Mapping[str, float] | None = None) -> pd.DataFrame:
    """The positions with every optional column and any `more`, gaps filled, and rows numbered from zero."""
    absent = {
        name: pd.Categorical.from_codes(np.zeros(len(positions), np.int8), dtype=_only(value), validate=False)
        if isinstance(value, str)
        else np.broadcast_to(value, len(positions))
        for name, value in DEFAULT_TERMS.items()
        if name not in positions
    }
    absent |= {name: np.broadcast_to(value, len(positions)) for name, value in (more or {}).items()}
    given = positions.reset_index(drop=True)
    filled = {
        name: given[name].astype(object).fillna(value).astype(object if isinstance(value, str) else type(value))
        for name, value in DEFAULT_TERMS.items()
        if name in given and pd.notna(value) and given[name].hasnans
    }
    terms = pd.DataFrame(dict(given.items()) | filled | absent, copy=False)
    if "day_count" in given and (unknown := set(terms["day_count"].unique()) - set(DAY_COUNTS)):
        raise InputError(f"{unknown.pop()!r} is not a day count. Write one of {', '.join(DAY_COUNTS)}.")
    return terms


@cache
def _only(word: str) -> pd.CategoricalDtype:
    return pd.CategoricalDtype([word])


def has_matured(terms: pd.DataFrame, today: int) -> np.ndarray:
    return pd.notna(terms["date"].to_numpy()) & (years_to_maturity(terms, today) <= 0)


def is_priced(terms: pd.DataFrame) -> np.ndarray:
    return pd.notna(terms["price"].to_numpy()) | pd.notna(terms["market_value"].to_numpy())


def cash_balances(terms: pd.DataFrame) -> np.ndarray:
    return terms["market_value"].fillna(terms["face"]).to_numpy(float)
