"""Treasury futures: the least forward price, over its conversion factor, of any bond that can be delivered."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, ArrayLike, Float, Int

from jaxrates.display.text import some
from jaxrates.errors import InputError
from jaxrates.instruments.basket import assumed_issues
from jaxrates.instruments.block import GOVERNMENT, BlockState, RatePath
from jaxrates.instruments.contracts import contracts_held, contracts_of
from jaxrates.instruments.flows import LEAST_NODES, by_position
from jaxrates.instruments.kind import ResolvedRows
from jaxrates.instruments.market import Market
from jaxrates.keywords import assumption
from jaxrates.market.bond_futures import BOND_FUTURES, conversion_factors, is_deliverable
from jaxrates.market.dates import DAYS_PER_YEAR, add_months, day_numbers
from jaxrates.market.futures import Contract, contract_code
from jaxrates.numerics.batching import padded_coarsely
from jaxrates.numerics.pytrees import AnyArray, pytree

_CANDIDATES = 8
# Moves of the curve, nearest first, under which a bond must be the cheapest to be kept: in level, and in slope a year.
_LEVELS = np.array([0, *np.outer([25, 50, 100, 150, 200, 300, 400, 600], [1, -1]).ravel()]) / 1e4
_SLOPES = (0, 2e-4, -2e-4)


@pytree
@dataclass(frozen=True, eq=False)
class BondFutures:
    """Each contract has candidates: a bond and the day on which it is delivered. Prices are per 1 of face.

    Attributes:
        amounts: What the bond pays after delivery, over its factor.
        delivery, accrued: Its node, and the interest accrued by then, over the factor.
        financing: What 1 borrowed at delivery has grown to, once time has passed it. So a contract that
            expires goes on as its bond, bought with borrowed money.
        face, offset: A position's value is `face` times the price, plus `offset`.
    """

    times: Float[AnyArray, " node"]
    amounts: Float[AnyArray, "contract candidate node"]
    delivery: Int[AnyArray, "contract candidate"]
    accrued: Float[AnyArray, "contract candidate"]
    financing: Float[AnyArray, "contract candidate"]
    contract: Int[AnyArray, " position"]
    face: Float[AnyArray, " position"]
    offset: Float[AnyArray, " position"]
    curve: ClassVar[str] = GOVERNMENT
    is_costly: ClassVar[bool] = False

    def values(self, state: BlockState) -> Array:
        """The cheapest to deliver: price = min over candidates of sum(amounts P(times)) / P(delivery) - accrued."""
        discount = jnp.asarray(state.discount)
        forward = self.amounts @ discount / (discount[self.delivery] * self.financing) - self.accrued
        return self.face * forward.min(axis=1)[self.contract] + self.offset

    def shifted(self, yields: ArrayLike, spreads: ArrayLike) -> "BondFutures":
        return self

    def aged(self, path: RatePath, today: BlockState) -> tuple["BondFutures", Array]:
        growth = jnp.where(self.times < path.horizon, path.growth(self.times, self.times), 1.0)
        left = path.years_left(self.times)
        later = replace(
            self,
            times=left,
            amounts=self.amounts * growth[None, None],
            financing=self.financing * growth[self.delivery],
        )
        return later, jnp.zeros_like(self.face)


class Delivery(NamedTuple):
    """One contract's likeliest candidates, the cheapest first. `amounts` [candidate, time] are over the factor."""

    times: np.ndarray
    amounts: np.ndarray
    delivery: np.ndarray
    accrued: np.ndarray
    maturity: np.ndarray
    coupon: np.ndarray

    def prices(self, discount: np.ndarray) -> np.ndarray:
        """[..., candidate], from discount factors [..., time]."""
        return discount @ self.amounts.T / discount[..., self.delivery] - self.accrued


def deliveries(contracts: Sequence[Contract], market: Market) -> list[Delivery]:
    """From the user's list of bonds, or else the assumed one."""
    bonds = market.basket
    if bonds is None:
        bonds = assumed_issues(max(contract.period[0] for contract in contracts), market)
    return [_delivery(contract, bonds, market) for contract in contracts]


