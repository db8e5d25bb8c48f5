"""The priors, each with a posterior of its own and a PyMC model, and the parts that they share."""
