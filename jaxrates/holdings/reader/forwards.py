"""An FX forward's two payments, each in its own currency, from whichever of its terms a file gives."""

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.holdings.reader.cells import mention
from jaxrates.holdings.reader.columns import Columns
from jaxrates.holdings.reader.currencies import UNNAMED_FUND_CURRENCY, largest, named_fund_currency
from jaxrates.holdings.reader.forward_legs import (
    INTEREST,
    LARGEST_MARK,
    LARGEST_NET,
    NOISE,
    are_legs,
    is_at_par,
    read_legs,
)
from jaxrates.holdings.reader.forward_words import currencies_of, named_pairs
from jaxrates.holdings.reader.quotes import is_quoted_first, second_per_first
from jaxrates.holdings.reader.sides import SIDE_MEANINGS
from jaxrates.instruments.kind import derivatives
from jaxrates.instruments.proxy import stated_values
from jaxrates.market.dates import DAYS_PER_YEAR

# As a multiple of what is held.
_OVERHEDGED = 1.5
_OTHER_RATES = ("fixed rate", "coupon", "price", "fx rate")
_NO_RATE = ": {cell} is not an exchange rate. Write the whole rate, and not its points."


def with_forwards(
    columns: Columns, terms: pd.DataFrame, amounts: pd.DataFrame, fund: str, as_of: pd.Timestamp | None
) -> tuple[pd.DataFrame, str]:
    """Complete the forwards, and return the fund's currency, which only they may show. `fx` comes in as listed."""
    rows = (terms["kind"] == "forward").to_numpy()
    if not rows.any():
        return terms, fund
    others = terms[~rows]
    deals = _as_listed(columns, terms, amounts, rows, as_of)
    if not fund and (fund := _currency_of_values(columns, deals, others)):
        others = others.assign(fund_currency=np.where(others["currency"].isin(["", fund]), fund, ""))
    spots = others["fx"].groupby(others["currency"]).median().dropna()

    is_leg = are_legs(columns, deals, fund, spots)
    legs = read_legs(deals[is_leg], fund, spots)
    two_legged = _with_rates(columns, _with_currencies_and_sides(columns, deals[~is_leg], fund, spots))
    deals = pd.concat([legs, _with_spots(columns, two_legged, fund, spots)]).sort_index()
    forwards = _as_terms(columns, terms[rows], deals, fund)
    _note_cover(columns, forwards, others, fund)
    return pd.concat([others, forwards]).sort_index(), fund


def _as_listed(
    columns: Columns, terms: pd.DataFrame, amounts: pd.DataFrame, rows: np.ndarray, as_of: pd.Timestamp | None
) -> pd.DataFrame:
    """All that the file says of each forward. `stated` is the currency that it gives for the `face`, if any."""
    pairs = named_pairs(columns, rows).reindex(terms.index)
    bought = currencies_of(columns, "buy currency", "buy amount")
    sold = currencies_of(columns, "sell currency", "sell amount")
    stated = currencies_of(columns, "currency", "face" if "face" in columns else "amount")
    counter = currencies_of(columns, "counter currency", "counter face")
    is_exchange = (bought != "") & (sold != "")
    has_amounts = amounts[["bought", "sold"]].notna().any(axis=1)
    by_sale = has_amounts & amounts["bought"].isna()
    years_left = (terms["date"] - (as_of or pd.NaT)).dt.days / DAYS_PER_YEAR
    return pd.DataFrame(
        {
            "name": terms["name"],
            "first": bought.where(is_exchange, stated.where(counter != "", pairs["first"])),
            "second": sold.where(is_exchange, counter.where(counter != "", pairs["second"])),
            "side": pairs["side"].mask(is_exchange, 1).mask(counter != "", 0),
            "is_written_as_pair": ~is_exchange & (counter == ""),
            "has_side": columns.is_filled(*SIDE_MEANINGS, "long", "short") | has_amounts | (counter != ""),
            "stated": stated.mask(has_amounts, sold.where(by_sale, bought)),
            "has_amounts": has_amounts,
            "face": terms["face"].mask(has_amounts, amounts["bought"].abs().fillna(-amounts["sold"].abs())),
            "counter_face": amounts["counter_face"].fillna(amounts["sold"].mask(by_sale)).abs(),
            "value": terms["market_value"],
            "rate": terms["fx"],
            "day": terms["date"].astype(str).fillna("") + terms["years"].astype(str).fillna(""),
            "tolerance": NOISE + INTEREST * terms["years"].fillna(years_left).fillna(1.0).clip(lower=0.0),
            "fault": "",
        }
    )[rows].assign(ratio=lambda deals: deals["value"] / deals["face"].where(deals["face"] != 0))


