"""What a hedge may trade, as a book like any other."""

import re
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from jaxrates.curves.curve import Curve, resolve_on
from jaxrates.errors import InputError, one_of
from jaxrates.factors.hedge.model import Tools
from jaxrates.instruments.assemble import collapsed_by_position
from jaxrates.instruments.result import MATURED, MODELLED
from jaxrates.keywords import keyword
from jaxrates.market.bond_futures import BOND_FUTURES
from jaxrates.market.coupons import years_to_maturity
from jaxrates.market.futures import Contract, contract_code, contract_in
from jaxrates.market.portfolio import Assumptions, Portfolio, complete_terms
from jaxrates.market.tenors import Tenors, spelled_tenor, tenor_label, to_years

Instrument = Literal["zero", "par", "swap"]
_MOST_BONDS = 24
_NAMES = {"zero": "zero", "par": "par bond", "swap": "swap"}


class HedgeBonds(NamedTuple):
    """`table` has each one's `kind`, its `maturity` in years, and its `coupon`, which is zero if it is still to be set
    at par. A future's maturity is that of its cheapest bond, and it has a `lot`: the face of one contract.

    `contracts` are the futures, if nothing else is traded.
    """

    table: pd.DataFrame
    tools: Tools
    assumed: tuple[str, ...] = ()
    suspicions: tuple[str, ...] = ()
    contracts: tuple[Contract, ...] = ()


def hedge_bonds(using: Tenors | Portfolio, instrument: str, curve: Curve, assumptions: Assumptions) -> HedgeBonds:
    if isinstance(using, Portfolio):
        return _listed(replace(using, assumptions=assumptions), curve)
    if contracts := futures_in(using, curve.date):
        codes = [contract_code(contract) for contract in contracts]
        terms = {
            "name": codes,
            "kind": "future",
            "date": pd.NaT,
            "years": np.nan,
            "coupon": np.nan,
            "frequency": 2,
            "face": 1.0,
        }
        futures = Portfolio(positions=pd.DataFrame(terms), source="the hedge futures", assumptions=assumptions)
        return _listed(futures, curve)._replace(contracts=contracts)
    return _new(np.unique(to_years(using)), one_of("instrument", instrument, _NAMES), curve, assumptions)


def futures_in(using: object, date: pd.Timestamp) -> tuple[Contract, ...]:
    """The contracts named like `ZT,ZN` or `TYH5`; none if these are tenors. A root alone is its front contract."""
    items = re.split("[,;]", using) if isinstance(using, str) else list(using) if np.iterable(using) else []
    words = [str(item).strip() for item in items if str(item).strip()]
    # 3Y is a tenor here, although Bloomberg has a contract of that name.
    found = [
        None if spelled_tenor(word) else contract_in(word, np.datetime64(date, "D"), np.datetime64("NaT", "D"))
        for word in words
    ]
    for word in (word for word, contract in zip(words, found, strict=True) if contract is None and any(found)):
        raise InputError(
            f"{keyword('using')} names futures, and {word!r} is not one. They are {', '.join(BOND_FUTURES)}, or codes "
            "like SR3H25."
        )
    return tuple(dict.fromkeys(filter(None, found)))


def _refuse_too_many(count: int) -> None:
    if count > _MOST_BONDS:
        raise InputError(f"A hedge may use at most {_MOST_BONDS} bonds; got {count}.")


def _new(maturities: np.ndarray, instrument: str, curve: Curve, assumptions: Assumptions) -> HedgeBonds:
    _refuse_too_many(len(maturities))
    if maturities[0] <= 0:
        raise InputError("A hedge bond's maturity must be above zero.")
    at_par, is_swap = instrument != "zero", instrument == "swap"
    terms = {"name": "", "date": pd.NaT, "years": maturities, "face": 1.0}
    terms |= {"kind": "swap", "frequency": 1} if is_swap else {"kind": "bond", "frequency": 2, "start": curve.date}
    positions = pd.concat([pd.DataFrame(terms).assign(coupon=coupon) for coupon in ([0.0, 1.0] if at_par else [0.0])])
    resolved = resolve_on(curve, Portfolio(positions=positions, source="the hedge", assumptions=assumptions))
    table = {"kind": terms["kind"], "maturity": maturities, "coupon": 0.0, "lot": np.nan}
    book = collapsed_by_position(resolved.book, resolved.market, len(positions))
    return HedgeBonds(
        pd.DataFrame(table, [f"{tenor_label(years)} {_NAMES[instrument]}" for years in maturities]),
        Tools(book, np.full(len(maturities), float(is_swap)), at_par, not is_swap),
        resolved.assumed,
    )


def _listed(bonds: Portfolio, curve: Curve) -> HedgeBonds:
    terms = complete_terms(bonds.positions)
    _refuse_too_many(len(terms))
    value = terms["market_value"] / terms["face"].where(terms["face"] != 0)
    per_unit = terms.assign(face=1.0, market_value=value, notional=np.nan)
    resolved = resolve_on(curve, replace(bonds, positions=per_unit), may_be_empty=True)
    facts = resolved.facts
    for row in np.flatnonzero((facts["treatment"] != MODELLED) | (terms["kind"] == "cash"))[:1]:
        fault = "has matured" if resolved.problems.get(row) == MATURED else "is no bond that can be modelled"
        raise InputError(f"The hedge bond {terms['name'][row]!r} {fault}. Remove it.")
    table = {
        "kind": terms["kind"].astype(str),
        "maturity": facts["life"].fillna(pd.Series(years_to_maturity(terms, resolved.market.today))),
        "coupon": terms["coupon"].fillna(0).where(terms["kind"] != "future"),
        "lot": facts["lot"],
    }
    notional = facts["lot"].fillna((terms["kind"] == "swap").astype(float)).to_numpy()
    return HedgeBonds(
        pd.DataFrame(table).set_axis(terms["name"].tolist()),
        Tools(collapsed_by_position(resolved.book, resolved.market, len(terms)), notional, False, not notional.any()),
        resolved.assumed,
        resolved.suspicions,
    )
