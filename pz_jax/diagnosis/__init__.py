"""The main programs of the package, and `pz doctor`, which checks them on a device."""