def _delivery(contract: Contract, bonds: pd.DataFrame, market: Market) -> Delivery:
    today = np.datetime64(market.today, "D")
    first, after_last = contract.period
    issue, maturity = (bonds[name].to_numpy("datetime64[D]") for name in ("issue", "maturity"))
    listed = np.flatnonzero(is_deliverable(*contract, issue, maturity) & ~(issue > first))
    if not len(listed):
        raise InputError(
            f"No bond in the basket can be delivered into {contract_code(contract)}. Check {assumption('basket')}."
        )
    coupon = bonds["coupon"].to_numpy()[listed]
    maturity = maturity[listed]
    factor = conversion_factors(*contract, coupon, maturity)

    # [bond, payment], from the last back to one before today.
    periods_back = np.arange(2 * (maturity.max() - today).astype(int) // 365 + 3)
    days = (add_months(maturity[:, None], -6 * periods_back[None]) - today).astype(int)
    payments = coupon[:, None] / 2 + (periods_back == 0)
    delivered = np.maximum((np.array([first, after_last - np.timedelta64(1, "D")]) - today).astype(int), 0)
    nodes = np.unique(np.append(np.maximum(days, 0), delivered))
    discount = market.government(nodes / DAYS_PER_YEAR)
    node = np.searchsorted(nodes, days)

    def accrued_on(day: int | np.integer) -> np.ndarray:
        last = (days <= day).argmax(axis=1)
        rows = np.arange(len(days))
        return coupon / 2 * (day - days[rows, last]) / (days[rows, last - 1] - days[rows, last])

    # A bond that has a price today is worth that, and its payments after delivery take up the difference.
    mispricing = np.zeros(len(listed))
    if "price" in bonds:
        fresh = (bonds["date"].isna() | (bonds["date"] == market.date)).to_numpy()[listed]
        dirty = np.where(fresh, bonds["price"].to_numpy()[listed] / 100 + accrued_on(0), np.nan)
        mispricing = np.nan_to_num(dirty - (payments * discount[node] * (days > 0)).sum(axis=1))
    amounts = np.zeros((2, len(listed), len(nodes)))
    for table, day in zip(amounts, delivered, strict=True):
        np.add.at(table, (np.arange(len(listed))[:, None], node), payments * (days > day))
        table *= ((1 + mispricing / (table @ discount)) / factor)[:, None]
    candidates = Delivery(
        nodes / DAYS_PER_YEAR,
        amounts.reshape(-1, len(nodes)),
        np.searchsorted(nodes, delivered).repeat(len(listed)),
        np.concatenate([accrued_on(day) / factor for day in delivered]),
        np.tile(maturity, 2),
        np.tile(coupon, 2),
    )
    return _likeliest(candidates, discount)


def _likeliest(candidates: Delivery, discount: np.ndarray) -> Delivery:
    """Of up to 120 candidates, few are ever the cheapest, and scenarios run much faster without the rest."""
    moves = np.array([level + slope * candidates.times for level in _LEVELS for slope in _SLOPES])
    kept = pd.unique(candidates.prices(discount * np.exp(-moves * candidates.times)).argmin(axis=1))[:_CANDIDATES]
    kept = np.pad(kept, (0, _CANDIDATES - len(kept)), "edge")
    used = np.union1d(np.flatnonzero(candidates.amounts[kept].any(axis=0)), candidates.delivery[kept])
    return Delivery(
        candidates.times[used],
        candidates.amounts[np.ix_(kept, used)],
        np.searchsorted(used, candidates.delivery[kept]),
        *(part[kept] for part in (candidates.accrued, candidates.maturity, candidates.coupon)),
    )


def resolve_bond_futures(terms: pd.DataFrame, market: Market) -> ResolvedRows:
    number, contracts = pd.factorize(contracts_of(terms, market))
    baskets = deliveries(list(contracts), market)
    times = np.unique(np.concatenate([delivery.times for delivery in baskets]))
    times = padded_coarsely(times, LEAST_NODES, times[-1])
    amounts = np.zeros((len(baskets), _CANDIDATES, len(times)))
    nodes = [np.searchsorted(times, basket.times) for basket in baskets]
    for table, delivery, basket_nodes in zip(amounts, baskets, nodes, strict=True):
        table[:, basket_nodes] = delivery.amounts
    price = np.array([basket.prices(market.government(basket.times)).min() for basket in baskets])[number]
    contract_size = market.fx * np.array([BOND_FUTURES[contract.root].face for contract in contracts])[number]
    life = (day_numbers([basket.maturity[0] for basket in baskets])[number] - market.today) / DAYS_PER_YEAR
    quantity = contracts_held(terms, contract_size, price)
    block = BondFutures(
        times=times,
        amounts=amounts,
        delivery=np.array(
            [basket_nodes[delivery.delivery] for delivery, basket_nodes in zip(baskets, nodes, strict=True)]
        ),
        accrued=np.array([delivery.accrued for delivery in baskets]),
        financing=np.ones((len(baskets), _CANDIDATES)),
        contract=by_position(number),
        face=by_position(quantity * contract_size),
        offset=by_position(terms["market_value"].fillna(0.0).to_numpy() - quantity * contract_size * price),
    )
    facts = pd.DataFrame({"face": quantity, "price": 100 * price, "lot": contract_size, "life": life}, terms.index)
    return ResolvedRows(block, facts, _doubts(terms, 100 * price, market))


def _doubts(terms: pd.DataFrame, price: np.ndarray, market: Market) -> tuple[str, ...]:
    doubts = []
    if market.basket is None:
        doubts.append(
            "The futures' deliverable bonds are assumed, from the Treasury's issuing pattern and past yields. Give the "
            f"real ones with {assumption('basket')}."
        )
    panel = market.curves[GOVERNMENT].panel
    if (panel.currency or market.currency) not in ("", "USD") or panel.index is not None:
        doubts.append("Treasury futures are priced on the first curve, which is not one of US Treasuries.")
    if (far := (terms["price"] - price).abs() > 3).any():
        doubts.append(
            f"The file's price is over 3 points from ours for {some(terms['name'][far])}. Check the contract."
        )
    return tuple(doubts)
