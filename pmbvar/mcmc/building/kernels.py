"""The pieces from which every log density here is written.

Each takes Sigma and factors it in the same way. PyTensor merges the identical operations, so a
whole model holds one Cholesky decomposition and one triangular inverse.
"""

import math
from typing import Any

import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

LOG_2PI = math.log(2 * math.pi)


def factor(Sigma: TensorVariable) -> TensorVariable:
    """Return the lower triangular L with Sigma = L L'."""
    return pt.linalg.cholesky(Sigma)


def inverse_factor(Sigma: TensorVariable) -> TensorVariable:
    """Return L^-1."""
    return pt.linalg.solve_triangular(factor(Sigma), pt.eye(Sigma.shape[-1]), lower=True, b_ndim=2)


def log_diagonal(triangle: TensorVariable) -> TensorVariable:
    """Return the log determinant of a triangular matrix."""
    return pt.log(pt.diagonal(triangle, axis1=-2, axis2=-1)).sum(axis=-1)


def half_log_det(Sigma: TensorVariable) -> TensorVariable:
    """Return log |Sigma| / 2."""
    return log_diagonal(factor(Sigma))


def squared_lengths(rows: TensorVariable, Sigma: TensorVariable) -> TensorVariable:
    """Return e' Sigma^-1 e for each row e."""
    return pt.square(rows @ inverse_factor(Sigma).mT).sum(axis=-1)


def covariance_kernel(
    Sigma: TensorVariable, df: TensorVariable, scale: TensorVariable
) -> TensorVariable:
    """Return the log of |Sigma|^(-(df + n + 1)/2) exp(-tr(Sigma^-1 scale)/2)."""
    inverse = inverse_factor(Sigma)
    trace = ((inverse @ scale) * inverse).sum(axis=(-2, -1))
    return -(df + Sigma.shape[-1] + 1) * half_log_det(Sigma) - trace / 2


def normal_rows(errors: TensorVariable, Sigma: TensorVariable, scale: Any) -> TensorVariable:
    """Return the log density of each row of `errors` under N(0, scale_t^2 Sigma)."""
    constant = half_log_det(Sigma) + errors.shape[-1] * (LOG_2PI / 2 + pt.log(scale))
    return -constant - squared_lengths(errors, Sigma) / (2 * scale**2)
