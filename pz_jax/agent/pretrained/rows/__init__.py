"""The game by rows: a move adds a whole coset to the code. The pretrained network plays it."""
