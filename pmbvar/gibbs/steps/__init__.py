"""Moves that several samplers use: Metropolis and slice steps, and compiled kernels."""
