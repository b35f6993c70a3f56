"""Channels, their limit, and error rates by simulation."""
