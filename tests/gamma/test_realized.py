import pickle
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from linearmodels.iv import IV2SLS
from scipy.signal import lfilter
from statsmodels.regression.rolling import RollingOLS

import jaxrates as jr
from jaxrates.gamma import block_gammas, filtered_returns, gamma_error, realized_gamma
from jaxrates.gamma.explain import _effective_sample_size
from jaxrates.numerics.regression import spectral_covariance
from tests.browser import assert_renders
from tests.helpers import check_kernel


@pytest.fixture(scope="module")
def prices():
    return jr.simulate_prices(30)


def fit(prices, **options):
    return jr.fit_gamma(prices["asset"], prices["market"], prices["treasury"], **options)


def test_a_day_matches_statsmodels(prices):
    logs = np.log(prices.table[:391])
    raw = logs.diff(5).dropna()
    filtered = raw.apply(lambda r: sm.OLS(r[1:], sm.add_constant(r.to_numpy()[:-1])).fit().resid)
    np.testing.assert_allclose(filtered_returns(logs.to_numpy().T).T, filtered, atol=1e-15)
    gamma = sm.OLS(filtered["asset"], filtered[["treasury", "market"]]).fit().params["treasury"]
    design = sm.add_constant(filtered[["treasury", "market"]])
    blocks = RollingOLS(filtered["asset"], design, 96).fit().params["treasury"].dropna()
    edges = gamma - np.sqrt(96 / 385) * np.quantile(blocks - gamma, [0.95, 0.05], method="inverted_cdf")
    estimate = fit(prices, interval="paper", block_pct=25).table().iloc[0]
    np.testing.assert_allclose(estimate[["gamma", "low", "high"]].astype(float), [gamma, *edges], rtol=1e-8)


@pytest.mark.slow
def test_kernels():
    returns = np.random.default_rng(0).normal(size=(4, 24))
    exact = np.vstack([-0.7 * returns[1] + 2 * returns[2] - returns[3], returns[1:]])
    assert realized_gamma(exact) == pytest.approx(-0.7)
    assert gamma_error(exact, 8) == pytest.approx(0, abs=1e-12)
    check_kernel(lambda x: realized_gamma(filtered_returns(x)) + gamma_error(x, 4), returns)
    check_kernel(lambda x: block_gammas(x, np.array([12]))[0, :13], returns)


@pytest.mark.parametrize("rough", [False, True])
def test_the_calibrated_interval_covers(rough):
    estimate = fit(jr.simulate_prices(3000, stochastic_volatility=rough, u_shape=rough, spread=0.01 * rough))
    assert 0.87 <= ((estimate.low < -0.5) & (estimate.high > -0.5)).mean(axis=None) <= 0.93


def test_the_vote_counts_each_day_once(prices):
    estimate = fit(prices, interval="paper")
    assert list(estimate.votes.sum()) == [30, 30]
    winner = estimate.votes["by_deviation"]["asset"].idxmax()
    pd.testing.assert_frame_equal(estimate.low, fit(prices, interval="paper", block_pct=winner).low)


def test_days_stand_alone_and_bad_ones_are_counted(prices):
    table = prices.table.copy()
    table.iloc[391:, 0] *= 0.5  # an overnight split
    table.iloc[391 + 211 : 2 * 391] = np.nan
    table.iloc[2 * 391 + 20 : 3 * 391 - 20, 0] = np.nan
    table.iloc[3 * 391 : 3 * 391 + 10, 0] = np.nan
    table.iloc[4 * 391 : 5 * 391, 1] = 110.0
    estimate = fit(replace(prices, table=table))
    clean = fit(prices)
    assert list(estimate.status["asset"][:5]) == ["ok", "half day", "thin", "ok", "no separate Treasury move"]
    np.testing.assert_allclose(estimate.gamma[5:], clean.gamma[5:], rtol=1e-8)
    assert "half day 1" in estimate.summary()


