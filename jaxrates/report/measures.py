"""A book's risk in the shapes that the page shows: per unit of value, and by position, sector and issuer."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from jaxrates.display.text import money, short_money
from jaxrates.market.rates import BASIS_POINT
from jaxrates.risk.contributors import NONE_GIVEN, group_labels, maturity_labels, position_labels
from jaxrates.risk.result import Risk
from jaxrates.valuation.exposures import Exposures, resolved_book_of
from jaxrates.valuation.resolved import ResolvedBook

# Of its size: a net value below this is what long and short happen to leave, and no base for a percentage.
_LEAST_NET = 0.1
# A grouping says nothing if one group has this share of the risk.
_ALL_IN_ONE = 0.99


def per_net_value(exposures: Exposures) -> float:
    """One over the value; NaN for a book whose long and short sides mostly cancel, and for a surplus."""
    is_base = abs(exposures.value) > _LEAST_NET * exposures.size and resolved_book_of(exposures).side_durations is None
    return resolved_book_of(exposures).per_value if is_base else np.nan


def rounded_like(amounts: pd.Series) -> Callable[[float], str]:
    """For a narrow column, in one unit throughout."""
    largest = amounts.abs().max()
    if not largest >= 1e6:
        return partial(money, beside=largest)
    unit, name = (1e9, "bn") if amounts.abs().median() >= 1e9 else (1e6, "m")
    return lambda amount: f"{amount / unit:z,.2f} {name}"


def brief(amount: float) -> str:
    """For a headline: `142`, `539,490`, `5.30 m`, `125.09 bn`."""
    if 100 <= abs(amount) < 1e6:
        return f"{amount:,.0f}"
    return f"{amount / 1e6:.2f} m" if 1e6 <= abs(amount) < 1e9 else short_money(amount)


@dataclass(frozen=True, eq=False)
class Measures:
    risk: Risk

    @property
    def resolved(self) -> ResolvedBook:
        return resolved_book_of(self.risk.exposures)

    @property
    def per_value(self) -> float:
        return per_net_value(self.risk.exposures)

    @property
    def var(self) -> float:
        """By the chosen method; NaN if the history is too short for it."""
        return float(self.risk.var["var"].get(self.risk.method, np.nan))

    @property
    def ranked_by(self) -> str:
        """The column of `positions` that says which are the largest risks."""
        return "VaR" if self.var > 0 else "DV01"

    @cached_property
    def positions(self) -> pd.DataFrame:
        """Every column adds up to the book's figure."""
        measures = self.resolved.measures
        rows = {
            "Value": measures["value"],
            "Duration contribution": measures["effective_dv01"] / BASIS_POINT * self.per_value,
            "DV01": measures["dv01"],
            "Credit DV01": self.resolved.credit_dv01 if self.risk.exposures.credit_dv01 else np.nan,
            "VaR": self.risk.positions["var"].to_numpy() if self.var > 0 else np.nan,
        }
        return pd.DataFrame(rows).dropna(axis=1, how="all")

    @cached_property
    def groups(self) -> dict[str, pd.DataFrame]:
        """`positions` by `book`, `sector`, `kind`, `issuer` and `position`, largest first, if that says anything."""
        terms = self.resolved.terms
        labels = {name: group_labels(terms, name) for name in ("book", "sector", "kind")}
        if (labels["sector"] == NONE_GIVEN).mean() >= 0.5:
            del labels["sector"]
        if self.risk.exposures.credit_dv01 and (issuers := group_labels(terms, "issuer")).duplicated().any():
            labels["issuer"] = issuers
        tables = {name: self._ranked(self.positions.groupby(label).sum()) for name, label in labels.items()}
        sizes = {name: rows[self.ranked_by].abs() for name, rows in tables.items()}
        tables = {name: tables[name] for name, size in sizes.items() if size.max() < _ALL_IN_ONE * size.sum()}
        names = position_labels(terms["name"], terms["coupon"], maturity_labels(terms))
        tables["position"] = self._ranked(self.positions.set_axis(names))
        return {name: rows.rename_axis(name.capitalize()) for name, rows in tables.items()}

    def _ranked(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows.sort_values(self.ranked_by, key=abs, ascending=False, kind="stable")
