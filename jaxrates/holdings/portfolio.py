"""Positions as a file lists them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from jaxrates.curves.discounting import CashFlows
from jaxrates.curves.history import Curves
from jaxrates.display.result import Result
from jaxrates.display.text import count, some
from jaxrates.errors import CoverageWarning, InputError, carries_warnings, warn
from jaxrates.holdings.assumptions import Assumptions, check_arguments
from jaxrates.instruments.benefit import BENEFIT, INDEXED_BENEFIT, still_due
from jaxrates.instruments.market import PrepaymentModel
from jaxrates.instruments.volatility import GivenVolatility
from jaxrates.keywords import keyword
from jaxrates.market.coupons import fixed_payments
from jaxrates.market.dates import DateLike, day_numbers, iso, to_date
from jaxrates.market.exchange_rates import ExchangeRates
from jaxrates.market.futures import Fixings
from jaxrates.market.spreads import Spreads
from jaxrates.market.terms import IDENTIFIERS, cash_balances, complete_terms, has_matured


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
            and a `runoff` in decimals a year. A swap's or a pool's `structure` is `plain`, `tba` or `other`, and a
            pool's `agency` may be `ginnie mae`. Where the `structure` is empty, both are read from the name.
            The file's `yield_to_maturity` and `yield_to_worst` are in decimals. An empty `issuer` is read from
            the name too. `cusip`, `isin`, `id`, `rating` and `currency` are the file's. Sizes are in that currency,
            or in the `fund_currency` if there is one, and `fx` is then the row's currency per unit of the fund's. An
            FX forward receives its `face` in its `currency` and its `counter_face` in its `counter_currency`, so one
            is negative; those two are never in the fund's currency. A row with no price is valued at its yield, or else
            at its `spread` in decimals. A floater's next `reset` must fall within about a period. A row with any text
            in `other_terms`, such as a sinking fund, is not modelled.
        source: The file or example that it came from.
        notes: How it was read.
        warnings: What looked wrong. Every result made from the portfolio carries them on.
        date: The day that the file says its holdings are of. It is the default valuation date.
        currency: That most of the positions are in, if the file says.
        assumptions: As set by `assuming`.
        returns: The fund's own, by date in decimals with distributions reinvested, if its workbook has a sheet of NAVs.
        stated_dv01: The manager's own, from a Form N-PORT: dollars lost if rates rise 1 bp, by currency and by years.
        books: After `combine_portfolios`, each book's date by its name. The positions then have a column `book`.
    """

    positions: pd.DataFrame
    source: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    date: pd.Timestamp | None = None
    currency: str | None = None
    assumptions: Assumptions = Assumptions()  # noqa: RUF009
    returns: pd.Series | None = None
    stated_dv01: pd.DataFrame | None = None
    books: Mapping[str, pd.Timestamp | None] = field(default_factory=dict)

    @property
    def identifiers(self) -> pd.DataFrame:
        """By name: whichever of `cusip`, `isin`, `id`, `issuer`, `rating`, `currency` and `book` there are."""
        table = complete_terms(self.positions).set_index("name")[[*IDENTIFIERS, "book"]].astype(str)
        return table.loc[:, (table != "").any()]

    @carries_warnings
    def assuming(
        self,
        *,
        real_yields: Curves | None = None,
        fixings: Fixings | None = None,
        real_beta: float | None = None,
        breakeven: float | None = None,
        date: DateLike | None = None,
        swap_curves: Curves | None = None,
        basket: pd.DataFrame | None = None,
        volatility: GivenVolatility | None = None,
        prepayment: PrepaymentModel | None = None,
        mortgage_rate: float | None = None,
        spreads: Spreads | None = None,
        rates_only: bool | None = None,
        to_maturity: bool | None = None,
        growth_return: float | None = None,
        growth_volatility: float | None = None,
        growth_correlation: float | None = None,
        growth_spread_correlation: float | None = None,
        foreign: Mapping[str, Any] | None = None,
        fx: ExchangeRates | None = None,
        base_currency: str | None = None,
    ) -> "Portfolio":
        """The same positions, with market data and assumptions that every later valuation of them will use.

        Market data given here takes the place of the same in a `MarketData`.

        Args:
            real_yields: `Curves` fitted to real yields, on which inflation-linked bonds are valued.
            fixings: Overnight rates from `read_fixings`, for the interest that floaters and swaps have accrued.
            real_beta: How far real yields move when nominal ones move by 1. The default is 1.
            breakeven: Inflation in decimals a year, for a linker with neither a price nor `real_yields`. The
                default is 0.02.
            date: The valuation date, in place of the holdings' own.
            swap_curves: `Curves` fitted to swap rates, for swaps, options on them, short-rate futures and floaters.
            basket: Treasuries from `read_basket`, among which bond futures find their deliverable issues.
            volatility: For options: one normal volatility in decimals a year, `SwaptionVols`, or an `HjmModel`. By
                default it is estimated from the last five years of yields.
            prepayment: For mortgages: `Prepayment(...)`, `Psa(150)`, or a pytree of your own with their `speed`.
            mortgage_rate: Of a new 30-year loan, in decimals. By default it is inferred from a fund's prices.
            spreads: Credit indices from `read_spreads`, whose moves the positions' spreads follow.
            rates_only: Hold spreads, breakeven inflation, volatility and growth assets still in every measure of risk.
            to_maturity: Value a bond to its maturity even where the file's duration or yield implies an earlier call.
            growth_return: Expected of equities and other growth assets over cash, in decimals a year; 0.035 by default.
            growth_volatility: Theirs, in decimals a year; 0.17 by default.
            growth_correlation: Of their return with changes in the 10-year yield; 0 by default.
            growth_spread_correlation: Of their return with changes in credit spreads; -0.6 by default.
            foreign: By currency's code, its own government `Curves` or its `MarketData`.
            fx: Exchange rates from `read_fx`, in place of the file's own.
            base_currency: The code of the currency to give results in. The default is the fund's.

        Returns:
            A new portfolio. What is not named here stays as it was.
        """
        given: dict[str, Any] = {
            "real_yields": real_yields,
            "fixings": fixings,
            "real_beta": real_beta,
            "breakeven": breakeven,
            "date": None if date is None else to_date(date, last_day=True),
            "swap_curves": swap_curves,
            "basket": basket,
            "volatility": volatility,
            "prepayment": prepayment,
            "mortgage_rate": mortgage_rate,
            "spreads": spreads,
            "rates_only": rates_only,
            "to_maturity": to_maturity,
            "growth_return": growth_return,
            "growth_volatility": growth_volatility,
            "growth_correlation": growth_correlation,
            "growth_spread_correlation": growth_spread_correlation,
            "foreign": foreign,
            "fx": fx,
            "base_currency": base_currency.strip().upper() if isinstance(base_currency, str) else base_currency,
        }
        check_arguments(**given)
        changes = {name: value for name, value in given.items() if value is not None}
        return replace(self, assumptions=self.assumptions._replace(**changes))

    def cash_flows(self, date: DateLike) -> CashFlows:
        """The fixed payments that the contracts promise, netted by day.

        Linkers and indexed benefits are at today's index, and prices play no part. A position whose payments are not
        fixed is left out with a warning.

        Args:
            date: The valuation date. A maturity given as a tenor counts from it.

        Returns:
            The amounts due after that date, and the years until each.
        """
        terms = complete_terms(self.positions)
        today = int(day_numbers(to_date(date)))
        is_cash = terms["kind"] == "cash"
        is_fixed = terms["kind"].isin(["bond", "linker"]) & terms["face"].notna()
        is_benefit = terms["kind"].isin([BENEFIT.name, INDEXED_BENEFIT.name]) & terms["face"].notna()
        if len(others := terms["name"][~(is_cash | is_fixed | is_benefit)]):
            warn(CoverageWarning, f"Left out of the cash flows, having no fixed payments: {some(others)}.")
        bonds = terms[is_fixed & ~has_matured(terms, today)]
        cash = cash_balances(terms[is_cash])
        benefits = terms[is_benefit & ~has_matured(terms, today)]
        if bonds.empty and benefits.empty and not len(cash):
            raise (
                all_matured_error(self, to_date(date))
                if others.empty
                else InputError(f"{self.source} has no fixed payments.")
            )
        paid = fixed_payments(bonds, today)
        face = bonds["face"] * bonds["index_ratio"]
        legs = np.column_stack([np.bincount(paid.schedule, size) for size in (face * bonds["coupon"], face)]).ravel()
        years, share = still_due(benefits, today)
        times, slot = np.unique(np.concatenate([paid.times, years, 0 * cash]).round(10), return_inverse=True)
        amounts = np.concatenate([paid.amounts * legs[paid.leg], share * benefits["face"], cash])
        return CashFlows(times, np.bincount(slot, amounts))

    def __repr__(self) -> str:
        face = self.positions["face"]
        return (
            f"{self.source}: {count(len(face), 'position')}{'' if self.date is None else f' on {iso(self.date)}'}, "
            f"face {face[face > 0].sum():,.0f} long and {abs(face[face < 0].sum()):,.0f} short"
        )


def all_matured_error(portfolio: Portfolio, date: pd.Timestamp) -> InputError:
    return InputError(
        f"Every position in {portfolio.source} has matured by {iso(date)}. Value it on an earlier {keyword('date')}."
    )
