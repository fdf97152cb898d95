"""The figures of the example books and of real funds. `python -m tests.released.figures` prints them, to record a release.

The funds' files are BlackRock's, Vanguard's, State Street's, Invesco's and the New York Fed's.
"""

import json
import os
import warnings
from pathlib import Path

import pandas as pd

import jaxrates as jr

EXAMPLES = ("ladder", "barbell", "insurer", "bank")
# With the options that each needs to be read.
FUNDS = {
    "AGG_2025.xlsx": {},
    "CLOA_2023.xlsx": {},
    "EMHY_2023.xlsx": {"currency": "USD"},
    "HIYS_2026.csv": {},
    "HYG_2023.xlsx": {},
    "NEAR_2023.xlsx": {"currency": "USD"},
    "PRIV_2026-01-16.xlsx": {},
    "SHYG_2023.xlsx": {},
    "SOMA_2022-02-16.csv": {},
    "TLT_2023.xls": {},
    "VGLT_2023-09-30.xlsx": {},
    "VGLT_2023-10-31.xlsx": {},
    "VGSH_2023-10-31.xlsx": {},
    "VTP_2026-07-07.csv": {},
}


def later_curves(data):
    return jr.fit_curves(jr.read_yields("bundled", *sorted(data.glob("us_par/daily-treasury-rates_202[4-6].csv"))))


def read_fund(data, name):
    return jr.read_portfolio(data / "holdings" / name, **FUNDS[name])


def fund_figures(portfolio, curves):
    """Those that need no scenarios from the past."""
    risk = jr.measure_risk(portfolio, curves)
    totals = risk.exposures.measures[["value", "dv01", "effective_duration", "spread_dv01", "money_convexity"]]
    return pd.concat([totals, risk.exposures.key_rate_dv01.add_prefix("key_rate_"), risk.shocks]).to_dict()


def example_figures(portfolio, curves):
    risk, hedge = jr.measure_risk(portfolio, curves), jr.fit_hedge(portfolio, curves)
    tables = {
        "var": risk.var["var"],
        "largest_share": risk.positions["var"].nlargest(1),
        "replay": risk.replay("2020-02-20", "2020-03-23").nlargest(1).reset_index(drop=True),
        "carry": risk.carry.loc["1Y"],
        "income": risk.income["income"],
        "hedge": hedge.trades["face"],
        "backtest": hedge.backtest["rmse_bp"],
    }
    more = pd.concat([table.add_prefix(f"{name}_") for name, table in tables.items()])
    return fund_figures(portfolio, curves) | more.to_dict()


if __name__ == "__main__":
    warnings.simplefilter("ignore", jr.JaxratesWarning)
    data = Path(os.environ["JAXRATES_DATA"])
    bundled, later = jr.fit_curves(), later_curves(data)
    books = {name: example_figures(jr.read_portfolio(name), bundled) for name in EXAMPLES}
    books |= {name: fund_figures(read_fund(data, name), later) for name in FUNDS}
    lines = (
        f"{json.dumps(name)}: {json.dumps({key: float(f'{value:.10g}') for key, value in figures.items()})}"
        for name, figures in books.items()
    )
    print("{\n" + ",\n".join(lines) + "\n}")
