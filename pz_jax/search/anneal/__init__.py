"""One annealer, the objectives that it is given, and the searches that use it."""
