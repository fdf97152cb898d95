"""jaxrates and a peer, timed on the same input in one run. XLA is set as the command sets it."""

from jaxrates.cli.process import compile_short_loops_whole

compile_short_loops_whole()
