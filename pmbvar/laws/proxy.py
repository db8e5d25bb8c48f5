"""The prior of an instrument's own parameters, once it is standardised to z."""

# The variance of z is inverse-gamma(DF / 2, DF / 2), as if from so many observations.
DF = 4.0

# What the PyMC model calls the parameters of the VAR given z, and those of z.
GIVEN = {"B": "B_given_instrument", "Sigma": "Sigma_given_instrument"}
LOADING, MEAN, VARIANCE = "loading", "z_mean", "z_variance"
# Draws of either route keep z at the dates that it covers, and its covariance with the errors.
Z, TIME, COVARIANCE = "z", "instrument_time", "z_covariance"
