"""The exchange rates that a file of holdings gives or implies, as each row's currency per unit of the fund's."""

import re

import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.holdings.reader.cells import median
from jaxrates.holdings.reader.columns import Columns
from jaxrates.holdings.reader.mapping import map_flag
from jaxrates.holdings.reader.quotes import second_per_first
from jaxrates.holdings.reader.recognise import VALUES
from jaxrates.instruments.kind import derivatives
from jaxrates.io.readers.fx.levels import is_upside_down
from jaxrates.io.readers.fx.pairs import Pair

# In logarithms: what accrued interest may add to a price, and how far from par a bond may be.
_ACCRUED = 0.05
_OFF_PAR = 0.7
# A smaller balance is too rounded to give a rate.
_LEAST_CASH = 100.0


def _is_debt(terms: pd.DataFrame) -> pd.Series:
    return (terms["coupon"] > 0) & ~terms["kind"].isin(derivatives())


def values_are_local(columns: Columns, terms: pd.DataFrame, local: pd.Series, fund: str) -> bool:
    """Whether the market values beside a column of exchange rates are yet to be converted."""
    label = columns.label(*VALUES)
    if "local" in label or not label or "fx rate" not in columns:
        return "local" in label
    gap = np.abs(np.log(pd.Series(columns.numbers("fx rate", skip_words=True)).where(lambda rates: rates > 0)))
    ratio = terms["market_value"] / terms["face"]
    ratio = ratio.where(_is_debt(terms) & (local != fund) & (ratio > 0))
    if (is_far := (gap > 2 * _OFF_PAR) & ratio.notna()).any():
        return median(np.abs(np.log(ratio[is_far]))) < _OFF_PAR
    if "fund currency" in columns or re.search(rf"base|{re.escape(fund.lower())}|[$€£¥]", label):
        return False
    log_errors = np.abs(np.log(100 * ratio / terms["price"].where(terms["price"] > 0)))
    are_local = median((log_errors / gap)[gap > _ACCRUED]) < 0.4
    if are_local:
        columns.journal.assume(
            f"In {columns.source} face times price is the market value, so values are taken to be local, and are "
            "converted. If prices and values are both in the fund's currency, add a fund currency column."
        )
    return are_local


def rates_per_fund(columns: Columns, terms: pd.DataFrame, local: pd.Series, fund: str, are_local: bool) -> pd.Series:
    """Each row's exchange rate. A row with none takes the median of its currency's other rows, or of its cash."""
    rates = pd.Series(columns.numbers("fx rate", skip_words=True)).where(lambda rates: rates > 0)
    is_foreign = (local != "") & (local != fund) & (fund != "")
    if not is_foreign.any():
        return rates
    if rates[is_foreign].notna().any():
        are_inverse = _shown_inverse(columns, terms, rates.where(is_foreign), are_local)
        if are_inverse is None:
            rates = 1 / rates if _seem_inverse(columns, local, fund, rates.where(is_foreign)) else rates
            rates = _at_credible_levels(columns, local.where(is_foreign), fund, rates)
        elif are_inverse:
            rates = 1 / rates
    in_cash = terms["face"] / terms["market_value"]
    in_cash = in_cash.where((terms["kind"] == "cash") & (terms["market_value"].abs() > _LEAST_CASH) & (in_cash != 1))
    for known in (rates, in_cash.where((in_cash > 0) & (not are_local))):
        rates = rates.fillna(known.groupby(local).transform("median").where(is_foreign))
    return rates


def _shown_inverse(columns: Columns, terms: pd.DataFrame, rates: pd.Series, are_local: bool) -> bool | None:
    """Whether the user's map or the values show the rates to be fund per local currency; None if neither says."""
    label = columns.label("fx rate")
    if direction := re.search(r"\((local|fund) per", label):
        return direction[1] == "fund"
    is_debt = (_is_debt(terms) | (terms["kind"] == "cash")) & rates.notna() & (not are_local)
    value_per_face = (terms["market_value"] / terms["face"]).abs()[is_debt]
    by_price = value_per_face / (terms["price"][is_debt] / 100)
    # A price that is in the fund's currency already says nothing of the rate.
    by_price = by_price.where((np.log(by_price).abs() > _ACCRUED) | (np.abs(np.log(rates[is_debt])) < _ACCRUED))
    ratios = by_price.fillna(value_per_face)
    direct_error = median(np.abs(np.log(ratios * rates[is_debt])))
    inverse_error = median(np.abs(np.log(ratios / rates[is_debt])))
    margin = 0.0 if by_price.notna().any() else 0.4
    return None if np.isnan(direct_error) else bool(inverse_error < direct_error - margin)


def _at_credible_levels(columns: Columns, local: pd.Series, fund: str, rates: pd.Series) -> pd.Series:
    """Invert each currency whose level calls for it: a column may mix yen per dollar with dollars per euro."""
    if columns.is_native_layout and "fund currency" in columns:
        return rates
    levels = rates.groupby(local).median().dropna()
    inverted = [code for code, rate in levels.items() if is_upside_down(Pair(fund, str(code)), rate)]
    if inverted:
        listed = some(f"{levels[code]:g} {fund} per {code}" for code in inverted)
        columns.journal.assume(
            f"By their levels, some rates in {columns.source} are taken the other way round: {listed}."
        )
    return rates.mask(local.isin(inverted), 1 / rates)


def _seem_inverse(columns: Columns, local: pd.Series, fund: str, rates: pd.Series) -> bool:
    """Whether the rates' sizes or their header suggest fund per local currency. The default is local per fund."""
    label = columns.label("fx rate")
    per_fund, is_clear = second_per_first(pd.Series(fund, local.index, object), local, rates, True)
    is_inverted = (per_fund != rates)[is_clear]
    column = columns.first("fx rate")
    if is_inverted.nunique() > 1:
        problem = "has rates that are quoted both ways round. Write them all one way, or leave them out"
        raise columns.ambiguity(column, problem, "ignore")
    code = re.escape(fund.lower())
    if len(is_inverted):
        return bool(is_inverted.iloc[0])
    if re.search(rf"\b(?:to|in) {code}|{code} per", label):
        return True
    levels = rates.groupby(local).median().dropna()
    if any(is_upside_down(Pair(fund, str(currency)), rate) for currency, rate in levels.items()):
        return False  # each is then judged by its level
    if not (re.search(rf"per {code}", label) or (columns.is_native_layout and "fund currency" in columns)):
        row = rates.first_valid_index()
        columns.journal.assume(
            f"Nothing in {columns.source} shows which way round its exchange rates are. They are taken as "
            f"{rates[row]:g} {local[row]} to one unit of {fund}. If they are not, give "
            f"{map_flag(columns.headers[column], 'fx rate (fund per local)')}."
        )
    return False


def rates_in_prices(columns: Columns, terms: pd.DataFrame, rows: pd.Series) -> pd.Series:
    """Rough rates for these rows: each currency's median of face times price over value, ignoring accrual."""
    rates = (terms["face"] * terms["price"] / 100 / terms["market_value"]).where(rows & _is_debt(terms))
    # Nearer to 1, the price may be in the fund's currency.
    rates = (
        rates.where(np.abs(np.log(rates.where(rates > 0))) > _ACCRUED).groupby(terms["currency"]).transform("median")
    )
    if len(codes := terms["currency"][rows & rates.notna()].unique()):
        columns.journal.note(f"The exchange rate is face times price over value, and so is rough, for {some(codes)}.")
    return rates.where(rows)
