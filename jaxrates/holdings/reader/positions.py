"""From a sheet to its positions, step by step."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.holdings.reader.amounts import adopt_by_checksum, current_faces, read_amounts
from jaxrates.holdings.reader.as_of import read_as_of
from jaxrates.holdings.reader.balance_sheet import (
    AT_BOOK,
    LIABILITY,
    as_balance_sheet,
    doubt_unsigned_debts,
    find_accounts,
    section_in,
    with_lenders_options,
)
from jaxrates.holdings.reader.cells import map_distinct, mention
from jaxrates.holdings.reader.columns import UNREAD, Columns
from jaxrates.holdings.reader.conventions import with_conventions
from jaxrates.holdings.reader.currencies import with_currencies
from jaxrates.holdings.reader.derivatives import fixed_legs, one_row_a_swap, swap_structures, with_contracts
from jaxrates.holdings.reader.features import with_features
from jaxrates.holdings.reader.figures import Figures, weigh_figures
from jaxrates.holdings.reader.forward_words import FORWARD_MEANINGS, adopt_forward_columns, find_forwards
from jaxrates.holdings.reader.forwards import with_forwards
from jaxrates.holdings.reader.fx_swaps import with_far_legs
from jaxrates.holdings.reader.identifiers import read_identifiers
from jaxrates.holdings.reader.journal import Journal
from jaxrates.holdings.reader.kinds import kinds_by_words
from jaxrates.holdings.reader.loan_terms import with_loan_terms
from jaxrates.holdings.reader.loan_words import adopt_loan_columns, find_loans
from jaxrates.holdings.reader.mapping import ColumnMap
from jaxrates.holdings.reader.option_terms import read_option_terms
from jaxrates.holdings.reader.pools import with_pool_terms
from jaxrates.holdings.reader.prices import (
    accrued_amounts,
    check_prices,
    in_same_units,
    read_prices,
    read_yields,
    with_dirty_values,
)
from jaxrates.holdings.reader.recognise import NAMES, SIZES, VALUES, recognise
from jaxrates.holdings.reader.rows import only_positions, section_headings
from jaxrates.holdings.reader.sides import adopt_sides, read_sides, signed
from jaxrates.holdings.reader.tables import find_holdings, not_a_portfolio
from jaxrates.holdings.reader.terms import (
    RATE_INDEX,
    adopt_effective_maturities,
    rate_indices,
    read_coupons,
    read_dates,
    read_indices,
    read_schedules,
    with_missing_terms,
)
from jaxrates.holdings.reader.unread import refuse_unread
from jaxrates.instruments.kind import derivatives
from jaxrates.io.readers.bond_terms import read_maturities
from jaxrates.io.tables.options import ReadOptions
from jaxrates.io.tables.sheets import Sheet
from jaxrates.market.dates import DAYS_PER_YEAR
from jaxrates.market.terms import DEFAULT_TERMS, PLAIN, complete_terms

_COLUMNS = ["name", "date", "years", "coupon", "frequency", "face", *DEFAULT_TERMS]


class Holdings(NamedTuple):
    """A sheet's `positions`, as in a `Portfolio` and in every currency, with the `evidence` for each one's kind."""

    positions: pd.DataFrame
    evidence: pd.Series
    date: pd.Timestamp | None
    fund_currency: str
    columns: Columns


def read_holdings(
    sheet: Sheet, options: ReadOptions, user_map: ColumnMap, asked: pd.Timestamp | None, journal: Journal
) -> Holdings:
    """Read one sheet. If it holds several dates, the last on or before `asked` is read."""
    columns = recognise(find_holdings(sheet, options, user_map, journal), user_map, journal)
    adopt_forward_columns(columns)
    if not columns.having(*SIZES, *VALUES):
        raise not_a_portfolio(sheet, user_map)
    adopt_loan_columns(columns)
    adopt_sides(columns)
    adopt_effective_maturities(columns)
    columns, as_of = read_as_of(only_positions(columns), asked)
    columns, sections = as_balance_sheet(columns)
    adopt_by_checksum(columns)
    amounts = read_amounts(columns)
    if are_cash_flows(columns):
        terms, fund_currency = with_currencies(columns, _cash_flows(columns, amounts), as_of)
    else:
        for column in columns.having("date"):
            columns.set_meaning(column, UNREAD, "it is not the date of the holdings")
        terms = _terms(columns, amounts, sections, as_of)
        is_unmodelled = (terms["kind"] == "other").all() and terms["duration"].isna().all()
        if is_unmodelled and not columns.having("maturity", "coupon"):
            refuse_unread(columns, terms, as_of)
            if columns.having(*VALUES) or not columns.is_filled("cusip", "isin").all():
                raise not_a_portfolio(sheet, user_map)
            journal.assume(
                f"{columns.source} has no maturities or coupons. It can be valued only as a list of trades, after a "
                "book that holds the same securities."
            )
        terms, fund_currency = _priced(columns, terms, amounts, as_of)
    refuse_unread(columns, terms, as_of)
    terms = with_far_legs(columns, one_row_a_swap(columns, terms)).reset_index(drop=True)
    return Holdings(terms[_COLUMNS], terms["evidence"], as_of, fund_currency, columns)


def are_cash_flows(columns: Columns) -> bool:
    has_terms = columns.having("coupon", "fixed rate", "face", "current face", "kind", *VALUES, *FORWARD_MEANINGS)
    return "amount" in columns and bool(columns.having("date", "maturity", "term")) and not has_terms


def _cash_flows(columns: Columns, amounts: pd.DataFrame) -> pd.DataFrame:
    column = columns.having("date", "maturity", "term")[0]
    dates, years = read_maturities(columns.table, column, columns.labels[column])
    terms = read_identifiers(columns).assign(
        date=dates.astype("datetime64[s]"),
        years=years,
        coupon=0.0,
        frequency=2,
        face=amounts["face"],
        evidence="a payment",
    )
    return signed(
        columns, complete_terms(terms), read_sides(columns), np.zeros(len(terms), bool), section_headings(columns)
    ).assign(heading="")


def _terms(columns: Columns, amounts: pd.DataFrame, sections: np.ndarray, as_of: pd.Timestamp | None) -> pd.DataFrame:
    """Each row's kind and contract terms, with its amounts as the file has them."""
    identifiers = read_identifiers(columns)
    headings = section_headings(columns)
    headings = headings.mask((sections != "") & (map_distinct(headings, section_in) != ""), "")  # a side is no sector
    descriptions = columns.joined(*NAMES[:3]) if columns.having(*NAMES[:3]) else columns.joined("id")
    # Codes spell all sorts of words by chance, but a broker's symbol may be a whole description.
    symbols = columns.joined("id")
    descriptions = descriptions.mask(
        mention(symbols, r"\d[-/]\d") & (symbols != descriptions), descriptions + " " + symbols
    )
    words = descriptions + " " + columns.joined("kind", "type", "coupon type", "sector")
    kinds = kinds_by_words(columns, descriptions, headings)
    find_forwards(kinds, columns, words)

    leg_signs, leg_rates = fixed_legs(columns)
    sides = read_sides(columns)
    sides = sides._replace(fixed_leg=np.where(leg_signs != 0, leg_signs, sides.fixed_leg))
    dates, years = read_dates(columns, descriptions, kinds)
    coupon = read_coupons(columns, descriptions, kinds)
    indices = rate_indices(columns, descriptions)
    price = read_prices(columns)
    quoted = np.where(np.isnan(price), columns.numbers("dirty price"), price) / 100
    face = amounts["face"].fillna(amounts["original_face"]).to_numpy()
    value = amounts["market_value"].to_numpy()
    figures = Figures(
        face=face,
        value=value,
        price=np.where(np.isnan(quoted), _value_over_face(columns, value, face), quoted),
        is_quoted=~np.isnan(quoted),
        dates=dates,
        has_maturity=~(np.isnat(dates) & np.isnan(years)),
        years_left=np.fmin(
            years, (dates - np.datetime64(as_of or "NaT", "D")) / np.timedelta64(1, "D") / DAYS_PER_YEAR
        ),
        coupon=np.where(np.isnan(leg_rates), coupon, leg_rates),
        duration=columns.numbers("duration", skip_words=True),
        has_rate_index=mention(indices["index"], RATE_INDEX) | mention(columns.texts("coupon"), r"^(?:float|frn)"),
        has_legs=(sides.fixed_leg != 0) | columns.is_filled("pay leg", "receive leg"),
        cusip=identifiers["cusip"],
    )
    find_loans(kinds, figures, columns, words + " " + headings)
    weigh_figures(kinds, figures, columns, descriptions)
    find_accounts(kinds, figures, columns, descriptions, sections)
    coupon = with_missing_terms(columns, descriptions, kinds, figures)

    is_cash = kinds.kind == "cash"
    at_book = kinds.evidence == AT_BOOK
    terms = identifiers.assign(
        date=np.where(is_cash, np.datetime64("NaT", "D"), dates).astype("datetime64[s]"),
        years=np.where(is_cash, 0.0, years),
        coupon=np.where(is_cash, _rates_on_cash(columns, figures, at_book), coupon),
        face=current_faces(columns, amounts, price, ~np.isin(kinds.kind, derivatives())),
        price=price,
        market_value=value,
        notional=amounts["notional"],
        duration=figures.duration,
        yield_to_maturity=read_yields(columns, "yield to maturity", figures),
        yield_to_worst=read_yields(columns, "yield to worst", figures),
        sector=_sectors(columns, headings),
        **read_option_terms(columns, descriptions, kinds),
    )
    terms = with_features(columns, with_lenders_options(columns, terms), kinds, figures, words)
    terms = terms.assign(
        kind=kinds.kind,
        evidence=kinds.evidence,
        structure=swap_structures(columns, amounts, kinds, words, indices["index"], leg_signs != 0),
    )
    terms = read_indices(columns, read_schedules(columns, terms, kinds), kinds, indices)
    terms = with_contracts(columns, terms, amounts, (descriptions + " " + symbols).str.strip(), as_of)
    terms = with_pool_terms(columns, complete_terms(terms), words)
    terms = with_loan_terms(columns, terms, words)
    is_rate_swap = (terms["kind"] == "swap") & (terms["structure"] == PLAIN)
    # An allowance for losses is among the assets, and negative.
    sides = sides._replace(long_short=np.select([sections == LIABILITY, at_book], [-1, 0], sides.long_short))
    terms = signed(columns, terms, sides, is_rate_swap.to_numpy(), headings).assign(words=words, heading=headings)
    doubt_unsigned_debts(columns, terms, figures)
    return terms


