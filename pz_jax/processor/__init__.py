"""A kernel's processor: the plan that computes every phase's LLR, its count, and two back ends.

Here a *form* is a linear function of the input bits u, held as an integer with bit i for the bit of
phase i. A *direction* is a change of u, held the same way. docs/processors.md has the method.
"""
