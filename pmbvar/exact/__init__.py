"""Closed forms. Nothing here iterates, and PyMC is never imported."""
