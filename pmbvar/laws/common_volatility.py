"""The prior of a log variance that all the errors share: h_t = persistence h_(t-1) + step e_t."""

# The persistence is normal with this mean and sd, within (-1, 1), and the step is half-normal.
PERSISTENCE_MEAN, PERSISTENCE_SD, STEP_SCALE = 0.9, 0.2, 0.5
