"""A balance sheet at book value as spanning bonds at market value (Piazzesi and Schneider, 2010, section 4)."""

import re
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from jaxrates.affine.spanning import Spanning, curves_on
from jaxrates.affine.streams import QUARTERS, schedule_streams, vintage_streams
from jaxrates.display import figures, text
from jaxrates.display.result import Result
from jaxrates.errors import InputError, carries_warnings, one_of
from jaxrates.io.readers.classes import read_classes
from jaxrates.keywords import keyword
from jaxrates.market.dates import iso, span_text
from jaxrates.market.rates import par_coupon

_YEARS = np.arange(1, QUARTERS + 1) / 4
_PHASE_IN_YEARS = 5
_LARGEST_STAKE = 1.001  # the accounts are rounded


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BalanceSheet(Result):
    """The result of `span_balance_sheet`, in the units of the accounts. Liabilities are positive.

    Attributes:
        positions: By `side`, `class` and `date`: the `book` value, then the market value in each spanning bond.
        streams: The expected payments, with the same rows and a column per quarter ahead, in years.
        classes: The contract terms that were assumed.
        source: Where the curves came from.
        warnings: What deserves a look, here or in anything that this was made from.
    """

    positions: pd.DataFrame
    streams: pd.DataFrame
    classes: pd.DataFrame
    source: str
    warnings: tuple[str, ...] = ()

    @property
    def totals(self) -> pd.DataFrame:
        """Market value in each bond, by `side` and `date`."""
        return self.positions.drop(columns="book").groupby(["side", "date"]).sum()

    def summary(self) -> str:
        """Each class on the last date, as text."""
        last = self.positions.index.get_level_values("date").max()
        table = self.positions.xs(last, level="date")
        table = table.assign(market=table.drop(columns="book").sum(axis=1)).set_axis(
            [f"{side}: {name}" for side, name in table.index]
        )
        return text.sections(text.table(f"{self!r}\nOn {iso(last)}", table, text.money))

    def plot(self, side: Literal["asset", "liability"] = "asset") -> figures.Figure:
        """The value in each spanning bond through time.

        Args:
            side: Of the balance sheet.

        Returns:
            A Plotly figure.
        """
        side = one_of("side", side, ("asset", "liability"))
        title = f"{'Assets' if side == 'asset' else 'Liabilities'} as spanning bonds, on assumed contract terms"
        return figures.figure(
            figures.lines(self.totals.loc[side]), title=title, x="Date", y="Market value", source=self.source
        )

    def __repr__(self) -> str:
        return (
            f"Balance sheet on assumed contract terms, valued on {self.source}, "
            f"{span_text(self.positions.index.unique('date').sort_values())}"
        )


