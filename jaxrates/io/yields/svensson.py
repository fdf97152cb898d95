"""Tables of published Svensson parameters."""

import re

import jax
import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.io.tables.merge import DatedValues
from jaxrates.io.tables.options import UNIT_SIZES
from jaxrates.io.tables.table import Table
from jaxrates.io.yields.publishers import Layout
from jaxrates.market.panel import SVENSSON_COLUMNS
from jaxrates.market.rates import svensson_yield
from jaxrates.numerics.batching import map_rows
from jaxrates.numerics.kernels import kernel

FED = "Federal Reserve Board"
_MATURITIES = np.array([0.25, 0.5, *range(1, 31)])
# Gürkaynak, Sack and Wright (2007) publish yields only as far out as bonds were outstanding at the time.
_FED_REACH = (("1971-08-16", 7), ("1971-11-15", 10), ("1981-07-02", 15), ("1985-11-25", 20))


def parameter_columns(table: Table) -> dict[str, int] | None:
    """The column of each parameter, if there are enough for Nelson-Siegel."""
    located = {name: table.column(name, f"{name[:-1]} {name[-1]}") for name in SVENSSON_COLUMNS}
    columns = {name: column for name, column in located.items() if column is not None}
    return columns if {"beta0", "beta1", "beta2", "tau1"} <= columns.keys() else None


def layout_of(table: Table) -> Layout:
    """The layout, if it is the Fed's. Its nominal and TIPS files differ only in the yields beside the parameters."""
    if re.search(r"\btipsp?y\d|feds200805", table.prose):
        return Layout(maturities={}, publisher=FED, units="percent", real=True)
    if re.search(r"gsw|sveny\d|feds200628", f"{table.prose} {table.sheet.file.lower()}"):
        return Layout(maturities={}, publisher=FED, units="percent", real=False)
    return Layout(maturities={})


def read_parameters(table: Table, columns: dict[str, int], units: str) -> DatedValues:
    """Betas in decimals and decays in years. The Fed marks Nelson-Siegel dates with a second decay of -999.99."""
    numbers = pd.DataFrame(table.numbers(list(columns.values())).values, columns=list(columns))
    values = numbers.reindex(columns=SVENSSON_COLUMNS)
    betas = ["beta0", "beta1", "beta2", "beta3"]
    one_hump = ~(values["tau2"] > 0)
    values.loc[one_hump, "beta3"] = values["beta3"].fillna(0.0)
    values.loc[one_hump, "tau2"] = np.nan
    empty = values[["beta0", "beta1", "beta2", "tau1"]].isna().all(axis=1)
    lacking = values[betas].isna().any(axis=1) | ~(values["tau1"] > 0) | (one_hump & (values["beta3"] != 0))
    invalid = lacking & ~empty
    if invalid.any():
        raise InputError(
            f"{table.place(invalid.argmax())} lacks a parameter, or has a decay time that is not positive."
        )
    values.loc[empty] = np.nan
    values[betas] /= UNIT_SIZES[units]
    return DatedValues(table.dates(), SVENSSON_COLUMNS, values.to_numpy(), table.place)


@kernel
def _zero_yields(parameters: jax.Array) -> jax.Array:
    return jax.vmap(lambda row: svensson_yield(row[:4], row[4:], _MATURITIES))(parameters)


def implied_quotes(parameters: pd.DataFrame, from_the_fed: bool, real: bool) -> pd.DataFrame:
    """Zero yields at 3 and 6 months and each year to 30."""
    yields = map_rows(_zero_yields, parameters.fillna({"tau2": 1.0}).to_numpy(), chunk=4096)
    for until, reach in _FED_REACH if from_the_fed else ():
        yields[np.ix_(parameters.index < until, reach < _MATURITIES)] = np.nan
    if from_the_fed and real:  # its TIPS yields are published from 2 to 20 years
        yields[:, (_MATURITIES < 2) | (_MATURITIES > 20)] = np.nan
    return pd.DataFrame(yields, parameters.index, _MATURITIES).dropna(how="all", axis=1)
