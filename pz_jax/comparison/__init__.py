"""`pz compare`: methods, bounds and seeds on one clock, from one start."""
