"""Loans as blocks. Like any bond, a loan is discounted on the government curve plus its spread."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxrates.display.text import count, some
from jaxrates.instruments.balances import payments_to_repay
from jaxrates.instruments.block import GOVERNMENT, SWAP, BlockState, half_year_growth, spread_discount
from jaxrates.instruments.floater import assumed_of_indices
from jaxrates.instruments.flows import Flows, build_flows
from jaxrates.instruments.kind import Kind, ResolvedRows, first_problems
from jaxrates.instruments.loan.earnings import loan_income, loan_repricing
from jaxrates.instruments.loan.payments import batches, discount_once, loan_payments
from jaxrates.instruments.loan.schedule import FEW_DAYS, Rates, floats, loan_rates, years_until
from jaxrates.instruments.market import Market
from jaxrates.instruments.rate_option import RateOptions, option_block
from jaxrates.instruments.spreads import at_file_prices
from jaxrates.instruments.swap_periods import SwapPeriods
from jaxrates.market.coupons import years_to_maturity
from jaxrates.market.terms import BULLET, EQUAL_PRINCIPAL, LEVEL_PAY, is_priced
from jaxrates.numerics.kernels import kernel

# Beyond so many caplets, scenarios take their value from a table.
_MOST_CAPLETS = 5000


def _problems(terms: pd.DataFrame, market: Market) -> pd.Series:
    is_soon = ~(years_until(terms, "reset", "reset_years", market.today) > 1)
    has_rate = terms["coupon"].notna() | (terms["margin"].notna() & is_soon)
    interest = (terms["coupon"] / terms["frequency"]).where(terms["amortisation"] == LEVEL_PAY, 0.0)
    is_known = terms["amortisation"].isin([LEVEL_PAY, EQUAL_PRINCIPAL, BULLET]) | (terms["sinking"] != "")
    has_ended = years_until(terms, "amortisation_end", "amortisation_years", market.today) < FEW_DAYS
    has_ended &= terms[["instalment", "balloon"]].isna().all(axis=1) & (terms["amortisation"] != BULLET)
    return first_problems(
        {
            "where a loan has no maturity": terms["date"].isna() & ~(terms["years"] > 0),
            "where a loan has no rate": ~has_rate,
            "where a loan's amortisation is not given (level pay, equal principal or bullet)": ~is_known,
            "where a loan's payment does not cover its interest": terms["instalment"] <= interest,
            "where a loan's amortisation term has run out": has_ended & (years_to_maturity(terms, market.today) > 0.25),
            "where a loan's floor is above its cap": terms["floor"] > terms["cap"],
        }
    )


def resolve_loans(terms: pd.DataFrame, market: Market) -> list[ResolvedRows]:
    """The projected payments; and for each curve that an index follows, its agreements and its options."""
    rates = loan_rates(terms, market)
    loans, cash, agreements, caplets = loan_payments(terms, rates, market)
    options = {curve: _options(own, curve, len(terms), market) for curve, own in _by_curve(caplets, rates).items()}

    # The spread is solved with each option as the payment that it is expected to make.
    expected = [_expected_payoffs(block, market) for block in options.values() if is_priced(terms).any()]
    every = pd.concat([cash, *expected])
    unit = _flows(every["paid"], every["loan"], every["amount"], len(terms), market)
    priced = at_file_prices(unit, terms, loans["accrued"].to_numpy(), market.government)
    assert isinstance(priced.block, Flows)
    block = replace(priced.block, amount=np.where(np.arange(len(unit.amount)) < len(cash), unit.amount, 0.0))

    facts = priced.facts.assign(average_life=loans["average_life"].to_numpy())
    strips = [_strip(own, curve, block, len(terms), market) for curve, own in _by_curve(agreements, rates).items()]
    limits = [_over_spreads(one, block, market) for one in options.values()]
    return [
        ResolvedRows(block, facts, _assumed(terms, market), (*priced.suspicions, *_repaid_early(terms, rates, market))),
        *(ResolvedRows(strip, facts) for strip in strips),
        *(ResolvedRows(limit, facts) for limit in limits),
    ]


def _by_curve(table: pd.DataFrame, rates: Rates) -> dict[str, pd.DataFrame]:
    is_on_swaps = rates.on_swap_curve[table["loan"]]
    return {curve: table[rows] for curve, rows in ((GOVERNMENT, ~is_on_swaps), (SWAP, is_on_swaps)) if rows.any()}


def _flows(
    times: pd.Series, loan: pd.Series, amount: pd.Series, loans: int, market: Market, paid: pd.Series | None = None
) -> Flows:
    return build_flows(
        times.to_numpy(),
        2 * loan.to_numpy() + 1,
        amount.to_numpy(),
        schedule=np.arange(loans),
        face=np.ones(loans),
        paid=None if paid is None else paid.to_numpy(),
        spread_over=market.government,
    )


def _strip(agreements: pd.DataFrame, curve: str, priced: Flows, loans: int, market: Market) -> Flows:
    """Floating interest is a sum invested at a period's start, less what it is expected to grow to at the end."""
    sides = pd.concat(
        [
            agreements.assign(time=agreements["start"]),
            agreements.assign(time=agreements["end"], present=-agreements["present"]),
        ]
    )
    discount = discount_once(market.swap if curve == SWAP else market.government, sides["time"].to_numpy())
    unit = _flows(sides["time"], sides["loan"], sides["present"] / discount, loans, market, sides["paid"])
    spread_years = np.pad(sides["spread_years"], (0, len(unit.amount) - len(sides)))
    return replace(unit, spread=priced.spread, face=priced.face, spread_years=spread_years, curve=curve)


