"""One network for all sizes and profiles: how it plays, how it was taught, and its weights."""
