"""The arithmetic of level-payment loans, after the Bond Market Association's standard formulas."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxrates.display import text
from jaxrates.display.result import as_html
from jaxrates.errors import InputError, names_wrong_types
from jaxrates.instruments.balances import scheduled_balance


def monthly_share(cpr: Any) -> Any:
    """The single monthly mortality (SMM) of a conditional prepayment rate (CPR)."""
    return 1 - (1 - cpr) ** (1 / 12)


def psa_rate(speed: Any, age: Any) -> Any:
    """The CPR in the month that takes a loan to `age` months. At a `speed` of 100 it climbs 0.2% a month, to 6%."""
    return speed / 100 * 0.002 * age.clip(0, 30)


def pass_through(opening: Any, closing: Any, coupon: Any) -> Any:
    """A month's payment to the investor, from the balances either side of it."""
    return opening * (1 + coupon / 12) - closing


class PoolFlows(NamedTuple):
    """The result of `pool_flows`.

    Attributes:
        table: By `month`: `years` until it is paid, `cpr`, `smm`, and per 100 of today's balance the `interest`,
            `principal`, whole `flow` and closing `balance`.
        bond_equivalent_yield: Compounded twice a year, in decimals.
        average_life: Of the principal, in years.
        macaulay_duration: In years.
    """

    table: pd.DataFrame
    bond_equivalent_yield: float
    average_life: float
    macaulay_duration: float

    @property
    def source(self) -> str:
        """What the flows rest on, in words."""
        return "the terms and the constant speed given"

    @property
    def warnings(self) -> tuple[str, ...]:
        """There are none: the flows follow from the terms alone."""
        return ()

    def summary(self) -> str:
        """The yield, average life and duration, as text."""
        figures = {
            "Yield": f"{self.bond_equivalent_yield:.3%}",
            "Average life": f"{self.average_life:.2f} years",
            "Macaulay duration": f"{self.macaulay_duration:.2f} years",
        }
        return text.facts(repr(self), figures)

    def __repr__(self) -> str:
        return f"A pass-through with {text.count(len(self.table), 'payment')} left"

    def __str__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return as_html(self)


@names_wrong_types
def pool_flows(
    coupon: float, wac: float, months: int = 360, *, psa: float = 100, age: int = 0, delay: int = 24, price: float = 100
) -> PoolFlows:
    """A pass-through's payments at a constant PSA speed, bought on the first of a month.

    Args:
        coupon: What the investor is paid, in decimals a year.
        wac: What the borrowers pay.
        months: Of payments left.
        psa: The speed, where 100 is the benchmark.
        age: Of the loans, in months.
        delay: Days from the end of each 30-day month to its payment.
        price: Per 100.

    Returns:
        The monthly flows, with their yield, average life and duration.

    Examples:
        >>> import jaxrates as jr
        >>> round(jr.pool_flows(0.09, 0.095, psa=150, delay=14).average_life, 5)
        9.77844
    """
    rules = {
        "`coupon` and `wac` are in decimals, like 0.05": 0 <= coupon < 1 and wac < 1,
        "`wac` must be at or above `coupon`": wac >= coupon,
        "`months` must be 1 or more": months >= 1,
        "`psa` must be from 0 to 1666": 0 <= psa < 1666,
        "`age` and `delay` must be zero or more": min(age, delay) >= 0,
        "`price` must be positive": price > 0,
    }
    if broken := [rule for rule, holds in rules.items() if not holds]:
        raise InputError(f"For a pool, {broken[0]}.")
    month = np.arange(1, months + 1)
    cpr = psa_rate(psa, age + month)
    years = (30 * month + delay) / 360
    closing = 100 * scheduled_balance(wac / 12, months, month) * np.cumprod(1 - monthly_share(cpr))
    opening = np.append(100, closing[:-1])
    flows = pass_through(opening, closing, coupon)
    principal = opening - closing
    from scipy.optimize import brentq

    bond_equivalent_yield = brentq(lambda rate: flows @ (1 + rate / 2) ** (-2 * years) - price, -0.99, 1e3, xtol=1e-14)
    columns = {"years": years, "cpr": cpr, "smm": monthly_share(cpr), "interest": flows - principal}
    table = pd.DataFrame(
        columns | {"principal": principal, "flow": flows, "balance": closing}, pd.Index(month, name="month")
    )
    duration = years * flows @ (1 + bond_equivalent_yield / 2) ** (-2 * years) / price
    return PoolFlows(table, bond_equivalent_yield, float(years @ principal / 100), float(duration))
