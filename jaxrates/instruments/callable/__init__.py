"""Bonds with calls or puts."""
