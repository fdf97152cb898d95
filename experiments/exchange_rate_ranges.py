"""Write data/exchange_rate_ranges.csv: each currency's lowest and highest rate per dollar and per euro since 2005."""

import pandas as pd

from experiments.common import data_folder
from jaxrates import bundled


def main() -> None:
    file = data_folder() / "currencies" / "eurofxref-hist.zip"
    rates = pd.read_csv(file, index_col="Date").sort_index().loc["2005":].assign(EUR=1.0)
    rates = rates.loc[:, rates.iloc[-1].notna()]
    ranges = {
        f"{base.lower()}_{end}": rates.div(rates[base], axis=0).agg(extreme)
        for base in ("USD", "EUR")
        for end, extreme in (("low", "min"), ("high", "max"))
    }
    table = pd.DataFrame(ranges).sort_index().rename_axis("currency")
    table.to_csv(bundled.DATA / "exchange_rate_ranges.csv", float_format="%.5g")


if __name__ == "__main__":
    main()