@carries_warnings
def span_balance_sheet(
    spanning: Spanning,
    accounts: pd.DataFrame,
    classes: Any = None,
    *,
    rates: pd.DataFrame | None = None,
    schedule: tuple[pd.DataFrame, pd.DataFrame] | None = None,
) -> BalanceSheet:
    """Turn book values into payment streams by instrument class, and those into spanning bonds.

    Args:
        spanning: From `fit_spanning`. Quarters that its curves do not cover are left out.
        accounts: Quarterly book values, as `read_series` gives them.
        classes: A file or table of contract terms; by default the assumptions that ship for US households in the Z.1.
            A row of kind `fund` is looked through: its share of the rows `held_through` it is added to the rest.
        rates: The interest rates that the classes name, in percent.
        schedule: For classes of kind `schedule`: face amounts, and coupons in percent, by date. Each column's name ends
            in its number of quarters to maturity.

    Returns:
        Each class's book value, payments and holdings of the spanning bonds, by quarter, in the units of the accounts.

    Examples:
        >>> import pandas as pd
        >>> import jaxrates as jr
        >>> spanning = jr.fit_spanning(jr.fit_curves().monthly())
        >>> accounts = pd.DataFrame({"cash": 100.0}, pd.date_range("2020", "2024", freq="QE"))
        >>> classes = pd.DataFrame({"name": ["deposits"], "side": "asset", "series": "cash", "kind": "short"})
        >>> jr.span_balance_sheet(spanning, accounts, classes).totals["3M"].iloc[-1].round().item()
        100.0
    """
    classes = read_classes(classes)
    days = spanning.curves.dates
    accounts = accounts[(accounts.index >= days[0]) & (accounts.index <= days[-1] + pd.Timedelta(days=10))]
    series_names = dict.fromkeys([*classes["series"], *filter(None, classes["fund_assets"])])
    books = pd.DataFrame({series: _book(accounts, series) for series in series_names}).dropna()
    if books.empty or (np.diff(books.index.to_numpy("datetime64[M]").astype(int)) != 3).any():
        raise InputError(
            f"The accounts must have a value for every quarter in a row, within the curves' {span_text(days)}."
        )
    dates = books.index
    discount = curves_on(spanning.curves, dates).discount(_YEARS).to_numpy()
    amounts = _amounts(classes, books)

    streams = {}
    positions = {}
    for row in classes[classes["kind"] != "fund"].itertuples():
        book = amounts[row.Index].to_numpy()
        payments = _stream(row, book, dates, discount, rates, schedule)
        # The vintages are the fund's own, so the stake scales its payments and not its lending.
        scale = _stake(row.held_through, classes, amounts, books).to_numpy()
        if row.valued_at == "market":
            scale = scale * book / np.where(book != 0, (payments * discount).sum(axis=1), 1)
        stream = pd.DataFrame(scale[:, None] * payments, dates, _YEARS)
        streams[row.Index, row.side, row.name] = stream
        positions[row.Index, row.side, row.name] = pd.concat(
            [pd.Series(scale * book, dates, name="book"), spanning.values(stream)], axis=1
        )

    def by_class(tables: dict[Any, pd.DataFrame]) -> pd.DataFrame:
        return pd.concat(tables, names=["row", "side", "class", "date"]).groupby(["side", "class", "date"]).sum()

    return BalanceSheet(
        positions=by_class(positions), streams=by_class(streams), classes=classes, source=spanning.fit.source
    )


def _amounts(classes: pd.DataFrame, books: pd.DataFrame) -> pd.DataFrame:
    """[date, row]: each row's share of its series."""
    dates = books.index
    elapsed = (dates.year + dates.month / 12).to_numpy()[:, None] - classes["since"].to_numpy()
    phased_in = np.clip(np.nan_to_num(elapsed / _PHASE_IN_YEARS, nan=1), 0, 1)
    shares = pd.DataFrame(classes["share"].to_numpy() * phased_in, dates)
    groups = classes.groupby(["series", "side", "held_through"]).ngroup().to_numpy()
    amounts = {}
    for row in classes.itertuples():
        siblings = shares.loc[:, groups == groups[row.Index]]
        remainder = (1 - siblings.sum(axis=1)) / max(siblings.iloc[0].isna().sum(), 1)
        if remainder.min() < -1e-9:
            raise InputError(f"The shares of {row.series} add up to more than 100%.")
        amount = books[row.series] * shares[row.Index].fillna(remainder)
        if amount.min() < 0 and row.kind != "short":
            raise InputError(
                f"{row.series} is negative on {iso(amount.idxmin())}. Put it on the other side, or leave it out."
            )
        amounts[row.Index] = amount
    return pd.DataFrame(amounts)


def _stake(
    fund: str, classes: pd.DataFrame, amounts: pd.DataFrame, books: pd.DataFrame, within: tuple[str, ...] = ()
) -> pd.Series:
    """By date, the fraction of a fund that is owned, directly and through other funds. With no fund, it is one."""
    if not fund:
        return pd.Series(1.0, books.index)
    if fund in within:
        raise InputError(f"{fund!r} is held through itself. Net such cross-holdings out of the classes.")
    stake = pd.Series(0.0, books.index)
    for row in classes[(classes["kind"] == "fund") & (classes["name"] == fund)].itertuples():
        owned = amounts[row.Index] * _stake(row.held_through, classes, amounts, books, (*within, fund))
        stake += (owned / books[row.fund_assets].clip(lower=0)).where(owned > 0, 0.0)
    if stake.max() > _LARGEST_STAKE:
        raise InputError(
            f"The holdings of {fund!r} exceed its total assets on {iso(stake.idxmax())}. Check that its series and "
            "fund_assets are in the same units, and that no holding is listed twice."
        )
    return stake


