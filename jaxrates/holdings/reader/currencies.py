"""Each position's currency, and its amounts in the fund's."""

import re

import numpy as np
import pandas as pd

from jaxrates.display.text import count, some
from jaxrates.errors import AmbiguousInputError
from jaxrates.holdings.reader.cells import as_texts, map_distinct, mention
from jaxrates.holdings.reader.columns import Columns
from jaxrates.holdings.reader.fx_rates import rates_in_prices, rates_per_fund, values_are_local
from jaxrates.holdings.reader.recognise import SIZES, VALUES
from jaxrates.market.currencies import CURRENCIES
from jaxrates.market.dates import day_numbers
from jaxrates.market.street import accrued_interest

UNNAMED_FUND_CURRENCY = "the fund's currency"
UNNAMED_FOREIGN = "FOREIGN"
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
_NAME_IT = "To say which, name it in their header, as in Market Value (USD)."


def with_currencies(columns: Columns, terms: pd.DataFrame, as_of: pd.Timestamp | None) -> tuple[pd.DataFrame, str]:
    """Add each row's `currency`, `fund_currency` and `fx`; and return the fund's currency, or an empty text.

    Amounts are converted to it, and `was_local` marks the rows whose values were too. Forwards keep their amounts.
    """
    is_forward = terms["kind"] == "forward"
    local = _local_currencies(columns).mask(is_forward, "")
    if (local == "").all():
        local = _currencies_in_words(columns, terms).mask(is_forward, "")
    if (local == "").all():
        local, rates = _implied_currencies(columns, terms, as_of)
        fund = "USD" if (local != "").any() else ""
        rates = rates.mask(is_forward, columns.numbers("fx rate", skip_words=True))
        are_local = False
    else:
        fund = _fund_currency(columns, local, terms)
        are_local = bool(fund) and values_are_local(columns, terms, local, fund)
        rates = rates_per_fund(columns, terms, local, fund, are_local)
    is_foreign = (local != "") & (local != fund) & (fund != "")
    has_fund_value = terms["market_value"].notna() & (not are_local)
    if "fund currency" in columns and columns.is_native_layout:
        has_fund_value &= columns.is_filled("fund currency")
    stays_local = is_foreign & rates.isna() & ~has_fund_value
    is_foreign &= ~stays_local
    was_local = is_foreign & (are_local or not columns.having(*VALUES))
    rates = rates.where(is_foreign | is_forward)
    terms = terms.assign(
        currency=local, fund_currency=pd.Series(fund, local.index, object).mask(stays_local, ""), was_local=was_local
    )
    if not is_foreign.any():
        return terms.assign(fx=rates), fund
    # With no rate the faces are dropped, and follow from the prices or the curve.
    is_converted = (terms["kind"] == "cash") & (terms["face"] == terms["market_value"]) & ~was_local
    converts = is_foreign & (terms["kind"] != "future") & ~is_converted
    return terms.assign(
        fx=rates.fillna(rates_in_prices(columns, terms, is_foreign & rates.isna())),
        price=terms["price"] if are_local else _local_prices(columns, terms, rates.to_numpy(), is_foreign.to_numpy()),
        face=terms["face"].mask(converts, terms["face"] / rates),
        **{name: terms[name].mask(was_local, terms[name] / rates) for name in ("market_value", "notional")},
    ), fund


def largest(by_currency: pd.Series) -> str:
    """The currency with the largest value. A tie goes to the dollar, or else the first; empty if there are none."""
    codes = by_currency.index[by_currency == by_currency.max()]
    return "USD" if "USD" in codes else str(next(iter(codes), ""))


def _sign_in(text: str) -> str:
    return next((code for sign, code in _SIGNS.items() if sign in text), "")


def _local_currencies(columns: Columns) -> pd.Series:
    """Each row's currency from its column, or a sign in the amounts or their header. A lone $ is any dollar."""
    if "currency" in columns:
        return as_texts(map_distinct(columns.texts("currency"), lambda text: _SIGNS.get(text, text.upper())))
    amounts = columns.texts(*SIZES) if columns.having(*SIZES) else columns.texts(*VALUES)
    signs = amounts.str.extract(f"([{''.join(_SIGNS)}])")[0].map(_SIGNS).fillna("").astype(object)
    signs = signs.mask(signs == "", _sign_in(columns.label(*SIZES)))
    return signs.mask(signs.isin(["", "USD"]).all() & (signs != ""), "")


