"""Each row's maturity, coupon, schedule and index, from its cells and failing those from its description."""

import re

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.holdings.reader.cells import are_numbers, map_distinct, mention
from jaxrates.holdings.reader.columns import UNREAD, Columns
from jaxrates.holdings.reader.figures import MONEY_MARKET_YEARS, Figures
from jaxrates.holdings.reader.kinds import Kinds
from jaxrates.instruments.kind import derivatives
from jaxrates.instruments.kind import kinds as registered_kinds
from jaxrates.io.readers.bond_terms import frequency_in, read_maturities
from jaxrates.io.readers.descriptions import PAYS_NO_COUPON, coupon_in, maturities_in
from jaxrates.io.tables.dates import readings
from jaxrates.io.tables.numbers import is_number
from jaxrates.market.dates import add_months
from jaxrates.market.daycount import DAY_COUNTS, day_count_in
from jaxrates.market.tenors import spelled_tenor

RATE_INDEX = (
    r"(?:\b|(?<=\d[md]))(?:t?sofr|tsfr|libor|euribor|estr|€str|sonia|saron|tonar?|corra|bbsw|bsby|sifma|prime|effr"
    r"|fed(?:eral)? ?funds|us000\dm|ussofr|secured overnight)"
)
# These pay no coupon, so a rate beside one is its yield.
_DISCOUNTED = r"\btreas\w* (?:bills?|strips?)\b|\bt.?bills?\b|\bstrips? (?:coupon|principal)|\bzero (?:cpn|coupon)\b"
_INDEX_PLUS = re.compile(
    rf"(?P<index>(?:\w+[ -]){{0,3}}?{RATE_INDEX}[\w ]{{0,12}}?) ?(?P<margin>[-+] ?\d*\.?\d+) ?(?P<unit>%|bp)?",
    re.IGNORECASE,
)
_NO_MATURITY = r"perp|undated|\b[29]999\b"
_SPOT_DAYS = 2
# Below these, a rate in percent and a margin in bp are likelier to be in another unit.
_LEAST_COUPON = 0.2
_LEAST_MARGIN = 10.0
_LOW_RATE_CURRENCIES = ("JPY", "CHF", "EUR", "SEK", "DKK")


def adopt_effective_maturities(columns: Columns) -> None:
    """Read `effective date` as a reset if it is often the maturity: some funds mean the expected repayment."""
    if "effective" in columns.label("start") and not columns.is_mapped(column := columns.first("start")):
        dates = columns.texts("start")
        if ((dates == columns.texts("maturity")) & (dates != "")).mean() > 0.1:
            columns.set_meaning(column, "reset", "its dates are often the maturities")


def read_dates(columns: Columns, descriptions: pd.Series, kinds: Kinds) -> tuple[np.ndarray, np.ndarray]:
    """Each row's maturity, as a date or else a number of years. A row may have neither."""
    dates = np.full(len(columns), "NaT", "datetime64[D]")
    years = np.full(len(columns), np.nan)
    is_derivative = np.isin(kinds.kind, derivatives())
    # Beside a maturity, a pool's term is its loans', and a swaption's expiry is its start.
    applicable = {
        "maturity": np.ones(len(columns), bool),
        "settlement date": kinds.kind == "forward",
        "term": is_derivative | ("maturity" not in columns),
        "expiry": kinds.kind != "swaption",
        "date": np.full(len(columns), not columns.having("maturity", "term") and "amount" in columns),
    }
    for meaning, rows in applicable.items():
        texts = columns.texts(meaning)
        readable = map_distinct(
            texts, lambda text: bool(readings(text, True) or spelled_tenor(text) is not None or is_number(text)), bool
        )
        # Anything else in the cell of a bond is a fault, which reading it reports.
        rows &= (readable | (kinds.using("first_coupon") & (meaning != "expiry"))) & (texts != "").to_numpy(bool)
        rows &= np.isnat(dates) & np.isnan(years) & ~mention(texts, _NO_MATURITY)
        if rows.any():
            column = columns.first(meaning)
            dates[rows], years[rows] = read_maturities(columns.table.only(rows), column, columns.labels[column])
    # Pools that a fund shows as one have a range of maturities.
    cells = columns.texts("maturity")
    blank = np.isnat(dates) & np.isnan(years) & ((cells == "").to_numpy() | (kinds.kind == "mortgage"))
    dates[blank] = maturities_in(columns.table, (descriptions + " " + cells)[blank])
    return dates, years


