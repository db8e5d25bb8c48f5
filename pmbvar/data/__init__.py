"""Data as linear models, Y = XB + U, and the container in which draws carry them."""
