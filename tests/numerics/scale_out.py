"""Dates, paths and chains on whatever devices there are: `scale_out.py OUT [PORT PROCESS]`."""

import sys

import jax
import numpy as np
import numpyro

import jaxrates as jr
from jaxrates.numerics import devices


def model():
    numpyro.sample("x", numpyro.distributions.Gamma(3.0, 2.0))


if __name__ == "__main__":
    if len(sys.argv) > 2:
        address = f"127.0.0.1:{sys.argv[2]}"
        jax.distributed.initialize(
            address, 2, int(sys.argv[3]), coordinator_bind_address=address, cluster_detection_method="deactivate"
        )
    curves = jr.fit_curves(jr.read_yields(start="2010", end="2016"))
    fans = jr.simulate_hjm(jr.HjmModel.constant(np.full((39, 1), 0.01), curves.last), 1200, 2)
    posterior = jr.bayes.sample(jr.bayes.Problem(model=model, data={}), draws=50, warmup=50)
    np.savez(
        sys.argv[1],
        dates=curves.zero([1, 10]),
        paths=fans.martingale,
        chains=posterior.draws["x"],
        used=[jax.device_count(), devices._on_every_device.cache_info().currsize],
    )
