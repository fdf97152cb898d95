"""Call and put schedules as steps of a lattice, and each bond's option-adjusted spread."""

import numpy as np
import pandas as pd

from jaxrates.instruments.block import half_year_growth
from jaxrates.instruments.bond import coupon_income, earning_balances, resolve_bonds, yields_to_maturity
from jaxrates.instruments.callable.lanes import lanes_for
from jaxrates.instruments.callable.model import Callables, zero_exposure
from jaxrates.instruments.flows import by_position, no_loadings
from jaxrates.instruments.income import HeldRows, RateOutlook, monthly_means, months_until, outstanding
from jaxrates.instruments.kind import BOND_TERMS, Kind, ResolvedRows, first_problems
from jaxrates.instruments.market import Market
from jaxrates.instruments.repricing import Repricing, as_it_runs_off
from jaxrates.instruments.spreads import at_file_prices
from jaxrates.instruments.volatility import LONGEST_YEARS, RateVolatility
from jaxrates.market.coupons import coupon_periods, years_to_maturity
from jaxrates.market.dates import DAYS_PER_YEAR
from jaxrates.market.exercises import exercises_in
from jaxrates.numerics.batching import padded_coarsely
from jaxrates.numerics.gaussian import zero_yield_volatility

_NOTICE = round(30 / DAYS_PER_YEAR, 9)
_CALL = -1.0
_PUT = 1.0
_LEAST_STEPS = 16
# The lattice takes seconds to compile, and spare nodes cost it nothing.
_LEAST_NODES = 4096
_REVERSIONS = np.linspace(0, 0.3, 601) + 1e-7
_SHARES_OF_LIFE = np.linspace(0, 1, 21)
_HARMLESS_EXPOSURE = 1.0


def _problems(terms: pd.DataFrame, market: Market) -> pd.Series:
    lacks_terms = terms["coupon"].isna() | np.isnan(years_to_maturity(terms, market.today))
    lacks_dates = (terms["calls"] == "") & (terms["puts"] == "")
    return first_problems(
        {"where a callable has no call dates": lacks_dates, "where a callable has no coupon or maturity": lacks_terms}
    )


def resolve_callables(terms: pd.DataFrame, market: Market) -> list[ResolvedRows]:
    straight = resolve_bonds(terms, market)[0].facts
    volatility = market.volatility
    steps = _steps(terms, market.today)
    maturity = years_to_maturity(terms, market.today)
    node, nodes = pd.factorize(steps["years"])
    times = padded_coarsely(nodes.to_numpy(), _LEAST_NODES, nodes.max())
    place = steps.groupby("bond").cumcount()
    shape = (len(padded_coarsely(np.zeros(place.max() + 1), _LEAST_STEPS)), len(by_position(maturity)))

    def by_step(values: np.ndarray) -> np.ndarray:
        table = np.zeros(shape, values.dtype)
        table[place, steps["bond"]] = values
        return table

    last = by_position(place.groupby(steps["bond"]).max().to_numpy())
    # Payments before a bond's first right need no lattice.
    is_at_stake = (steps["right"] != 0).groupby(steps["bond"]).cummax().to_numpy()
    reversion = _reversion(volatility)
    relative = _relative_volatilities(steps, maturity, volatility, reversion)
    unit = Callables(
        times=times,
        growth=half_year_growth(market.government(times), times),
        node=np.take_along_axis(by_step(node), np.minimum(np.arange(shape[0])[:, None], last), 0),
        **{name: by_step(steps[name].to_numpy(float)) for name in ("payment", "right", "strike")},
        lanes=lanes_for(place.to_numpy()[is_at_stake], steps["bond"].to_numpy()[is_at_stake], shape[1]),
        # The search starts at the spread without the options, from where its steps do not overshoot.
        spread=by_position(straight["spread"].to_numpy()),
        loadings=no_loadings(len(terms)),
        face=by_position(np.ones(len(terms))),
        relative=by_position(relative),
        numeraire=by_position(_numeraires(maturity, volatility.level * relative, reversion)),
        reversion=reversion,
    )
    return [at_file_prices(unit, terms, straight["accrued"].to_numpy(), market.government, volatility=volatility.level)]


