"""The Gumbel AlphaZero agent (Algorithm 2 of the paper)."""
