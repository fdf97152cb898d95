"""A book's currencies: the market of each, and every size in the one that results are in.

The home currency is that of the curves that are given first. The base currency is the one that results are in.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd

from jaxrates.curves.curve import Curve, key_maturities
from jaxrates.curves.history import implied_curve
from jaxrates.curves.shapes import FlatForwardCurve
from jaxrates.display.text import some
from jaxrates.errors import AssumptionWarning, InputError, warn
from jaxrates.holdings.books import reported_currency
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.instruments.benefit import BENEFIT, INDEXED_BENEFIT
from jaxrates.instruments.block import GOVERNMENT
from jaxrates.instruments.contracts import contracts_of
from jaxrates.instruments.forward import FORWARD
from jaxrates.instruments.future import FUTURE
from jaxrates.instruments.kind import kinds_using
from jaxrates.instruments.market import Market
from jaxrates.instruments.swap import RATE_SWAP
from jaxrates.keywords import assumption
from jaxrates.market.coupons import years_to_maturity
from jaxrates.market.dates import LONG_WEEKEND_DAYS, iso, span_text
from jaxrates.market.exchange_rates import ExchangeRates
from jaxrates.market.terms import CURRENCY_FREE, is_priced
from jaxrates.valuation.alignment import LONGEST_CLOSURE
from jaxrates.valuation.market_data import MarketData, foreign_data, market_on
from jaxrates.valuation.needs import optional_curves

_LONGEST_YEARS = 30
# Two fixings of one day differ by less than this, in logs.
_FAR_FROM_THE_FILE = 0.05


def _with_rate_risk(portfolio: Portfolio) -> set[str]:
    """The currencies of its positions, but for cash and the like."""
    positions = portfolio.positions.reindex(columns=["currency", "kind"])
    named = positions["currency"][~positions["kind"].isin(CURRENCY_FREE)].dropna().unique()
    return {code or portfolio.currency or "" for code in named} - {""}


def _home_currency(portfolio: Portfolio, data: MarketData, curve: Curve, currencies: set[str]) -> str:
    """The currency whose positions are valued on that curve. It is empty if nothing says."""
    stated = curve.panel.currency
    fund_currency = portfolio.currency
    foreign = foreign_data(data)
    if fund_currency in foreign and not stated:
        others = sorted(currencies - {*foreign})
        if len(others) != 1:
            raise InputError(
                f"{curve.source} does not say its currency, and {fund_currency} has curves of its own in "
                f"{assumption('foreign')}. Give those of {fund_currency} first, and the others there."
            )
        return others[0]
    # A book in one currency is valued on whatever curve it is given, with a warning if that is another's.
    is_multi_currency = fund_currency in foreign or (len(currencies) > 1 and fund_currency in currencies)
    if stated and (fund_currency is None or is_multi_currency):
        return stated
    return fund_currency or ""


def _base_currency(portfolio: Portfolio, home: str, currencies: set[str]) -> str:
    """The one asked for; failing that, the fund's; failing that, the home currency if the book holds it."""
    stated = portfolio.assumptions.base_currency or reported_currency(portfolio)
    return stated or (home if home in currencies else portfolio.currency or home)


def last_shared_date(portfolio: Portfolio, data: MarketData) -> pd.Timestamp | None:
    """For an undated book: the last date that all its currencies' curves reach, if the home curves go further."""
    named = portfolio.positions.reindex(columns=["currency", "counter_currency"]).to_numpy().ravel()
    currencies = {*pd.unique(named), portfolio.currency}
    ends = {code: foreign.curves.last.date for code, foreign in foreign_data(data).items() if code in currencies}
    if not ends or data.curves.last.date - min(ends.values()) <= pd.Timedelta(days=LONG_WEEKEND_DAYS):
        return None
    first = min(ends, key=ends.__getitem__)
    warn(
        AssumptionWarning,
        f"{portfolio.source} has no date, and is valued on {iso(ends[first])}, when the {first} curves end.",
    )
    return ends[first]


