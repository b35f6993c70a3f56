"""`bler`: curves of error rates, and the folder in which they are kept."""
