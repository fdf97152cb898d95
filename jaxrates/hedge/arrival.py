"""Where the trades leave the book beside its target, and why if that is short."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.display.text import money
from jaxrates.errors import ModelWarning, warn
from jaxrates.hedge.bonds import HedgeBonds
from jaxrates.hedge.model import ROWS, HedgeOutcome
from jaxrates.hedge.overlay import with_hedge_ratios
from jaxrates.hedge.target import Target
from jaxrates.keywords import keyword
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.tenors import tenor_label
from jaxrates.valuation.exposures import Exposures, behind
from jaxrates.valuation.netted import per_value

# Of the gap's DV01, the miss that is worth a warning: from limits, and from whole lots or a method left to itself.
_SHORT = 1e-3
_FAR = 0.05
_SLIGHT_YEARS = 1e-3  # on the book's size


class Arrival(NamedTuple):
    """`table` is `Hedge.before_after`, as yet without the risk. `off_target` is today's outcome for the gap."""

    target: Target
    table: pd.DataFrame
    off_target: HedgeOutcome
    periods_a_year: float
    note: str | None


def before_and_after(
    target: Target, exposures: Exposures, bonds: HedgeBonds, each: pd.DataFrame, today: HedgeOutcome, method: str
) -> pd.DataFrame:
    """The trades are paid for from cash, so the value stays. `each` is from `bond_measures`."""
    held = behind(exposures)
    keys = exposures.key_rate_dv01.index.to_numpy()
    units = today.faces[ROWS.index(method)]
    gap = target.measures
    names = [*gap.index, *(f"key_rate_dv01_{tenor_label(years)}" for years in keys)]
    own = [exposures.dv01, held.measures["effective_dv01"].sum(), exposures.credit_dv01]
    before = pd.Series([*own, *exposures.key_rate_dv01], names)
    traded = np.append(
        units @ each[gap.index].to_numpy(),
        -BASIS_POINT * units @ today.key_rates[:, : len(keys)],
    )
    table = pd.DataFrame({"before": before, "after": before + traded})
    table["target"] = before - np.append(gap, target.key_rate_dv01(keys))
    has_duration = held.side_durations is None or target.matched == "effective_dv01"
    per_unit = per_value(exposures.value, exposures.size) / BASIS_POINT if has_duration else np.nan
    table.loc["effective_duration"] = table.loc["effective_dv01"] * per_unit
    table.loc["value"] = exposures.value
    has_credit = target.is_relative and table.loc["credit_dv01"].any()
    rows = ["value", "effective_duration", "dv01", *["credit_dv01"] * bool(has_credit), *names[3:]]
    table = table.loc[rows].rename_axis("measure") + 0.0
    return with_hedge_ratios(table, held, keys, bonds, units) if held.is_owed.any() else table


def warn_if_short(arrival: Arrival, each: pd.DataFrame, unrounded: np.ndarray, method: str, size: float) -> None:
    """`unrounded` are the faces before they were put in whole lots."""
    target = arrival.target
    today = arrival.off_target
    measure = target.matched or "dv01"
    gap = target.measures[measure]
    per_unit = each[measure].to_numpy()
    miss, within_limits = (gap + faces[ROWS.index(method)] @ per_unit for faces in (today.faces, unrounded))
    slight = _SLIGHT_YEARS * BASIS_POINT * size
    if target.matched and abs(within_limits) > max(_SHORT * abs(gap), slight):
        cause = "The limits allow no nearer"
    elif abs(miss) <= max(_FAR * abs(gap), 50 * slight):
        return
    elif target.matched:
        cause = "Whole lots allow no nearer"
    else:
        cause = f"A full hedge is the method's own; {keyword('target_duration', 0)} cancels the DV01"
    if measure == "dv01":
        after, wanted = arrival.table.loc["dv01", ["after", "target"]]
        ends = f"a DV01 of {money(after)}, which is {money(abs(miss))} from the target of {money(wanted)}"
    else:
        after, wanted = arrival.table.loc["effective_duration", ["after", "target"]]
        ends = f"a duration of {after:.2f} years, which is {abs(after - wanted):.2f} from the target of {wanted:.2f}"
    warn(ModelWarning, f"The trades end at {ends}. {cause}.")
