"""Estimate data/assumed_risk.json: how spreads, breakevens, volatility and equities move, and the named episodes.

It holds summary figures only. ICE's series may not be redistributed.
"""

import json
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import jaxrates as jr
from experiments.common import data_folder, later_treasury_files, show
from jaxrates import bundled
from jaxrates.curves.steps import comparable
from jaxrates.errors import quietly
from jaxrates.numerics.garch import DECAY

HORIZONS = (1, 5, 21, 63, 250)
INDICES = {"investment grade": "BAMLC0A0CM", "high yield": "BAMLH0A0HYM2"}
BREAKEVEN_YEARS = (5.0, 10.0, 20.0, 30.0)
CURVE_YEARS = (0.25, 0.5, 1.0, 2.0, 3.0, 5.0, 7.0, 10.0, 15.0, 20.0, 30.0)
EPISODES = {
    "lehman-2008": ("2008-09-12", "2008-12-15"),
    "taper-2013": ("2013-05-02", "2013-06-24"),
    "covid-2020": ("2020-02-20", "2020-03-23"),
    "hikes-2022": ("2022-01-03", "2022-10-24"),
}
SOURCES = {
    "spreads": list(INDICES),
    "inflation": [f"breakeven {years:g}Y" for years in BREAKEVEN_YEARS],
    "volatility": ["volatility"],
}
# With fewer, Student's t has next to no variance to match.
FEWEST_DOF, MOST_DOF = 3.0, 30.0
HALF_LIVES, SCORING_DOF = (2.0, 3.0, 5.0, 10.0, 20.0, 1000.0), 4


def log_volatility() -> pd.Series:
    """MOVE has the long history, but is of one-month options. It is scaled to the 1-year option on the 10-year rate."""
    move = np.log(jr.read_series(data_folder() / "swaps/MOVE_2002_2026.csv").iloc[:, 0])
    swaption = np.log(jr.read_swaption_vols(data_folder() / "swaps/swaption_vols_2024.csv.gz").table[1.0, 10.0])
    weekly = pd.concat([swaption, move], axis=1, sort=True).dropna().diff(5).std()
    return move * weekly.iloc[0] / weekly.iloc[1]


def log_equities() -> pd.Series:
    """The S&P 500 with dividends reinvested, as the adjusted closes of the SPY fund."""
    return np.log(pd.read_csv(data_folder() / "daily_prices/SPY.csv", index_col="Date", parse_dates=True)["Close"])


def equity_statistics(table: pd.DataFrame) -> pd.DataFrame:
    """Behind the defaults of `GrowthAssumptions`: from changes over a month, by sample."""
    changes = table[["10Y", "investment grade"]].assign(equities=log_equities()).dropna().diff(21)
    samples = {"whole": changes, "to 2020": changes.loc[:"2020"], "from 2021": changes.loc["2021":]}
    return pd.DataFrame(
        {
            name: {"volatility": np.sqrt(12) * own["equities"].std(), **own.corr()["equities"].drop("equities")}
            for name, own in samples.items()
        }
    )


def levels(curves: jr.Curves, spreads: pd.DataFrame) -> pd.DataFrame:
    """On the Treasury's dates: the 10-year zero yield, log spreads, breakevens and log volatility."""
    real = jr.read_yields(data_folder() / "inflation/real_yields_to_2025-04.csv").quotes
    breakevens = (curves.panel.quotes - real)[list(BREAKEVEN_YEARS)].set_axis(SOURCES["inflation"], axis=1)
    ten_year = curves.zero([10.0]).iloc[:, 0].dropna().rename("10Y")
    parts = [ten_year, np.log(spreads), breakevens, log_volatility().rename("volatility")]
    return pd.concat(parts, axis=1, sort=True).loc[ten_year.index].loc[spreads.index[0] :]


def nearest_correlation(pairwise: np.ndarray) -> np.ndarray:
    """The series cover different years, so their pairwise correlations need not be consistent."""
    values, vectors = np.linalg.eigh(pairwise)
    mended = (vectors * np.maximum(values, 0.01)) @ vectors.T
    return mended / np.sqrt(np.outer(np.diag(mended), np.diag(mended)))


def covariance(changes: pd.DataFrame, half_life: float) -> np.ndarray:
    """Pair by pair, with weights that halve every so many years into the past."""
    weights = 0.5 ** ((changes.index[-1] - changes.index).days.to_numpy() / 365 / half_life)

    def between(first: pd.Series, second: pd.Series) -> np.ndarray:
        both = (first.notna() & second.notna()).to_numpy()
        return np.cov(first[both], second[both], aweights=weights[both])

    pairs = np.array([[between(changes[one], changes[other]) for other in changes] for one in changes])
    correlation = nearest_correlation(pairs[..., 0, 1] / np.sqrt(pairs[..., 0, 0] * pairs[..., 1, 1]))
    deviations = np.sqrt(np.diag(pairs[..., 0, 0]))
    return correlation * np.outer(deviations, deviations)