def _options(caplets: pd.DataFrame, curve: str, loans: int, market: Market) -> RateOptions:
    loan, start, end, fraction = (caplets[name].to_numpy() for name in ("loan", "start", "end", "fraction"))
    is_on_swaps = curve == SWAP
    to_government = discount_once(market.government, end) / discount_once(market.swap, end) if is_on_swaps else 1.0
    options = pd.DataFrame(
        {
            "expiry": start,
            **{name: caplets[name].to_numpy() for name in ("strike", "sign", "is_compounded")},
            "is_caplet": True,
            "notional": caplets["notional"].to_numpy() * to_government,
        }
    )
    periods = SwapPeriods(loan, start, end, end, fraction)
    block = option_block(periods, np.arange(len(loan)), options, np.ones(loans), market, curve)[0]
    return replace(block, is_costly=len(loan) > _MOST_CAPLETS)


def _expected_payoffs(options: RateOptions, market: Market) -> pd.DataFrame:
    today = BlockState(market.discount(options.curve, options.times), volatility=market.volatility.level)
    present = np.asarray(kernel(RateOptions.prices)(options, today)) * options.notional
    paid = np.asarray(options.times)[options.paid]
    payoffs = {"loan": options.position, "paid": paid, "amount": present / discount_once(market.government, paid)}
    return pd.DataFrame(payoffs)[np.asarray(options.sign) != 0]


def _over_spreads(options: RateOptions, priced: Flows, market: Market) -> RateOptions:
    """They are the borrower's to pay, so they bear the loan's spread, as it is today."""
    if np.any(priced.spread):
        paid = np.asarray(options.times)[options.paid]
        growth = half_year_growth(discount_once(market.government, paid), paid)
        discount = kernel(spread_discount)(priced.spread[options.position], growth, paid)
        options = replace(options, notional=options.notional * np.asarray(discount))
    return replace(options, face=priced.face)


def _repaid_early(terms: pd.DataFrame, rates: Rates, market: Market) -> list[str]:
    """A yearly payment that is read as monthly, or a whole loan's beside a share of its balance, looks like this."""
    frequency = terms["frequency"].to_numpy()
    years = payments_to_repay(rates.current / frequency, terms["instalment"].to_numpy(float)) / frequency
    left = years_to_maturity(terms, market.today)
    names = terms["name"][(years < left / 2) & (left > 1) & terms["balloon"].isna()]
    doubt = (
        f"The payments of {count(len(names), 'loan')} repay the balance in under half the time to maturity: "
        f"{some(names)}. Check how often each is paid, and that it has no escrow or other lender's share in it."
    )
    return [doubt] if len(names) else []


def _assumed(terms: pd.DataFrame, market: Market) -> tuple[str, ...]:
    is_floating = floats(terms)
    is_undated = terms["reset"].isna() & terms["reset_years"].isna()
    groups = {
        "with no price or spread, the whole rate is discounted on the government curve, with nothing off for credit "
        "losses or costs. Give a price or a z spread to change that": ~is_priced(terms) & terms["spread"].isna(),
        "with no cpr, nothing is assumed to be prepaid": terms["cpr"].isna() & (terms["amortisation"] == LEVEL_PAY),
        "with no next reset date, resets are assumed to keep in step with the start or the maturity": is_undated
        & (terms["reset_months"] * terms["frequency"] > 12),
        "with no reset frequency, the rate is assumed to reset daily on Prime or an overnight index, and otherwise at "
        "each payment": is_floating & terms["reset_months"].isna(),
        "with a limit on each reset, it is valued as a limit on the whole move from today's rate, which understates "
        "it": terms["periodic_cap"].notna(),
    }
    assumptions = [f"For {count(rows.sum(), 'loan')} {words}." for words, rows in groups.items() if rows.any()]
    if len(batches(terms, market.today)) > 1:
        assumptions.append(
            "In so large a book of loans, each one's payments beyond a year are merged by quarter or by year."
        )
    return (*assumptions, *assumed_of_indices(terms[is_floating], market, "floating loan"))


LOAN = Kind(
    "loan",
    resolve_loans,
    terms=(
        *("coupon", "frequency", "day_count", "start", "first_coupon", "amortisation", "sinking", "cpr"),
        *("margin", "index", "reset", "reset_months", "cap", "floor"),
    ),
    market_data=("swap_curves", "volatility", "spreads"),
    usual_frequency=12,
    problems=_problems,
    income=loan_income,
    repricing=loan_repricing,
)
