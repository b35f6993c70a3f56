"""Training in the game that rewrites a window of rows, under a bound."""
