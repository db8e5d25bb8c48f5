"""What follows from draws of B and Sigma, whichever prior and sampler made them."""
