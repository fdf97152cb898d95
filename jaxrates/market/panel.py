"""A history of yield quotes, with what is known about their meaning."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import jax
import numpy as np
import pandas as pd

from jaxrates.display.result import Result
from jaxrates.errors import InputError
from jaxrates.keywords import keyword
from jaxrates.market.dates import DateLike, span_text, within
from jaxrates.market.quality import find_suspects
from jaxrates.market.rates import Compounding, bill_price, bond_equivalent_yield
from jaxrates.market.swaps import OvernightIndex
from jaxrates.market.tenors import Tenors, tenor_label, tenor_list, to_years

Kind = Literal["par", "zero", "discount", "svensson", "ois"]
SVENSSON_COLUMNS = ["beta0", "beta1", "beta2", "beta3", "tau1", "tau2"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class YieldPanel(Result):
    """Quotes by date and maturity, as `read_yields` returns them.

    Attributes:
        quotes: Decimals, with dates ascending, a column per maturity in years, and NaN where there is no quote.
        kind: `par`, `zero`, `discount` (bills on a discount basis), `ois` (swap rates) or `svensson` (published
            parameters, whose zero yields fill `quotes`).
        compounding: Of zero yields; for par yields, how often the bonds pay.
        source: Where the quotes came from, fit to be shown with any result.
        parameters: For `svensson`, the published betas in decimals and decay times in years.
        notes: How each file was read.
        warnings: What looked wrong.
        currency: Such as `USD`, if the publisher is known, or the title or the headers name it.
        real: Whether these are known to be real yields.
        publisher: Such as `US Treasury` or `ECB`, if the files' contents show one and the same.
        index: For swap rates, the overnight rate that they are against, such as `sofr`, `estr` or `sonia`.
        extrapolation: From EIOPA's workbooks, for each date that was read: the `country` code, the annually compounded
            `ufr` in decimals, and in years the `last_liquid` point and the `convergence_period` that follows it.
    """

    quotes: pd.DataFrame
    kind: Kind
    compounding: Compounding
    source: str
    parameters: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    currency: str | None = None
    real: bool = False
    publisher: str | None = None
    index: OvernightIndex | None = None
    extrapolation: pd.DataFrame | None = None

    @property
    def dates(self) -> pd.DatetimeIndex:
        """Of the quotes, ascending."""
        return self.quotes.index

    @property
    def maturities(self) -> np.ndarray:
        """Of the quotes, in years, ascending."""
        return self.quotes.columns.to_numpy(float)

    @cached_property
    def suspects(self) -> pd.DataFrame:
        """Likely bad ticks (spikes, breaks, stale runs and kinks): `date`, `maturity`, `quote`, `problem`."""
        return find_suspects(self.quotes if self.parameters is None else self.quotes.iloc[:, :0])

    def select(
        self, *, start: DateLike | None = None, end: DateLike | None = None, tenors: Tenors | None = None
    ) -> "YieldPanel":
        """Some of the quotes. Dates and tenors that are left empty are dropped.

        Args:
            start: The first date to keep. `2020` or `2020-03` means its first day.
            end: The last date to keep. `2020` or `2020-03` means its last day.
            tenors: The maturities to keep. Such as `"2Y,10Y"`, or numbers of years.

        Returns:
            The smaller panel.
        """
        panel = take_dates(self, within(self.dates, start, end))
        quotes = panel.quotes
        if tenors is not None:
            quotes = quotes.iloc[:, sorted({self._column(years) for years in to_years(tenors)})]
            if self.kind == "svensson":
                panel = replace(panel, kind="zero", parameters=None)
        quoted = quotes.notna().to_numpy()
        if not quoted.any():
            raise InputError(f"{self.source} has no quote at those tenors from {span_text(panel.dates)}.")
        return take_dates(replace(panel, quotes=quotes.loc[:, quoted.any(axis=0)]), np.flatnonzero(quoted.any(axis=1)))

    def __repr__(self) -> str:
        kind = kind_text(self.kind, self.compounding)
        return (
            f"{self.source}: {kind}, {len(self.dates):,} "
            f"{'date' if len(self.dates) == 1 else 'dates'} ({span_text(self.dates)}), "
            f"tenors {tenor_list(self.maturities)}"
        )

    def _column(self, years: float) -> int:
        nearest = int(np.abs(self.maturities - years).argmin())
        if abs(self.maturities[nearest] - years) > 1e-3:
            raise InputError(
                f"{self.source} has no {tenor_label(years)} quotes. Choose {keyword('tenors')} from "
                f"{tenor_list(self.maturities)}."
            )
        return nearest


def kind_text(kind: str, compounding: str) -> str:
    return {
        "par": f"par yields ({compounding} coupons)",
        "zero": f"zero yields ({compounding} compounding)",
        "discount": "bill rates on a discount basis",
        "ois": "overnight index swap rates",
        "svensson": "Svensson parameters (continuous compounding)",
    }[kind]


def take_dates(panel: YieldPanel, rows: np.ndarray) -> YieldPanel:
    parameters = None if panel.parameters is None else panel.parameters.iloc[rows]
    return replace(panel, quotes=panel.quotes.iloc[rows], parameters=parameters)


def bill_yields(rates: np.ndarray, maturities: np.ndarray) -> np.ndarray:
    """Discount-basis rates [date, maturity] as bond-equivalent yields, for bills of 4, 8, 13, 17, 26 or 52 weeks."""
    if maturities.max() > 1:
        raise InputError(
            f"Only bills of up to a year are quoted on a discount basis. Check {keyword('kind')} and the maturities."
        )
    days = np.broadcast_to(7 * np.maximum(np.floor(maturities * 52 + 0.2), 1), rates.shape)
    return np.asarray(jax.jit(lambda quoted: bond_equivalent_yield(bill_price(quoted, days), days))(rates))


def bills_as_par(panel: YieldPanel) -> YieldPanel:
    if panel.kind != "discount":
        return panel
    quotes = pd.DataFrame(bill_yields(panel.quotes.to_numpy(), panel.maturities), panel.dates, panel.quotes.columns)
    return replace(panel, quotes=quotes, kind="par", compounding="semiannual")
