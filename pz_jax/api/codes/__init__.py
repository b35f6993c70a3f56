"""The jobs on codes: curves, headers and designs."""