def _currency_of_values(columns: Columns, deals: pd.DataFrame, others: pd.DataFrame) -> str:
    """The currency of the forwards' values; empty if there are none, or each is in its row's own."""
    if named := named_fund_currency(columns):
        return named
    book_currencies = set(others["currency"]) - {""}
    are_local = (deals["stated"] != "").all() and (len(book_currencies) > 1 or is_at_par(deals).all())
    if deals["value"].isna().all() or are_local:
        return ""
    at_par = deals["stated"][is_at_par(deals) & (deals["stated"] != "")]
    if len(at_par):
        return str(at_par.iloc[0])
    codes = pd.concat([deals["second"], deals["first"]])
    fund = book_currencies.pop() if len(book_currencies) == 1 else largest(codes[codes != ""].value_counts(sort=False))
    if not fund:
        return ""
    columns.journal.assume(
        f"{columns.source} does not say what its forwards' values are in, and it is taken to be {fund}. Add a fund "
        "currency column to say otherwise."
    )
    return str(fund)


def _with_currencies_and_sides(columns: Columns, deals: pd.DataFrame, fund: str, spots: pd.Series) -> pd.DataFrame:
    """For forwards on one row, add the `currency` of the face, its sign, and the `counter_currency`."""
    first = deals["first"]
    second = deals["second"]
    # A row that is said to be in the fund's currency, and yet has an exchange rate, is in the other.
    is_mislabelled = (deals["stated"] == fund) & (np.abs(deals["rate"] - 1) > 0) & deals["is_written_as_pair"]
    stated = deals["stated"].mask(is_mislabelled & ~deals["has_amounts"], "")
    against_fund = (first == "") & (second == "") & ~stated.isin(["", fund]) & (fund not in ("", UNNAMED_FUND_CURRENCY))
    first = first.mask(against_fund, stated)
    second = second.mask(against_fund, fund)
    is_second = stated == second
    by_words = (deals["side"] != 0) & ~deals["has_amounts"] & ~(deals["has_side"] & deals["is_written_as_pair"])
    face = deals["face"].mask(by_words, deals["face"].abs() * deals["side"] * np.where(is_second, -1, 1))

    is_sided = deals["has_side"] | by_words | (face < 0)
    are_signed = columns.is_native_layout or (deals["face"] < 0).any() or deals["value"].notna().all()
    by_sign = ~is_sided & (bool(are_signed) and not columns.having(*SIDE_MEANINGS))
    currency = second.where(is_second, first)
    size = (face / currency.map({**spots, fund: 1.0}).astype(float)).abs()
    faults = {
        "no second currency": (first == "") | (second == "") | (first == second),
        "no amount": face.isna(),
        "an amount in neither of its currencies": (stated != first) & ~is_second & (stated != ""),
        "amounts whose currencies cannot be told": deals["has_amounts"] & (stated == ""),
        "no side": ~is_sided & ~by_sign,
        "a value too large for a forward": deals["counter_face"].isna() & (deals["value"].abs() > LARGEST_MARK * size),
    }
    fault = pd.Series(np.select(list(faults.values()), list(faults), ""), deals.index, object)
    lacks_currency = (stated == "") & ~(deals["has_side"] & columns.is_filled("pair", "currency")[deals.index])
    is_unsigned = by_sign & (not columns.is_native_layout and not (deals["face"] < 0).any())
    is_in_second = is_second & deals["is_written_as_pair"] & ~deals["has_amounts"] & ~by_words
    assumed = {
        f"to be against {fund}, since they name one currency": against_fund,
        "to have their amounts in the first currency of their pairs": lacks_currency,
        "to be bought, since nothing gives a side": is_unsigned,
        "to buy or sell the currency of their amount, though it is the second of the pair": is_in_second,
    }
    for assumption, rows in assumed.items():
        _assume(columns, deals["name"][rows & (fault == "")], assumption)
    return deals.assign(
        first=first,
        second=second,
        currency=currency,
        counter_currency=first.where(is_second, second),
        face=face,
        counter_face=-np.sign(face) * deals["counter_face"],
        fault=fault,
    )


def _assume(columns: Columns, names: pd.Series, assumption: str) -> None:
    if len(names):
        columns.journal.assume(f"In {columns.source}, FX forwards are taken {assumption}: {some(names.unique())}.")


def _with_rates(columns: Columns, deals: pd.DataFrame) -> pd.DataFrame:
    """Fill in the second amount from the contract rate, or check it against that rate."""
    rows = np.isin(np.arange(len(columns)), deals.index)
    contract_rate = pd.Series(columns.numbers("forward rate", rows))[deals.index]
    spot = deals["rate"]
    # Beside a value, any other rate may be today's.
    needs_rate = deals["value"].isna() & deals["counter_face"].isna() & (deals["fault"] == "")
    for meaning in _OTHER_RATES if not columns.having("forward rate", "counter currency") else ():
        rates = pd.Series(columns.numbers(meaning, rows, skip_words=True))[deals.index]
        serves = needs_rate & contract_rate.isna() & (rates > 0)
        contract_rate = contract_rate.mask(serves, rates)
        spot = spot.mask(serves & (meaning == "fx rate"))
        _assume(columns, deals["name"][serves], f"to be struck at the rates under {columns.label(meaning)!r}")
    columns.refuse(
        (contract_rate <= 0).reindex(range(len(columns)), fill_value=False).to_numpy(bool), "forward rate", _NO_RATE
    )

    is_unusual = ~is_quoted_first(deals["first"], deals["second"])
    rate, is_clear = second_per_first(deals["first"], deals["second"], contract_rate, deals["is_written_as_pair"])
    is_used = deals["counter_face"].isna() & rate.notna() & (deals["fault"] == "")
    _assume(
        columns,
        deals["name"][is_used & is_unusual & ~is_clear & deals["is_written_as_pair"]],
        "to be quoted in the second currency per unit of the first, though the market quotes them the other way",
    )
    rate = rate.where(deals["currency"] == deals["first"], 1 / rate)
    log_error = np.abs(
        np.abs(np.log((deals["counter_face"] / deals["face"]).abs().replace(0, np.nan))) - np.abs(np.log(rate))
    )
    if len(names := deals["name"][log_error > NOISE]):
        columns.journal.doubt(f"A forward's rate does not fit its two amounts, which are used: {some(names)}.")
    return deals.assign(counter_face=deals["counter_face"].fillna(-deals["face"] * rate), rate=spot)


