"""What every layer may use: checks of arguments, errors, files, and JAX's settings."""
