"""How a file of holdings was read."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd

from jaxrates.display import text
from jaxrates.display.result import Result
from jaxrates.holdings.portfolio import Portfolio
from jaxrates.holdings.reader.journal import Journal
from jaxrates.holdings.reader.plain import plain_table
from jaxrates.holdings.reader.positions import Holdings
from jaxrates.instruments.proxy import stated_values
from jaxrates.market.terms import NOT_PLAIN


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Inspection(Result):
    """The result of `inspect_portfolio`.

    Attributes:
        source: The file or example that was read.
        notes: What the file itself settled, and the checks that it passed.
        warnings: What was assumed, or looked wrong.
    """

    source: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    _holdings: Holdings | Portfolio = field(repr=False)

    @cached_property
    def columns(self) -> pd.DataFrame:
        """By `column`: its `meaning`, which is empty if it is unread, and the `evidence`. As a file, it is a map.

        Of a sheet of payments it has the groups that are counted, and is no map.
        """
        if isinstance(self._holdings, Portfolio):
            return _groups(self._holdings.positions)
        return columns_table(self._holdings.columns.journal)

    @cached_property
    def rows(self) -> pd.DataFrame:
        """By `kind` and the `evidence` for it: how many `positions`, the file's `value`, and an `example`."""
        positions = self._holdings.positions
        others = positions["other_terms"].mask(
            (positions["other_terms"] == "") & (positions["structure"] == NOT_PLAIN), "a structure that is not plain"
        )
        reason = "a payment" if isinstance(self._holdings, Portfolio) else self._holdings.evidence
        evidence = reason + ("; not modelled, for " + others).where(others != "", "")
        groups = positions.assign(evidence=evidence, value=stated_values(positions)).groupby(["kind", "evidence"])
        table = pd.DataFrame(
            {"positions": groups.size(), "value": groups["value"].sum(min_count=1), "example": groups["name"].first()}
        )
        return table.reset_index("evidence").sort_values("positions", ascending=False, kind="stable")

    @cached_property
    def table(self) -> pd.DataFrame:
        """The positions in our own columns, with rates in percent. `read_portfolio` takes it, corrected or not."""
        holdings = self._holdings
        return plain_table(holdings.positions, holdings.date)

    def summary(self) -> str:
        """The columns, the kinds of row and the notes, as text."""
        rows = self.rows[["positions", "value", "evidence", "example"]].dropna(axis=1, how="all")
        return text.sections(
            repr(self),
            shown_columns(self.columns),
            text.table(
                "Rows",
                rows.assign(example=rows["example"].str[:40]),
                {"positions": ",.0f", "value": text.money},
                prose=("evidence", "example"),
            ),
            "\n".join(self.notes[1:]),
        )

    def __repr__(self) -> str:
        return f"{self.source}: {text.count(len(self._holdings.positions), 'position')}"


def inspect_payments(payments: Portfolio) -> Inspection:
    words = dict.fromkeys(payments.positions.select_dtypes("category"), object)
    plain = replace(payments, positions=payments.positions.astype(words).assign(currency=payments.currency or ""))
    return Inspection(source=payments.source, notes=payments.notes, warnings=payments.warnings, _holdings=plain)


def _groups(positions: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for (group, kind), payments in positions.groupby(["sector", "kind"], sort=False):
        first = payments["name"].iloc[0].removeprefix(f"{group}, ")
        last = payments["name"].iloc[-1].removeprefix(f"{group}, ")
        evidence = (
            f"{text.count(len(payments), 'payment')}, {first} to {last}, {text.money(payments['face'].sum())} in all"
        )
        rows.append((group, kind, evidence))
    return pd.DataFrame(rows, columns=["column", "meaning", "evidence"]).set_index("column")


def columns_table(journal: Journal) -> pd.DataFrame:
    return pd.DataFrame(journal.meanings.values(), columns=["column", "meaning", "evidence"]).set_index("column")


def shown_columns(columns: pd.DataFrame) -> str:
    return text.table("Columns", columns.replace({"meaning": {"": "(unread)"}}), "", prose=("meaning", "evidence"))
