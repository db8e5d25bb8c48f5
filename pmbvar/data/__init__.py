"""Data as linear models, Y = XB + U, and the containers that carry them."""

# Importing the forms registers them, so that a container of any of them can be read back.
from pmbvar.data import regression, var, vecm  # noqa: F401