def _sectors(columns: Columns, headings: pd.Series) -> pd.Series:
    if "sector" in columns:
        return columns.texts("sector")
    return columns.texts("type") if "type" in columns else headings


def _rates_on_cash(columns: Columns, figures: Figures, at_book: np.ndarray) -> np.ndarray:
    """The rates that the file states for cash. A fund writes zero for a rate that it does not give."""
    is_stated = columns.is_filled("coupon") & ~((figures.coupon == 0) & columns.is_filled("weight"))
    return np.select([is_stated, at_book], [figures.coupon, 0.0], np.nan)


def _value_over_face(columns: Columns, value: np.ndarray, face: np.ndarray) -> np.ndarray:
    """The price that a value implies; NaN where value and face may be in currencies of very different sizes."""
    ratio = np.abs(value / np.where(face == 0, np.nan, face))
    currency = columns.texts("currency").str.upper()
    may_differ = ~currency.isin(["", "USD"]) | (
        (currency != "") & (currency != columns.texts("fund currency")) & ("fund currency" in columns)
    )
    return np.where(may_differ & ((ratio < 0.4) | (ratio > 2.5)), np.nan, ratio)


def _priced(
    columns: Columns, terms: pd.DataFrame, amounts: pd.DataFrame, as_of: pd.Timestamp | None
) -> tuple[pd.DataFrame, str]:
    """The terms with clean prices per 100 and dirty values, in the fund's currency; and that currency."""
    uplift = (amounts["uplift"] / terms["face"].abs()).fillna(0.0)
    terms = terms.assign(index_ratio=terms["index_ratio"].mask(terms["index_ratio"] == 1, 1 + uplift))
    terms, fund_currency = with_currencies(columns, terms, as_of)
    terms, fund_currency = with_forwards(columns, terms, amounts, fund_currency, as_of)
    terms = in_same_units(columns, terms)
    accrued = accrued_amounts(terms, amounts["accrued"])
    terms = with_dirty_values(columns, terms, accrued, as_of)
    by_dirty_price = terms["face"] * terms["index_ratio"] * columns.numbers("dirty price") / 100
    terms = terms.assign(market_value=terms["market_value"].fillna(by_dirty_price))
    check_prices(columns, terms)
    return with_conventions(columns, terms, accrued, terms["words"], as_of), fund_currency
