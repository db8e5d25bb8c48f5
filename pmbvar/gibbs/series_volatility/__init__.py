"""A stochastic volatility for each series."""
