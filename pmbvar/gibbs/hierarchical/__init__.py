"""Estimated hyperparameters: their modes, their chain and the integral over them."""
