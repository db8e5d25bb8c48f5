"""The algebra of the normal-inverse-Wishart law: updating, drawing and its density."""

from functools import lru_cache

import numpy as np
from scipy.special import multigammaln

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import (
    log_det,
    solve_lower,
    solve_upper,
    transposed,
    triangular_root,
)
from pmbvar.laws.conjugate import Conjugate


def stack(prior: Conjugate, X: Array, Y: Array) -> Array:
    """Return the triangular root of the prior's rows on top of the data's, (k + n, k + n).

        | root   0              |
        | 0      scale_root     |
        | X      Y - X location |

    Measuring Y from the prior mean keeps a very tight prior from swamping the data's digits.
    """
    k, n = prior.location.shape
    rows = np.zeros((k + n + len(X), k + n))
    rows[:k, :k] = prior.root
    rows[k : k + n, k:] = prior.scale_root
    rows[k + n :, :k] = X
    rows[k + n :, k:] = Y - X @ prior.location
    return triangular_root(rows)


def regress(root: Array, k: int, df: float) -> Conjugate:
    """Read the regression of the last columns on the first k off their triangular root."""
    return Conjugate(solve_upper(root[:k, :k], root[:k, k:]), root[:k, :k], root[k:, k:], df)


def updated_df(prior: Conjugate, observations: int) -> float:
    """Return the posterior df. A flat prior spends k observations on the coefficients."""
    return prior.df + observations - prior.flat * len(prior.root)


def log_normaliser(law: Conjugate) -> float:
    """Return the log of the integral of the kernel over B and Sigma."""
    return float(log_normalisers(np.diag(law.root), np.diag(law.scale_root), law.df))


@lru_cache(64)
def _log_multigamma(x: float, n: int) -> float:
    """SciPy is slow to give it, and a search or a chain asks for the same two again and again."""
    return float(multigammaln(x, n))


def log_normalisers(root: Array, scale_root: Array, df: float) -> Array:
    """As `log_normaliser`, from the diagonals (..., k) and (..., n) of the laws' two roots."""
    k, n = root.shape[-1], scale_root.shape[-1]
    coefficients = k * n / 2 * np.log(2 * np.pi) - n * np.log(root).sum(axis=-1)
    covariance = df * (n / 2 * np.log(2) - np.log(scale_root).sum(axis=-1))
    return coefficients + covariance + _log_multigamma(float(df) / 2, n)


def logpdf(law: Conjugate, B: Array, factor: Array) -> Array:
    """Return the log density at B (..., k, n) and Sigma = factor factor', factor lower."""
    k, n = law.location.shape
    deviations = solve_lower(factor, (law.root @ (B - law.location)).mT)
    scale = solve_lower(factor, law.scale_root.T)
    squares = (deviations**2).sum(axis=(-2, -1)) + (scale**2).sum(axis=(-2, -1))
    return -(law.df + n + 1 + k) * log_det(factor) - squares / 2 - log_normaliser(law)


def draw_factor(scale_root: Array, df: float, count: int, rng: np.random.Generator) -> Array:
    """Draw F (count, n, n), with F F' inverse-Wishart.

    By Bartlett's decomposition A A' is standard Wishart, for A lower triangular with normals
    below a diagonal of chi variates. Then F = scale_root' A'^-1.
    """
    n = scale_root.shape[-1]
    below = rng.standard_normal((count, n * (n - 1) // 2)).T
    diagonal = np.sqrt(rng.chisquare(df - np.arange(n), (count, n))).T
    # The draws lie along the last axis, so that each step of the substitution is a long vector's.
    below, solved = np.ascontiguousarray(below), np.empty((n, n, count))
    solved[:] = scale_root[..., None] if scale_root.ndim == 2 else scale_root.transpose(1, 2, 0)
    for i, row in enumerate(solved):
        if i:
            row -= np.einsum("kd,kjd->jd", below[i * (i - 1) // 2 :][:i], solved[:i])
        row /= diagonal[i]
    return np.ascontiguousarray(solved.T)


def draw(
    law: Conjugate,
    inverse_root: Array,
    count: int,
    rng: np.random.Generator,
    out: Array | None = None,
) -> tuple[Array, Array]:
    """Draw a factor F of Sigma = F F', and B = location + root^-1 Z F' with Z standard normal.

    B is written to any `out`, which is quickest if each equation's coefficients lie together.
    """
    k, n = law.location.shape
    factor = draw_factor(law.scale_root, law.df, count, rng)
    # B is built transposed, so that root^-1 meets all the draws in one matrix product.
    noise = rng.standard_normal((count * n, k)) @ transposed(inverse_root)
    rows = np.matmul(factor, noise.reshape(count, n, k), out=None if out is None else out.mT)
    rows += transposed(law.location)
    return rows.mT, factor
