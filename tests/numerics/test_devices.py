import os
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import numpyro
import pytest

import jaxrates as jr
from jaxrates.numerics import batching
from tests.helpers import lower_for_cuda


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
        sharded = np.load(other)
        alone = np.load(file)
        assert sharded["used"][0] == devices
        assert sharded["used"][1] >= 3, "the kernels were not sharded"
        for name in ("dates", "paths", "chains"):
            np.testing.assert_allclose(sharded[name], alone[name], rtol=1e-9, atol=1e-12, err_msg=name)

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


@pytest.mark.slow
def test_a_sampler_lowers_for_cuda(monkeypatch, standard_promotion):
    """Our other kernels are lowered whenever a test first calls them; see conftest.py."""
    run = batching.run_chunks
    lowered_kernels = set()

    def lowered_first(kernel, arguments, jobs, **more):
        lowered_kernels.add(kernel.func)
        lower_for_cuda(kernel, *arguments(jobs[0]))
        return run(kernel, arguments, jobs, **more)

    monkeypatch.setattr(batching, "run_chunks", lowered_first)
    problem = jr.bayes.Problem(model=lambda: numpyro.sample("x", numpyro.distributions.Normal()), data={})
    jr.bayes.sample(problem, draws=20, warmup=20, chains=1)
    assert len(lowered_kernels) >= 2
