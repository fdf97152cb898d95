"""Coupon conventions that a file omits: the market's custom, corrected by the file's accrued interest or yields."""

import numpy as np
import pandas as pd

from jaxrates.display.text import count, some
from jaxrates.holdings.reader.cells import map_distinct, mention
from jaxrates.holdings.reader.columns import Columns
from jaxrates.market.coupons import coupon_periods, years_to_maturity
from jaxrates.market.dates import DAYS_PER_YEAR, day_numbers
from jaxrates.market.street import accrued_interest, prices_at_yields
from jaxrates.market.swaps import CONVENTIONS, index_of

_FIXED = ("bond", "callable", "linker")
_YEARLY_CURRENCIES = ("EUR", "CHF", "SEK", "DKK", "NOK", "CZK", "PLN", "HUF", "RON", "ILS")
_YEARLY_COUNTRIES = ("AT", "BE", "CH", "CZ", "DE", "DK", "ES", "FI", "FR", "GR", "IE", "NL", "NO", "PL", "PT", "SE")
_YEARLY_NAMES = (
    r"\b(?:oat[€e]?i?|frtr|bund|bundes\w+|dbri?|bobl|obl|schatz|bko|dsl|spgb|bonos|olo|ragb|eidgenossen\w*)\b"
)
# Italy is the euro area's one large government to pay twice a year.
_ITALY = r"\b(?:btp\w*|buoni poliennali|italy|italia\b.*\brep\w*|republic of italy)\b"
_FREQUENCIES = {1: "yearly coupons", 2: "half-yearly coupons", 4: "quarterly coupons"}
_GILT = r"\b(?:gilts?|ukti?)\b|\bunited kingdom\b|\buk (?:conv|treasury)\b"
_GILT_EX_DIVIDEND = 7  # business days
# A file may accrue to a settlement date, and rounds its prices and yields.
_SETTLEMENT_DAYS = 4.5
_PRICE_ROUNDING = 1e-4
_YIELD_ROUNDING = 2e-4


def with_conventions(
    columns: Columns, terms: pd.DataFrame, accrued: pd.Series, words: pd.Series, as_of: pd.Timestamp | None
) -> pd.DataFrame:
    """Set `frequency`, `first_coupon`, `ex_dividend` and a floater's `day_count`. `accrued` is in money."""
    basis = map_distinct(terms["currency"], lambda code: CONVENTIONS[index_of(code)].basis, int)
    is_over_365 = (terms["kind"] == "floater") & ~columns.is_filled("day count") & (basis == 365)
    terms = terms.assign(day_count=terms["day_count"].mask(is_over_365, "actual/365"))
    is_fixed = terms["kind"].isin(_FIXED) & (terms["coupon"] > 0)
    lacks_frequency = is_fixed & ~columns.is_filled("frequency")
    lacks_currency = terms["currency"] == ""
    is_yearly = terms["currency"].isin(_YEARLY_CURRENCIES) | (
        lacks_currency & (terms["isin"].str[:2].isin(_YEARLY_COUNTRIES) | mention(words, _YEARLY_NAMES))
    )
    is_yearly &= lacks_frequency & ~mention(words, _ITALY) & ~terms["isin"].str.startswith("IT")
    if is_yearly.any():
        columns.journal.note(
            f"Coupons are taken to be yearly, as their market's are, for {count(is_yearly.sum(), 'bond')}."
        )

    per_unit = accrued / terms["face"]
    is_gilt = is_fixed & terms["currency"].isin(["", "GBP"]) & mention(words, _GILT)
    days_early = -per_unit / terms["coupon"] * DAYS_PER_YEAR
    customary = np.where(is_fixed & (days_early > 0), np.fmax(np.ceil(days_early) + 1, _GILT_EX_DIVIDEND), 0.0)
    customary = np.where(is_gilt & ~(days_early > 9) & ~(days_early < -170), _GILT_EX_DIVIDEND, customary)
    stated = columns.numbers("ex dividend", is_fixed.to_numpy())
    terms = terms.assign(
        frequency=terms["frequency"].mask(is_yearly, 1), ex_dividend=np.where(np.isnan(stated), customary, stated)
    )
    if as_of is None:
        return terms

    today = int(day_numbers(as_of))
    dirty = terms["market_value"] / terms["face"] / terms["index_ratio"]
    figures = pd.DataFrame(
        {"accrued": (per_unit / terms["index_ratio"]).fillna(dirty - terms["price"] / 100), "dirty": dirty}
    )
    is_live = is_fixed & (years_to_maturity(terms, today) > 0) & terms["date"].notna()
    is_new = is_live & (terms["start"] > as_of - pd.DateOffset(years=2)) & (terms["start"] < as_of)
    long_first = _with_long_first_coupons(terms[is_new & terms["first_coupon"].isna()], today)
    terms = _adopt_if_better(columns, terms, long_first, figures, today, "a long first coupon")
    # A yield is weaker evidence than accrued interest, since a call or a reset moves it too. Perpetuals are dated
    # on a year's last day, whenever they pay.
    may_change = is_live & lacks_frequency & (figures["accrued"].notna() | ~terms["currency"].isin(["", "USD"]))
    may_change &= terms["first_coupon"].isna() & (terms["date"].dt.strftime("%m-%d") != "12-31")
    for frequency, description in _FREQUENCIES.items():
        trial = terms[may_change & (terms["frequency"] != frequency)].assign(frequency=frequency)
        terms = _adopt_if_better(columns, terms, trial, figures, today, description)
    return terms