def _yields(terms: pd.DataFrame, today: int, dirty: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The worst is to maturity or to a price's first call. Puts are the holder's, and do not count."""
    calls = _calls(terms, today).drop_duplicates(["bond", "price"])
    bond = np.concatenate([np.arange(len(terms)), calls["bond"]])
    until = np.concatenate([years_to_maturity(terms, today), calls["years"]])
    prices = np.concatenate([np.ones(len(terms)), calls["price"]])
    to_each = yields_to_maturity(terms.iloc[bond], today, dirty[bond], until, prices)
    return yields_to_maturity(terms, today, dirty), pd.Series(to_each).groupby(bond).min().to_numpy()


def _calls(terms: pd.DataFrame, today: int) -> pd.DataFrame:
    """A price holds from its date, on every coupon date; and once that has passed, at thirty days' notice."""
    listed = exercises_in(terms["calls"], today)
    periods = coupon_periods(terms, today)
    opened = listed["years"].groupby(listed["bond"]).min().reindex(range(len(terms))).to_numpy() <= 0
    paid = periods.paid.round(9)
    too_soon = opened[periods.bond] & (paid <= _NOTICE)
    dates = pd.concat(
        [
            pd.DataFrame({"bond": periods.bond, "years": paid})[~too_soon],
            pd.DataFrame({"bond": np.flatnonzero(opened), "years": _NOTICE}),
        ]
    )
    dates = dates[~terms["only_on_call_dates"].to_numpy(bool)[dates["bond"]]]
    in_force = pd.merge_asof(dates.sort_values("years"), listed.sort_values("years"), on="years", by="bond").dropna()
    return _to_come(pd.concat([listed, in_force]).drop_duplicates(["bond", "years"]), terms, today)


def _to_come(exercises: pd.DataFrame, terms: pd.DataFrame, today: int) -> pd.DataFrame:
    maturity = years_to_maturity(terms, today).round(9)[exercises["bond"]]
    return exercises[(exercises["years"] > 0) & (exercises["years"] < maturity)].sort_values("years")


def _steps(terms: pd.DataFrame, today: int) -> pd.DataFrame:
    """By `bond` and `years`: the `payment`, and any `right` with its `strike`, accrued interest included."""
    periods = coupon_periods(terms, today)
    coupon = terms["coupon"].to_numpy(float)
    interest = coupon[periods.bond] * periods.fraction
    forgone = coupon[periods.bond] * periods.forgone
    accruals = pd.DataFrame({"bond": periods.bond, "start": periods.start.round(9), "end": periods.end})
    accruals = accruals.assign(interest=interest + forgone, forgone=forgone).sort_values("start")

    def rights(exercises: pd.DataFrame, right: float) -> pd.DataFrame:
        in_period = pd.merge_asof(exercises, accruals, left_on="years", right_on="start", by="bond")
        earned = (
            in_period["interest"] * (in_period["years"] - in_period["start"]) / (in_period["end"] - in_period["start"])
        )
        accrued = earned - in_period["forgone"]
        return in_period[["bond", "years"]].assign(right=right, strike=in_period["price"] + accrued.fillna(0.0))

    payments = pd.DataFrame(
        {
            "bond": np.concatenate([periods.bond, np.arange(len(terms))]),
            "years": np.concatenate([periods.paid, years_to_maturity(terms, today)]).round(9),
            "payment": np.concatenate([interest, np.ones(len(terms))]),
        }
    )
    # A call shares its coupon's step. A put has a step of its own, in case both fall on one day.
    with_calls = (
        pd.concat([payments, rights(_calls(terms, today), _CALL)]).groupby(["bond", "years"], as_index=False).sum()
    )
    puts = rights(_to_come(exercises_in(terms["puts"], today), terms, today), _PUT)
    steps = pd.concat([with_calls, puts]).fillna(0.0).sort_values(["bond", "years"], kind="stable")
    return steps.reset_index(drop=True)


def _reversion(volatility: RateVolatility) -> float:
    """The one that best gives the shape of the volatilities, from 2 to 20 years in both expiry and tenor."""
    expiries, tenors = (grid.ravel() for grid in np.meshgrid(*[np.array([2.0, 5, 10, 20])] * 2))
    wanted = np.maximum(volatility.relative(expiries, tenors), 1e-9)
    misses = np.log(zero_yield_volatility(_REVERSIONS[:, None], expiries, tenors) / wanted)
    return float(_REVERSIONS[misses.var(axis=1).argmin()])


def _relative_volatilities(
    steps: pd.DataFrame, maturity: np.ndarray, volatility: RateVolatility, reversion: float
) -> np.ndarray:
    """Each bond's matches the rates from its exercise dates to its maturity, weighted by how much each can move it."""
    rights = steps[steps["right"] != 0]
    bond = rights["bond"].to_numpy()
    expiries = rights["years"].to_numpy()
    tenors = maturity[bond] - expiries
    # Past the table's end the model extrapolates. Holding the table's last figure there would inflate every rate's.
    known = np.minimum([expiries, tenors], LONGEST_YEARS)
    wanted = np.bincount(bond, tenors**2 * volatility.relative(*known), len(maturity))
    unit = np.bincount(bond, tenors**2 * zero_yield_volatility(reversion, *known), len(maturity))
    return np.divide(wanted, unit, out=np.ones(len(maturity)), where=unit > 0)


def _numeraires(maturity: np.ndarray, volatility: np.ndarray, reversion: float) -> np.ndarray:
    """For each bond, the maturity of the zero that its values are measured in.

    Prices do not depend on it, but a payment with an exposure of k has its value k deviations from the lattice's
    centre. Against today's cash, k passes 10 for a century bond. There we take the zero that keeps it least.
    """
    maturities, bond = np.unique(maturity, return_inverse=True)
    candidates = maturities[:, None] * _SHARES_OF_LIFE
    dates = candidates[:, None, :]
    # At any date the extremes are the payment then due and the last one.
    exposures = [zero_exposure(reversion, dates, due, candidates[:, :, None]) for due in (dates, dates[..., -1:])]
    largest = np.abs(exposures).max(axis=(0, 3))
    best = maturity * _SHARES_OF_LIFE[largest.argmin(axis=1)][bond]
    return np.where(volatility * largest[bond, 0] > _HARMLESS_EXPOSURE, best, 0.0)


def _income(held: HeldRows, outlook: RateOutlook) -> np.ndarray:
    return coupon_income(held, outlook, left=monthly_means(outstanding(held, outlook)))


def _repricing(held: HeldRows, market: Market) -> Repricing:
    """At the call or put that would be used if rates followed today's forwards, or else at maturity."""
    maturity = years_to_maturity(held.terms, market.today)
    times = months_until(maturity)
    left = outstanding(held, RateOutlook(market), times)
    repaid = as_it_runs_off(earning_balances(held), np.minimum(times, maturity[:, None]), left)
    return repaid._replace(is_term_assumed=held.terms["start"].isna().to_numpy())


CALLABLE = Kind(
    "callable",
    resolve_callables,
    terms=(*BOND_TERMS, "calls", "puts", "only_on_call_dates"),
    market_data=("volatility", "spreads"),
    problems=_problems,
    income=_income,
    repricing=_repricing,
    yields=_yields,
)
