"""One look for every result's `summary()` and `plot()`."""
