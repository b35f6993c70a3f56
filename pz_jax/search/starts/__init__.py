"""Kernels to start from, at any cost."""
