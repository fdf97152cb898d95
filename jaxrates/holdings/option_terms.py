"""The terms of callable bonds, swaptions, mortgage pools and deposits."""

import re

import numpy as np
import pandas as pd

from jaxrates.errors import DataWarning, InputError, warn
from jaxrates.holdings.columns import Columns, each
from jaxrates.instruments.kind import kinds_using
from jaxrates.io.tables.dates import parse_dates, readings
from jaxrates.io.tables.numbers import is_number, parse_numbers
from jaxrates.market.tenors import spelled_tenor
from jaxrates.market.terms import OPTION_TERMS

_YES_OR_NO = ("y", "yes", "true", "n", "no", "false", "")
_ON_DATES_ONLY = r"(?i)european|discrete|once|one.time"


def read_option_terms(columns: Columns, descriptions: pd.Series, kind: np.ndarray) -> dict[str, np.ndarray]:
    """Each is read only for the kinds that use it."""
    found = {name: np.full(len(kind), value) for name, value in OPTION_TERMS.items()}
    if (rows := np.isin(kind, kinds_using("calls"))).any():
        found |= {f"{right}s": _schedules(columns, right, rows) for right in ("call", "put")}
        found["only_on_call_dates"] = columns.texts("call type").str.contains(_ON_DATES_ONLY).to_numpy(bool)
    if (rows := np.isin(kind, kinds_using("option"))).any():
        stated, named = (
            texts.str.normalize("NFKC").str.extract(r"(?i)\b(pay|rec)")[0]
            for texts in (columns.texts("option"), descriptions)
        )
        found["option"] = (
            stated.fillna(named).str.lower().map({"pay": "payer", "rec": "receiver"}).fillna("").to_numpy()
        )
    if (rows := np.isin(kind, kinds_using("wac"))).any():
        term = each(columns.texts("term"), lambda text: spelled_tenor(text) or np.nan).to_numpy(float)
        found |= {"term": np.where(term >= 5, term, np.nan), "age": _within(columns, "age", rows, 600, "in months")}
        found["wac"] = _within(columns, "wac", rows, 30, "in percent", least=0.25) / 100
    if (rows := np.isin(kind, kinds_using("beta"))).any():
        beta, runoff = (_within(columns, field, rows, 100, "as a percentage") for field in ("beta", "runoff"))
        bare_beta, bare_runoff = (~_in_percent(columns, field) for field in ("beta", "runoff"))
        found["beta"] = beta / np.where(bare_beta & (np.nanmax(beta[bare_beta], initial=0) <= 1.5), 1, 100)
        as_shares = 0 < np.nanmax(runoff[bare_runoff], initial=0) < 1
        if as_shares:
            warn(
                DataWarning,
                f"Every runoff without a % in {columns.table.sheet.name} is under 1, so 0.2 is read as 20% a year.",
            )
        found["runoff"] = runoff / np.where(bare_runoff & as_shares, 1, 100)
    return found


def _in_percent(columns: Columns, field: str) -> np.ndarray:
    return columns.texts(field).str.contains("%").to_numpy(bool) | ("%" in columns.header(field))


def _within(columns: Columns, field: str, rows: np.ndarray, most: float, unit: str, least: float = 0) -> np.ndarray:
    values = np.full(len(rows), np.nan)
    values[rows] = columns.only(rows).numbers(field)
    for row in np.flatnonzero((values < least) | (values > most))[:1]:
        raise InputError(
            f"{columns.table.place(row, columns.found[field])}: {values[row]:g} is out of range. Write the {field} "
            f"{unit}, from {least:g} to {most:g}."
        )
    return values


def _schedules(columns: Columns, right: str, rows: np.ndarray) -> np.ndarray:
    """Spelled as `exercises_in` takes them. A date with no price has that of the price column, or else par."""
    texts = columns.texts(right)
    entries = texts[rows & ~texts.str.lower().isin(_YES_OR_NO)].str.split(r"[;|\n]", regex=True).explode().str.strip()
    entries = entries[entries != ""]
    if entries.empty:
        return np.full(len(rows), "", object)

    def where(entry: int) -> str:
        return columns.table.place(entries.index[entry], columns.found[right])

    parts = entries.str.partition("@")
    when, written = parts[0].str.strip(), parts[2].str.strip()
    written = written.where(written != "", columns.texts(f"{right} price")[entries.index].to_numpy())
    written = written.replace(r"(?i)^(par)?$", "100", regex=True).reset_index(drop=True)
    is_tenor = each(when, lambda text: not is_number(text) and spelled_tenor(text) is not None).to_numpy(bool)
    is_sound = (is_tenor | each(when, lambda text: bool(readings(text, True))).to_numpy(bool)) & written.map(is_number)
    for entry in np.flatnonzero(~is_sound)[:1]:
        raise InputError(
            f"{where(entry)}: {entries.iloc[entry]!r} is not a {right}. Write 2028-04-15@105;2029-04-15@100."
        )
    options = columns.table.options
    prices = parse_numbers(written, where, asked=options.decimal, usual=None, large=np.zeros(len(written), int)).values
    for entry in np.flatnonzero((prices < 5) | (prices > 300))[:1]:
        raise InputError(f"{where(entry)}: {prices[entry]:g} is not a {right} price. Write it per 100, like 102.5.")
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
