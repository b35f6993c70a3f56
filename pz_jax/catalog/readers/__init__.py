"""Turns the text and the arrays in users' files into numbers."""
