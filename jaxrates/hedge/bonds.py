"""What a hedge may trade, as a book like any other."""

import re
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from jaxrates.curves.history import Curves
from jaxrates.errors import InputError, one_of
from jaxrates.hedge.model import HedgeOutcome, Pricer
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.keywords import keyword
from jaxrates.market.bond_futures import BOND_FUTURES
from jaxrates.market.coupons import years_to_maturity
from jaxrates.market.futures import Contract, contract_code, contract_in
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.tenors import Tenors, spelled_tenor, tenor_label, to_years
from jaxrates.market.terms import complete_terms
from jaxrates.valuation.history import swap_history
from jaxrates.valuation.netted import collapsed_by_position
from jaxrates.valuation.nonrate.exposure import Exposure, exposure_of
from jaxrates.valuation.resolve import resolve_portfolio
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.treatments import MATURED, MODELLED

Instrument = Literal["zero", "par", "swap"]
MOST_INSTRUMENTS = 24
_NAMES = {"zero": "zero", "par": "par bond", "swap": "swap"}


class HedgeInstruments(NamedTuple):
    """The bonds, swaps or futures that a hedge may trade.

    Attributes:
        table: Each one's `kind`, its `maturity` in years, and its `coupon`, which is zero if it is still to be set at
            par. A future's maturity is that of its cheapest-to-deliver, and it has a `lot`: the face of one contract.
        swaps: The history of any swap curve that they are on.
        resolved: With a row for each position in the pricer's book.
        contracts: The futures, if nothing else is traded.
        exposure: Each one's to the non-rate factors, if they were listed.
    """

    table: pd.DataFrame
    pricer: Pricer
    swaps: Curves | None
    resolved: ResolvedBook
    assumed: tuple[str, ...] = ()
    suspicions: tuple[str, ...] = ()
    contracts: tuple[Contract, ...] = ()
    exposure: Exposure | None = None


def unit_measures(instruments: HedgeInstruments, today: HedgeOutcome) -> pd.DataFrame:
    """For a unit of each, the columns of `Target.measures`."""
    resolved = instruments.resolved
    measures = np.column_stack([resolved.measures["effective_dv01"], resolved.credit_dv01])
    table = pd.DataFrame(
        instruments.pricer.at_coupons(measures, today.coupons),
        instruments.table.index,
        ["effective_dv01", "credit_dv01"],
    )
    return table.assign(dv01=-BASIS_POINT * today.risks.parallel)


def hedge_instruments(using: Tenors | Portfolio, instrument: str, holdings: ResolvedBook) -> HedgeInstruments:
    """In the market of the `holdings`. A listed portfolio's own assumptions come before theirs."""
    if isinstance(using, Portfolio):
        _refuse_too_many(len(using.positions))
        return listed_instruments(per_unit(using, holdings))
    if contracts := futures_in(using, holdings.market.date):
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
        return listed_instruments(per_unit(futures, holdings))._replace(contracts=contracts)
    return _at_tenors(np.unique(to_years(using)), one_of("instrument", instrument, _NAMES), holdings)


def futures_in(using: object, date: pd.Timestamp) -> tuple[Contract, ...]:
    """The contracts named like `ZT,ZN` or `TYH5`; none if these are tenors. A root alone is its front contract."""
    items = re.split("[,;]", using) if isinstance(using, str) else list(using) if np.iterable(using) else []
    words = [str(item).strip() for item in items if str(item).strip()]
    # 3Y is a tenor here, although Bloomberg has a contract of that name.
    contracts = [
        None if spelled_tenor(word) else contract_in(word, np.datetime64(date, "D"), np.datetime64("NaT", "D"))
        for word in words
    ]
    if any(contracts) and None in contracts:
        raise InputError(
            f"{keyword('using')} names futures, and {words[contracts.index(None)]!r} is not one. They are "
            f"{', '.join(BOND_FUTURES)}, or codes like SR3H25."
        )
    return tuple(dict.fromkeys(filter(None, contracts)))


def _resolved(instruments: Portfolio, holdings: ResolvedBook) -> ResolvedBook:
    assumptions = instruments.assumptions.over(holdings.portfolio.assumptions)._replace(spreads=holdings.data.spreads)
    return resolve_portfolio(
        replace(instruments, assumptions=assumptions), holdings.data, holdings.curve, may_be_empty=True
    )


