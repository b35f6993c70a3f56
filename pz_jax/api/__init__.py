"""The jobs behind the commands on codes, and behind `pz doctor`."""
