"""What trades do for a book with liabilities: its hedge ratios, and the inflation risk that is left."""

import numpy as np
import pandas as pd

from jaxrates.display.text import money
from jaxrates.errors import CoverageWarning, warn
from jaxrates.hedge.bonds import HedgeInstruments
from jaxrates.keywords import keyword
from jaxrates.market.rates import BASIS_POINT
from jaxrates.market.tenors import tenor_label
from jaxrates.valuation.nonrate.assumed import INFLATION
from jaxrates.valuation.resolved import ResolvedBook
from jaxrates.valuation.surplus import hedge_ratio_pct, liabilities_of


def with_hedge_ratios(
    table: pd.DataFrame, surplus: ResolvedBook, keys: np.ndarray, instruments: HedgeInstruments, units: np.ndarray
) -> pd.DataFrame:
    """`Hedge.before_after`, with the rows that liabilities add. `units` are those traded of each instrument."""
    liabilities = liabilities_of(surplus)
    liability_dv01 = -liabilities.key_rate_dv01(keys).rename(tenor_label)
    net = table.filter(like="key_rate_dv01", axis=0).set_axis(liability_dv01.index)
    ratios = net.apply(lambda surplus_dv01: hedge_ratio_pct(surplus_dv01 + liability_dv01, liability_dv01))
    ratios = ratios.dropna().add_prefix("hedge_ratio_pct_", axis=0)
    rows = {"hedge_ratio_pct": 100 * (1 + table.loc["dv01"] / liability_dv01.sum())}
    if liability_inflation_dv01 := -liabilities.inflation_dv01.sum():
        before = surplus.inflation_dv01.sum()
        exposure = instruments.exposure
        gain = 0.0 if exposure is None else units @ exposure.by_position[:, exposure.sources == INFLATION].sum(axis=1)
        inflation_dv01 = pd.Series({"before": before, "after": before - BASIS_POINT * gain})
        # The surplus's inflation DV01 is the assets' less the liabilities', which is negative.
        rows |= {
            "inflation_hedge_ratio_pct": 100 * (1 + inflation_dv01 / liability_inflation_dv01) + 0.0,
            "inflation_dv01": inflation_dv01,
        }
        remedy = f" To hedge it too, list linkers in {keyword('using')}, with {keyword('method', 'total-risk')}."
        warn(
            CoverageWarning,
            f"The trades leave {100 - rows['inflation_hedge_ratio_pct']['after']:z.0f}% of the liabilities' inflation "
            f"risk: the surplus then loses {money(inflation_dv01['after'])} if breakevens rise 1 bp."
            f"{'' if gain else remedy}",
        )
    return pd.concat([pd.DataFrame(rows).T, table, ratios])[table.columns].rename_axis("measure")
