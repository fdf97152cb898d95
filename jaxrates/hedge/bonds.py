"""What a hedge may trade, as a book like any other."""

import re
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from jaxrates.curves.history import Curves
from jaxrates.errors import InputError, one_of
from jaxrates.hedge.model import Tools
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.keywords import keyword
from jaxrates.market.bond_futures import BOND_FUTURES
from jaxrates.market.coupons import years_to_maturity
from jaxrates.market.futures import Contract, contract_code, contract_in
from jaxrates.market.tenors import Tenors, spelled_tenor, tenor_label, to_years
from jaxrates.market.terms import complete_terms
from jaxrates.valuation.history import swap_history
from jaxrates.valuation.netted import collapsed_by_position
from jaxrates.valuation.nonrate.exposure import Exposure, exposure_of
from jaxrates.valuation.resolve import resolve_portfolio
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.treatments import MATURED, MODELLED

Instrument = Literal["zero", "par", "swap"]
MOST_BONDS = 24
_NAMES = {"zero": "zero", "par": "par bond", "swap": "swap"}


class HedgeBonds(NamedTuple):
    """`table` has each one's `kind`, its `maturity` in years, and its `coupon`, which is zero if it is still to be set
    at par. A future's maturity is that of its cheapest bond, and it has a `lot`: the face of one contract.

    `contracts` are the futures, if nothing else is traded. `swaps` is the history of any swap curve that they are on.
    `exposure` is each one's to the factors beside the curves, if they were listed. `resolved` has a row for each of
    the positions in `tools`.
    """

    table: pd.DataFrame
    tools: Tools
    swaps: Curves | None
    resolved: ResolvedBook
    assumed: tuple[str, ...] = ()
    suspicions: tuple[str, ...] = ()
    contracts: tuple[Contract, ...] = ()
    exposure: Exposure | None = None


def unit_measures(bonds: HedgeBonds, coupons: np.ndarray) -> pd.DataFrame:
    """Each one's `effective_dv01` and `credit_dv01`. `coupons` are those that put them at par."""
    table = bonds.resolved.measures[["effective_dv01"]].assign(credit_dv01=bonds.resolved.credit_dv01)
    if not bonds.tools.at_par:
        return table
    principal, with_coupons = np.split(table.to_numpy(), 2)
    return pd.DataFrame(principal + coupons[:, None] * (with_coupons - principal), columns=table.columns)


def hedge_bonds(using: Tenors | Portfolio, instrument: str, held: ResolvedBook) -> HedgeBonds:
    """In the market of what is `held`. A portfolio's own assumptions come before that one's."""
    if isinstance(using, Portfolio):
        _refuse_too_many(len(using.positions))
        return listed_bonds(per_unit(using, held))
    if contracts := futures_in(using, held.market.date):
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
        futures = Portfolio(positions=pd.DataFrame(terms), source="the hedge futures")
        _refuse_too_many(len(codes))
        return listed_bonds(per_unit(futures, held))._replace(contracts=contracts)
    return _new(np.unique(to_years(using)), one_of("instrument", instrument, _NAMES), held)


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


def _resolved(tools: Portfolio, held: ResolvedBook) -> ResolvedBook:
    assumptions = tools.assumptions.over(held.portfolio.assumptions)._replace(spreads=held.data.spreads)
    return resolve_portfolio(replace(tools, assumptions=assumptions), held.data, held.curve, may_be_empty=True)


def _refuse_too_many(count: int) -> None:
    if count > MOST_BONDS:
        raise InputError(
            f"A hedge may use at most {MOST_BONDS} instruments; got {count:,}. With a target such as "
            f"{keyword('benchmark')}, it chooses among a longer list of bonds."
        )


def _new(maturities: np.ndarray, instrument: str, held: ResolvedBook) -> HedgeBonds:
    _refuse_too_many(len(maturities))
    if maturities[0] <= 0:
        raise InputError("A hedge bond's maturity must be above zero.")
    at_par = instrument != "zero"
    is_swap = instrument == "swap"
    terms = {"name": "", "date": pd.NaT, "years": maturities, "face": 1.0}
    terms |= (
        {"kind": "swap", "frequency": 1} if is_swap else {"kind": "bond", "frequency": 2, "start": held.market.date}
    )
    positions = pd.concat([pd.DataFrame(terms).assign(coupon=coupon) for coupon in ([0.0, 1.0] if at_par else [0.0])])
    resolved = _resolved(Portfolio(positions=positions, source="the hedge"), held)
    table = {"kind": terms["kind"], "maturity": maturities, "coupon": 0.0, "lot": np.nan}
    book = collapsed_by_position(resolved.book, resolved.market, len(positions))
    return HedgeBonds(
        pd.DataFrame(table, [f"{tenor_label(years)} {_NAMES[instrument]}" for years in maturities]),
        Tools(book, np.full(len(maturities), float(is_swap)), at_par, not is_swap, sampled=False),
        swap_history(resolved.data, book),
        resolved,
        resolved.assumed,
    )


def per_unit(bonds: Portfolio, held: ResolvedBook) -> ResolvedBook:
    """One unit of face of each, or one contract."""
    terms = complete_terms(bonds.positions)
    value = terms["market_value"] / terms["face"].where(terms["face"] != 0)
    return _resolved(replace(bonds, positions=terms.assign(face=1.0, market_value=value, notional=np.nan)), held)


def distinct_names(terms: pd.DataFrame) -> pd.Series:
    """A name that several rows share gains its coupon and its maturity, and failing that a number."""
    names = terms["name"].astype(str)
    coupons = (100 * terms["coupon"]).map(" {:.4g}%".format, na_action="ignore").astype(object).fillna("")
    due = terms["date"].dt.strftime("%Y-%m-%d").astype(object).fillna(terms["years"].map(tenor_label, "ignore"))
    names = names.mask(names.duplicated(keep=False), (names + coupons + " " + due.fillna("")).str.strip())
    earlier = names.groupby(names).cumcount()
    return names.mask(earlier > 0, names + " (" + (earlier + 1).astype(str) + ")")


def listed_bonds(resolved: ResolvedBook) -> HedgeBonds:
    """From `per_unit`."""
    terms = resolved.terms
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
    book = collapsed_by_position(resolved.book, resolved.market, len(terms))
    return HedgeBonds(
        pd.DataFrame(table).set_axis(distinct_names(terms).tolist()),
        Tools(book, notional, at_par=False, funded=not notional.any(), sampled=False),
        swap_history(resolved.data, resolved.book),
        resolved,
        resolved.assumed,
        resolved.suspicions,
        exposure=exposure_of(resolved),
    )
