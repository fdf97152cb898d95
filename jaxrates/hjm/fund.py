"""A closed fund on simulated paths, paying its benefits out of its assets.

What the holdings pay goes to a cash account at the short rate, and benefits come out of it. Once a year an overdraft is
cleared by selling the same share of every holding. Nothing is bought.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxrates.display.text import some
from jaxrates.errors import InputError
from jaxrates.instruments.flows import Flows
from jaxrates.numerics.precision import by_precision
from jaxrates.numerics.pytrees import AnyArray
from jaxrates.valuation.book import Book, only_parts
from jaxrates.valuation.netted import NetFlows
from jaxrates.valuation.resolved import ResolvedBook


class Accounts(NamedTuple):
    """Had nothing been sold: the `holdings` and the cash `received` from them; the benefits still `owed`, and those
    `paid`. Cash that has changed hands is rolled at the short rate.
    """

    holdings: Float[AnyArray, "..."]
    received: Float[AnyArray, "..."]
    owed: Float[AnyArray, "..."]
    paid: Float[AnyArray, "..."]


class Fund(NamedTuple):
    """By date on the leading axis: its number of `steps` from today, whether the fund `sells` then, and `books` whose
    positions are the `Accounts`, but for any growth assets. `size` is today's liabilities.
    """

    steps: Int[AnyArray, " date"]
    sells: Bool[AnyArray, " date"]
    books: Book
    size: Float[AnyArray, ""]


class Balances(NamedTuple):
    """Assets are negative by what a fund that has run out would have had to borrow."""

    assets: Float[AnyArray, "date path"]
    liabilities: Float[AnyArray, "date path"]
    is_underfunded: Bool[AnyArray, "date path"]
    has_run_out: Bool[AnyArray, "date path"]


class _FundState(NamedTuple):
    """The share of the first holdings that has not been sold, and the cash account."""

    share_held: Float[Array, " path"]
    cash: Float[Array, " path"]


def pay_benefits(fund: Fund, accounts: Accounts, cash_index: Float[Array, "date path"]) -> Balances:
    """The fund's balances, from its `accounts` [date, path] and the money-market account `cash_index`.

        cash[t] = cash[t-1] + share_held receipts[t] - benefits[t]
        assets[t] = cash[t] + share_held holdings[t]

    When the fund sells to clear an overdraft, share_held becomes max(assets, 0) / holdings.
    """
    rounding = by_precision(cash_index, 1e-9, 1e-5) * fund.size

    # Everything is discounted at the short rate, so that cash stands still.
    def period(state: _FundState, row: tuple[Array, ...]) -> tuple[_FundState, Array]:
        sells, holdings, receipts, benefits = row
        cash = state.cash + state.share_held * receipts - benefits
        assets = cash + state.share_held * holdings
        is_spent = sells & (assets < -rounding)
        is_overdrawn = sells & (cash < 0) & (holdings > rounding)
        after_sale = jnp.maximum(assets, 0.0) / jnp.where(is_overdrawn, holdings, 1.0)
        share_held = jnp.where(is_spent, 0.0, jnp.where(is_overdrawn, after_sale, state.share_held))
        return _FundState(share_held, assets - share_held * holdings), assets

    holdings, received, owed, paid = (account / cash_index for account in accounts)
    receipts = jnp.diff(received, axis=0, prepend=0.0)
    benefits = jnp.diff(paid, axis=0, prepend=0.0)
    opening = _FundState(jnp.ones_like(holdings[0]), jnp.zeros_like(holdings[0]))
    _, assets = jax.lax.scan(period, opening, (fund.sells, holdings, receipts, benefits))
    return Balances(assets * cash_index, accounts.owed, assets - owed < -rounding, assets < -rounding)


def resolve_fund(surplus: ResolvedBook, horizons: np.ndarray, step: float, grid: tuple[int, int]) -> Fund:
    """The fund on the `horizons`, in steps, and on every anniversary, so that no horizon affects another."""
    _require_fixed_benefits(surplus)
    a_year = max(round(1 / step), 1)
    steps = np.union1d(horizons, np.arange(a_year, horizons.max(), a_year))
    books = [_accounts_book(surplus, step * count, grid) for count in steps]
    size = -surplus.measures["value"][surplus.is_owed].sum()
    return Fund(steps, steps % a_year == 0, jax.tree.map(_stacked, *books), size)


def _require_fixed_benefits(surplus: ResolvedBook) -> None:
    for part in only_parts(surplus.book, lambda block: not isinstance(block, Flows)).layout.parts:
        rows = surplus.terms.iloc[np.unique(part.positions)]
        if len(names := rows["name"][surplus.is_owed[rows.index]]):
            raise InputError(
                f"The liabilities must be plain payments, and these hold options or futures: {some(names)}. "
                "Put them in the portfolio, with a negative face."
            )


def _accounts_book(surplus: ResolvedBook, years: float, grid: tuple[int, int]) -> Book:
    """A book of the four `Accounts`, to be aged by `years`. What options have paid stays among the holdings."""
    is_owed = surplus.is_owed.to_numpy()
    is_cash = ((surplus.terms["kind"] == "cash") & (surplus.measures["value"] > 0)).to_numpy() & ~is_owed
    is_invested = ~is_owed & ~is_cash & (surplus.growth_values == 0).to_numpy()
    linear = only_parts(surplus.book, lambda block: isinstance(block, Flows))

    def netted(book: Book, rows: np.ndarray, paid_by: float | None = None) -> Book:
        return replace(surplus, book=_only(book, rows, paid_by)).netted(grid, years).book

    def amounts(book: Book) -> list[np.ndarray]:
        return [part.block.amounts[0] for part in book.layout.parts if isinstance(part.block, NetFlows)]

    holdings = netted(surplus.book, is_invested)
    others = [netted(linear, is_invested, years), netted(linear, is_cash), netted(linear, is_owed)]
    others.append(netted(linear, is_owed, years))
    parts = list(holdings.layout.parts)  # a part for each curve's payments comes first
    for number, (invested, received, cash, owed, paid) in enumerate(
        zip(*map(amounts, [holdings, *others]), strict=True)
    ):
        accounts = Accounts(holdings=invested - received, received=received + cash, owed=paid - owed, paid=-paid)
        block = replace(parts[number].block, amounts=np.stack(accounts))  # type: ignore[type-var]
        parts[number] = replace(parts[number], block=block, positions=np.arange(len(accounts)))
    return replace(holdings, layout=replace(holdings.layout, parts=tuple(parts), slots=len(Accounts._fields)))


def _only(book: Book, rows: np.ndarray, paid_by: float | None) -> Book:
    """The book with only these rows' payments; and with `paid_by`, only those made within so many years."""

    def masked(block: Any, positions: Any) -> Any:
        if not isinstance(block, Flows):
            return block
        is_kept = True if paid_by is None else (block.paid > 0) & (block.paid <= paid_by)
        return replace(block, face=block.face * rows[positions], amount=block.amount * is_kept)

    parts = tuple(replace(part, block=masked(part.block, part.positions)) for part in book.layout.parts)
    return replace(book, layout=replace(book.layout, parts=parts))


def _stacked(*leaves: Any) -> np.ndarray:
    """The books differ in shape only by their number of nodes, of which the last may be repeated."""
    shape = np.max([np.shape(leaf) for leaf in leaves], axis=0).astype(int)
    if not len(shape):
        return np.stack(leaves)
    return np.stack([np.pad(leaf, [(0, extra) for extra in shape - np.shape(leaf)], "edge") for leaf in leaves])
