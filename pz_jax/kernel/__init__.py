"""Kernel mathematics: pure functions, with no files, terminals or agents.

Inside the package a kernel is `rows`: uint32[ℓ, ...], the *bottom* row first, bit j for column j.
Batch axes come last, so that every operation runs along contiguous memory.
"""
