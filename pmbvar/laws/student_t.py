"""The prior of the degrees of freedom, nu, of Student-t errors."""

# The mean and sd of the gamma prior on nu - 2.
EXCESS_MEAN, EXCESS_SD = 20.0, 14.0
