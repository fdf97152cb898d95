"""When a bond pays, where its file does not say: by its market's custom, and then as its own figures bear out."""

import numpy as np
import pandas as pd

from jaxrates.display.text import count, some
from jaxrates.holdings.reader.cells import each, mention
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
_DAYS = 4.5
_PRICE = 1e-4
_YIELD = 2e-4


def with_conventions(
    columns: Columns, terms: pd.DataFrame, accrued: pd.Series, words: pd.Series, as_of: pd.Timestamp | None
) -> pd.DataFrame:
    """`frequency`, `first_coupon`, `ex_dividend` and a floater's `day_count`. `accrued` is the file's, in money."""
    basis = each(terms["currency"], lambda code: CONVENTIONS[index_of(code)].basis, int)
    is_over_365 = (terms["kind"] == "floater") & ~columns.is_filled("day count") & (basis == 365)
    terms = terms.assign(day_count=terms["day_count"].mask(is_over_365, "actual/365"))
    is_fixed = terms["kind"].isin(_FIXED) & (terms["coupon"] > 0)
    is_open = is_fixed & ~columns.is_filled("frequency")
    is_unknown = terms["currency"] == ""
    is_yearly = terms["currency"].isin(_YEARLY_CURRENCIES) | (
        is_unknown & (terms["isin"].str[:2].isin(_YEARLY_COUNTRIES) | mention(words, _YEARLY_NAMES))
    )
    is_yearly &= is_open & ~mention(words, _ITALY) & ~terms["isin"].str.startswith("IT")
    if is_yearly.any():
        columns.journal.note(
            f"Coupons are taken to be yearly, as their market's are, for {count(is_yearly.sum(), 'bond')}."
        )

    per_unit = accrued / terms["face"]
    is_gilt = is_fixed & terms["currency"].isin(["", "GBP"]) & mention(words, _GILT)
    days_early = -per_unit / terms["coupon"] * DAYS_PER_YEAR
    custom = np.where(is_fixed & (days_early > 0), np.fmax(np.ceil(days_early) + 1, _GILT_EX_DIVIDEND), 0.0)
    custom = np.where(is_gilt & ~(days_early > 9) & ~(days_early < -170), _GILT_EX_DIVIDEND, custom)
    stated = columns.numbers("ex dividend", is_fixed.to_numpy())
    terms = terms.assign(
        frequency=terms["frequency"].mask(is_yearly, 1), ex_dividend=np.where(np.isnan(stated), custom, stated)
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
    longer = _with_long_first_coupons(terms[is_new & terms["first_coupon"].isna()], today)
    terms = _where_borne_out(columns, terms, longer, figures, today, "a long first coupon")
    # A yield is weaker evidence than accrued interest, since a call or a reset moves it too. Perpetuals are dated
    # on a year's last day, whenever they pay.
    may_change = is_live & is_open & (figures["accrued"].notna() | ~terms["currency"].isin(["", "USD"]))
    may_change &= terms["first_coupon"].isna() & (terms["date"].dt.strftime("%m-%d") != "12-31")
    for frequency, what in _FREQUENCIES.items():
        trial = terms[may_change & (terms["frequency"] != frequency)].assign(frequency=frequency)
        terms = _where_borne_out(columns, terms, trial, figures, today, what)
    return terms


def _with_long_first_coupons(bonds: pd.DataFrame, today: int) -> pd.DataFrame:
    """Those for which it would matter: a short first coupon would have been paid, and a long one would not."""
    if bonds.empty:
        return bonds
    issued = day_numbers(bonds["start"])
    periods = coupon_periods(bonds.assign(ex_dividend=0.0), issued)
    by_bond = pd.DataFrame(
        {"day": np.round(issued[periods.bond] + DAYS_PER_YEAR * periods.end), "fraction": periods.fraction}
    ).groupby(periods.bond)
    first, second = (
        by_bond.nth(number).set_axis(periods.bond[by_bond.nth(number).index]).reindex(range(len(bonds)))
        for number in (0, 1)
    )
    matters = (
        (first["day"] <= today) & (second["day"] > today) & (first["fraction"] * bonds["frequency"].to_numpy() < 0.999)
    )
    return bonds.assign(first_coupon=pd.to_datetime(second["day"], unit="D").to_numpy("datetime64[s]"))[
        matters.to_numpy()
    ]


def _where_borne_out(
    columns: Columns, terms: pd.DataFrame, trial: pd.DataFrame, figures: pd.DataFrame, today: int, what: str
) -> pd.DataFrame:
    """The rows of the `trial` replace those that miss the file's figures, if they do not."""
    if trial.empty:
        return terms
    figures = figures.loc[trial.index]
    years = np.minimum(years_to_maturity(trial, today), 15.0)
    tolerance = (
        trial["coupon"] * _DAYS / DAYS_PER_YEAR + _PRICE + np.where(figures["accrued"].isna(), _YIELD * years, 0.0)
    )
    before = _misses(terms.loc[trial.index], figures, today)
    after = _misses(trial, figures, today)
    better = trial.index[(after < tolerance) & (after < before / 2) & (before > tolerance / 2)]
    if better.empty:
        return terms
    columns.journal.note(
        f"The file's accrued interest or yields show {what} for {count(len(better), 'bond')}: "
        f"{some(terms['name'][better].unique())}."
    )
    terms = terms.copy()
    terms.loc[better, ["frequency", "first_coupon"]] = trial.loc[better, ["frequency", "first_coupon"]]
    return terms


def _misses(bonds: pd.DataFrame, figures: pd.DataFrame, today: int) -> pd.Series:
    """Per unit of face: of the file's accrued interest, or else of its value at its yield."""
    misses = (accrued_interest(bonds, today) - figures["accrued"]).abs()
    by_yield = misses.isna() & bonds["yield_to_maturity"].notna() & (bonds["kind"] != "linker")
    if by_yield.any():
        dirty = prices_at_yields(bonds[by_yield], today, bonds["yield_to_maturity"][by_yield].to_numpy())
        misses[by_yield] = np.abs(dirty - figures["dirty"][by_yield])
    return misses