def _book(accounts: pd.DataFrame, series: str) -> pd.Series:
    """The book values of one column, or of several joined by ` + ` and ` - `."""
    names = []
    signs = []
    for term in re.split(r"\s+\+\s+", series):
        # A column's own name may hold a dash.
        parts = [term] if term in accounts else re.split(r"\s+-\s+", term)
        names += parts
        signs += [1] + [-1] * (len(parts) - 1)
    if missing := [name for name in names if name not in accounts]:
        raise InputError(
            f"The accounts have no series {text.some(missing)}. They have {text.some(accounts.columns, 5)}."
        )
    return (accounts[names] * signs).sum(axis=1, skipna=False)


def _stream(
    row: Any, book: np.ndarray, dates: pd.DatetimeIndex, discount: np.ndarray, rates: pd.DataFrame | None, schedule: Any
) -> np.ndarray:
    """One class's expected payments [date, quarter ahead], after credit losses."""
    if row.kind == "short":
        return np.outer(book / discount[:, 0], _YEARS == 0.25)
    if row.kind == "schedule" and schedule is not None:
        face, coupon = (_by_quarter(table, dates) for table in schedule)
        return book[:, None] * schedule_streams(
            face.to_numpy(), coupon.reindex(columns=face.columns, fill_value=0).to_numpy() / 100
        )
    if np.isnan(row.years):
        raise InputError(f"The class {row.name!r} needs a table of maturities, or a term in years to use without one.")
    term = round(4 * row.years)
    reset = None if np.isnan(row.reset) else round(4 * row.reset)
    if row.kind == "bill":
        return np.outer(book / term, np.arange(QUARTERS) < term)
    life = min(reset or term, term)
    treasury = np.asarray(par_coupon(-np.log(discount[:, life - 1]), discount[:, :life].sum(axis=1) / 4))
    spread = np.full(len(dates), np.nan_to_num(row.spread))
    if row.rate:
        if rates is None or row.rate not in rates:
            raise InputError(
                f"The class {row.name!r} needs the interest rate {row.rate!r}. Give its file with {keyword('rates')}."
            )
        # Outside the rate's own history, its nearest spread over Treasuries stands in.
        quoted = rates[row.rate].dropna().reindex(dates, method="ffill", tolerance=pd.Timedelta(days=100))
        spread = spread + (quoted / 100 - treasury).ffill().bfill().to_numpy()
        if np.isnan(spread).any():
            raise InputError(f"The interest rate {row.rate!r} has no value from {span_text(dates)}.")
    promised = vintage_streams(
        book,
        treasury + spread,
        term,
        amortising=row.kind == "mortgage",
        prepayment=np.nan_to_num(row.prepayment),
        reset=reset,
    )
    loss_rate = spread if np.isnan(row.loss) else np.full(len(dates), row.loss)
    return promised * np.exp(-np.outer(loss_rate, _YEARS))


def _by_quarter(table: pd.DataFrame, dates: pd.DatetimeIndex) -> pd.DataFrame:
    """Columns 1, 2, ... in order of quarters to maturity. Bucket 0 has already been repaid."""
    numbers = [re.search(r"\d+$", str(name)) for name in table.columns]
    rows = table.index.get_indexer(dates, "nearest", tolerance=pd.Timedelta(days=10))
    if None in numbers or (rows < 0).any():
        raise InputError(
            f"The table of maturities must cover {span_text(dates)}, with columns that end in a number of quarters."
        )
    table = table.iloc[rows].set_axis([int(number[0]) for number in numbers if number], axis=1)
    if table.columns.has_duplicates:
        raise InputError(
            "The table of maturities has several columns for one quarter. Choose one set, for example with "
            "`.filter(like='noTIPS')`."
        )
    return table.reindex(columns=range(1, table.columns.max() + 1)).fillna(0.0)
