"""What trades do for a book with liabilities: its hedge ratios, and the inflation risk that is left."""

import numpy as np
import pandas as pd

from jaxrates.display.text import money
from jaxrates.errors import CoverageWarning, warn
from jaxrates.hedge.bonds import HedgeBonds
from jaxrates.hedge.model import CHOSEN
from jaxrates.keywords import keyword
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.tenors import tenor_label
from jaxrates.valuation.nonrate.assumed import INFLATION
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.surplus import hedge_ratio_pct, liabilities_of


def with_hedge_ratios(
    table: pd.DataFrame, surplus: ResolvedBook, keys: np.ndarray, bonds: HedgeBonds, units: np.ndarray
) -> pd.DataFrame:
    """`Hedge.before_after`, with the rows that liabilities add. `units` are those traded of each bond."""
    owed = liabilities_of(surplus)
    by_key = -owed.key_rate_dv01(keys).rename(tenor_label)
    net = table.filter(like="key_rate_dv01", axis=0).set_axis(by_key.index)
    ratios = (
        net.apply(lambda own: hedge_ratio_pct(own + by_key, by_key)).dropna().add_prefix("hedge_ratio_pct_", axis=0)
    )
    rows = {"hedge_ratio_pct": 100 * (1 + table.loc["dv01"] / by_key.sum())}
    if indexed := -owed.inflation_dv01.sum():
        before = surplus.inflation_dv01.sum()
        exposure = bonds.exposure
        gain = (
            0.0 if exposure is None else units[CHOSEN] @ exposure.by_position[:, exposure.sources == INFLATION].sum(1)
        )
        left = pd.Series({"before": before, "after": before - BASIS_POINT * gain})
        # The surplus's inflation DV01 is the assets' less the liabilities', which is negative.
        rows |= {"inflation_hedge_ratio_pct": 100 * (1 + left / indexed) + 0.0, "inflation_dv01": left}
        remedy = f" To hedge it too, list linkers in {keyword('using')}, with {keyword('method', 'total-risk')}."
        warn(
            CoverageWarning,
            f"The trades leave {100 - rows['inflation_hedge_ratio_pct']['after']:z.0f}% of the liabilities' inflation "
            f"risk: the surplus then loses {money(left['after'])} if breakevens rise 1 bp.{'' if gain else remedy}",
        )
    return pd.concat([pd.DataFrame(rows).T, table, ratios])[table.columns].rename_axis("measure")
