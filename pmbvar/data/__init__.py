"""Data as linear models, Y = XB + U, and the containers that carry them."""
