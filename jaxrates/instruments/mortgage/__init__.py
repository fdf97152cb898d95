"""Pools of fixed-rate mortgages."""
