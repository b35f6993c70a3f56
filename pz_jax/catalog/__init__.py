"""Kernel and profile files, named kernels, and published figures."""
