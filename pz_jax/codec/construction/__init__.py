"""Chooses a code: its layers, and its frozen and dynamic bits."""
