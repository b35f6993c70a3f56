"""The `pz` command. Commands parse, call and print, and import JAX only once they run."""
