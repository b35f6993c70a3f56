"""The game that rewrites a window of a kernel's rows."""
