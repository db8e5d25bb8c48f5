"""Posteriors without a closed form: the sweep, and a file or folder for each model.

PyMC is never imported.
"""
