"""Portfolio files, from a list of cash flows to a fund's download."""
