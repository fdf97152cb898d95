"""Each position's currency, and its amounts in the fund's."""

import re

import numpy as np
import pandas as pd

from jaxrates.display.text import count, some
from jaxrates.holdings.reader.cells import as_texts, each, median, mention
from jaxrates.holdings.reader.columns import Columns
from jaxrates.holdings.reader.recognise import SIZES, VALUES
from jaxrates.market.currencies import CURRENCIES

UNNAMED_FUND_CURRENCY, UNNAMED_FOREIGN = "the fund's currency", "FOREIGN"
_SIGNS = {"£": "GBP", "€": "EUR", "¥": "JPY", "$": "USD"}
_CODE = re.compile(rf"(?<![A-Za-z])(?:{'|'.join(CURRENCIES)})(?![A-Z])")
# By currency: its rates, and its names.
_WORDS = {
    "USD": (r"sofr|usd|fed", r"u\.?s\.? dollar"),
    "EUR": (r"euribor|[e€]str|\beur\b", r"euro"),
    "GBP": (r"sonia|gbp", r"(?:british )?pound(?:s? sterling)?|sterling"),
    "JPY": (r"tona|jpy", r"(?:japanese )?yen"),
    "CHF": (r"saron|chf", r"swiss franc"),
    "CAD": (r"corra|cdor|\bcad\b", r"canadian dollar"),
    "AUD": (r"bbsw|aonia|\baud\b", r"australian dollar"),
}
# Rates nearer to 1 than this cannot be told from a bond's premium.
_LEAST_GAP = 0.1


