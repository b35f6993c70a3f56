"""Kernel mathematics: pure functions, with no files, terminals or agents.

Inside the package a kernel is `rows`: uint32[ℓ, ...], the *bottom* row first, bit j for column j.
Above size 32 it is a pair of such arrays, a `wide.Wide`.
Batch axes come last, so that every operation runs along contiguous memory.
"""
