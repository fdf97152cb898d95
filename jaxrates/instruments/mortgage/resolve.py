"""A pool's terms, with what its file leaves out assumed; and its option-adjusted spread."""

import math
from dataclasses import replace
from functools import partial

import jax
import numpy as np
import pandas as pd

from jaxrates.display.text import some
from jaxrates.instruments.balances import scheduled_balance
from jaxrates.instruments.block import GOVERNMENT, BlockState, half_year_growth
from jaxrates.instruments.flows import build_flows, by_position, no_loadings
from jaxrates.instruments.income import (
    HeldRows,
    RateOutlook,
    accrual_in_a_year,
    interest,
    monthly_means,
    months_until,
    outstanding,
)
from jaxrates.instruments.kind import Kind, ResolvedRows, first_problems, past_maturity
from jaxrates.instruments.market import Market
from jaxrates.instruments.mortgage.cohorts import cohorts_of
from jaxrates.instruments.mortgage.model import COHORTS_AT_ONCE, MONTHS_BEYOND, Pools, early_growth
from jaxrates.instruments.mortgage.paths import draw_paths
from jaxrates.instruments.mortgage.prepayment import Prepayment
from jaxrates.instruments.proxy import stated_values
from jaxrates.instruments.repricing import Repricing, as_it_runs_off
from jaxrates.instruments.spreads import at_file_prices
from jaxrates.instruments.volatility import RateVolatility
from jaxrates.keywords import assumption
from jaxrates.market.coupons import years_to_maturity
from jaxrates.market.dates import DAYS_PER_YEAR
from jaxrates.market.terms import GINNIE_MAE, NOT_PLAIN, TBA, is_priced
from jaxrates.numerics.batching import padded_coarsely
from jaxrates.numerics.kernels import kernel

_TBA_AGE = 12
# Early repayments bring a pool's last payment forward, but not by so many months.
_BALLOON_MONTHS = 48
# Days of the month: Fannie Mae's and uniform pools', and Ginnie Mae II's.
_USUAL_DAY = 25
_GINNIE_DAY = 20
# Assumed, in decimals. Over the coupon: the borrowers' rate; and at par, the rate of a new 30-year loan.
_SERVICING = 0.008
_NEW_LOAN_OVER_COUPON = 0.011
_USUAL_OVER_TREASURY = 0.02
# How much cheaper a new loan is for these borrowers.
_FIFTEEN_YEAR_SAVING = 0.006
_GINNIE_SAVING = 0.007
_FEWEST_POOLS = 20
_NEAR_PAR = 0.025


def _problems(terms: pd.DataFrame, market: Market) -> pd.Series:
    lacking = terms["coupon"].isna() | ~(_ages(terms, market)[1] > 0)
    is_other = terms["structure"] == NOT_PLAIN
    has_bad_day = (terms["payment_day"] < 1) | (terms["payment_day"] > 31)
    return first_problems(
        {
            "where a pool is not a fixed-rate pass-through": is_other,
            "where a pool has no coupon or maturity": lacking,
            "where a pool's payment day is not from 1 to 31": has_bad_day,
        }
    )


