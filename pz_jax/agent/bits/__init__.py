"""Training in the game that builds a kernel bit by bit, for a profile."""
