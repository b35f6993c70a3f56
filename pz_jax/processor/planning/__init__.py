"""Finds a cheap plan."""
