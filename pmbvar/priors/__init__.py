"""Priors, one a file. Each builds a PyMC model and a closed-form posterior."""