def read_coupons(columns: Columns, descriptions: pd.Series, kinds: Kinds) -> np.ndarray:
    """Coupons in decimals, or NaN. Only the cell of a fixed rate or a deposit must be a number."""
    coupon = np.full(len(columns), np.nan)
    for meaning in ("coupon", "fixed rate"):
        texts = columns.texts(meaning)
        percent = columns.numbers(meaning, skip_words=True)
        is_text = np.isnan(percent) & (texts != "").to_numpy(bool)
        percent[is_text & mention(texts, r"^zero")] = 0.0
        is_floating = mention(texts, rf"{RATE_INDEX}|^(?:float\w*|frn|var\w*)$")
        is_strict = np.isin(kinds.kind, ("bond", "linker", "loan", "deposit")) | columns.is_filled("runoff")
        columns.numbers(meaning, np.isnan(percent) & ~is_floating & is_strict)  # raises for a cell that is no number
        label = columns.label(meaning)
        percent *= 0.01 if re.search(r"\bbps?\b|basis points", label) else 100 if "decimal" in label else 1
        percent[~kinds.using("coupon") & ~(np.abs(percent) < 50)] = np.nan
        columns.refuse(np.abs(percent) > 100, meaning, ": a coupon of {cell} is not credible. Write percent a year.")
        _refuse_decimals(columns, meaning, percent, kinds)
        coupon = np.where(np.isnan(coupon) | ((coupon == 0) & ~np.isnan(percent)), percent / 100, coupon)
    blank = (
        np.isnan(coupon)
        & (kinds.kind != "floater")
        & ~mention(columns.texts("coupon") + " " + descriptions, RATE_INDEX + r".*[-+] ?\d")
    )
    coupon[blank] = descriptions[blank].map(coupon_in).to_numpy(float)
    coupon[kinds.inferred_as("bond") & mention(descriptions + " " + columns.texts("coupon type"), _DISCOUNTED)] = 0.0
    return coupon


def _refuse_decimals(columns: Columns, meaning: str, percent: np.ndarray, kinds: Kinds) -> None:
    """Raise if the rates look like decimals. Derivatives are judged apart, as they often come from another system."""
    has_unit = columns.in_percent(meaning) | bool(re.search(r"decimal|\bbps?\b", columns.label(meaning)))
    is_unitless = (np.abs(percent) > 0) & ~has_unit & ~columns.texts("currency").isin(_LOW_RATE_CURRENCIES).to_numpy()
    is_derivative = np.isin(kinds.kind, derivatives())
    for rows in (is_unitless & ~is_derivative, is_unitless & is_derivative):
        sizes = np.abs(percent[rows])
        # The Treasury has paid an eighth of a percent.
        if len(sizes) and sizes.max() < _LEAST_COUPON and not np.isin(sizes, (0.1, 0.125)).all():
            column = columns.first(meaning)
            if np.nanmax(np.abs(percent)) >= _LEAST_COUPON:
                columns.refuse(
                    rows, meaning, ": {cell} looks like a decimal, among rates in percent. Write 4.5 or 0.045%."
                )
            raise columns.ambiguity(column, "is under 0.2% throughout", f"{meaning} (decimal)", f"{meaning} (%)")


def with_missing_terms(columns: Columns, descriptions: pd.Series, kinds: Kinds, figures: Figures) -> np.ndarray:
    """The coupons, with zero for bills. A bond that still lacks a term is an error, unless it is priced."""
    is_paper = mention(descriptions + " " + columns.joined("sector", "type"), PAYS_NO_COUPON.pattern)
    is_short = figures.is_priced & (figures.years_left < MONEY_MARKET_YEARS) & (kinds.kind == "bond")
    coupon = np.where(np.isnan(figures.coupon) & (is_paper | is_short), 0.0, figures.coupon)
    # Perpetuals are often callable, and the valuation says what they lack.
    lacking = {
        "maturity": kinds.using("first_coupon") & ~np.isin(kinds.kind, ("callable", "loan")) & ~figures.has_maturity,
        "coupon": np.isin(kinds.kind, ("bond", "linker")) & np.isnan(coupon),
    }
    may_lack = figures.is_priced | columns.is_filled("weight")
    if not columns.having("maturity", "coupon", UNREAD):  # a list of trades, in what another book holds
        may_lack |= columns.is_filled("cusip", "isin")
    for term, rows in lacking.items():
        _refuse_lacking(columns, term, rows & ~may_lack)
        # A proxy for linkers still follows inflation.
        kinds.reclassify(rows & ~((kinds.kind == "linker") & (figures.duration > 0)), "other", f"no {term}")
    return coupon


