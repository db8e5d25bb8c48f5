"""Closed-form posteriors. Nothing here imports PyMC."""