def _currencies_in_words(columns: Columns, terms: pd.DataFrame) -> pd.Series:
    """Each row's currency from its index, its section's heading, a header or a title; empty if all are dollars."""
    in_title = re.findall(r"(?i)\bcurrency\W+(\w+)", " ".join(columns.table.heading[:-1].ravel()))
    in_header = _CODE.findall(" ".join([columns.label(*SIZES).upper(), *in_title]))
    local = pd.Series(in_header[0] if in_header else "", terms.index, object)
    for code, (indices, names) in _WORDS.items():
        local[mention(terms["index"], indices) | mention(terms["heading"], rf"^(?:{names}|{code})s?$")] = code
    return local.mask(local.isin(["", "USD"]).all() & (local != ""), "")


def _implied_currencies(
    columns: Columns, terms: pd.DataFrame, as_of: pd.Timestamp | None
) -> tuple[pd.Series, pd.Series]:
    """Infer currencies and rates from foreign cash and forwards, in a file that names no currencies.

    A bond with no American code is taken to be foreign if its value over its face is nearer such a rate than 1.
    """
    local = pd.Series("", terms.index, object)
    rates = pd.Series(np.nan, terms.index)
    ratio = terms["market_value"] / terms["face"].where(terms["face"].abs() > 10)
    is_cash = terms["kind"] == "cash"
    is_money = is_cash | (terms["kind"] == "forward")
    is_off_par = np.log(ratio.where(ratio > 0)).abs() > _LEAST_GAP
    is_american = terms["cusip"].str.match(r"\d") | terms["isin"].str.startswith("US")
    is_bond = (terms["coupon"] > 0) & (ratio > 0) & ~is_money
    if not (is_money & is_off_par).any() or not is_american[is_bond].mean() > 0.5:
        return local, rates
    names = columns.joined("name", "issuer", "id").where(is_money, "")
    codes = as_texts(
        map_distinct(names, lambda text: next((code for code in _CODE.findall(text) if code != "USD"), ""))
    )
    shows_rate = is_money & is_off_par & (ratio.between(0.5, 2) | (is_cash & (codes != "")))
    if not shows_rate.any():
        return local, rates
    is_named = shows_rate & (codes != "")
    # Cash is at spot, and a forward is not.
    is_named &= is_cash | ~codes.isin(codes[is_named & is_cash])
    implied_rates = (
        ratio[is_named].groupby(codes).median()
        if is_named.any()
        else ratio[shows_rate].set_axis([UNNAMED_FOREIGN] * shows_rate.sum())
    )
    log_errors = np.abs(np.log(ratio.where(is_bond & ~is_american).to_numpy()[:, None] / implied_rates.to_numpy()))
    rows = np.nan_to_num(log_errors, nan=np.inf).min(axis=1) < np.minimum(
        np.abs(np.log(ratio.where(is_bond))), _LEAST_GAP
    )
    rows[rows] = ~_are_at_quoted_prices(terms[rows], as_of)
    cash = is_cash & codes.isin(implied_rates.index)
    if not (rows.any() or is_named.any()):
        return local, rates
    nearest = log_errors[rows].argmin(axis=1)
    local = codes.where(cash, "USD")
    local[rows] = implied_rates.index[nearest]
    rates[cash] = 1 / codes[cash].map(implied_rates).astype(float)
    rates[rows] = 1 / implied_rates.to_numpy()[nearest]
    if rows.any():
        columns.journal.assume(
            f"{columns.source} names no currencies. By the exchange rates in its cash and forwards, "
            f"{count(rows.sum(), 'bond')} with no American code seem to be in {some(local[rows].unique())}: "
            f"{some(terms['name'][rows])}. Add a currency column to say otherwise."
        )
    return local, rates


def _are_at_quoted_prices(bonds: pd.DataFrame, as_of: pd.Timestamp | None) -> np.ndarray:
    """Whether each value, with or without a dollar bond's accrued interest, is a price in whole cents.

    One that has been through an exchange rate is so by a chance of under 1 in 200.
    """
    price = (100 * bonds["market_value"] / bonds["face"]).to_numpy()
    prices = [price]
    if as_of is not None and len(bonds) and (bonds["date"] > as_of).all():
        prices.append(price - 100 * accrued_interest(bonds.assign(day_count="30/360"), int(day_numbers(as_of))))
    rounding = (0.5 / bonds["face"].abs()).to_numpy()
    return (np.abs(np.array(prices) - np.round(prices, 2)) < rounding).any(axis=0) & (rounding < 1e-5)