def home_market(portfolio: Portfolio, data: MarketData, curve: Curve, also_needed: Collection[str]) -> Market:
    """The home market on that curve, before foreign markets and exchange rates are added."""
    currencies = _with_rate_risk(portfolio) if "currency" in portfolio.positions else set()
    home = _home_currency(portfolio, data, curve, currencies)
    base = _base_currency(portfolio, home, currencies)
    optional = optional_curves(data, portfolio.positions, also_needed)
    market = market_on(data, curve, portfolio.assumptions.choices, home, optional)
    return replace(market, base_currency=base, fx=1.0 if base == home else np.nan)


def with_currencies(
    terms: pd.DataFrame, main: str | None, data: MarketData, market: Market
) -> tuple[pd.DataFrame, Market, list[str]]:
    """The terms with sizes in the base currency, the market with each of their currencies, and any warnings.

    A row that names no currency is in the `main` one; a benefit, in the home one. The sizes of a row with no exchange
    rate stay as they are, and its currency's `fx` is NaN. Terms that have been through this once come out unchanged.
    """
    terms = _with_dollar_futures(terms, main or market.currency, market)
    named = {code for name in ("currency", "fund_currency", "counter_currency") for code in terms[name].unique()}
    if named | {main or "", market.base_currency} <= {"", market.currency}:
        return terms, replace(market, foreign={}), []
    currencies = terms["currency"].astype(str)
    currencies = currencies.mask(
        (currencies == "") & terms["kind"].isin([BENEFIT.name, INDEXED_BENEFIT.name]), market.currency
    )
    currencies = currencies.replace("", main or market.currency)
    terms = terms.assign(
        currency=currencies, fund_currency=terms["fund_currency"].astype(str).replace("", None).fillna(currencies)
    )
    quoted = _quoted_rates(data.fx, market.date, market.base_currency)
    known = {code: market.of(code).fx for code in market.currencies if np.isfinite(market.of(code).fx)}
    rates = known | _with_cross_rates(terms, {market.base_currency: 1.0} | quoted)
    warnings = _fx_warnings(terms, data.fx, quoted, market)
    terms = _converted(terms, rates, set(quoted), market.base_currency)

    foreign = {}
    for code in sorted({*currencies, *terms["counter_currency"].unique()} - {"", market.currency}):
        foreign_market = _market_of(code, terms, data, market)
        foreign[code] = replace(foreign_market, base_currency=market.base_currency, fx=rates.get(code, np.nan))
    return terms, replace(market, foreign=foreign, fx=rates.get(market.currency, np.nan)), warnings


def _with_dollar_futures(terms: pd.DataFrame, main: str, market: Market) -> pd.DataFrame:
    """The contracts that are modelled are all in dollars, whatever the fund is in."""
    if main in ("", "USD") or (futures := terms[terms["kind"] == FUTURE.name]).empty:
        return terms
    rows = terms.index.isin(futures.index[contracts_of(futures, market).notna()]) & (terms["currency"] != "USD")
    return terms.assign(currency=terms["currency"].astype(str).mask(rows, "USD"), fx=terms["fx"].mask(rows))


def _quoted_rates(fx: ExchangeRates | None, day: pd.Timestamp, base: str) -> dict[str, float]:
    """By currency, what one unit is worth in the base currency, if both have a rate on or just before the day."""
    if fx is None or base not in fx.table:
        return {}
    recent = fx.table if fx.table.index.hasnans else fx.table.loc[day - LONGEST_CLOSURE : day]
    in_base = recent.rdiv(recent[base], axis=0).ffill()
    return in_base.iloc[-1].dropna().to_dict() if len(in_base) else {}


