"""Portfolios and their files, from a list of cash flows to a fund's download. Each row is read as its `Kind` asks."""
