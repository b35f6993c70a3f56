"""The schedule that all decoders follow, its count of work, and the decoders in JAX."""