def _with_cross_rates(terms: pd.DataFrame, rates: dict[str, float]) -> dict[str, float]:
    """The `rates`, extended by crossing them with the exchange rates in the holdings file."""
    links = terms.groupby(["currency", "fund_currency"])["fx"].median().dropna()
    rates = dict(rates)
    for _ in range(2):  # through a fund's currency, to the base and from it
        for (currency, fund), per_unit in links.items():
            if fund in rates:
                rates.setdefault(currency, rates[fund] / per_unit)
            elif currency in rates:
                rates[fund] = rates[currency] * per_unit
    return rates


def _converted(terms: pd.DataFrame, rates: dict[str, float], quoted: set[str], base: str) -> pd.DataFrame:
    """Sizes in the base currency. What the file converted at its own rate is restated at a `quoted` one."""
    local_rate = terms["currency"].map(rates).astype(float)
    fund_rate = terms["fund_currency"].map(rates).astype(float)
    is_quoted = terms["currency"].isin(quoted) & terms["fund_currency"].isin(quoted)
    conversion = (terms["fx"] * local_rate).where(is_quoted & ~_has_rough_rate(terms)).fillna(fund_rate)
    is_forward = terms["kind"] == FORWARD.name
    value = terms["market_value"] * conversion.mask(is_forward, fund_rate).fillna(1.0)
    if quoted and is_forward.any():
        value += _gains_since_the_file(terms, is_forward, rates)
    has_rate = conversion.notna()
    return terms.assign(
        face=terms["face"] * conversion.mask(terms["kind"].isin([FORWARD.name, FUTURE.name]), 1.0).fillna(1.0),
        market_value=value,
        notional=terms["notional"] * conversion.fillna(1.0),
        fund_currency=terms["fund_currency"].mask(has_rate, base),
        fx=(terms["fx"] / fund_rate).mask(is_quoted).fillna(1 / local_rate).where(has_rate, terms["fx"]),
    )


def _has_rough_rate(terms: pd.DataFrame) -> pd.Series:
    """A price and a value with no face: the file gave no rate, and the one implied is off by accrued interest."""
    return terms["face"].isna() & terms["price"].notna()


def _gains_since_the_file(terms: pd.DataFrame, is_forward: pd.Series, rates: dict[str, float]) -> pd.Series:
    """Each forward's gain from the file's exchange rates, at which its market value stands, to today's."""
    gains = pd.Series(0.0, terms.index)
    for fund, rows in terms[is_forward].groupby("fund_currency"):
        filed = _with_cross_rates(terms, {str(fund): rates.get(str(fund), np.nan)})
        moves = pd.Series(rates) - pd.Series(filed)
        for currency, amount in (("currency", "face"), ("counter_currency", "counter_face")):
            gains[rows.index] += (rows[amount] * rows[currency].astype(str).map(moves)).fillna(0.0)
    return gains


def _fx_warnings(terms: pd.DataFrame, fx: ExchangeRates | None, quoted: dict[str, float], market: Market) -> list[str]:
    if fx is None:
        return []
    messages = []
    if lacking := sorted(set(terms["currency"]) - {*quoted, market.base_currency}):
        covers = "" if fx.table.index.hasnans else f" It covers {span_text(fx.table.index)}."
        messages.append(
            f"{fx.source} has no rate for {some(lacking, 8)} against {market.base_currency} on {iso(market.date)}, so "
            f"the holdings' own serve where they have one.{covers}"
        )
    ratios = terms["fx"] * terms["currency"].map(quoted) / terms["fund_currency"].map(quoted)
    ratios = ratios.astype(float).mask(_has_rough_rate(terms)).groupby(terms["currency"]).median()
    if len(far := ratios[np.abs(np.log(ratios)) > _FAR_FROM_THE_FILE]):
        messages.append(
            f"The rates in {fx.source} are used, though they are far from the holdings' own: "
            f"{some(f'{code} by {ratio - 1:+.0%}' for code, ratio in far.items())}. Check the dates and the direction."
        )
    return messages


