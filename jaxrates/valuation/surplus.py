"""Assets less liabilities, as one book."""

from dataclasses import replace

import pandas as pd

from jaxrates.curves.curve import Curve
from jaxrates.curves.history import Curves
from jaxrates.display.text import money, some
from jaxrates.errors import AssumptionWarning, DataWarning, InputError, warn
from jaxrates.holdings.books import common_currency, own_currency
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.instruments.benefit import INDEXED_BENEFIT
from jaxrates.instruments.kind import derivatives
from jaxrates.instruments.linker import LINKER
from jaxrates.instruments.proxy import stated_values
from jaxrates.keywords import assumption, either, keyword
from jaxrates.market.dates import LONG_WEEKEND_DAYS, DateLike, iso
from jaxrates.market.terms import SIZES, complete_terms
from jaxrates.valuation.market_data import MarketData
from jaxrates.valuation.once import once
from jaxrates.valuation.resolve import CREDIT, resolve_portfolio, resolve_terms
from jaxrates.valuation.resolved import LIABILITIES, ResolvedBook
from jaxrates.valuation.treatments import LEFT_OUT, NO_RATE, PROXY

# A funding ratio beyond this, or its inverse, suggests that the two files are in different units.
_MOST_FUNDED = 20.0
_MOST_SHORT = 0.25
_LEAST_SHARE = 0.01


def less_liabilities(assets: Portfolio, liabilities: Portfolio | None) -> Portfolio:
    """The assets' rows and then any liabilities', which have `LIABILITIES` as their `book`.

    Unlike in `combine_portfolios`, a row that is owed is no sale of one that is held, and the assets' date comes first.
    """
    if liabilities is None:
        return assets
    if not isinstance(assets, Portfolio) or not isinstance(liabilities, Portfolio):
        raise InputError("The assets come from read_portfolio, and the liabilities from read_liabilities.")
    currency = common_currency([assets, liabilities])
    liability_terms = complete_terms(liabilities.positions).assign(book=LIABILITIES, priced_in=LIABILITIES)
    liability_terms["currency"] = (
        liability_terms["currency"].astype(str).replace("", liabilities.currency or own_currency(assets) or "")
    )
    return replace(
        assets,
        positions=pd.concat([complete_terms(assets.positions), liability_terms], ignore_index=True),
        source=f"{assets.source} less {liabilities.source}",
        notes=(*assets.notes, *liabilities.notes),
        warnings=tuple(dict.fromkeys([*assets.warnings, *liabilities.warnings])),
        date=assets.date or liabilities.date,
        currency=currency,
        assumptions=assets.assumptions.over(liabilities.assumptions),
        returns=None,
        stated_dv01=None,
    )


def resolve_surplus(
    assets: Portfolio, liabilities: Portfolio | None, market: MarketData | Curves, date: DateLike | Curve | None = None
) -> ResolvedBook:
    """As `resolve_portfolio`, which it is with no liabilities. It warns where the two sides do not fit each other."""
    if liabilities is None:
        return once(assets, lambda: resolve_portfolio(assets, market, date))
    surplus = resolve_portfolio(less_liabilities(assets, liabilities), market, date)
    values = surplus.measures["value"]
    day = surplus.market.date
    asset_value = values[~surplus.is_owed].sum()
    liability_value = -values[surplus.is_owed].sum()
    if (surplus.problems.reindex(surplus.terms.index)[surplus.is_owed] == NO_RATE).any():
        raise InputError(
            f"{liabilities.source} is in {liabilities.currency}, and there is no exchange rate to "
            f"{surplus.market.base_currency}. Give rates with {assumption('fx')}."
        )
    if (surplus.facts["treatment"][surplus.is_owed] == LEFT_OUT).all():
        raise InputError(
            f"Nothing in {liabilities.source} is owed after {iso(day)}. Choose an earlier {keyword('date')}."
        )
    if liability_value <= 0:
        raise InputError(
            f"{liabilities.source} is worth {money(-liability_value)} to its holder, and so is not owed. Read it with "
            "read_liabilities, which takes either sign."
        )
    if not liability_value / _MOST_FUNDED < asset_value < liability_value * _MOST_FUNDED:
        warn(
            DataWarning,
            f"The assets are worth {money(asset_value)} and the liabilities {money(liability_value)}. If one file is "
            f"in thousands or millions and does not say, use "
            f"{either('`units=` in read_liabilities', '--liability-units')}.",
        )
    is_short = (values < 0) & ~surplus.is_owed & ~surplus.terms["kind"].isin(derivatives())
    if -values[is_short].sum() > _MOST_SHORT * liability_value:
        warn(
            DataWarning,
            f"The assets are net of {money(-values[is_short].sum())} that {assets.source} itself owes: "
            f"{some(surplus.terms['name'][is_short])}. If those are the same payments, they are counted twice.",
        )
    _warn_of_unmodelled_assets(surplus, asset_value, liability_value)
    _warn_of_other_currencies(surplus, liabilities)
    if liabilities.date is not None and abs((liabilities.date - day).days) > LONG_WEEKEND_DAYS:
        warn(
            DataWarning,
            f"The liabilities are of {iso(liabilities.date)} but are valued on {iso(day)}. They allow for no benefits "
            "accrued and no inflation in between.",
        )
    return surplus


