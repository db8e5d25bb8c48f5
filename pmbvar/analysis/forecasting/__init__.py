"""Paths beyond the data, free or under conditions."""
