"""The terms of callable bonds, swaptions, mortgage pools and deposits."""

import re

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.holdings.reader.cells import each, mention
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


def read_option_terms(columns: Columns, descriptions: pd.Series, found: Kinds) -> dict[str, np.ndarray]:
    """Calls and puts are read for any bond, and the rest only for the kinds that use them."""
    is_bond = found.use("first_coupon")
    # A make-whole call pays what the bond is worth, so it takes nothing from the holder.
    is_make_whole = mention(columns.together("call type", "callable", "calls", UNREAD), MAKE_WHOLE)
    is_make_whole &= ~mention(columns.together("call type", "callable"), r"\bpar\b")
    is_pool = found.use("wac")
    term = each(columns.texts("term"), lambda text: spelled_tenor(text) or np.nan, float)
    term = np.where(np.isnan(term), columns.numbers("term", is_pool, skip_words=True), term)
    term = np.where(term > 50, term / 12, term)
    return {
        "calls": read_schedule(columns, "calls", is_bond & ~is_make_whole, "call", _PRICES, _EXERCISES),
        "puts": read_schedule(columns, "puts", is_bond, "put", _PRICES, _EXERCISES),
        "only_on_call_dates": mention(columns.texts("call type"), _ON_DATES_ONLY) & is_bond,
        "option": np.where(found.use("option"), _payer_or_receiver(columns, descriptions), ""),
        "term": np.where(is_pool & (term >= 5) & ("maturity" in columns), term, np.nan),
        "age": _within(columns, "age", is_pool, 600, "in months"),
        "wac": _within(columns, "wac", is_pool, 30, "in percent", least=0.25) / 100,
        "payment_day": _within(columns, "payment day", is_pool, 31, "as a day of the month", least=1),
        **_of_deposits(columns, found.use("beta")),
    }


def _payer_or_receiver(columns: Columns, descriptions: pd.Series) -> pd.Series:
    """A call is on the fixed leg, as on a bond, so its holder receives."""
    words = {"pay": "payer", "put": "payer", "rec": "receiver", "call": "receiver"}
    stated = columns.texts("option").str.normalize("NFKC").str.extract(r"(?i)\b(pay|rec|put|call)")[0]
    named = (
        (descriptions + " " + columns.together("type", "kind")).str.normalize("NFKC").str.extract(r"(?i)\b(pay|rec)")[0]
    )
    return stated.fillna(named).astype(object).str.lower().map(words).fillna("")


def _of_deposits(columns: Columns, rows: np.ndarray) -> dict[str, np.ndarray]:
    beta = _within(columns, "beta", rows, 100, "as a percentage")
    is_bare = ~columns.in_percent("beta")
    beta /= np.where(is_bare & (np.nanmax(beta[is_bare], initial=0) <= 1.5), 1, 100)

    runoff = _within(columns, "runoff", rows, 100, "as a percentage")
    is_bare = ~columns.in_percent("runoff")
    periods = next((times for word, times in _PERIODS_A_YEAR.items() if re.search(word, columns.label("runoff"))), 1)
    as_shares = 0 < np.nanmax(runoff[is_bare], initial=0) < (1 if periods == 1 else 0.1)
    if as_shares:
        columns.journal.doubt(f"Every runoff without a % in {columns.source} is under 1, so 0.2 is read as 20%.")
    runoff /= np.where(is_bare & as_shares, 1, 100)
    return {"beta": beta, "runoff": runoff if periods == 1 else 1 - (1 - runoff) ** periods}


def _within(columns: Columns, meaning: str, rows: np.ndarray, most: float, unit: str, least: float = 0) -> np.ndarray:
    values = columns.numbers(meaning, rows)
    fault = f": {{cell}} is out of range. Write the {meaning} {unit}, from {least:g} to {most:g}."
    columns.refuse((values < least) | (values > most), meaning, fault)
    return values


def read_schedule(
    columns: Columns, meaning: str, rows: np.ndarray, right: str, limits: tuple[float, float], example: str
) -> np.ndarray:
    """Spelled as `exercises_in` takes them. A date with no price has that of the price column, or else par."""
    texts = columns.texts(meaning)
    entries = texts[rows & ~texts.str.lower().isin(_YES_OR_NO)].str.split(r"[;|\n]", regex=True).explode().str.strip()
    entries = entries[entries != ""]
    if entries.empty:
        return np.full(len(rows), "", object)

    def where(entry: int) -> str:
        return columns.table.place(entries.index[entry], columns.found[meaning][0])

    parts = entries.str.partition("@")
    when = parts[0].str.strip()
    written = parts[2].str.strip()
    written = written.where(written != "", columns.texts(f"{right} price")[entries.index].to_numpy())
    written = written.replace(r"(?i)^(par)?$", "100", regex=True).reset_index(drop=True)
    is_tenor = each(when, lambda text: not is_number(text) and spelled_tenor(text) is not None, bool)
    is_sound = (is_tenor | each(when, lambda text: readings(text, True) != {}, bool)) & written.map(is_number)
    if not is_sound.all():
        entry = int(np.argmin(is_sound))
        raise InputError(f"{where(entry)}: {entries.iloc[entry]!r} is not a {right}. Write {example}.")
    options = columns.table.options
    prices = parse_numbers(written, where, asked=options.decimal, usual=None, large=np.zeros(len(written), int)).values
    if (is_odd := (prices < limits[0]) | (prices > limits[1])).any():
        entry = int(np.argmax(is_odd))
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
