import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from statsmodels.multivariate.pca import PCA

import jaxrates as jr
from jaxrates.factors import factor_model, factor_scores
from jaxrates.factors.weights import weighted_covariance
from tests.helpers import PAR, check_kernel, panel

LABELS = ["3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "15Y", "20Y"]
POSITION = np.linspace(-1, 1, 10)
TRUE_LOADINGS = np.column_stack([np.full(10, 20.0), 10 * POSITION, 6 * (np.mean(POSITION**2) - POSITION**2)]) / 1e4


def simulated(length, noise=1e-5):
    random = np.random.default_rng(2)
    scores = random.normal(size=(length, 3))
    return scores, scores @ TRUE_LOADINGS.T + noise * random.normal(size=(length, 10))


@pytest.fixture(scope="module")
def factors(treasury):
    return jr.fit_factors(treasury.monthly())


@pytest.fixture(scope="module")
def bliss(data):
    return jr.fit_factors(
        jr.fit_curves(jr.read_yields(data / "us_zero/bliss_panel_1970_2000.csv", kind="zero", end="1995"))
    )


def test_blisss_table_1_and_loadings(bliss):
    assert bliss.explained.round(1).tolist() == [80.7, 92.7, 96.0]
    assert bliss.standardised_loadings["level"].between(0.8, 0.9).all()
    assert bliss.loadings["level"].between(0.003, 0.006).all()
    table = bliss.periods([(None, "1979-09"), ("1979-10", "1982-10"), ("1982-11", None)])
    np.testing.assert_allclose(table[3], [92.2, 95.9, 97.0], atol=1)


@pytest.mark.parametrize("matrix", ["correlation", "covariance"])
def test_matches_statsmodels(factors, matrix):
    changes = factors.changes.dropna()
    ours, theirs = jr.fit_factors(changes, matrix=matrix), PCA(changes, standardize=matrix == "correlation")
    np.testing.assert_allclose(ours.explained, 100 * theirs.rsquare[1:4], rtol=1e-10)
    common = np.cov(theirs.project(3).T)
    np.testing.assert_allclose(ours.loadings @ ours.loadings.T, common, rtol=1e-8, atol=1e-16)


def test_recovers_simulated_factors():
    scores, changes = simulated(20_000)
    fitted = jr.fit_factors(pd.DataFrame(changes, columns=LABELS), matrix="covariance")
    np.testing.assert_allclose(fitted.loadings, TRUE_LOADINGS, atol=3e-5)
    assert np.diag(np.corrcoef(fitted.scores.T, scores.T)[:3, 3:]).min() > 0.998


def test_no_rotation_makes_the_first_loading_flatter(factors):
    directions = np.random.default_rng(0).normal(size=(3, 5000))
    others = factors.standardised_loadings.to_numpy() @ (directions / np.linalg.norm(directions, axis=0))
    assert factors.standardised_loadings["level"].var(ddof=0) <= others.var(axis=0).min()


@pytest.mark.parametrize("matrix", ["correlation", "covariance"])
def test_signs_hold_in_every_rolling_window(factors, matrix):
    changes = factors.changes.dropna(axis=1).to_numpy()
    for end in range(24, len(changes)):
        model = factor_model(changes[end - 24 : end], matrix=matrix)
        level, slope, curvature = np.asarray(model.loadings).T / (
            np.asarray(model.deviation) if matrix == "correlation" else 1
        )
        assert level.mean() > 0
        assert slope[-1] > slope[0]
        assert curvature[3:7].mean() > curvature[[0, -1]].mean()


def test_the_order_of_columns_does_not_matter():
    table = pd.DataFrame(simulated(100)[1], columns=LABELS)
    shuffled = table.sample(frac=1, axis=1, random_state=1)
    pd.testing.assert_frame_equal(jr.fit_factors(table).loadings, jr.fit_factors(shuffled).loadings)
    stocks = table.set_axis(list("abcdefghij"), axis=1)
    pd.testing.assert_frame_equal(jr.fit_factors(stocks).scores, jr.fit_factors(stocks.iloc[:, ::-1]).scores, atol=1e-7)


def test_scores_are_the_appendixs_weighted_regression(factors):
    loadings, changes = factors.loadings.to_numpy(), factors.changes.dropna()
    weights = np.diag(1 / (changes.var().to_numpy() - (loadings**2).sum(axis=1)))
    expected = np.linalg.solve(
        loadings.T @ weights @ loadings, loadings.T @ weights @ (changes - changes.mean()).T.to_numpy()
    )
    np.testing.assert_allclose(factors.scores.loc[changes.index], expected.T, atol=1e-9)
    assert factors.scores.notna().all(axis=None)


@pytest.mark.slow
def test_gradients():
    def outputs(changes):
        model = factor_model(changes)
        return jnp.concatenate([model.loadings.ravel(), factor_scores(model, changes[0])])

    check_kernel(outputs, 1e3 * simulated(12, noise=2e-4)[1][:, ::2], rtol=1e-4, atol=1e-6)


def test_rolling_windows_use_only_their_own_months(factors):
    rolling, changes = factors.rolling(), factors.changes.dropna(axis=1)
    assert len(rolling) == len(changes) - 23
    np.testing.assert_allclose(rolling.iloc[100], jr.fit_factors(changes.iloc[100:124]).explained, rtol=1e-10)


def test_a_move_splits_into_parts_that_sum_to_it(factors, treasury):
    parts = factors.split(treasury.at("2008-10-31"), treasury.at("2008-11-28"))
    np.testing.assert_allclose(parts.drop(columns="change").sum(axis=1), parts["change"], atol=1e-15)
    np.testing.assert_allclose(list(parts.attrs["scores"].values()), factors.scores.loc["2008-11-28"], atol=1e-9)


def test_factor_exposure_is_the_gain_when_the_curve_moves_by_the_loading(factors, treasury):
    book, curve = jr.read_portfolio("insurer"), treasury.last
    times, amounts = book.cash_flows(curve.date)
    for name, loading in factors.loadings.items():
        shift = 1e-4 * np.interp(times, loading.index, loading)
        up, down = (amounts @ np.exp(-(curve.zero(times) + sign * shift) * times) for sign in (1, -1))
        assert factors.exposures(book).factor_exposures[name] == pytest.approx((up - down) / 2e-4, rel=1e-7)


@pytest.mark.slow
def test_responses_are_seeded_and_their_bands_hold_the_estimate(factors):
    first, again, other = (factors.responses(2, 4, draws=400, seed=seed) for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(first.table, again.table)
    assert not first.table.equals(other.table)
    assert first.table["estimate"].between(first.table["low"], first.table["high"]).all()
    assert first.table.loc[("level", "level", 0), "estimate"] == pytest.approx(1, abs=0.1)
    assert first.table.loc[("slope", "level", 0), "estimate"] == 0
    assert len(first.plot().data) == 27
    assert "excludes zero" in first.summary()


def test_changes_do_not_bridge_a_hole(treasury):
    quotes = treasury.panel.quotes
    fitted = jr.fit_factors(
        jr.fit_curves(jr.read_yields(quotes.loc["2000"], quotes.loc["2023"], kind="par", units="decimal")).monthly()
    )
    assert len(fitted.changes) == 22


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: jr.fit_curves(panel([PAR, PAR * 1.1])), "at least 5 changes"),
        (lambda: jr.fit_curves(panel([PAR] * 9)), "never do"),
        (lambda: jr.fit_curves(panel(PAR[:2], [1, 2])), "at least 3 tenors"),
        (lambda: jr.fit_curves(panel(PAR + np.sin(np.arange(9))[:, None] / 100, kind="zero")), "only 1 way"),
        (lambda: pd.DataFrame({"date": ["a"], "x": [1]}), "must hold numbers"),
    ],
)
def test_data_that_cannot_have_three_factors(make, message):
    with pytest.raises(jr.InputError, match=message):
        jr.fit_factors(make())


def test_the_weighted_covariance_is_numpys():
    gains = np.random.default_rng(0).normal(size=(6, 3))
    weights = np.array([1, 0, 2, 1, 1, 3])
    np.testing.assert_allclose(weighted_covariance(gains, weights.astype(float)), np.cov(gains.T, fweights=weights))