def named_fund_currency(columns: Columns) -> str:
    """The fund's currency from its own column, or from the header of the market values; or else empty."""
    stated = columns.texts("fund currency").replace("", None).dropna()
    if len(stated):
        return str(stated.iloc[0] if stated.iloc[0] == UNNAMED_FUND_CURRENCY else stated.iloc[0].upper())
    header = next((columns.headers[column] for column in columns.having(*VALUES)), "")
    return next(iter(_CODE.findall(header.upper()) or _CODE.findall(header)), _sign_in(header))


def _fund_currency(columns: Columns, local: pd.Series, terms: pd.DataFrame) -> str:
    """The currency that the file reports in; empty if nothing shows that it differs from each position's own."""
    if named := named_fund_currency(columns):
        return named
    values = columns.having(*VALUES)
    header = columns.headers[values[0]].lower() if values else ""
    signs = {_sign_in(text) for column in values[:1] for text in columns.cells(column)[:200] if text}
    if len(signs) == 1 and "" not in signs and local.nunique() > 1:
        return signs.pop()
    rates = columns.numbers("fx rate", (local != "").to_numpy(), skip_words=True)
    if (np.abs(rates - 1) > 0).any() and local[local != ""].nunique() > 1:
        unrated = set(local) - set(local[rates > 0]) - {""}
        in_header = _CODE.findall(columns.label("fx rate").upper())
        at_one = [*local[rates == 1], *in_header, *(unrated if len(unrated) == 1 else ())]
        if at_one or not values or "local" in header:
            return str(next(iter(at_one), UNNAMED_FUND_CURRENCY))
    if not values:
        return ""
    is_debt = terms["coupon"].notna() & (local != "")
    ratio = terms["market_value"] / terms["face"] / (terms["price"] / 100).fillna(1.0)
    log_errors = np.log(ratio.where(is_debt & (ratio > 0))).groupby(local).median().abs().dropna()
    # A local currency implies a common one, and so do values that miss the faces times the prices.
    is_common = re.search("local|market|markt", columns.label("currency")) or "base" in header or "fx rate" in columns
    is_common = is_common or (log_errors > (0.05 if terms["price"].notna().any() else 1.0)).any()
    if len(log_errors) < 2 or "local" in header:
        return ""
    has_prices = terms["price"].notna().any()
    if not (is_common or _weights_fit_values(columns, local, terms)):
        if not has_prices:
            columns.journal.assume(
                f"Nothing in {columns.source} says what its market values are in, so each is taken to be in its row's "
                f"own currency. {_NAME_IT}"
            )
        return ""
    near = log_errors[log_errors < (0.05 if has_prices else 0.2)]
    if near.empty or (rates > 0).all():
        return UNNAMED_FUND_CURRENCY
    counts = local[local.isin(near.index)].value_counts()
    if len(counts) > 1 and counts.iloc[0] <= 2 * counts.iloc[1]:
        raise AmbiguousInputError(
            f"The market values in {columns.source} are all in one currency, which could be "
            f"{' or '.join(counts.index)}. {_NAME_IT}"
        )
    if len(counts) > 1:
        columns.journal.assume(
            f"The market values in {columns.source} are taken to be in {counts.index[0]}, as most of its rows are. "
            f"{_NAME_IT}"
        )
    return str(counts.index[0])


def _weights_fit_values(columns: Columns, local: pd.Series, terms: pd.DataFrame) -> bool:
    """Whether the values are proportional to the weights, and so are all in one currency."""
    weights = pd.Series(columns.numbers("weight", skip_words=True), terms.index)
    per_weight = terms["market_value"].groupby(local).sum() / weights.groupby(local).sum().where(
        lambda total: total > 0
    )
    return per_weight.count() > 1 and per_weight.max() < 1.02 * per_weight.min()


def _local_prices(columns: Columns, terms: pd.DataFrame, rates: np.ndarray, rows: np.ndarray) -> pd.Series:
    """Convert prices that are in the fund's currency per 100 of foreign face. Small ones are too rounded to keep."""
    ratio = (100 * terms["market_value"] / terms["face"] / terms["price"]).where(rows & (terms["coupon"] > 0))
    ratio = ratio.where(ratio > 0)
    error_if_fund = np.abs(np.log(ratio / 1.01))
    error_if_local = np.abs(np.log(ratio * rates / 1.01))
    in_fund_currency = (error_if_fund < error_if_local).where(ratio.notna() & ~np.isnan(rates)).mean() > 0.5
    if not in_fund_currency:
        return terms["price"]
    columns.journal.note(
        "Foreign bonds' prices are in the fund's currency, since face times price is the market value."
    )
    return terms["price"].mask(rows, (terms["price"] * rates).where(terms["price"] > 30))