def _warn_of_unmodelled_assets(surplus: ResolvedBook, asset_value: float, liability_value: float) -> None:
    terms = surplus.terms[~surplus.is_owed]
    treatment = surplus.facts["treatment"][~surplus.is_owed]
    left_out = stated_values(terms)[treatment == LEFT_OUT].dropna()
    if abs(left_out.sum()) > _LEAST_SHARE * liability_value:
        warn(
            DataWarning,
            f"The funding ratio of {asset_value / liability_value:.1%} would be "
            f"{(asset_value + left_out.sum()) / liability_value:.1%} with the assets that are left out, at the file's "
            f"values: {some(terms['name'][left_out.index])}. Give each a duration, or the kind equity.",
        )
    may_be_indexed = (treatment == PROXY) & (surplus.facts["credit_level"][terms.index] == 0) & (terms["duration"] > 0)
    may_be_indexed &= terms["kind"] != LINKER.name
    if may_be_indexed.any() and (surplus.terms["kind"] == INDEXED_BENEFIT.name).any():
        warn(
            AssumptionWarning,
            f"These are taken to hedge no inflation: {some(terms['name'][may_be_indexed])}. Put any part that does "
            "on a row of its own, called index-linked.",
        )


def _warn_of_other_currencies(surplus: ResolvedBook, liabilities: Portfolio) -> None:
    dv01 = surplus.measures["dv01"]
    currencies = surplus.terms["currency"]
    if liabilities.currency is None and surplus.currencies_at_risk:
        warn(
            AssumptionWarning,
            f"{liabilities.source} names no currency, and is taken to be in {currencies[surplus.is_owed].iloc[0]}. To "
            "say otherwise, put one in its header.",
        )
    is_foreign = ~currencies.isin(currencies[surplus.is_owed]) & bool(surplus.market.foreign)
    liability_dv01 = -dv01[surplus.is_owed].sum()
    domestic_dv01 = dv01[~surplus.is_owed & ~is_foreign].sum()
    if abs(dv01[is_foreign].sum()) > _LEAST_SHARE * liability_dv01 > 0:
        warn(
            AssumptionWarning,
            f"The hedge ratio counts DV01 in {some(currencies[is_foreign].unique())}, which hedges the liabilities "
            f"only if yields there move as theirs do. Without it the ratio is {domestic_dv01 / liability_dv01:.1%}.",
        )


def liabilities_of(surplus: ResolvedBook) -> ResolvedBook:
    """The liabilities as a book of their own, whose value is negative."""
    rows = surplus.is_owed
    return _with_terms(surplus, surplus.terms[rows].reset_index(drop=True), surplus.facts.loc[rows, CREDIT])


def with_share_owed(surplus: ResolvedBook, share: float) -> ResolvedBook:
    """The assets less this share of the liabilities."""
    scale = pd.Series(share, surplus.terms.index).where(surplus.is_owed, 1.0)
    terms = surplus.terms.assign(**{name: surplus.terms[name] * scale for name in SIZES})
    return _with_terms(surplus, terms, surplus.facts[CREDIT])


def hedge_ratio_pct(assets: pd.Series, liabilities: pd.Series) -> pd.Series:
    """The assets' DV01 over the liabilities' by key rate, in percent. NaN where the liabilities have next to none."""
    return 100 * assets / liabilities.where(liabilities.abs() > _LEAST_SHARE * liabilities.abs().sum()) + 0.0


def _with_terms(surplus: ResolvedBook, terms: pd.DataFrame, credit: pd.DataFrame) -> ResolvedBook:
    portfolio = replace(surplus.portfolio, positions=terms, books={})
    return resolve_terms(portfolio, surplus.data, surplus.market, terms, surplus.indices, credit.reset_index(drop=True))