def _refuse_too_many(count: int) -> None:
    if count > MOST_INSTRUMENTS:
        raise InputError(
            f"A hedge may use at most {MOST_INSTRUMENTS} instruments; got {count:,}. With a target such as "
            f"{keyword('benchmark')}, it chooses among a longer list of bonds."
        )


def _at_tenors(maturities: np.ndarray, instrument: str, holdings: ResolvedBook) -> HedgeInstruments:
    _refuse_too_many(len(maturities))
    if maturities[0] <= 0:
        raise InputError("A hedge bond's maturity must be above zero.")
    at_par = instrument != "zero"
    is_swap = instrument == "swap"
    terms = {"name": "", "date": pd.NaT, "years": maturities, "face": 1.0}
    terms |= (
        {"kind": "swap", "frequency": 1} if is_swap else {"kind": "bond", "frequency": 2, "start": holdings.market.date}
    )
    positions = pd.concat([pd.DataFrame(terms).assign(coupon=coupon) for coupon in ([0.0, 1.0] if at_par else [0.0])])
    resolved = _resolved(Portfolio(positions=positions, source="the hedge"), holdings)
    table = {"kind": terms["kind"], "maturity": maturities, "coupon": 0.0, "lot": np.nan}
    book = collapsed_by_position(resolved.book, resolved.market, len(positions))
    return HedgeInstruments(
        pd.DataFrame(table, [f"{tenor_label(years)} {_NAMES[instrument]}" for years in maturities]),
        Pricer(book, np.full(len(maturities), float(is_swap)), at_par, not is_swap, sampled=False),
        swap_history(resolved.data, book),
        resolved,
        resolved.assumed,
    )


def per_unit(bonds: Portfolio, holdings: ResolvedBook) -> ResolvedBook:
    """One unit of face of each, or one contract."""
    terms = complete_terms(bonds.positions)
    value = terms["market_value"] / terms["face"].where(terms["face"] != 0)
    return _resolved(replace(bonds, positions=terms.assign(face=1.0, market_value=value, notional=np.nan)), holdings)


def distinct_names(terms: pd.DataFrame) -> pd.Series:
    """A name that several rows share gains its coupon and its maturity, and failing that a number."""
    names = terms["name"].astype(str)
    coupons = (100 * terms["coupon"]).map(" {:.4g}%".format, na_action="ignore").astype(object).fillna("")
    due = terms["date"].dt.strftime("%Y-%m-%d").astype(object).fillna(terms["years"].map(tenor_label, "ignore"))
    names = names.mask(names.duplicated(keep=False), (names + coupons + " " + due.fillna("")).str.strip())
    earlier = names.groupby(names).cumcount()
    return names.mask(earlier > 0, names + " (" + (earlier + 1).astype(str) + ")")


def remaining_life(resolved: ResolvedBook) -> pd.Series:
    """In years, by position."""
    return resolved.facts["life"].fillna(pd.Series(years_to_maturity(resolved.terms, resolved.market.today)))


def listed_instruments(resolved: ResolvedBook) -> HedgeInstruments:
    """`resolved` is from `per_unit`."""
    terms = resolved.terms
    facts = resolved.facts
    unusable = np.flatnonzero((facts["treatment"] != MODELLED) | (terms["kind"] == "cash"))
    if len(unusable):
        row = unusable[0]
        fault = "has matured" if resolved.problems.get(row) == MATURED else "is no bond that can be modelled"
        raise InputError(f"The hedge bond {terms['name'][row]!r} {fault}. Remove it.")
    table = {
        "kind": terms["kind"].astype(str),
        "maturity": remaining_life(resolved),
        "coupon": terms["coupon"].fillna(0).where(terms["kind"] != "future"),
        "lot": facts["lot"],
    }
    notional = facts["lot"].fillna((terms["kind"] == "swap").astype(float)).to_numpy()
    book = collapsed_by_position(resolved.book, resolved.market, len(terms))
    return HedgeInstruments(
        pd.DataFrame(table).set_axis(distinct_names(terms).tolist()),
        Pricer(book, notional, at_par=False, funded=not notional.any(), sampled=False),
        swap_history(resolved.data, resolved.book),
        resolved,
        resolved.assumed,
        resolved.suspicions,
        exposure=exposure_of(resolved),
    )
