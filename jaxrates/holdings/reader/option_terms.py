"""The terms of callable bonds, swaptions, mortgage pools and deposits."""

import re

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.holdings.reader.cells import map_distinct, mention
from jaxrates.holdings.reader.columns import UNREAD, Columns
from jaxrates.holdings.reader.kinds import Kinds
from jaxrates.io.tables.dates import parse_dates, readings
from jaxrates.io.tables.numbers import is_number, parse_numbers
from jaxrates.market.tenors import spelled_tenor

_YES_OR_NO = ("y", "yes", "true", "n", "no", "false", "")
MAKE_WHOLE = r"make.?whole|\bmwc?\b|\bt ?\+ ?\d+"
_ON_DATES_ONLY = r"european|discrete|once|one.time"
_PRICES = (5, 300)
_EXERCISES = "2028-04-15@105;2029-04-15@100"
_PERIODS_A_YEAR = {r"month|\bmo\b|\bmth\b|\bp\.?m\b": 12, r"quarter|\bqtr\b": 4}


def read_option_terms(columns: Columns, descriptions: pd.Series, kinds: Kinds) -> dict[str, np.ndarray]:
    """Read calls and puts for any bond, and the other terms only for the kinds that use them."""
    is_bond = kinds.using("first_coupon")
    # A make-whole call pays what the bond is worth, so it takes nothing from the holder.
    is_make_whole = mention(columns.joined("call type", "callable", "calls", UNREAD), MAKE_WHOLE)
    is_make_whole &= ~mention(columns.joined("call type", "callable"), r"\bpar\b")
    is_pool = kinds.using("wac")
    term = map_distinct(columns.texts("term"), lambda text: spelled_tenor(text) or np.nan, float)
    term = np.where(np.isnan(term), columns.numbers("term", is_pool, skip_words=True), term)
    term = np.where(term > 50, term / 12, term)
    return {
        "calls": read_schedule(columns, "calls", is_bond & ~is_make_whole, "call", _PRICES, _EXERCISES),
        "puts": read_schedule(columns, "puts", is_bond, "put", _PRICES, _EXERCISES),
        "only_on_call_dates": mention(columns.texts("call type"), _ON_DATES_ONLY) & is_bond,
        "option": np.where(kinds.using("option"), _payer_or_receiver(columns, descriptions), ""),
        "term": np.where(is_pool & (term >= 5) & ("maturity" in columns), term, np.nan),
        "age": _numbers_within(columns, "age", is_pool, 600, "in months"),
        "wac": _numbers_within(columns, "wac", is_pool, 30, "in percent", low=0.25) / 100,
        "payment_day": _numbers_within(columns, "payment day", is_pool, 31, "as a day of the month", low=1),
        **_deposit_terms(columns, kinds.using("beta")),
    }


def _payer_or_receiver(columns: Columns, descriptions: pd.Series) -> pd.Series:
    """Each swaption's type. A call is on the fixed leg, as on a bond, so it is a receiver."""
    words = {"pay": "payer", "put": "payer", "rec": "receiver", "call": "receiver"}
    stated = columns.texts("option").str.normalize("NFKC").str.extract(r"(?i)\b(pay|rec|put|call)")[0]
    named = (
        (descriptions + " " + columns.joined("type", "kind")).str.normalize("NFKC").str.extract(r"(?i)\b(pay|rec)")[0]
    )
    return stated.fillna(named).astype(object).str.lower().map(words).fillna("")


def _deposit_terms(columns: Columns, rows: np.ndarray) -> dict[str, np.ndarray]:
    beta = _numbers_within(columns, "beta", rows, 100, "as a percentage")
    is_unitless = ~columns.in_percent("beta")
    beta /= np.where(is_unitless & (np.nanmax(beta[is_unitless], initial=0) <= 1.5), 1, 100)

    runoff = _numbers_within(columns, "runoff", rows, 100, "as a percentage")
    is_unitless = ~columns.in_percent("runoff")
    periods = next((times for word, times in _PERIODS_A_YEAR.items() if re.search(word, columns.label("runoff"))), 1)
    as_shares = 0 < np.nanmax(runoff[is_unitless], initial=0) < (1 if periods == 1 else 0.1)
    if as_shares:
        columns.journal.doubt(f"Every runoff without a % in {columns.source} is under 1, so 0.2 is read as 20%.")
    runoff /= np.where(is_unitless & as_shares, 1, 100)
    return {"beta": beta, "runoff": runoff if periods == 1 else 1 - (1 - runoff) ** periods}


def _numbers_within(
    columns: Columns, meaning: str, rows: np.ndarray, high: float, unit: str, low: float = 0
) -> np.ndarray:
    values = columns.numbers(meaning, rows)
    fault = f": {{cell}} is out of range. Write the {meaning} {unit}, from {low:g} to {high:g}."
    columns.refuse((values < low) | (values > high), meaning, fault)
    return values


def read_schedule(
    columns: Columns, meaning: str, rows: np.ndarray, right: str, limits: tuple[float, float], example: str
) -> np.ndarray:
    """Each row's schedule as `exercises_in` takes it. A date with no price has the price column's, or else par."""
    texts = columns.texts(meaning)
    entries = texts[rows & ~texts.str.lower().isin(_YES_OR_NO)].str.split(r"[;|\n]", regex=True).explode().str.strip()
    entries = entries[entries != ""]
    if entries.empty:
        return np.full(len(rows), "", object)

    def where(entry: int) -> str:
        return columns.table.place(entries.index[entry], columns.first(meaning))

    parts = entries.str.partition("@")
    when = parts[0].str.strip()
    price_texts = parts[2].str.strip()
    price_texts = price_texts.where(price_texts != "", columns.texts(f"{right} price")[entries.index].to_numpy())
    price_texts = price_texts.replace(r"(?i)^(par)?$", "100", regex=True).reset_index(drop=True)
    is_tenor = map_distinct(when, lambda text: not is_number(text) and spelled_tenor(text) is not None, bool)
    is_valid = (is_tenor | map_distinct(when, lambda text: readings(text, True) != {}, bool)) & price_texts.map(
        is_number
    )
    if not is_valid.all():
        entry = int(np.argmin(is_valid))
        raise InputError(f"{where(entry)}: {entries.iloc[entry]!r} is not a {right}. Write {example}.")
    options = columns.table.options
    prices = parse_numbers(
        price_texts, where, asked=options.decimal, usual=None, large=np.zeros(len(price_texts), int)
    ).values
    if (out_of_range := (prices < limits[0]) | (prices > limits[1])).any():
        entry = int(np.argmax(out_of_range))
        raise InputError(
            f"{where(entry)}: {prices[entry]:g} is not a {right} price. Write it per 100, as in {example}."
        )
    dated = np.flatnonzero(~is_tenor)
    # The maturities may be the only dates that show whether the day comes first.
    maturities = [text for text in columns.texts("maturity")[rows].unique() if re.fullmatch(r"\d\d?\W\d\d?\W\d+", text)]
    days = parse_dates(
        [*when.iloc[dated], *maturities],
        lambda slot: where(dated[min(slot, len(dated) - 1)] if len(dated) else 0),
        asked=options.date_order,
        future=True,
    )
    spelled = when.to_numpy(object, copy=True)
    spelled[dated] = days[: len(dated)].astype(str)
    joined = pd.Series([f"{day}@{price:.10g}" for day, price in zip(spelled, prices, strict=True)], entries.index)
    return joined.groupby(level=0).agg(";".join).reindex(range(len(rows)), fill_value="").to_numpy(object)
