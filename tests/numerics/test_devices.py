import os
import socket
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import numpyro
import pytest

import jaxrates as jr
from jaxrates.affine.anchored import Anchoring
from jaxrates.affine.estimate import fit_acm, log_likelihood
from jaxrates.numerics.garch import GARCH_STARTS, dcc_estimate, garch_estimate


def start(*arguments, devices=1):
    command = [sys.executable, Path(__file__).with_name("scale_out.py"), *map(str, arguments)]
    return subprocess.Popen(
        command, env={**os.environ, "JAX_NUM_CPU_DEVICES": str(devices)}, stderr=subprocess.PIPE, text=True
    )


def finish(*processes):
    try:
        for process in processes:
            errors = process.communicate(timeout=150)[1]
            assert process.returncode == 0, errors[-3000:]
    finally:
        for process in processes:
            process.kill()


@pytest.fixture(scope="module")
def assert_same(tmp_path_factory):
    file = tmp_path_factory.mktemp("devices") / "one.npz"
    finish(start(file))

    def check(other, devices):
        found, alone = np.load(other), np.load(file)
        assert found["used"][0] == devices
        assert found["used"][1] >= 3, "the kernels were not sharded"
        for name in ("dates", "paths", "chains"):
            np.testing.assert_allclose(found[name], alone[name], rtol=1e-9, atol=1e-12, err_msg=name)

    return check


@pytest.mark.slow
def test_three_devices_agree_with_one(assert_same, tmp_path):
    finish(start(tmp_path / "three.npz", devices=3))
    assert_same(tmp_path / "three.npz", 3)


@pytest.mark.slow
def test_two_processes_agree_with_one(assert_same, tmp_path):
    hosts = Path("/etc/hosts").read_text().splitlines()
    if not any(line.startswith("127.") and socket.gethostname() in line.split() for line in hosts):
        pytest.skip("the processes meet at this host's name, which is not a loopback address here")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    finish(*(start(tmp_path / f"{number}.npz", port, number) for number in (0, 1)))
    for number in (0, 1):
        assert_same(tmp_path / f"{number}.npz", 2)


def lower_for_cuda(function, *arguments):
    exported = jax.export.export(jax.jit(function), platforms=["cuda"])(*arguments)
    assert "callback" not in exported.mlir_module()


@pytest.mark.slow
def test_every_batched_kernel_lowers_for_cuda(monkeypatch, treasury, standard_promotion):
    """Each kernel is caught on its way to the devices, with the arguments that real calls give it."""
    from jaxrates.hjm import options, simulate
    from jaxrates.numerics import batching

    run, seen = batching.run_chunks, set()

    def lowered_first(kernel, arguments, jobs, **more):
        if (name := getattr(kernel, "func", kernel).__wrapped__) not in seen:
            seen.add(name)
            leaves, structure = jax.tree.flatten(arguments(jobs[0]))
            lower_for_cuda(lambda *flat: jax.tree.leaves(kernel(*jax.tree.unflatten(structure, flat))), *leaves)
        return run(kernel, arguments, jobs, **more)

    for module in (batching, options, simulate):
        monkeypatch.setattr(module, "run_chunks", lowered_first)
    book, prices = jr.read_portfolio("ladder"), jr.simulate_prices(120)
    jr.fit_factors(jr.fit_curves(treasury.monthly().panel).monthly()).hedge(book)
    risk = jr.measure_risk(book, treasury)
    assert len(risk.positions) == 10
    assert len(risk.backtest) == 4
    model = jr.HjmModel.constant(np.full((39, 1), 0.01), treasury.last)
    jr.simulate_hjm(model, 256, 1)
    jr.price_option(model, "cap", 1, 0.04, paths=256)
    for choice in ({}, {"interval": "paper"}, {"method": "rolling", "window": 60}):
        jr.fit_gamma(prices["asset"], prices["market"], prices["treasury"], **choice)
    jr.bayes.sample(
        jr.bayes.Problem(model=lambda: numpyro.sample("x", numpyro.distributions.Normal()), data={}),
        draws=50,
        warmup=50,
    )
    assert len(seen) >= 14


@pytest.mark.slow
def test_the_other_kernels_lower_for_cuda(treasury):
    from jaxrates.curves.curve import quote_map
    from jaxrates.curves.methods import curve_from_quotes
    from jaxrates.hjm.estimate import extract_shocks, fit_segments
    from jaxrates.hjm.resolve import forward_changes, segment_sample

    quotes, schedule, *_ = quote_map(treasury.last)
    for method in ("svensson", "flat-forward"):
        lower_for_cuda(lambda moved, method=method: jax.tree.leaves(curve_from_quotes(moved, schedule, method)), quotes)
    sample = segment_sample(forward_changes(treasury.monthly()), np.array([1, 39]))[0]

    def calibrate(drift):
        shocks = jax.tree.map(lambda part: part[None], extract_shocks(sample, 0, drift, True))
        return fit_segments(sample, shocks, True)

    lower_for_cuda(calibrate, np.zeros(sample.levels.shape))
    ones, layout = np.ones(64), Anchoring(1 / 12, (3, 24), (3, 12, 24))
    lower_for_cuda(lambda yields: fit_acm(yields, ones, 3)[1:], np.ones((64, 120)))
    lower_for_cuda(jax.grad(lambda free: log_likelihood(free, np.ones((64, 3)), layout)), np.ones(13))
    lower_for_cuda(lambda returns, starts: garch_estimate(returns, ones, 1.0, starts), ones, GARCH_STARTS)
    lower_for_cuda(dcc_estimate, np.ones((3, 64)), np.eye(3), ones)
    lower_for_cuda(lambda jumps: jr.policy.term_rate(0.04, jumps, np.arange(8.0), 90.0), np.ones(8))
