"""Dates with times of day. Millions of stamps hold few distinct days and clocks, so each part is read once."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.io.tables.sheets import Sheet
from jaxrates.io.tables.table import Table, plain_name

_CLOCK = re.compile(
    r"(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)? ?(?:(z|utc|gmt|e[sd]t|et|us/eastern)|([-+])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)
_ENDS_IN_CLOCK = r"(?:^|,? +|T)\d\d?:\d\d.*$"
_EPOCH = r"[12]\d{9}(?:\d{3}){0,3}(?:\.\d+)?"
_DAY_AND_DIGITS = r"^((?:19|20)\d\d-?\d\d-?\d\d)[ T]?([0-2]\d)([0-5]\d)([0-5]\d)?$"
_TIME_NAMES = re.compile(r"(?:\w+ )?time|hhmm(?:ss)?|zeit|uhrzeit|heure|hora")
_NAMED_OFFSETS = {"z": 0, "utc": 0, "gmt": 0, "est": -300, "edt": -240}


class Stamps(NamedTuple):
    """Times as written, and their minutes ahead of UTC, or NaN where the file does not say."""

    written: np.ndarray
    offsets: np.ndarray


def split_clocks(sheet: Sheet) -> tuple[Sheet, pd.Series | None, int | None]:
    """The sheet with bare dates in place of its stamps; the clock of each row; and the column they came from."""
    sheet = _with_colons(sheet)
    head = sheet.cells.iloc[:200, :12]
    counts = [head[column].str.contains(_ENDS_IN_CLOCK).sum() for column in head]
    column = int(np.argmax(counts))
    if counts[column] < len(head) / 3:
        return sheet, None, None
    texts = sheet.cells[column]
    clocks = texts.str.replace(r"^(?:.*?[ T])??(\d\d?:\d\d.*)$|^.*$", r"\1", regex=True)
    if any(re.search(r"(?i)\b(?:utc|gmt)\b(?! ?[-+])", text) for text in head[column][:20] if not text[:1].isdigit()):
        clocks = clocks.str.replace(r"^([\d:.]+)$", r"\1Z", regex=True)
    return sheet.with_columns({column: texts.str.replace(_ENDS_IN_CLOCK, "", regex=True)}), clocks, column


def _with_colons(sheet: Sheet) -> Sheet:
    """Times written in digits alone become ordinary ones: 93000, 20190102 093000, or seconds since 1970."""
    head = sheet.cells.iloc[:200, :12]

    def mostly(column: int, pattern: str) -> bool:
        return head[column].str.fullmatch(f"(?:{pattern})").sum() >= len(head) / 2

    if any(mostly(column, r".*\d:\d\d.*") for column in head):
        return sheet
    dated = [column for column in head if mostly(column, r"\d{8}|\d+[-/.]\w+[-/.]\d+")]
    for column in head:
        texts = sheet.cells[column]
        named = any(_TIME_NAMES.fullmatch(plain_name(text)) for text in head[column][:20])
        if mostly(column, _DAY_AND_DIGITS):
            return sheet.with_columns(
                {column: texts.str.replace(_DAY_AND_DIGITS, r"\1 \2:\3:\4", regex=True).str.rstrip(":")}
            )
        # Beside a column of dates, numbers this large are volumes.
        if mostly(column, _EPOCH) and (column == 0 or named or not dated):
            return sheet.with_columns({column: _from_epoch(texts)})
        headless = column - 1 in dated and head.iloc[0, column].isdigit() and head[column - 1].duplicated().any()
        if mostly(column, r"\d{1,6}") and (named or headless) and set(dated) - {column}:
            digits = texts.str.fullmatch(r"\d{1,6}")
            padded = texts.str.zfill(6 if texts[digits].str.len().max() > 4 else 4)
            clocks = padded.str.replace(r"^(\d\d)(\d\d)(\d\d)?$", r"\1:\2:\3", regex=True).str.rstrip(":")
            return sheet.with_columns({column: clocks.where(digits, texts)})
    return sheet


def _from_epoch(texts: pd.Series) -> pd.Series:
    stamped = texts.str.fullmatch(_EPOCH).to_numpy(bool)
    milliseconds = texts[stamped].str.replace(".", "").str.pad(13, "right", "0").str[:13].astype("int64[pyarrow]")
    written = texts.copy()
    written[stamped] = np.datetime_as_string(milliseconds.to_numpy(np.int64).astype("datetime64[ms]"), timezone="UTC")
    return written


def read_stamps(table: Table, clocks: pd.Series | None) -> Stamps:
    days = table.dates().astype("datetime64[ms]")
    if clocks is None:
        return Stamps(days, np.full(len(days), np.nan))
    codes, distinct = pd.factorize(clocks.iloc[table.rows])
    milliseconds = np.zeros(len(distinct))
    offsets = np.zeros(len(distinct))
    for slot, text in enumerate(distinct):
        match = _CLOCK.fullmatch(text or "0:00")
        if not match or int(match[1]) > 24 or int(match[2]) > 59:
            raise InputError(f"{table.place(np.argmax(codes == slot))}: {text!r} is not a time. Write it as HH:MM:SS.")
        hour = int(match[1]) % 12 + 12 * (match[4].lower() == "pm") if match[4] else int(match[1])
        milliseconds[slot] = 1000 * (3600 * hour + 60 * int(match[2]) + float((match[3] or "0").replace(",", ".")))
        offsets[slot] = (
            int(f"{match[6]}1") * (60 * int(match[7]) + int(match[8] or 0))
            if match[6]
            else _NAMED_OFFSETS.get((match[5] or "").lower(), np.nan)
        )
    return Stamps(days + milliseconds.round().astype("timedelta64[ms]")[codes], offsets[codes])


def stamps_of(times: pd.DatetimeIndex) -> Stamps:
    written = times.tz_localize(None).to_numpy("datetime64[ms]")
    if times.tz is None:
        return Stamps(written, np.full(len(times), np.nan))
    return Stamps(written, (written - times.tz_convert(None).to_numpy("datetime64[ms]")) / np.timedelta64(1, "m"))


def on_exchange_clock(stamps: Stamps, timezone: str | None, exchange: str) -> np.ndarray:
    """The times on the exchange's clock; NaT if a clock change skipped or repeated one.

    A stamp with no offset is in `timezone`, or else already on the exchange's clock.
    """
    times = stamps.written.copy()
    known = ~np.isnan(stamps.offsets)
    try:
        utc = pd.DatetimeIndex(times[known] - stamps.offsets[known].astype("timedelta64[m]"), tz="UTC")
        times[known] = utc.tz_convert(exchange).tz_localize(None)
        if timezone is not None:
            local = pd.DatetimeIndex(times[~known]).tz_localize(timezone, ambiguous="NaT", nonexistent="NaT")
            times[~known] = local.tz_convert(exchange).tz_localize(None)
    except (KeyError, ValueError, OSError, TypeError):
        zones = " or ".join(repr(zone) for zone in (timezone, exchange) if zone)
        raise InputError(f"{zones} is not a time zone. Use a name like UTC or America/New_York.") from None
    return times