def _with_long_first_coupons(bonds: pd.DataFrame, today: int) -> pd.DataFrame:
    """The bonds for which a short first coupon would have been paid and a long one not, given the long one."""
    if bonds.empty:
        return bonds
    issued = day_numbers(bonds["start"])
    periods = coupon_periods(bonds.assign(ex_dividend=0.0), issued)
    by_bond = pd.DataFrame(
        {"day": np.round(issued[periods.bond] + DAYS_PER_YEAR * periods.end), "fraction": periods.fraction}
    ).groupby(periods.bond)

    def nth_period(number: int) -> pd.DataFrame:
        rows = by_bond.nth(number)
        return rows.set_axis(periods.bond[rows.index]).reindex(range(len(bonds)))

    first = nth_period(0)
    second = nth_period(1)
    matters = (
        (first["day"] <= today) & (second["day"] > today) & (first["fraction"] * bonds["frequency"].to_numpy() < 0.999)
    )
    first_coupon = pd.to_datetime(second["day"], unit="D").to_numpy("datetime64[s]")
    return bonds.assign(first_coupon=first_coupon)[matters.to_numpy()]


def _adopt_if_better(
    columns: Columns, terms: pd.DataFrame, trial: pd.DataFrame, figures: pd.DataFrame, today: int, description: str
) -> pd.DataFrame:
    """Adopt the `trial` terms for each row where they fit the file's figures and the present terms do not."""
    if trial.empty:
        return terms
    figures = figures.loc[trial.index]
    years = np.minimum(years_to_maturity(trial, today), 15.0)
    tolerance = (
        trial["coupon"] * _SETTLEMENT_DAYS / DAYS_PER_YEAR
        + _PRICE_ROUNDING
        + np.where(figures["accrued"].isna(), _YIELD_ROUNDING * years, 0.0)
    )
    error = _errors(terms.loc[trial.index], figures, today)
    trial_error = _errors(trial, figures, today)
    better = trial.index[(trial_error < tolerance) & (trial_error < error / 2) & (error > tolerance / 2)]
    if better.empty:
        return terms
    columns.journal.note(
        f"The file's accrued interest or yields show {description} for {count(len(better), 'bond')}: "
        f"{some(terms['name'][better].unique())}."
    )
    terms = terms.copy()
    terms.loc[better, ["frequency", "first_coupon"]] = trial.loc[better, ["frequency", "first_coupon"]]
    return terms


def _errors(bonds: pd.DataFrame, figures: pd.DataFrame, today: int) -> pd.Series:
    """Absolute error per unit of face: in the accrued interest, or else in the value at the file's yield."""
    errors = (accrued_interest(bonds, today) - figures["accrued"]).abs()
    by_yield = errors.isna() & bonds["yield_to_maturity"].notna() & (bonds["kind"] != "linker")
    if by_yield.any():
        dirty = prices_at_yields(bonds[by_yield], today, bonds["yield_to_maturity"][by_yield].to_numpy())
        errors[by_yield] = np.abs(dirty - figures["dirty"][by_yield])
    return errors