def _refuse_lacking(columns: Columns, term: str, rows: np.ndarray) -> None:
    if term in columns:
        remedy = (
            "Write a date (2034-05-15) or a tenor (10Y)." if term == "maturity" else "Write 0 for a zero-coupon bond."
        )
        columns.refuse(rows, term, f" has no value. {remedy}")
    if rows.any():
        raise InputError(
            f"{columns.table.place(int(np.argmax(rows)))} has no {term}. A portfolio needs the columns maturity, "
            f"coupon and face, or descriptions that hold the coupon and maturity.{columns.mapping_hint(term)}"
        )


def read_schedules(columns: Columns, terms: pd.DataFrame, kinds: Kinds) -> pd.DataFrame:
    """Add `frequency`, `day_count`, `start`, `start_years` and `first_coupon`, and date any term from an issue."""
    modelled = kinds.using("day_count")
    default_frequency = map_distinct(terms["kind"], lambda name: registered_kinds()[name].usual_frequency or 2, int)
    frequency = _frequencies(columns, default_frequency, kinds.using("frequency") & (terms["coupon"] != 0).to_numpy())
    written = columns.texts("day count").where(modelled, "")
    day_count = map_distinct(written, lambda text: day_count_in(text) or "")
    fault = f": {{cell}} is not a day count. Write one of {', '.join(sorted(DAY_COUNTS))}."
    columns.refuse((day_count == "") & (written != "").to_numpy(bool), "day count", fault)
    day_count[day_count == ""] = np.where(kinds.kind == "floater", "actual/360", "actual/actual")[day_count == ""]

    maturity = terms["date"].to_numpy("datetime64[D]")
    start, start_years = _starts(columns, kinds, maturity, terms["name"])
    first_coupon = columns.dates("first coupon", modelled)
    is_out_of_order = (start >= maturity) | (first_coupon > maturity) | (first_coupon <= start)
    columns.refuse(is_out_of_order, "start", ": interest must start before the first coupon, and both by maturity.")
    # A bond's maturity in years is what is left of it, but its term runs from its issue.
    from_issue = (
        kinds.using("first_coupon") & ~np.isnat(start) & terms["years"].notna().to_numpy() & ("maturity" not in columns)
    )
    if from_issue.any():
        maturity = maturity.copy()
        maturity[from_issue] = add_months(start[from_issue], np.round(12 * terms["years"][from_issue]).to_numpy(int))
    return terms.assign(
        date=maturity.astype("datetime64[s]"),
        years=terms["years"].mask(from_issue),
        frequency=frequency,
        day_count=day_count,
        start=start.astype("datetime64[s]"),
        start_years=start_years,
        first_coupon=first_coupon.astype("datetime64[s]"),
    )


