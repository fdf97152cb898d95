"""The result of `explain_change`."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd

from jaxrates.display import figures, text
from jaxrates.display.result import Result
from jaxrates.errors import one_of
from jaxrates.instruments.kind import derivatives
from jaxrates.market.dates import iso
from jaxrates.market.rates import BASIS_POINT
from jaxrates.risk.change.split import EARNED, FLOWS
from jaxrates.risk.contributors import NONE_GIVEN, largest
from jaxrates.risk.curve_move import SHAPES, CurveMove
from jaxrates.valuation.netted import NEGLIGIBLE_NET

Grouping = Literal["sector", "kind", "issuer", "currency", "status"]
_LISTED = 8


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ValueChange(Result):
    """The result of `explain_change`. Amounts are in money, with accrued interest.

    Attributes:
        total: By source, ending with the `residual` and the `total`, which is the later value less the earlier. What
            was earned comes first: `carry`, `roll_down`, `parallel`, `twist`, `rest_of_curve`, `spread`, and any of
            `swap_spread`, `inflation`, `volatility`, `currency`, `prepayment` and `unmodelled`. Then what went out or
            came in: `coupons_paid`, `principal_paid`, `trading`, and any of `margin_paid` and `left_out`.
        positions: By name, with a security's lots on one row: the currency that it is `held_in`, what it was
            `matched_by`, its `status`, its face, value and spread on each date, and a column for each row of `total`.
            Both faces are at the later exchange rates.
        spread_bp: How far spreads widened, on average by spread DV01. NaN if no position has one in both files.
        start: The date of the earlier curve.
        end: The date of the later curve.
        source: The two files and the curves.
        warnings: What deserves a look, here or in anything that this was made from.
    """

    total: pd.Series
    positions: pd.DataFrame
    spread_bp: float
    start: pd.Timestamp
    end: pd.Timestamp
    source: str
    warnings: tuple[str, ...] = ()
    _moves: dict[str, CurveMove]
    _spots: pd.DataFrame

    @property
    def earlier_value(self) -> float:
        """The fund's, at the start."""
        return float(self.positions["earlier_value"].sum())

    @property
    def later_value(self) -> float:
        """The fund's, at the end."""
        return float(self.positions["later_value"].sum())

    @property
    def gain(self) -> float:
        """What the earlier holdings made, with what they paid out and without trading."""
        return float(self.total[self._earned].sum())

    @property
    def bp(self) -> pd.Series:
        """`total` in bp of the earlier value's size. NaN if that is next to nothing, as for a book of swaps."""
        return (self.total / self._base / BASIS_POINT).rename("bp")

    @property
    def return_bp(self) -> float:
        """`gain` in bp of the same: the holdings' total return over the period."""
        return self.gain / self._base / BASIS_POINT

    @property
    def parallel_bp(self) -> float:
        """The mean rise in the zero yields at 2, 5, 10, 20 and 30 years, on the curves that were given first."""
        return self._move.parallel / BASIS_POINT

    @property
    def twist_bp(self) -> float:
        """The steepening from the first of those to the last, along the line that best fits their rises."""
        return self._move.twist / BASIS_POINT

    @property
    def curve_move(self) -> str:
        """Those two in a sentence, and one more for each foreign curve."""
        if len(self._moves) == 1:
            return str(self._move)
        return " ".join(f"{code} {str(move).replace('Yields', 'yields')}" for code, move in self._moves.items())

    def by(self, column: Grouping = "sector") -> pd.DataFrame:
        """The change by group, with the largest gain or loss first.

        Args:
            column: What to group by. A forward goes with the currency that it hedges.

        Returns:
            A row for each group: its number of `positions`, both values, and each source in money; then its `gain`
            without trading, and that as a `contribution_bp` to the fund's return.
        """
        column = one_of("column", column, get_args(Grouping))
        labels = self.positions["held_in" if column == "currency" else column]
        groups = self.positions.groupby(labels.replace("", NONE_GIVEN).to_numpy())
        table = groups[["earlier_value", "later_value", *self.total.index]].sum().rename_axis(labels.name)
        table.insert(0, "positions", groups.size())
        table["gain"] = table[self._earned].sum(axis=1)
        table["contribution_bp"] = table["gain"] / self._base / BASIS_POINT
        return table.sort_values("gain", key=abs, ascending=False, kind="stable")

    def summary(self) -> str:
        """The return, its sources, the way from one value to the other, and the largest sectors, as text."""
        statuses = self.positions["status"].value_counts()
        has_base = not np.isnan(self._base)
        facts = {
            f"Value on {iso(self.start)}": text.money(self.earlier_value),
            f"Value on {iso(self.end)}": text.money(self.later_value),
            "Gain without trading": text.money(self.gain) + (f", or {self.return_bp:,.1f} bp" if has_base else ""),
            **{"Curve" if len(self._moves) == 1 else f"{code} curve": str(move) for code, move in self._moves.items()},
            "Spreads": self._spread_move(),
            **self._currency_moves(),
            "Positions": ", ".join(f"{number:,} {status}" for status, number in statuses.items()),
        }
        steps = self._steps().to_frame("money").rename_axis(None)
        if has_base:
            steps["bp"] = steps["money"] / self._base / BASIS_POINT
        return text.sections(
            text.facts(repr(self), facts),
            text.table("By source", steps, {"money": text.money, "bp": ",.1f"}),
            self._largest("currency"),
            self._largest("sector"),
        )

    def plot(self) -> figures.Figure:
        """A waterfall of the gain by source. Payments and trading, which can dwarf it, are left out."""
        has_base = not np.isnan(self._base)
        steps = self._steps()[: len(self._earned) + 1] / (self._base * BASIS_POINT if has_base else 1.0)
        blue, orange, *_, grey, _ = figures.COLOURS
        waterfall = {
            "type": "waterfall",
            "x": list(steps.index),
            "y": steps.to_numpy(),
            "measure": ["relative"] * (len(steps) - 1) + ["total"],
            "text": [f"{round(step, 1) + 0.0:,.1f}" if has_base else text.short_money(step) for step in steps],
            "textposition": "outside",
            "cliponaxis": False,
            "hoverinfo": "x+text",
            "increasing": {"marker": {"color": blue}},
            "decreasing": {"marker": {"color": orange}},
            "totals": {"marker": {"color": grey}},
            "connector": {"line": {"color": "#aab2ba", "width": 1}},
        }
        return figures.figure(
            [waterfall],
            title=f"Gain by source, {iso(self.start)} to {iso(self.end)}",
            x="",
            y="bp of the earlier value" if has_base else "Money",
            source=self.source,
            showlegend=False,
            hovermode="closest",
        )

    def __repr__(self) -> str:
        return f"Change in value from {self.source}"

    @property
    def _move(self) -> CurveMove:
        return next(iter(self._moves.values()))

    @property
    def _earned(self) -> list[str]:
        return [source for source in self.total.index if source not in (*FLOWS, "total")]

    @property
    def _base(self) -> float:
        """The absolute earlier value; NaN if it is too small to be the base of a return."""
        values = self.positions["earlier_value"]
        has_assets = values[~self.positions["kind"].isin(derivatives())].any()
        net = abs(values.sum())
        return float(net) if has_assets and net > NEGLIGIBLE_NET * values.abs().sum() else np.nan

    def _spread_move(self) -> str:
        if np.isnan(self.spread_bp):
            return "Not seen: no position has one from a price in both files."
        return f"They {'tightened' if self.spread_bp < 0 else 'widened'} {abs(self.spread_bp):.1f} bp on average."

    def _currency_moves(self) -> dict[str, str]:
        rises = (self._spots["later"] / self._spots["earlier"] - 1).dropna()
        moves = [f"{code} {rise:+z.1%}" for code, rise in rises.items()]
        return {"Exchange rates": text.some(moves, _LISTED)} if moves else {}

    def _steps(self) -> pd.Series:
        """`total` ordered and labelled for display, with the gain as a subtotal."""
        flows = self.total[self.total.index.isin(FLOWS)]
        subtotal = pd.Series({"gain without trading": self.gain})
        total = pd.Series({"change in value": self.total["total"]})
        steps = pd.concat([self.total[self._earned], subtotal, flows, total])
        return steps.rename(lambda source: source.replace("roll_", "roll-").replace("_", " ").capitalize())

    def _largest(self, column: Grouping) -> str | None:
        groups = self.by(column)
        if len(groups) < 2:
            return None
        table = largest(main_sources(groups), _LISTED).rename_axis(str(groups.index.name).replace("_", " "))
        if np.isnan(self._base):
            return text.table(f"By {column}", table, text.money_in(table))
        return text.table(f"By {column}, in bp of the whole earlier value", table / self._base / BASIS_POINT, ",.1f")


def main_sources(rows: pd.DataFrame) -> pd.DataFrame:
    """Collapse a column for each source into the main ones, `other` and the total `gain`."""
    table = pd.DataFrame(
        {
            "carry and roll": rows["carry"] + rows["roll_down"],
            "curve": rows[list(SHAPES)].sum(axis=1),
            "spread": rows["spread"],
        }
    )
    if "currency" in rows:
        table["currency"] = rows["currency"]
    gain = rows.filter([*EARNED, "residual"]).sum(axis=1)
    return table.assign(other=gain - table.sum(axis=1), gain=gain)
