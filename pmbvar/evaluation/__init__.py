"""Forecasts made in the past, scored against what then happened."""
