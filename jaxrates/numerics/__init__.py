"""Solvers, small linear algebra and batching. Nothing here knows about interest rates."""