def forecast_scores(changes: pd.DataFrame) -> pd.Series:
    """By half-life: the mean log density of the next five years' rates and spreads, as estimated at each year's end."""
    changes = changes[["10Y", *INDICES]].dropna()

    def score(half_life: float, year: int) -> float:
        shape = covariance(changes.loc[: str(year)], half_life) * (SCORING_DOF - 2) / SCORING_DOF
        later = changes.loc[str(year + 1) : str(year + 5)]
        return float(stats.multivariate_t(shape=shape, df=SCORING_DOF).logpdf(later).mean())

    years = range(changes.index[0].year + 7, changes.index[-1].year - 4)
    return pd.Series({half_life: np.mean([score(half_life, year) for year in years]) for half_life in HALF_LIVES})


def over(days: int, table: pd.DataFrame) -> dict[str, Any]:
    """Daily changes have grown as bonds' prices have become less stale, so recent years may be the better guide."""
    changes = table.diff(days)
    half_life = forecast_scores(changes).idxmax()
    moments = covariance(changes, half_life)
    deviations = np.sqrt(np.diag(moments))
    changes["equities"] = log_equities().reindex(table.index).diff(days)
    standardised = (changes - changes.mean()) / changes.std()
    dof = {
        source: np.clip(stats.t.fit(standardised[names].stack().dropna(), floc=0)[0], FEWEST_DOF, MOST_DOF).round(1)
        for source, names in (SOURCES | {"growth": ["equities"]}).items()
    }
    return {
        "days": days,
        "half_life": half_life,
        "deviation": [float(f"{size:.3g}") for size in deviations],
        "correlation": (moments / np.outer(deviations, deviations)).round(3).tolist(),
        "dof": dof,
    }


def turbulence(table: pd.DataFrame) -> dict[str, float]:
    """By source: the elasticity of a day's residual to the volatility that the 10-year yield had until then."""
    changes = table.diff()
    ten_year = changes["10Y"]
    log_rates = np.log((ten_year**2).ewm(alpha=1 - DECAY, min_periods=30).mean().shift()) / 2

    def elasticity(series: pd.Series) -> float:
        residual = series - series.cov(ten_year) / ten_year[series.notna()].var() * ten_year
        groups = pd.DataFrame({"x": log_rates, "y": residual**2}).dropna()
        means = groups.groupby(pd.qcut(groups["x"], 20), observed=True).mean()
        return float(np.polyfit(means["x"], np.log(means["y"]) / 2, 1)[0])

    return {source: round(float(changes[names].apply(elasticity).mean()), 2) for source, names in SOURCES.items()}


def episode(start: str, end: str, curves: jr.Curves, table: pd.DataFrame) -> dict[str, Any]:
    before, after = (curve.zero(list(CURVE_YEARS)) for curve in comparable(curves.at(start), curves.at(end)))
    moves = table.loc[end] - table.loc[start]
    # There was no 30-year linker in 2008.
    moves[SOURCES["inflation"]] = moves[SOURCES["inflation"]].ffill()
    return {
        "start": start,
        "end": end,
        "zero_yields": np.asarray(after - before).round(5).tolist(),
        "moves": [float(f"{move:.3g}") for move in moves.iloc[1:]],
        "equities": round(float(log_equities()[end] - log_equities()[start]), 4),
    }


def main() -> None:
    curves = jr.fit_curves(jr.read_yields("bundled", *later_treasury_files()))
    files = [file for code in INDICES.values() for file in (data_folder() / "credit").glob(f"{code}*.csv")]
    spreads = jr.read_spreads(files).table[list(INDICES.values())].set_axis(list(INDICES), axis=1)
    table = levels(curves, spreads)
    model = {
        "source": f"US markets, {table.index[0].year} to {table.index[-1].year}",
        "indices": spreads.median().round(4).to_dict(),
        "breakeven_years": BREAKEVEN_YEARS,
        "curve_years": CURVE_YEARS,
        "series": list(table.columns),
        "horizons": [over(days, table) for days in HORIZONS],
        "turbulence": turbulence(table),
        "episodes": {name: episode(*dates, curves, table) for name, dates in EPISODES.items()},
    }
    (bundled.DATA / "assumed_risk.json").write_text(json.dumps(model) + "\n", encoding="utf-8")

    def by_horizon(figures: Any) -> pd.DataFrame:
        return pd.DataFrame({one["days"]: figures(one) for one in model["horizons"]}, table.columns)

    scores = pd.DataFrame({days: forecast_scores(table.diff(days)) for days in HORIZONS})
    show("Forecasts' log density beside the best, by half-life in years and by days", scores - scores.max(), ".3f")
    show("Standard deviation in percent, by days", 100 * by_horizon(lambda one: one["deviation"]), ".3f")
    show("Correlation with the 10-year yield", by_horizon(lambda one: one["correlation"][0]))
    show("Degrees of freedom", pd.DataFrame({one["days"]: one["dof"] for one in model["horizons"]}), ".1f")
    show("Elasticity to the volatility of rates", pd.DataFrame({"": model["turbulence"]}))
    moves = pd.DataFrame({name: one["moves"] for name, one in model["episodes"].items()}, table.columns[1:])
    show("Episodes: changes in logs, or in decimals for breakevens", moves, ".4f")
    show("Equities' volatility a year, and their correlations", equity_statistics(table))


if __name__ == "__main__":
    with quietly():
        main()