def resolve_pools(terms: pd.DataFrame, market: Market) -> list[ResolvedRows]:
    age, left = _ages(terms, market)
    coupon = terms["coupon"].to_numpy(float)
    wac = terms["wac"].fillna(terms["coupon"] + _SERVICING).to_numpy()
    accrued = coupon * (market.date.day - 1) / 360
    over_treasury, basis = _mortgage_spread(terms, age + left, accrued, market)
    saving = _FIFTEEN_YEAR_SAVING * (age + left <= 180) + _GINNIE_SAVING * (terms["agency"] == GINNIE_MAE)
    to_repay = (12 * terms["term"] - terms["age"]).to_numpy(float)
    has_balloon = to_repay > left + _BALLOON_MONTHS
    prepayment = market.choices.prepayment or Prepayment()
    cohorts = cohorts_of(wac - over_treasury + saving.to_numpy(), age, ~has_balloon, prepayment)
    count = len(padded_coarsely(cohorts.terms[:, 0], COHORTS_AT_ONCE))
    margin, cohort_age, prepays = np.resize(cohorts.terms, (count, 3)).T

    months = 12 * math.ceil(max(left.max(), 360) / 12)
    months_ahead = np.arange(1, months + MONTHS_BEYOND + 1).astype("timedelta64[M]")
    firsts = market.date.to_datetime64().astype("datetime64[M]") + months_ahead
    times = (firsts.astype("datetime64[D]").astype(int) + _USUAL_DAY - 1 - market.today) / DAYS_PER_YEAR
    early = (_USUAL_DAY - _payment_days(terms)) / DAYS_PER_YEAR
    discount = market.government(times)
    volatility = market.volatility
    made = np.arange(months + 1)
    scheduled = scheduled_balance(wac[:, None] / 12, np.where(has_balloon, to_repay, left)[:, None], made)
    slots = by_position(np.arange(len(terms)))
    block = Pools(
        times=times,
        due=times[:months],
        early=by_position(early),
        growth=half_year_growth(discount, times)[:months],
        paths=draw_paths(volatility, months, sets=1)[0],
        prepayment=jax.tree.map(lambda leaf: np.asarray(leaf, float), prepayment),
        months_past=np.zeros((), int),
        past_rates=np.zeros(months),
        margin=margin,
        age=cohort_age,
        prepays=prepays,
        member=cohorts.member[slots],
        weight=cohorts.weight[slots],
        scheduled=(scheduled * (made < left[:, None]))[slots],
        coupon=by_position(coupon),
        spread=by_position(np.zeros(len(terms))),
        loadings=no_loadings(len(terms)),
        face=by_position(np.ones(len(terms))),
    )
    # Borrowers do not see the investor's spread, so it is solved on the expected payments, without simulating again.
    expected = kernel(Pools.expected)(block, BlockState(discount, volatility=volatility.level))
    payments, balances = (np.asarray(part)[: len(terms)] for part in expected)
    rows = np.arange(len(terms))
    at_nodes = payments * early_growth(discount[:months], times[:months], times[:months] - early[:, None])
    unit = build_flows(
        np.tile(times[:months], len(terms)),
        np.repeat(2 * rows + 1, months),
        at_nodes.ravel(),
        schedule=rows,
        face=np.ones(len(terms)),
        spread_over=market.government,
    )
    unit = replace(unit, spread_years=unit.spread_years - early[unit.leg // 2])
    priced = at_file_prices(unit, terms, accrued, market.government)
    block = replace(block, spread=priced.block.spread, face=priced.block.face)  # type: ignore[attr-defined]
    average_life = balances @ np.diff(times[:months], prepend=0.0) - early
    facts = priced.facts.assign(life=left / 12, average_life=average_life, mortgage_spread=over_treasury)
    assumed = [_assumed(terms, market, over_treasury + market.ten_year_yield, basis)]
    if (is_unpriced := ~is_priced(terms) & terms["spread"].isna()).any():
        assumed.append(
            "With no price or spread, these mortgages are discounted on the government curve, which overstates their "
            f"value: {some(terms['name'][is_unpriced])}. Give a price or a z spread."
        )
    if has_balloon.any():
        assumed.append(
            "These mortgages mature years before their term ends, so they are taken to have a balloon and not to "
            f"prepay: {some(terms['name'][has_balloon])}. For a rate of prepayment, make each a loan with a cpr."
        )
    return [ResolvedRows(block, facts, tuple(assumed), priced.suspicions, partial(_redrawn, volatility))]


def _payment_days(terms: pd.DataFrame) -> np.ndarray:
    given = terms["payment_day"].to_numpy(float)
    return np.where(np.isnan(given), np.where(terms["agency"] == GINNIE_MAE, _GINNIE_DAY, _USUAL_DAY), given)


def _redrawn(volatility: RateVolatility, block: Pools, sets: int) -> list[Pools]:
    return [replace(block, paths=paths) for paths in draw_paths(volatility, len(block.due), sets)]


def _ages(terms: pd.DataFrame, market: Market) -> tuple[np.ndarray, np.ndarray]:
    """Months since the loans were made, and months to go.

    A term that is not given is the shortest of 15, 20, 30 and 40 years that fits. A TBA's maturity may be its
    settlement date.
    """
    left = np.round(12 * years_to_maturity(terms, market.today))
    given = 12 * terms["term"]
    fitting = np.select([left <= limit + 1 for limit in (180, 240, 360)], [180, 240, 360], 480)
    is_forward = (terms["structure"] == TBA).to_numpy() & ~(left > 6)
    is_undated = is_forward | (np.isnan(left) & terms["age"].notna())
    term = np.where(is_undated, given.fillna(360), np.where(given + 2 >= left, given, fitting))
    age = np.where(terms["age"].notna(), terms["age"], np.where(is_forward, _TBA_AGE, np.maximum(term - left, 0)))
    return age, np.where(is_undated, term - age, np.where(left == 0, 1, np.minimum(left, 480)))


def _mortgage_spread(terms: pd.DataFrame, term: np.ndarray, accrued: np.ndarray, market: Market) -> tuple[float, str]:
    """A new 30-year loan's rate over the 10-year yield, and where that came from."""
    if terms["mortgage_spread"].notna().any():
        return float(terms["mortgage_spread"].max()), "as on the valuation date"
    if market.choices.mortgage_rate is not None:
        return market.choices.mortgage_rate - market.ten_year_yield, "as given"
    price = (terms["price"] / 100).fillna(stated_values(terms) / terms["face"] - accrued)
    size = terms["face"].abs()
    pools = pd.DataFrame({"coupon": terms["coupon"], "worth": size * price, "size": size})[term > 300].dropna()
    sums = pools.groupby("coupon").sum()
    stack = (sums["worth"] / sums["size"])[sums["size"] > 0.002 * sums["size"].sum()]
    # High coupons can fall back toward par, so it is the first that reach it.
    prices = stack.cummax().to_numpy()
    if len(pools) >= _FEWEST_POOLS and len(stack) > 2 and prices[0] - _NEAR_PAR < 1 < prices[-1] + _NEAR_PAR:
        at_par = np.interp(1.0, prices, stack.index)
        return at_par + _NEW_LOAN_OVER_COUPON - market.ten_year_yield, f"from the file's {at_par:.2%} coupon at par"
    return (
        _USUAL_OVER_TREASURY,
        f"assumed to be {_USUAL_OVER_TREASURY:.0%} over the 10-year yield; see {assumption('mortgage_rate')}",
    )


def _assumed(terms: pd.DataFrame, market: Market, rate: float, basis: str) -> str:
    model = "a model with assumed parameters" if market.choices.prepayment is None else "the model given"
    servicing = f" Where no wac is given, it is the coupon plus {_SERVICING:.1%}." if terms["wac"].isna().any() else ""
    return f"Mortgages prepay by {model}. A new 30-year loan costs {rate:.2%} ({basis}).{servicing}"


def _matured(terms: pd.DataFrame, market: Market) -> np.ndarray:
    """A TBA's date is its settlement, and a fund may hold a pool for a last payment."""
    return past_maturity(terms, market) & ~is_priced(terms)


def _income(held: HeldRows, outlook: RateOutlook) -> np.ndarray:
    """What is repaid buys a new pool of the same term at par. Its coupon keeps today's margin over the curve."""
    market = outlook.market
    months = np.maximum(np.add(*_ages(held.terms, market)), 1).astype(int)
    new_loan = market.ten_year_yield + held.facts["mortgage_spread"] - _FIFTEEN_YEAR_SAVING * (months <= 180)
    return interest(
        outlook,
        balance=held.facts["face"],
        fixed_rate=accrual_in_a_year(held.terms["day_count"]) * held.terms["coupon"],
        fixed_share=monthly_means(outstanding(held, outlook)),
        term=months / 12,
        margin=new_loan - _NEW_LOAN_OVER_COUPON - RateOutlook(market).par_rates(GOVERNMENT, months)[:, 0],
    )


def _repricing(held: HeldRows, market: Market) -> Repricing:
    """As it would amortise and prepay if rates followed today's forwards."""
    times = months_until(held.facts["life"])
    return as_it_runs_off(held.facts["face"], times, outstanding(held, RateOutlook(market), times))


MORTGAGE = Kind(
    "mortgage",
    resolve_pools,
    terms=("coupon", "wac", "age", "term", "structure", "agency", "payment_day"),
    market_data=("volatility", "prepayment", "mortgage_rate", "spreads"),
    problems=_problems,
    matured=_matured,
    income=_income,
    repricing=_repricing,
)
