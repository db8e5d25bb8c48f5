"""Student-t errors and a common volatility, which both scale all of a date's errors alike."""