def _market_of(code: str, terms: pd.DataFrame, data: MarketData, home: Market) -> Market:
    """A foreign market, on its own curves or else a flat one. A single volatility given for all rates applies too."""
    common_volatility = data.volatility if isinstance(data.volatility, Real) else None
    is_in_currency = terms["currency"] == code
    if (foreign := foreign_data(data).get(code)) is None:
        curve = _flat_curve(code, _median_yield(terms[is_in_currency], home), home.date)
        return Market(
            currency=code,
            base_currency=code,
            date=home.date,
            curves={GOVERNMENT: curve},
            past_yields=curve.panel,
            given_volatility=common_volatility,
            choices=home.choices,
            is_flat=True,
        )
    dates = foreign.curves.dates[(foreign.curves.status == "ok") & (foreign.curves.dates <= home.date)]
    curve = foreign.curves.at(dates[-1] if len(dates) and home.date - dates[-1] <= LONGEST_CLOSURE else home.date)
    foreign = foreign if foreign.volatility is not None else replace(foreign, volatility=common_volatility)
    optional = optional_curves(foreign, terms[is_in_currency | (terms["counter_currency"] == code)])
    return replace(market_on(foreign, curve, home.choices, code, optional), date=home.date)


def _median_yield(terms: pd.DataFrame, home: Market) -> float:
    """The median by size of the rows' yields, or of their fixed rates. With none, it is the home short rate."""
    years = np.maximum(years_to_maturity(terms, home.today), 1.0)
    price = (terms["price"] / 100).fillna(terms["market_value"] / terms["face"])
    price = price.where(terms["kind"].isin(kinds_using("spreads")) & price.between(0.2, 2), 1.0)
    by_price = (terms["coupon"] + (1 - price) / years) / ((1 + price) / 2)
    yields = terms["yield_to_maturity"].fillna(terms["yield_to_worst"]).fillna(by_price.where(by_price != 0))
    sizes = terms["face"].abs().fillna(terms["market_value"].abs())
    rows = yields.between(-0.02, 1) & (sizes > 0) & ~terms["kind"].isin(CURRENCY_FREE)
    if not rows.any():
        return home.short_rate(GOVERNMENT)
    return float(np.log1p(np.quantile(yields[rows], 0.5, weights=sizes[rows], method="inverted_cdf")))


def _flat_curve(code: str, rate: float, date: pd.Timestamp) -> Curve:
    knots = np.array([0.0, _LONGEST_YEARS])
    shape = FlatForwardCurve(knots, rate * knots)  # type: ignore[arg-type]
    return implied_curve(shape, date, key_maturities(0, _LONGEST_YEARS), f"a flat curve for {code}", code)


def at_own_yields(terms: pd.DataFrame) -> pd.DataFrame:
    """Terms for a flat curve. Without a price the coupon is the only yield, so a bond is at par and a swap at zero."""
    rows = ~is_priced(terms) & terms["spread"].isna() & (terms["coupon"] > 0)
    return terms.assign(
        price=terms["price"].mask(rows & terms["kind"].isin(kinds_using("spreads")), 100.0),
        market_value=terms["market_value"].mask(rows & (terms["kind"] == RATE_SWAP.name), 0.0),
    )


def said_once(warnings: Sequence[tuple[str | None, str]], market: Market) -> list[str]:
    """Merge (currency, message) pairs: of messages that open alike, one is given and the other currencies named."""
    by_opening: dict[str, dict[str | None, list[str]]] = {}
    for currency, message in warnings:
        opening = re.sub(r"\b[A-Z]{3}\b|[\d,]+ \w+", "", message.partition(": ")[0])
        by_opening.setdefault(opening, {}).setdefault(currency, []).append(message)
    merged = []
    for by_currency in by_opening.values():
        first, *others = sorted(by_currency, key=lambda currency: currency != market.currency)
        is_named = first == market.currency or f" {first} " in by_currency[first][0]
        where = "" if is_named else f"In {first}, whose data go in {assumption('foreign')}: "
        elsewhere = f" The like holds in {some(others, 20)}." if others else ""
        merged += [where + message + elsewhere for message in dict.fromkeys(by_currency[first])]
    return merged
