"""What each release promised: its names, arguments and flags, and the files that it saved."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest

import jaxrates as jr
from tests.released.surface import command_flags, python_names

HERE = Path(__file__).parent
RELEASES = ["189f9b1"]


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
            assert set(then) <= set(now), name
            assert by_position(now)[: len(by_position(then))] == by_position(then), name
            assert all("=" in added or added.startswith("*") for added in set(now) - set(then)), name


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


def test_posterior_version_1_gives_the_paths_that_it_gave():
    posterior = jr.bayes.Posterior.load(HERE / "posterior_1.json")
    assert_whole(posterior, HERE / "posterior_1.json")
    np.testing.assert_allclose(
        discounts(jr.bayes.hjm_models(posterior)),
        [0.9884108824038152, 0.978665089076727, 0.9701738637161905, 0.9624330344801567],
        rtol=1e-12,
    )
