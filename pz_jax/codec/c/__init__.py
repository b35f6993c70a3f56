"""The C back end: a code as one header, and simulation through it (docs/c.md)."""
