"""PyMC distributions, whitening and NUTS. Nothing here imports the closed forms."""