def with_currencies(columns: Columns, terms: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """With each row's `currency` and its `fx` per unit of the fund's, which is returned too: empty if there is none.

    Where market values are in the fund's currency, the faces are converted to it.
    """
    own = _own_currencies(columns)
    rates = columns.numbers("fx rate", skip_words=True)
    if (own == "").all():
        own = _in_words(columns, terms)
    if (own == "").all():
        own, rates = _implied_currencies(columns, terms)
        fund = "USD" if (own != "").any() else ""
    else:
        fund = _fund_currency(columns, own, terms)
    can_convert = terms["market_value"].notna() | (rates > 0)
    is_foreign = ((own != "") & (own != fund) & (fund != "") & can_convert).to_numpy(bool)
    if not is_foreign.any():
        return terms.assign(currency=own, fx=np.nan), fund
    rates = np.where(is_foreign, _per_unit_of_fund(terms, rates, is_foreign), np.nan)
    price = _local_prices(columns, terms, rates, is_foreign)
    # With no rate the faces are dropped, and follow from the prices or the curve.
    converts = is_foreign & (terms["kind"] != "future")
    return terms.assign(
        currency=own, fx=rates, price=price, face=terms["face"].mask(converts, terms["face"] / rates)
    ), fund


def _sign_in(text: str) -> str:
    return next((code for sign, code in _SIGNS.items() if sign in text), "")


def _own_currencies(columns: Columns) -> pd.Series:
    """From their column; failing that, from signs in the amounts or in their header. A lone $ may be any dollar."""
    if "currency" in columns:
        return as_texts(each(columns.texts("currency"), lambda text: _SIGNS.get(text, text.upper())))
    amounts = columns.texts(*SIZES) if columns.having(*SIZES) else columns.texts(*VALUES)
    signs = amounts.str.extract(f"([{''.join(_SIGNS)}])")[0].map(_SIGNS).fillna("").astype(object)
    signs = signs.mask(signs == "", _sign_in(columns.label(*SIZES)))
    return signs.mask(signs.isin(["", "USD"]).all() & (signs != ""), "")


def _in_words(columns: Columns, terms: pd.DataFrame) -> pd.Series:
    """From a floating rate's index, a section's heading, a header or a title. Dollars alone go unsaid."""
    in_title = re.findall(r"(?i)\bcurrency\W+(\w+)", " ".join(columns.table.heading[:-1].ravel()))
    in_header = _CODE.findall(" ".join([columns.label(*SIZES).upper(), *in_title]))
    own = pd.Series(in_header[0] if in_header else "", terms.index, object)
    for code, (indices, names) in _WORDS.items():
        own[mention(terms["index"], indices) | mention(terms["heading"], rf"^(?:{names}|{code})s?$")] = code
    return own.mask(own.isin(["", "USD"]).all() & (own != ""), "")


def _implied_currencies(columns: Columns, terms: pd.DataFrame) -> tuple[pd.Series, np.ndarray]:
    """A file with no currencies may show exchange rates, in its foreign cash and its forwards.

    A bond with no American code, whose value over its face is nearer such a rate than 1, is then in that currency.
    """
    own, rates = pd.Series("", terms.index, object), np.full(len(terms), np.nan)
    ratio = terms["market_value"] / terms["face"].where(terms["face"].abs() > 10)
    shows_rate = (
        terms["kind"].isin(["cash", "forward"])
        & (np.log(ratio.where(ratio > 0)).abs() > _LEAST_GAP)
        & ratio.between(0.5, 2)
    )
    is_american = terms["cusip"].str.match(r"\d") | terms["isin"].str.startswith("US")
    is_bond = (terms["coupon"] > 0) & (ratio > 0) & ~terms["kind"].isin(["cash", "forward"])
    if not shows_rate.any() or not is_american[is_bond].mean() > 0.5:
        return own, rates
    codes = each(
        columns.together("name", "issuer", "id")[shows_rate],
        lambda text: next((code for code in _CODE.findall(text) if code != "USD"), ""),
    )
    seen = (
        ratio[shows_rate][codes != ""].groupby(codes[codes != ""]).median()
        if (codes != "").any()
        else ratio[shows_rate].set_axis([UNNAMED_FOREIGN] * len(codes))
    )
    misses = np.abs(np.log(ratio.where(is_bond & ~is_american).to_numpy()[:, None] / seen.to_numpy()))
    rows = np.nan_to_num(misses, nan=np.inf).min(axis=1) < np.minimum(np.abs(np.log(ratio.where(is_bond))), _LEAST_GAP)
    if rows.any():
        nearest = misses[rows].argmin(axis=1)
        own[:] = "USD"
        own[rows] = seen.index[nearest]
        rates[rows] = 1 / seen.to_numpy()[nearest]
        columns.journal.assume(
            f"{columns.source} names no currencies. By the exchange rates in its cash and forwards, "
            f"{count(rows.sum(), 'bond')} with no American code seem to be in {some(own[rows].unique())}: "
            f"{some(terms['name'][rows])}. Add a currency column to say otherwise."
        )
    return own, rates


def _fund_currency(columns: Columns, own: pd.Series, terms: pd.DataFrame) -> str:
    """What the market values are in; empty if nothing says that it differs from the position's own currency."""
    stated = columns.texts("fund currency").replace("", None).dropna()
    if len(stated):
        return stated.iloc[0] if stated.iloc[0] == UNNAMED_FUND_CURRENCY else stated.iloc[0].upper()
    values = columns.having(*VALUES)
    if not values or (own == "").all():
        return ""
    header = columns.headers[values[0]]
    signs = {_sign_in(text) for text in columns.cells(values[0])[:200] if text}
    if named := _CODE.findall(header.upper()) or _CODE.findall(header) or list(filter(None, [_sign_in(header)])):
        return named[0]
    if len(signs) == 1 and "" not in signs and own.nunique() > 1:
        return signs.pop()
    is_debt = terms["coupon"].notna() & (own != "")
    ratio = terms["market_value"] / terms["face"] / (terms["price"] / 100).fillna(1.0)
    misses = np.log(ratio.where(is_debt & (ratio > 0))).groupby(own).median().abs().dropna()
    # A local currency implies a common one, and so do values that miss the faces times the prices.
    is_common = (
        re.search("local|market|markt", columns.label("currency")) or "base" in header.lower() or "fx rate" in columns
    )
    is_common = is_common or (misses > (0.05 if terms["price"].notna().any() else 1.0)).any()
    if not is_common or len(misses) < 2 or "local" in header.lower():
        return ""
    at_one = own[columns.numbers("fx rate", skip_words=True) == 1]
    if len(at_one):
        return at_one.iloc[0]
    near = own[own.isin(misses.index[misses < (0.05 if terms["price"].notna().any() else 0.2)])]
    return near.mode()[0] if len(near) else UNNAMED_FUND_CURRENCY


def _per_unit_of_fund(terms: pd.DataFrame, rates: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """An exchange rate is local per fund currency, unless only the other way round gives believable prices."""
    rates = np.where(rates > 0, rates, np.nan)
    is_debt = (
        rows & (terms["coupon"] > 0).to_numpy() & ~terms["kind"].isin(["swap", "swaption", "cap", "floor"]).to_numpy()
    )
    as_it_stands = (terms["market_value"] / terms["face"]).abs()[is_debt]
    by_price = as_it_stands / (terms["price"][is_debt] / 100)
    # A price that is in the fund's currency already says nothing of the rate.
    by_price = by_price.where((np.log(by_price).abs() > 0.05) | (np.abs(np.log(rates[is_debt])) < 0.05))
    ratios = by_price.fillna(as_it_stands)
    misses = [median(np.abs(np.log(ratios * rates[is_debt] ** power))) for power in (1, -1)]
    benefit_of_doubt = 0.0 if by_price.notna().any() else 0.4
    return 1 / rates if misses[1] < misses[0] - benefit_of_doubt else rates


def _local_prices(columns: Columns, terms: pd.DataFrame, rates: np.ndarray, rows: np.ndarray) -> pd.Series:
    """Some funds give a price in their own currency, per 100 of a foreign face. Rounded, it is of no use."""
    ratio = (100 * terms["market_value"] / terms["face"] / terms["price"]).where(rows & (terms["coupon"] > 0))
    ratio = ratio.where(ratio > 0)
    as_it_stands = np.abs(np.log(ratio / 1.01))
    in_fund_currency = (as_it_stands < np.abs(np.log(ratio * rates / 1.01))).where(
        ratio.notna() & ~np.isnan(rates)
    ).mean() > 0.5
    if not in_fund_currency:
        return terms["price"]
    columns.journal.note(
        "Foreign bonds' prices are in the fund's currency, since face times price is the market value."
    )
    return terms["price"].mask(rows, (terms["price"] * rates).where(terms["price"] > 30))
