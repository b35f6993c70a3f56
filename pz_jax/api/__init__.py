"""The jobs behind the commands, for Python: each checks its input, runs, and writes its reports."""
