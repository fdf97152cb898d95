"""Maturities in years, from a header's text or from bare numbers whose unit must be found."""

import re

import numpy as np

from jaxrates.display.text import some
from jaxrates.errors import AmbiguousInputError, InputError
from jaxrates.io.tables.table import Table
from jaxrates.io.yields.tickers import ticker_in
from jaxrates.keywords import keyword
from jaxrates.market.tenors import LONGEST_MATURITY, snap, tenor_in_title

_PER_YEAR = {"years": 1, "months": 12, "days": 365}
HUNDREDTHS_OF_A_YEAR = re.compile(r"zc(\d{3,4})yr", re.IGNORECASE)  # the Bank of Canada's ZC025YR, in decimals
# A spread between two maturities, or a band of them.
NO_ONE_MATURITY = re.compile(
    r"\d[yj][1-9]\d*\b|(?<![\d.-])\b\d\d?(?: to |-)\d\d? ?y|\b(?:over|under) \d", re.IGNORECASE
)


def maturity_in(text: str) -> float | None:
    """The maturity in a header, a label or a ticker, in years."""
    if match := HUNDREDTHS_OF_A_YEAR.fullmatch(text):
        return int(match[1]) / 100
    if NO_ONE_MATURITY.search(text):
        return None
    ticker = ticker_in(text)
    return ticker.years if ticker else tenor_in_title(text[:400])


def bare_maturities(numbers: np.ndarray, table: Table, row_name: str) -> tuple[list[float], str]:
    """Years from maturities that carry no unit, and the unit that they were taken to have."""
    unit = table.options.use("tenor_unit") or _stated_unit(row_name.lower(), table.prose) or _evident_unit(numbers)
    if unit is None:
        raise AmbiguousInputError(
            f"{table.sheet.name}: the maturities {some((f'{number:g}' for number in numbers), 8)} could be years, "
            f"months or days. Add {keyword('tenor_unit', 'years')}, {keyword('tenor_unit', 'months')} or "
            f"{keyword('tenor_unit', 'days')}."
        )
    years = [snap(number / _PER_YEAR[unit]) for number in numbers]
    if not 0 < min(years) <= max(years) <= LONGEST_MATURITY:
        raise InputError(
            f"{table.sheet.name}: maturities of {numbers.min():g} to {numbers.max():g} {unit} are not within "
            f"(0, {LONGEST_MATURITY:g}] years. Correct the header, or name the unit with {keyword('tenor_unit')}."
        )
    return years, unit


def _stated_unit(row_name: str, prose: str) -> str | None:
    """The unit in the row's name or the prose. `years:` states it, but not `Month`, which heads the dates."""
    about_maturity = r"(?:maturit|tenor|term\b)[^\n.]{0,40}?\b(years|months|days)\b|\b(years|months|days) to maturity"
    units = set(re.findall(r"\b(?:years|months|days)\b", row_name)) or {
        "".join(groups) for groups in re.findall(about_maturity, prose)
    }
    return units.pop() if len(units) == 1 else None


def _evident_unit(numbers: np.ndarray) -> str | None:
    """The unit that the numbers themselves show, if any. Months come in dozens, and run past sixty."""
    longest = numbers.max()
    if (numbers % 1 != 0).any() and longest <= 100:
        return "years"
    if longest > 60 and longest % 12 == 0:
        in_thirties = (numbers[numbers >= 30] % 30 == 0).all() and not (numbers == 12).any()
        return "months" if longest <= 1200 and numbers.min() <= 12 and not in_thirties else None
    in_quarters = (numbers[numbers > 4] % 3 == 0).all()
    like_months = in_quarters or longest % 12 == 0 or (12 in numbers and 10 not in numbers)
    return None if longest <= 4 or longest > 100 or like_months else "years"
