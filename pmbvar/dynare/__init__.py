"""Dynare's BVAR commands, with its option names and defaults."""

from pmbvar.dynare.commands import bvar_density, bvar_forecast, bvar_irf

__all__ = ["bvar_density", "bvar_forecast", "bvar_irf"]
