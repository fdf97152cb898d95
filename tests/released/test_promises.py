"""What each release promised: its names, arguments and flags, and the files that it saved."""

import itertools
import json
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxrates as jr
from tests.released import figures
from tests.released.surface import command_flags, python_names

HERE = Path(__file__).parent
RELEASES = ["189f9b1", "ad4fc8c"]
# Defaults that gave a wrong result, each with a test below that a program which relied on it still runs.
CORRECTED = {("jaxrates.fit_hjm", "volatility='cubic'"): "volatility='smooth'"}


def as_released(argument, then):
    """A default that is a record may have gained fields at its end."""
    return next((old for old in then if old.endswith(")") and argument.startswith(f"{old[:-1]}, ")), argument)


def by_position(arguments):
    return list(itertools.takewhile(lambda text: not text.startswith("*"), arguments))


@pytest.mark.parametrize("release", RELEASES)
def test_released_calls_and_flags_still_work(release):
    names, flags = python_names(), command_flags()
    for name, then in json.loads((HERE / f"{release}.json").read_text()).items():
        if name in flags:
            assert set(then) <= set(flags[name]), name
            continue
        now = names[name]
        assert (then is None) == (now is None), name
        if then is not None:
            then = [CORRECTED.get((name, argument), argument) for argument in then]
            # A caller always gave an argument that was required, so it may gain a default.
            required = {argument.partition("=")[0]: argument for argument in then if argument.endswith("=<function>")}
            now = [required.get(argument.partition("=")[0], argument) for argument in now]
            now = [as_released(argument, then) for argument in now]
            assert set(then) <= set(now), name
            assert by_position(now)[: len(by_position(then))] == by_position(then), name
            assert all("=" in added or added.startswith("*") for added in set(now) - set(then)), name


@pytest.mark.slow
def test_a_program_written_for_the_cubic_default_still_runs(treasury, tmp_path):
    curves = treasury.monthly()
    fit, cubic = (jr.fit_hjm(curves.between(end="2016"), 3, **form) for form in ({}, {"volatility": "cubic"}))
    pd.testing.assert_frame_equal(fit.coefficients, cubic.coefficients)
    pd.testing.assert_frame_equal(fit.suite, cubic.suite)
    pd.testing.assert_frame_equal(fit.validate(curves).loc[["constant", "cubic"]], cubic.validate(curves))
    for table in ("shocks", "factors"):
        assert list(getattr(fit, table).columns) == list(getattr(cubic, table).columns)

    fit.model.save(tmp_path / "model.json")
    model = jr.HjmModel.load(tmp_path / "model.json")
    assert isinstance(model.volatility, jr.hjm.Volatility)
    assert jax.tree.leaves(jax.tree.map(np.shape, model.volatility)) == jax.tree.leaves(
        jax.tree.map(np.shape, cubic.model.volatility)
    )
    discounting, _, _ = jr.hjm.simulate_paths(model.volatility, model.forwards, jnp.zeros((4, 3, 1)))
    assert discounting[-1, 0] == pytest.approx(model.forwards[:4].mean(), abs=1e-4)


def discounts(model):
    return jr.simulate_hjm(model, 64, 1, maturities="1Y").martingale["simulated_discount"]


def assert_whole(loaded, file):
    saved, again = json.loads(file.read_text()), json.loads(loaded.to_json())
    assert {key: again[key] for key in saved if key != "version"} == {
        key: value for key, value in saved.items() if key != "version"
    }


def test_hjm_version_1_gives_the_paths_that_it_gave():
    model = jr.HjmModel.load(HERE / "hjm_1.json")
    assert_whole(model, HERE / "hjm_1.json")
    np.testing.assert_allclose(
        discounts(model), [0.9884108824038152, 0.9786650911341389, 0.9701117394306938, 0.96224149640601], rtol=1e-12
    )


@pytest.mark.parametrize(
    ("name", "risk_neutral", "real_world_median"),
    [
        ("hjm_2", [0.9884108824038152, 0.9786650919881916, 0.9701469412946429, 0.962344619305259], 0.0274),
        ("hjm_2_calibrated", [0.9884108824038152, 0.9786650947590365, 0.9707947650862863, 0.9623408434704985], 0.0296),
    ],
)
def test_hjm_version_2_gives_the_paths_that_it_gave(name, risk_neutral, real_world_median):
    model = jr.HjmModel.load(HERE / f"{name}.json")
    assert_whole(model, HERE / f"{name}.json")
    np.testing.assert_allclose(discounts(model), risk_neutral, rtol=1e-12)
    fan = jr.simulate_hjm(model, 64, 1, maturities="1Y", measure="real-world").quantiles
    assert fan.loc[(1.0, 1.0), "p50"] == pytest.approx(real_world_median)


def test_posterior_version_1_gives_the_paths_that_it_gave():
    posterior = jr.bayes.Posterior.load(HERE / "posterior_1.json")
    assert_whole(posterior, HERE / "posterior_1.json")
    np.testing.assert_allclose(
        discounts(jr.bayes.hjm_models(posterior)),
        [0.9884108824038152, 0.978665089076727, 0.9701738637161905, 0.9624330344801567],
        rtol=1e-12,
    )


def assert_as_released(name, now):
    """Or as corrected since. `corrected_figures.json` gives the cause of each, and the changelog says more."""
    then = json.loads((HERE / "ad4fc8c_figures.json").read_text())[name]
    then |= json.loads((HERE / "corrected_figures.json").read_text()).get(name, {}).get("figures", {})
    then = {key: figure for key, figure in then.items() if figure is not None}  # a bond that a hedge has dropped
    # The HJM model comes of a search, and the VaR of its draws, which end a little apart on another processor.
    assert now.pop("var_hjm", 0) == pytest.approx(then.pop("var_hjm", 0), rel=0.02)
    assert now == pytest.approx(then, rel=1e-6, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", figures.EXAMPLES)
def test_an_example_has_the_figures_that_it_had(name, treasury):
    assert_as_released(name, figures.example_figures(jr.read_portfolio(name).assuming(rates_only=True), treasury))


@pytest.fixture(scope="module")
def later_curves(data):
    return figures.later_curves(data)


@pytest.mark.slow
@pytest.mark.parametrize("name", figures.FUNDS)
def test_a_fund_has_the_figures_that_it_had(name, data, later_curves):
    """A proxy has gained a spread DV01, which the modelled rows' leaves out."""
    fund = figures.read_fund(data, name).assuming(rates_only=True, to_maturity=True)
    positions = jr.value_portfolio(fund, later_curves).positions
    spread_dv01 = positions["spread_dv01"][positions["treatment"] == "modelled"].sum()
    assert_as_released(name, figures.fund_figures(fund, later_curves) | {"spread_dv01": spread_dv01})