def test_a_late_start_leaves_out_only_the_blocks_that_it_touches(prices):
    logs = np.log(prices.table[:391]).to_numpy().T.copy()
    late = block_gammas(filtered_returns(logs[:, 20:]), np.array([96]))[0]
    logs[1, :20] = np.nan
    estimate = block_gammas(filtered_returns(logs), np.array([96]))[0]
    assert np.isnan(estimate[:20]).all()
    assert np.isfinite(estimate).sum() == 365 - 95
    np.testing.assert_allclose(estimate[20:], late, rtol=1e-9)


def test_a_days_interval_is_the_same_in_a_long_history_and_beside_other_firms():
    prices = jr.simulate_prices(600)
    options = {"interval": "paper", "block_pct": 25}
    asset_prices = prices.table["asset"]
    firms = replace(
        prices,
        table=pd.DataFrame(
            {"sparse": asset_prices.iloc[::5], "asset": asset_prices.iloc[-40 * 391 :], "all": asset_prices}
        ),
    )
    together = jr.fit_gamma(firms, prices["market"], prices["treasury"], **options)
    alone = fit(replace(prices, table=prices.table[-40 * 391 :]), **options)
    assert together.low["asset"].count() == 40
    for name in ("asset", "all"):
        np.testing.assert_array_equal(together.low[name][-40:], alone.low["asset"])


def test_warnings_and_refusals(prices):
    table = prices.table
    with pytest.warns(jr.JaxratesWarning, match="asset seems to run 1 min behind market"):
        fit(replace(prices, table=table.assign(asset=table["asset"].shift())))
    with pytest.warns(jr.JaxratesWarning, match="looks like a yield"):
        fit(replace(prices, table=table.assign(treasury=400 / table["treasury"])))
    with pytest.raises(jr.InputError, match=r"14:30 to 21:00.*`timezone`"):
        fit(replace(prices, table=table.shift(5, "h")))
    with pytest.raises(jr.InputError, match="same series"):
        jr.fit_gamma(prices["asset"], prices["market"], prices["market"])
    with pytest.raises(jr.InputError, match="needs minute prices"):
        fit(jr.read_prices(prices.daily()), method="realized")


def test_an_index_uses_yesterdays_values_as_members_come_and_go():
    days = pd.bdate_range("2024-01-01", periods=4)
    members = jr.read_prices(pd.DataFrame({"A": [10, 11, 11, np.nan], "B": [np.nan, 20, 22, 11]}, days))
    values = pd.DataFrame({"A": [1.0, 3, 9, 9], "B": [5.0, 1, 9, 9]}, days)
    np.testing.assert_allclose(jr.price_index(members, values).table["index"], [110, 112.75, 56.375])


def test_an_index_of_one_has_its_gamma(prices):
    estimate = jr.fit_gamma(jr.price_index(prices["asset"]), prices["market"], prices["treasury"])
    np.testing.assert_allclose(estimate.gamma, fit(prices).gamma, rtol=1e-8)


def test_explanations_match_statsmodels_and_linearmodels():
    days = pd.bdate_range("2007-05-01", periods=900)
    premium = pd.Series(np.sin(np.arange(900) / 50), days, name="premium")
    loud = np.where(days.isin(jr.fomc_calendar().held()), 2.0, 1.0)
    estimate = jr.explain_gamma(fit(jr.simulate_prices(900, 0.4 * premium - 0.4, treasury_scale=loud)), premium)
    data = estimate.data.astype(float).assign(constant=1.0)
    model = sm.OLS(data["significant"], data[["constant", "premium"]])
    np.testing.assert_allclose(estimate.probability["hc"], model.fit(cov_type="HC0").bse)
    np.testing.assert_allclose(
        estimate.probability["newey_west"], model.fit(cov_type="HAC", cov_kwds={"maxlags": 84}).bse
    )
    width = float(spectral_covariance(jnp.asarray(model.exog * model.fit().resid.to_numpy()[:, None]))[1])
    peer = IV2SLS(data["significant"], data[["constant", "premium"]], None, None)
    np.testing.assert_allclose(
        estimate.probability["hac"], peer.fit(cov_type="kernel", kernel="qs", bandwidth=width).std_errors
    )
    peer = IV2SLS(
        data["significant"], data[["constant", "premium"]], data["treasury_volatility_pct"], data["fomc"]
    ).fit()
    np.testing.assert_allclose(estimate.two_stage[["coefficient", "hc"]].T, [peer.params, peer.std_errors])
    assert estimate.first_stage_f == pytest.approx(peer.first_stage.diagnostics["f.stat"].iloc[0])
    assert estimate.probability.loc["premium", "coefficient"] < 0
    assert (estimate.paired.loc["treasury_volatility_pct", "low"] > 0).all()
    assert (estimate.paired.loc["gamma", "low"] * estimate.paired.loc["gamma", "high"] < 0).all()


