"""Positions as a file lists them."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from jaxrates.display.result import Result
from jaxrates.display.text import count, some
from jaxrates.errors import CoverageWarning, InputError, carries_warnings, warn
from jaxrates.keywords import either, keyword
from jaxrates.market.coupons import fixed_payments, years_to_maturity
from jaxrates.market.dates import DateLike, day_numbers, iso, to_date
from jaxrates.market.futures import Fixings
from jaxrates.market.swaption_vols import SwaptionVols

# The optional columns of `Portfolio.positions`, and what their absence means.
OPTION_TERMS: dict[str, Any] = {
    **dict.fromkeys(("calls", "puts", "option"), ""),
    "only_on_call_dates": False,
    **dict.fromkeys(("wac", "age", "term", "beta", "runoff"), np.nan),
}
DEFAULT_TERMS: dict[str, Any] = {
    "kind": "bond",
    "sector": "",
    "price": np.nan,
    "market_value": np.nan,
    "notional": np.nan,
    "duration": np.nan,
    "day_count": "actual/actual",
    "start": np.datetime64("NaT", "s"),
    "first_coupon": np.datetime64("NaT", "s"),
    "margin": np.nan,
    "index": "",
    "index_ratio": 1.0,
    "start_years": np.nan,
    "contract": "",
    **OPTION_TERMS,
}

# Kinds whose value says nothing of their size.
DERIVATIVES = ("swap", "future", "forward", "cap", "floor", "swaption")
OPTION_KINDS = ("callable", "mortgage", "cap", "floor", "swaption")


class CashFlows(NamedTuple):
    """Payments of fixed amounts.

    Attributes:
        times: Years from the valuation date.
        amounts: In money; negative if they are paid out.
    """

    times: Float[Array | np.ndarray, " flow"]
    amounts: Float[Array | np.ndarray, " flow"]


class Assumptions(NamedTuple):
    """What a valuation needs beyond the nominal curve. `Portfolio.assuming` describes the fields."""

    real_yields: Any = None
    fixings: Fixings | None = None
    real_beta: float = 1.0
    breakeven: float = 0.02
    date: pd.Timestamp | None = None
    swap_curves: Any = None
    basket: Any = None
    volatility: Any = None
    prepayment: Any = None
    mortgage_rate: float | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Portfolio(Result):
    """Holdings, as `read_portfolio` returns them.

    Attributes:
        positions: A row per position: `name`; `date` or `years` to maturity (the other is missing); `coupon` in
            decimals a year; `frequency`; `face`, negative if short. A single payment is a bond with no coupon.
            Optional columns are `kind`, `sector`, the clean `price` per 100, `market_value`, a derivative's
            `notional`, the file's own `duration`, `day_count`, `start` and `first_coupon` dates, a floater's `margin`
            in decimals and its `index`, a linker's `index_ratio`, a swap's `start_years` if it starts after a tenor,
            and a future's `contract`. A swap's positive face receives the fixed rate; a future's is in contracts.
            Options add `calls` and `puts` like `2028-04-15@105;2029-04-15@100`, `only_on_call_dates`, and a
            swaption's `option`; pools a `wac` in decimals, `age` in months and `term` in years; and deposits a `beta`
            and a `runoff` in decimals a year.
        source: The file or example that it came from.
        notes: How it was read.
        warnings: What looked wrong. Every result made from the portfolio carries them on.
        date: The day that the file says its holdings are of. It is the default valuation date.
        currency: Of the positions, if the file says.
        assumptions: As set by `assuming`.
    """

    positions: pd.DataFrame
    source: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    date: pd.Timestamp | None = None
    currency: str | None = None
    assumptions: Assumptions = Assumptions()  # noqa: RUF009

    @carries_warnings
    def assuming(
        self,
        *,
        real_yields: Any = None,
        fixings: Fixings | None = None,
        real_beta: float | None = None,
        breakeven: float | None = None,
        date: DateLike | None = None,
        swap_curves: Any = None,
        basket: pd.DataFrame | None = None,
        volatility: Any = None,
        prepayment: Any = None,
        mortgage_rate: float | None = None,
    ) -> "Portfolio":
        """The same positions, with market data and assumptions that every later valuation of them will use.

        Args:
            real_yields: `Curves` fitted to real yields, on which inflation-linked bonds are valued.
            fixings: Overnight rates from `read_fixings`, for the interest that floaters and swaps have accrued.
            real_beta: How far real yields move when nominal ones move by 1. The default is 1.
            breakeven: Inflation in decimals a year, for a linker with neither a price nor `real_yields`. The
                default is 0.02.
            date: The valuation date, in place of the holdings' own.
            swap_curves: `Curves` fitted to swap rates, on which swaps and short-rate futures are valued.
            basket: Treasuries from `read_basket`, among which bond futures find their deliverable issues.
            volatility: For options: one normal volatility in decimals a year, `SwaptionVols`, or an `HjmModel`. By
                default it is estimated from the last five years of yields.
            prepayment: For mortgages: `Prepayment(...)`, `Psa(150)`, or a pytree of your own with their `speed`.
            mortgage_rate: Of a new 30-year loan, in decimals. By default it is inferred from a fund's prices.

        Returns:
            A new portfolio. What is not named here stays as it was.
        """
        if real_yields is not None and not hasattr(real_yields, "shapes"):
            raise InputError("real_yields takes fitted curves, such as fit_curves(read_yields('real.csv')).")
        if swap_curves is not None and not hasattr(swap_curves, "shapes"):
            raise InputError(
                "swap_curves takes fitted curves, such as fit_curves(read_yields('sofr.csv', kind='ois'))."
            )
        if basket is not None and not isinstance(basket, pd.DataFrame):
            raise InputError("basket takes the result of read_basket.")
        if fixings is not None and not isinstance(fixings, Fixings):
            raise InputError("fixings takes the result of read_fixings.")
        if real_beta is not None and not 0 <= real_beta <= 2:
            raise InputError(f"The real beta must be from 0 to 2; got {real_beta:g}.")
        if breakeven is not None and not -0.1 <= breakeven <= 0.5:
            raise InputError(f"Breakeven inflation must be from -10% to 50% a year; got {100 * breakeven:g}%.")
        if not (volatility is None or isinstance(volatility, SwaptionVols) or hasattr(volatility, "frozen_loadings")):
            _require_normal_vol(volatility)
        if prepayment is not None and (isinstance(prepayment, type) or not hasattr(prepayment, "speed")):
            raise InputError("prepayment takes a pytree with a method speed(incentive, age, survived), like Psa(150).")
        if mortgage_rate is not None and not -0.05 <= mortgage_rate <= 0.5:
            raise InputError(f"The mortgage rate must be from -5% to 50%; got {100 * mortgage_rate:g}%.")
        day = None if date is None else to_date(date, last_day=True)
        values = (
            real_yields,
            fixings,
            real_beta,
            breakeven,
            day,
            swap_curves,
            basket,
            volatility,
            prepayment,
            mortgage_rate,
        )
        given = zip(Assumptions._fields, values, strict=True)
        changes: dict[str, Any] = {name: value for name, value in given if value is not None}
        return replace(self, assumptions=self.assumptions._replace(**changes))

    def cash_flows(self, date: DateLike) -> CashFlows:
        """The fixed payments that the contracts promise, netted by day.

        Linkers are at today's index, and prices play no part. A position whose payments are not fixed is left out with
        a warning.

        Args:
            date: The valuation date. A maturity given as a tenor counts from it.

        Returns:
            The amounts due after that date, and the years until each.
        """
        terms, today = complete_terms(self.positions), int(day_numbers(to_date(date)))
        is_cash = terms["kind"] == "cash"
        is_fixed = terms["kind"].isin(["bond", "linker"]) & terms["face"].notna()
        if len(others := terms["name"][~(is_cash | is_fixed)]):
            warn(CoverageWarning, f"Left out of the cash flows, having no fixed payments: {some(others)}.")
        bonds, cash = terms[is_fixed & ~has_matured(terms, today)], cash_balances(terms[is_cash])
        if bonds.empty and not len(cash):
            raise (
                nothing_left(self, to_date(date))
                if others.empty
                else InputError(f"{self.source} has no fixed payments.")
            )
        paid, face = fixed_payments(bonds, today), bonds["face"] * bonds["index_ratio"]
        legs = np.column_stack([np.bincount(paid.schedule, size) for size in (face * bonds["coupon"], face)]).ravel()
        times, slot = np.unique(np.append(paid.times, 0 * cash).round(10), return_inverse=True)
        return CashFlows(times, np.bincount(slot, np.append(paid.amounts * legs[paid.leg], cash)))

    def __repr__(self) -> str:
        face = self.positions["face"]
        return (
            f"{self.source}: {count(len(face), 'position')}{'' if self.date is None else f' on {iso(self.date)}'}, "
            f"face {face[face > 0].sum():,.0f} long and {abs(face[face < 0].sum()):,.0f} short"
        )


def _require_normal_vol(volatility: Any) -> None:
    if not isinstance(volatility, Real):
        raise InputError("volatility takes a number, the result of read_swaption_vols, or an HjmModel.")
    if not 0 <= float(volatility) <= 0.05:
        raise InputError(
            f"A normal volatility must be from 0 to 500 bp a year; got {1e4 * float(volatility):g} bp. For 90 bp, "
            f"write {either('`volatility=0.009`', '--normal-vol 90')}."
        )


def complete_terms(positions: pd.DataFrame) -> pd.DataFrame:
    """With every optional column, and rows numbered from zero."""
    absent = {
        name: pd.Categorical.from_codes(np.zeros(len(positions), np.int8), [value])
        if isinstance(value, str)
        else np.broadcast_to(value, len(positions))
        for name, value in DEFAULT_TERMS.items()
        if name not in positions
    }
    given = positions.reset_index(drop=True)
    return pd.DataFrame(dict(given.items()) | absent, copy=False)


def has_matured(terms: pd.DataFrame, today: int) -> np.ndarray:
    return terms["date"].notna().to_numpy() & (years_to_maturity(terms, today) <= 0)


def cash_balances(terms: pd.DataFrame) -> np.ndarray:
    return terms["market_value"].fillna(terms["face"]).to_numpy(float)


def nothing_left(portfolio: Portfolio, date: pd.Timestamp) -> InputError:
    return InputError(
        f"Every position in {portfolio.source} has matured by {iso(date)}. Value it on an earlier {keyword('date')}."
    )
