"""What the headers of a portfolio file mean."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.io.readers.bond_terms import COUPON_NAMES, FREQUENCY_NAMES, MATURITY_NAMES, NAME_NAMES
from jaxrates.io.tables.numbers import is_missing, is_number
from jaxrates.io.tables.sheets import NoTableError, Sheet
from jaxrates.io.tables.table import Header, Table, find_header, plain_name, refuse_repeats


def _names(listed: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in listed.split(","))


# A pool's current face comes before its original par.
CURRENT_FACE_NAMES = _names("current face, current face value, current balance")
FACE_NAMES = CURRENT_FACE_NAMES + _names(
    """face, face value, face amount, notional, notional amount, nominal, nominal value, nominal amount, nennwert, par,
    par value, par amount, principal, principal amount, nominale, holding, quantity, qty, balance, units,
    shares quantity, par value contracts, current holdings, outstanding amount, shares par, shares par value,
    par shares, quantity held, shares held, shares, amount in issue, total amount in issue, amount outstanding,
    contracts, number of contracts, lots"""
)
ORIGINAL_FACE_NAMES = _names("original face, original face value, orig face, original par, original balance")
CONTRACTS_NAMES = _names("contracts, number of contracts")
SIDE_NAMES = _names("side, long short, direction, buy sell, pay receive, receive pay, pay rec, rec pay")
NAMING_NAMES = (
    "name",
    *_names("holding name, security name, issue name, security description, issuer name, investment name, holdings"),
    *NAME_NAMES[1:],
    *_names("issuer, isin code, identifier, symbol, ticker, contract"),
)
CLASS_NAMES = _names(
    """kind, type, security type, instrument type, asset type, holding type, product type, asset class, asset group,
    category, sector, sub sector, class, coupon type, coupon kind, asset category, asset cat, anlageklasse"""
)
_REFUSED_TWICE = {
    "maturity": (*MATURITY_NAMES, "maturity dt", "end date", "termination date"),
    "coupon": (*COUPON_NAMES, "interest rate", "rate", "coupon yield", "annualized rt", "fixed rate", "strike"),
    "face": (*FACE_NAMES, "amount", *ORIGINAL_FACE_NAMES),
    "when": ("date", "payment date", "pay date", "years", "time", "year", "t", *MATURITY_NAMES),
    "amount": _names("amount, cash flow, cashflow, cash flows, payment, flow, cf"),
    "frequency": FREQUENCY_NAMES,
    "side": SIDE_NAMES,
}
_FIELDS = _REFUSED_TWICE | {
    "name": NAMING_NAMES,
    "market value": _names(
        """market value, base market value, market value base, current value, fair value, mkt value, mkt val, mv,
        market val, position value, total value, ending value, valusd,
        traded market value, marktwert, kurswert, value"""
    ),
    "price": _names(
        """price, clean price, last price, market price, current price, mid price, close price, share price, mark price,
        kurs"""
    ),
    "dirty price": _names("dirty price, full price"),
    "accrued": _names("accrued interest, accrued, accrued income"),
    "notional": _names("notional value, notional market value, exposure"),
    "duration": _names(
        """effective duration, eff duration, eff dur, option adjusted duration, oad, duration, duration to worst,
        modified duration, mod duration, mod dur"""
    ),
    "yield to worst": _names("yield to worst, ytw, yld to worst, worst yield"),
    "yield to maturity": _names("yield to maturity, ytm, yld to maturity, market yield, yield"),
    "issuer": _names("issuer, issuer name, obligor"),
    "kind": ("kind",),
    "sector": _names(
        "sector, sektor, industry, category, security type, asset class, asset type, instrument type, type"
    ),
    "currency": _names("market currency, local currency, issue currency, trade currency, currency, ccy, marktwährung"),
    "base currency": _names("base currency, fund currency, reporting currency, currency"),
    "fx": _names("fx rate, exchange rate, fx"),
    "as of": _names("as of, as of date, as at, holdings date, position date, valuation date, report date, record date"),
    "day count": _names("day count, daycount, day count convention, day count basis"),
    "start": _names(
        "accrual date, dated date, accrual start, interest accrual date, start, start date, effective date, issue date"
    ),
    "first coupon": _names("first coupon, first coupon date"),
    "call": _names("calls, call schedule, next call date, first call date, call date, callable"),
    "call price": _names("call price, next call price, first call price"),
    "call type": _names("call type, call style"),
    "put": _names("puts, put schedule, next put date, first put date, put date"),
    "put price": _names("put price, next put price"),
    "expiry": _names("expiry, expiry date, option expiry, expiration"),
    "option": _names("option, option type, payer receiver"),
    "wac": _names("wac, gross wac, gwac, weighted average coupon, gross coupon"),
    "age": _names("age, wala, loan age, seasoning"),
    "term": _names("term, original term"),
    "factor": _names("factor, pool factor, current factor, paydown factor"),
    "beta": _names("beta, deposit beta, pass through"),
    "runoff": _names("runoff, run off, runoff rate, decay, decay rate"),
    "margin": _names("margin, quoted margin, floater spread, spread"),
    "index": _names("index, reference rate, reference index"),
    "index ratio": _names("index ratio, inflation factor, index factor"),
    "uplift": _names("inflation compensation, inflation uplift, inflation accrual"),
}
_WITH_TERMS = (("maturity", "coupon", "face"), ("when", "amount"), ("maturity", "coupon", "market value"))
# Here the terms must come from the names, or the rows can only be proxies.
_WITHOUT_TERMS = (("face", "name"), ("market value", "name"), ("face", "maturity"))


class Columns(NamedTuple):
    """A table, and the column of each field that it has."""

    table: Table
    found: dict[str, int]

    @property
    def are_cash_flows(self) -> bool:
        return self.found.get("when") == self.table.key

    def only(self, rows: np.ndarray) -> "Columns":
        return self._replace(table=self.table.only(rows))

    def header(self, field: str) -> str:
        return self.table.heading[-1, self.found[field]].lower() if field in self.found else ""

    def texts(self, field: str) -> pd.Series:
        """Empty where the cell is a mark for a missing value, and throughout if there is no such column."""
        if field not in self.found:
            return pd.Series("", range(len(self.table.rows)), object)
        return filled(self.table.texts(self.found[field]))

    def numbers(self, field: str, *, skip_words: bool = False) -> np.ndarray:
        """NaN where there is none. With `skip_words`, also where the cell is no number."""
        values, texts = np.full(len(self.table.rows), np.nan), self.texts(field)
        wanted = (each(texts, is_number) if skip_words else texts != "").to_numpy(bool)
        if wanted.any():
            values[wanted] = self.table.only(wanted).numbers([self.found[field]]).values[:, 0]
        return values

    def dates(self, field: str, wanted: np.ndarray) -> np.ndarray:
        days, wanted = np.full(len(wanted), "NaT", "datetime64[s]"), wanted & (self.texts(field) != "").to_numpy(bool)
        if wanted.any():
            days[wanted] = self.table.only(wanted).dates(self.found[field], usual=None, future=field != "start")
        return days

    def headed(self, names: tuple[str, ...]) -> list[int]:
        """Every column with one of these plain names, best first."""
        plain = [plain_name(text) for text in self.table.heading[-1]]
        return [column for name in names for column, own in enumerate(plain) if own == name]

    def fills_any(self, names: tuple[str, ...]) -> np.ndarray:
        """By row, whether a column with one of these plain names has anything in it."""
        return (self.table.sheet.cells.iloc[self.table.rows, self.headed(names)] != "").any(axis=1).to_numpy(bool)


def each(texts: pd.Series, function: Any) -> pd.Series:
    """`texts.map(function)`, called once for each distinct text."""
    codes, distinct = pd.factorize(texts)
    return pd.Series([function(text) for text in distinct.tolist()]).take(codes).set_axis(texts.index)


def filled(texts: pd.Series) -> pd.Series:
    return each(texts, lambda text: "" if is_missing(text) else text).astype(object)


def find_columns(sheet: Sheet) -> Header | None:
    for header in filter(None, (find_header(sheet, _FIELDS, layouts) for layouts in (_WITH_TERMS, _WITHOUT_TERMS))):
        refuse_repeats(sheet, header, _REFUSED_TWICE)
        columns = header.columns
        if "market value" in columns and "%" in sheet.head[header.row, columns["market value"]]:
            del columns["market value"]
        if {"face", "amount", "market value"} & columns.keys():
            return header
    return None


def not_a_portfolio(sheet: Sheet) -> NoTableError:
    header: Any = max(sheet.head[:20], key=lambda row: (row != "").sum(), default=[])
    return NoTableError(
        f"{sheet.name} is not a portfolio: it needs the columns maturity, coupon and face (or market value), or date "
        f"(or years) and amount, or descriptions that hold the coupon and maturity. Found: "
        f"{some((repr(text[:30]) for text in header if text), 8) or 'nothing'}."
    )
