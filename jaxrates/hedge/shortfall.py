"""Where the trades leave the book beside its target, and why if they fall short."""

import numpy as np
import pandas as pd

from jaxrates.display.text import money
from jaxrates.errors import ModelWarning, warn
from jaxrates.hedge.bonds import HedgeInstruments
from jaxrates.hedge.overlay import with_hedge_ratios
from jaxrates.hedge.position import Position
from jaxrates.hedge.target import Target
from jaxrates.keywords import keyword
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.tenors import tenor_label
from jaxrates.valuation.exposures import Exposures, resolved_book_of
from jaxrates.valuation.netted import per_value

# The miss that is worth a warning, as a share of the gap's DV01: from limits, and from whole lots or a free method.
_MISS_FROM_LIMITS = 1e-3
_MISS_FROM_LOTS = 0.05
_NEGLIGIBLE_YEARS = 1e-3  # of duration, on the book's size


def before_and_after(
    target: Target, exposures: Exposures, instruments: HedgeInstruments, position: Position
) -> pd.DataFrame:
    """`Hedge.before_after`, as yet without the risk. The trades are paid for from cash, so the value stays."""
    holdings = resolved_book_of(exposures)
    keys = exposures.key_rate_dv01.index
    gap = target.measures
    key_names = [f"key_rate_dv01_{tenor_label(years)}" for years in keys]
    totals = [exposures.dv01, holdings.measures["effective_dv01"].sum(), exposures.credit_dv01]
    before = pd.Series([*totals, *exposures.key_rate_dv01], [*gap.index, *key_names])
    traded = np.append(position.units @ position.terms[gap.index].to_numpy(), position.key_rate_dv01(keys))
    table = pd.DataFrame({"before": before, "after": before + traded})
    table["target"] = before - np.append(gap, target.key_rate_dv01(keys.to_numpy()))
    has_duration = holdings.side_durations is None or target.matched == "effective_dv01"
    years_per_dv01 = per_value(exposures.value, exposures.size) / BASIS_POINT if has_duration else np.nan
    table.loc["effective_duration"] = table.loc["effective_dv01"] * years_per_dv01
    table.loc["value"] = exposures.value
    credit = ["credit_dv01"] if target.is_relative and table.loc["credit_dv01"].any() else []
    table = table.loc[["value", "effective_duration", "dv01", *credit, *key_names]].rename_axis("measure") + 0.0
    if holdings.is_owed.any():
        return with_hedge_ratios(table, holdings, keys.to_numpy(), instruments, position.instrument_units)
    return table


def warn_if_short(target: Target, table: pd.DataFrame, position: Position, size: float) -> None:
    """`table` is from `before_and_after`, and `size` is the book's."""
    measure = target.matched or "dv01"
    gap = target.measures[measure]
    per_unit = position.terms[measure].to_numpy()
    miss = gap + position.units @ per_unit
    unrounded_miss = gap + position.unrounded @ per_unit
    negligible = _NEGLIGIBLE_YEARS * BASIS_POINT * size
    if target.matched and abs(unrounded_miss) > max(_MISS_FROM_LIMITS * abs(gap), negligible):
        cause = "The limits allow no nearer"
    elif abs(miss) <= max(_MISS_FROM_LOTS * abs(gap), 50 * negligible):
        return
    elif target.matched:
        cause = "Whole lots allow no nearer"
    else:
        cause = f"A full hedge is the method's own; {keyword('target_duration', 0)} cancels the DV01"
    if measure == "dv01":
        after, goal = table.loc["dv01", ["after", "target"]]
        outcome = f"a DV01 of {money(after)}, which is {money(abs(miss))} from the target of {money(goal)}"
    else:
        after, goal = table.loc["effective_duration", ["after", "target"]]
        outcome = f"a duration of {after:.2f} years, which is {abs(after - goal):.2f} from the target of {goal:.2f}"
    warn(ModelWarning, f"The trades end at {outcome}. {cause}.")
