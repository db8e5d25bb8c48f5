"""Comparisons of PyMC models and their draws with closed forms."""
