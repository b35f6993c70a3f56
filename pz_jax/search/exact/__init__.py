"""Exact search, which proves an optimum."""
