"""Scripts that set the papers' results beside ours, and the benchmarks. Run them with `python -m`."""