def test_the_effective_sample_size_of_two_autoregressions():
    shocks = np.random.default_rng(0).normal(size=(2, 50_000))
    first, second = (pd.Series(lfilter([1], [1, -0.9], row)) for row in shocks)
    assert _effective_sample_size(first, second) == pytest.approx(50_000 * (1 - 0.81) / (1 + 0.81), rel=0.1)


def test_only_a_slow_regressor_draws_a_warning():
    gamma = fit(jr.simulate_prices(900, np.linspace(0, -0.6, 900)))
    noise = pd.Series(np.random.default_rng(0).normal(size=900), gamma.gamma.index, name="noise")
    assert not jr.explain_gamma(gamma, noise).warnings
    with pytest.warns(jr.ModelWarning, match=r"few independent observations: about \d+ for walk\."):
        jr.explain_gamma(gamma, [noise, noise.cumsum().rename("walk")])


def test_the_command_on_real_minutes(run, data, tmp_path):
    files = [
        f"--{role}={data}/intraday/{name}.csv"
        for role, name in (("asset", "KRE"), ("market", "SPY"), ("treasury", "IEF"))
    ]
    assert "Warning" not in run("gamma", *files, "--out", tmp_path).output
    table = pd.read_csv(tmp_path / "gamma.csv")
    assert list(table)[:5] == ["date", "gamma", "low", "high", "significant"]
    assert len(table) == 15
    assert table["gamma"].mean() == pytest.approx(-0.5, abs=0.1)


def test_the_simulated_example(run, tmp_path):
    assert "simulated" in run("gamma", "--out", tmp_path).stdout
    assert_renders((tmp_path / "gamma.html").read_text(), tmp_path, charts=2)


def test_one_coarse_series_coarsens_them_all(prices):
    fives = prices.table[prices.table.index.minute % 5 == 0]
    mixed = replace(prices, table=prices.table.assign(treasury=fives["treasury"]))
    np.testing.assert_allclose(fit(mixed).gamma, fit(replace(prices, table=fives)).gamma)
    with pytest.raises(jr.InputError, match="2-minute bars"):
        fit(replace(prices, table=prices.table[prices.table.index.minute % 2 == 0]))


def test_the_public_grid_gives_the_fitted_gammas(prices):
    dates, log_prices = jr.gamma.minute_grid(prices["asset"], prices["treasury"], prices["market"])
    fitted = fit(prices).gamma.iloc[:, 0]
    assert dates.equals(fitted.index)
    np.testing.assert_allclose(realized_gamma(filtered_returns(log_prices)), fitted, rtol=1e-9)


def test_the_statistics_are_made_when_read_and_a_pickle_holds_no_prices():
    prices = jr.simulate_prices(60)
    asset = prices.table["asset"].where(prices.table.index >= "2007-05-03")
    estimate = jr.fit_gamma(replace(prices, table=asset.to_frame()), prices["market"], prices["treasury"])
    smoothed = estimate.smoothed()
    assert callable(vars(estimate)["statistics"])
    assert len(pickle.dumps(estimate)) < asset.nbytes / 5
    returns = 1e4 * np.log(asset).groupby(asset.index.date).diff(5).dropna()
    row = smoothed.statistics.loc["asset", ["days", "returns", "median_bp", "sd_bp"]].astype(float)
    np.testing.assert_allclose(row, [58, len(returns), returns.median(), returns.std()])
    assert estimate.statistics["days"].tolist() == [58, 60, 60]
