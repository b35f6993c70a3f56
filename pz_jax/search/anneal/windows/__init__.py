"""Annealing by the window move, which draws several neighbouring rows of a kernel anew at once.

A row's price, its distance and its share of μ depend only on the two nested codes below and above
it. Fix the codes at a window's ends. Each code between them is then a subspace of the window's
sums, each row is an edge from one subspace to the next, and a chain of rows is a path.
"""
