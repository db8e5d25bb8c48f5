"""Posteriors without a closed form, sampled by steps that have one. PyMC is never imported."""
