"""Building blocks that know nothing of data sets, priors or samplers."""
