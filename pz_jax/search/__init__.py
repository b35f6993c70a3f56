"""Kernel searches that use no network."""
