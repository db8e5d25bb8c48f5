"""The normal-inverse-Wishart priors, and the dummy rows and variances that they are made of."""
