"""Estimate data/assumed_fx.json from the ECB's reference rates: how exchange rates move, and the named episodes."""

import json

import numpy as np
import pandas as pd
from scipy import stats

import jaxrates as jr
from experiments.assumed_risk import EPISODES
from experiments.common import data_folder, show
from jaxrates import bundled

YEARS, WEEKS_A_YEAR = 10, 52


def main() -> None:
    rates = jr.read_fx(data_folder() / "currencies/eurofxref-hist.zip").table
    logs = -np.log(rates.div(rates["EUR"], axis=0)).drop(columns="EUR")
    recent = logs.loc[logs.index[-1] - pd.DateOffset(years=YEARS) :].dropna(axis=1)
    weekly = recent.resample("W").last().diff().dropna()
    root = np.linalg.cholesky(WEEKS_A_YEAR * weekly.cov())
    daily = recent.diff().dropna()
    model = {
        "source": f"the ECB's reference rates, {recent.index[0].year} to {recent.index[-1].year}",
        "dof": round(float(np.median([stats.t.fit(series, floc=0)[0] for _, series in daily.items()])), 1),
        # The Cholesky factor of a year's covariance, in euros. Each row stops at the diagonal.
        "loadings": {"EUR": [0.0]} | {code: root[row, : row + 1].round(4).tolist() for row, code in enumerate(weekly)},
        "episodes": {
            name: {"EUR": 0.0} | (logs.loc[end] - logs.loc[start]).dropna().round(4).to_dict()
            for name, (start, end) in EPISODES.items()
        },
    }
    (bundled.DATA / "assumed_fx.json").write_text(json.dumps(model) + "\n", encoding="utf-8")
    in_dollars = weekly.assign(EUR=0.0).sub(weekly["USD"], axis=0).drop(columns="USD")
    show("Volatility against the dollar, percent a year", (100 * np.sqrt(WEEKS_A_YEAR) * in_dollars.std()).to_frame(""))


if __name__ == "__main__":
    main()