def _frequencies(columns: Columns, default: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Each row's payments a year, or its default."""
    texts = columns.texts("frequency").where(rows, "")
    label = columns.label("frequency")
    if "month" in label:
        texts = texts.str.replace(r"^(\d+)(?:\.0*)?$", r"\1m", regex=True)
    elif label != "frequency" and "year" not in label and mention(texts, r"^[36](?:\.0*)?$").any():
        problem = "could be months between payments, or payments a year"
        raise columns.ambiguity(columns.first("frequency"), problem, "frequency (months)", "frequency (a year)")
    stated = map_distinct(texts, frequency_in, int)
    columns.refuse(
        (stated == 0) & (texts != ""), "frequency", ": {cell} is not a frequency. Write 1, 2, 4 or 12 a year."
    )
    return np.where(stated > 0, stated, default)


def _starts(columns: Columns, kinds: Kinds, maturity: np.ndarray, names: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Each row's start, as a date or a tenor. A swap with a trade date starts spot, or that tenor later, from then."""
    is_swap_like = kinds.using("start_years")
    expires = kinds.using("option") & columns.is_filled("expiry")
    begins = columns.texts("start").mask(expires, columns.texts("expiry")).where(is_swap_like, "")
    years = map_distinct(begins, lambda text: 0.0 if text.lower() == "spot" else spelled_tenor(text), float)
    dated = kinds.using("start") & np.isnan(years)
    start = np.where(expires, columns.dates("expiry", dated & expires), columns.dates("start", dated & ~expires))
    # A year in two digits is the last that comes before the maturity.
    is_century_late = (start > maturity) & ~mention(columns.texts("start"), r"\d{4}") & ~expires
    start[is_century_late] = add_months(start[is_century_late], np.array(-1200))

    may_infer = is_swap_like & ~kinds.using("option") & np.isnan(years)
    start = np.where(np.isnat(start), columns.dates("settlement date", may_infer & np.isnat(start)), start)
    # Clearing houses name a swap by its length, as in `SOFR/3.25 06/21/28-5Y`.
    length = names.where(may_infer & np.isnat(start), "").str.extract(r"/\d\d-(\d\d?)Y\b")[0].astype(float).to_numpy()
    length_in_name = (length > 0) & ~np.isnat(maturity)
    start[length_in_name] = add_months(maturity[length_in_name], -12 * length[length_in_name].astype(int))

    from_trade = is_swap_like & np.isnat(start) & columns.is_filled("trade date") & (may_infer | ~np.isnan(years))
    if from_trade.any():
        traded = columns.dates("trade date", from_trade)[from_trade]
        spot = np.busday_offset(traded, np.where(kinds.using("option")[from_trade], 0, _SPOT_DAYS), "backward")
        start[from_trade] = add_months(spot, np.round(12 * np.nan_to_num(years[from_trade])).astype(int))
        years[from_trade] = np.nan
    return start, years


def rate_indices(columns: Columns, descriptions: pd.Series) -> pd.DataFrame:
    """The `index` and `margin` of a text such as `SOFR + 1.25%`, in the coupon's or the index's cell or in the name."""
    # The bar keeps a name such as 2021-0048 from being the margin of the index before it.
    texts = columns.joined("coupon", "index", "pay leg", "receive leg") + " | " + descriptions
    parsed = (
        texts[mention(texts, RATE_INDEX)].str.replace(" plus ", " + ").str.extract(_INDEX_PLUS).reindex(texts.index)
    )
    margin = parsed["margin"].astype(object).str.replace(" ", "").astype(float)
    is_percent = (parsed["unit"] == "%") | (parsed["unit"].isna() & (margin.abs() < _LEAST_MARGIN))
    index = columns.texts("index")
    index = index.mask(are_numbers(index) | mention(index, "^fix"), "")
    for texts in (columns.texts("coupon"), columns.texts("pay leg"), columns.texts("receive leg")):
        index = index.mask((index == "") & mention(texts, RATE_INDEX), texts)
    return pd.DataFrame(
        {"index": parsed["index"].fillna(index).astype(object), "margin": margin / np.where(is_percent, 100, 1e4)}
    )


def read_indices(columns: Columns, terms: pd.DataFrame, kinds: Kinds, parsed: pd.DataFrame) -> pd.DataFrame:
    """Add `index`, `margin`, `spread` and `index_ratio`. For a floater, a column headed `spread` is the margin."""
    floats = kinds.using("margin")
    margin = _in_bp(columns, "margin", kinds.using("coupon")) / 1e4
    is_just_spread = columns.label("spread").startswith("spread")
    margin = np.where(np.isnan(margin), _in_bp(columns, "spread", floats & is_just_spread) / 1e4, margin)
    margin = np.where(np.isnan(margin) & floats, parsed["margin"], np.where(~floats & (margin == 0), np.nan, margin))
    is_unpriced = terms[["price", "market_value", "yield_to_maturity", "yield_to_worst"]].isna().all(axis=1).to_numpy()
    takes_spread = np.isin(kinds.kind, ("bond", "callable", "mortgage", "benefit", "indexed benefit"))
    spread = _in_bp(columns, "spread", is_unpriced & takes_spread) / 1e4
    spread = np.where(
        kinds.kind == "loan", _in_bp(columns, "spread", is_unpriced & floats & (not is_just_spread)) / 1e4, spread
    )

    ratio = np.nan_to_num(columns.numbers("index ratio", kinds.using("first_coupon")), nan=1.0)
    ratio[(ratio == 0) & ~kinds.using("index_ratio")] = 1.0
    fault = ": {cell} is not an index ratio. Write today's price index over the bond's first, like 1.13."
    columns.refuse((ratio < 0.2) | (ratio > 50), "index ratio", fault)
    return terms.assign(
        index=parsed["index"].where(kinds.using("index") | kinds.using("start_years"), ""),
        margin=margin,
        spread=spread,
        index_ratio=ratio,
    )


def _in_bp(columns: Columns, meaning: str, rows: np.ndarray) -> np.ndarray:
    """The column in basis points, which is its unit unless it is marked as percent or decimals."""
    values = columns.numbers(meaning, rows)
    is_percent = columns.in_percent(meaning)
    unitless = np.abs(values[~is_percent & ~np.isnan(values)])
    if "decimal" in columns.label(meaning):
        return 1e4 * values
    if (
        not re.search(r"\bbps?\b|basis", columns.label(meaning))
        and (unitless % 1 > 0).any()
        and unitless.max() < _LEAST_MARGIN
    ):
        problem = "is too small for basis points"
        raise columns.ambiguity(
            columns.first(meaning), problem, f"{meaning} (%)", f"{meaning} (decimal)", f"{meaning} (bp)"
        )
    return values * np.where(is_percent, 100, 1)