def _with_spots(columns: Columns, deals: pd.DataFrame, fund: str, spots: pd.Series) -> pd.DataFrame:
    """Put the foreign leg first and add its spot rate. Other rows' rates outrank a forward's, which is not spot."""
    is_swapped = (deals["currency"] == fund) & deals["counter_face"].notna()
    pairs = {"currency": "counter_currency", "face": "counter_face"}
    pairs |= {second: first for first, second in pairs.items()}
    deals = deals.assign(
        **{column: deals[column].mask(is_swapped, deals[counterpart]) for column, counterpart in pairs.items()}
    )

    is_foreign = (deals["currency"] != fund) & (fund != "")
    contract_rate = (deals["face"] / deals["counter_face"]).abs().where(deals["counter_currency"] == fund)
    is_against_fund = (deals["counter_currency"] == fund) | ("counter currency" in columns)
    rate = deals["rate"].where(is_foreign & is_against_fund & (deals["rate"] > 0))
    is_inverse = np.abs(np.log(rate / contract_rate)) > np.abs(np.log(rate * contract_rate)) + LARGEST_NET
    soonest_first = deals["tolerance"].sort_values(kind="stable").index
    soonest = rate.mask(is_inverse, 1 / rate)[soonest_first].groupby(deals["currency"]).first().dropna()
    if len(codes := soonest.index.difference(spots.index)) and "counter currency" not in columns:
        columns.journal.note(f"The rate on the soonest forward stands in for spot in {some(codes, 20)}.")
    return deals.assign(fx=deals["currency"].map({**soonest, **spots}).astype(float).where(is_foreign))


def _as_terms(columns: Columns, terms: pd.DataFrame, deals: pd.DataFrame, fund: str) -> pd.DataFrame:
    is_undated = terms["date"].isna() & terms["years"].isna()
    is_spot = is_undated & mention(terms["words"] + " " + columns.joined("settlement date")[terms.index], r"\bspot\b")
    fault = deals["fault"].mask((deals["fault"] == "") & is_undated & ~is_spot, "no settlement date")
    fault = terms["other_terms"].mask(terms["other_terms"] == "", fault)
    is_known = fault == ""
    is_unnamed = terms["name"].str.fullmatch(r"(?:line|row) \d+") & is_known & (deals["counter_currency"] != "")
    days = terms["date"].dt.strftime(" %Y-%m-%d").fillna("").astype(object)
    return terms.assign(
        name=terms["name"].mask(is_unnamed, deals["first"] + "/" + deals["second"] + days),
        years=terms["years"].mask(is_spot, 0.0),
        coupon=0.0,
        price=np.nan,
        notional=np.nan,
        face=deals["face"].where(is_known),
        counter_face=deals["counter_face"].where(is_known),
        currency=deals["currency"].where(is_known, ""),
        counter_currency=deals["counter_currency"].where(is_known, ""),
        fund_currency=fund,
        fx=deals["fx"].where(is_known),
        other_terms=fault,
    )


def _note_cover(columns: Columns, forwards: pd.DataFrame, others: pd.DataFrame, fund: str) -> None:
    """Note the net hedge against the holdings in each currency, which checks the forwards' currencies and sides."""
    others = others[~others["kind"].isin(derivatives())]
    holdings = (stated_values(others) * others["fx"]).groupby(others["currency"]).sum(min_count=1)
    net = forwards["face"].groupby(forwards["currency"]).sum()
    net = net.add(forwards["counter_face"].groupby(forwards["counter_currency"]).sum(), fill_value=0.0)
    codes = holdings.index[holdings > 0].intersection(net.index).difference([fund])
    if len(codes):
        listing = (
            f"{'sell' if net[code] < 0 else 'buy'} {code} {abs(net[code]):,.0f} against {holdings[code]:,.0f} held"
            for code in codes
        )
        columns.journal.note(f"Net, the forwards {some(listing, 6)}.")
    if "currency" not in columns and len(codes := codes[-net[codes] > _OVERHEDGED * holdings[codes]]):
        columns.journal.doubt(
            f"The forwards in {columns.source} sell far more {some(codes)} than it is seen to hold, so bonds that are "
            f"read as {fund} may be foreign. Add a currency column."
        )
