"""The variance of one series within a band of frequencies, by adaptive quadrature.

A root near the unit circle makes a narrow peak in the spectrum, which any fixed grid can miss. So
each draw's band is halved wherever Gauss-Legendre rules on a piece and on its halves disagree.
"""

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.runtime.chunks import for_chunks

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
# This bounds the error of the coarser rule. That of the halves, which are kept, is far smaller.
_TOLERANCE = 1e-7
_HALVINGS, _PIECES_A_DRAW = 44, 256


def band_variance(
    lags: Array, factor: Array, row: int, band: tuple[float, float], *, cumulative: bool
) -> Array:
    """Return the integral of Re(r* r) over `band`, in radians, as (draws, shocks, shocks).

    r(w) is that `row` of (I - sum_l A_l exp(-iwl))^-1 `factor`, over 1 - exp(-iw) if `cumulative`.
    """
    count, n, shocks = factor.shape
    result = np.empty((count, shocks, shocks))

    def work(chunk: slice) -> None:
        result[chunk] = _adaptive(lags[chunk], factor[chunk], row, band, cumulative)

    for_chunks(work, count, n * (2 * n * len(_NODES) + lags.shape[-1]))
    return result


def _adaptive(
    lags: Array, factor: Array, row: int, band: tuple[float, float], cumulative: bool
) -> Array:
    count, n, _ = factor.shape
    transposes = lags.mT.reshape(count, -1, n * n)
    orders = np.arange(1, transposes.shape[1] + 1)

    def rule(draw: Array, left: Array, width: float) -> Array:
        w = left[:, None] + width * (_NODES + 1) / 2
        polynomial = np.exp(-1j * w[..., None] * orders) @ transposes[draw]
        r = np.linalg.solve(np.eye(n) - polynomial.reshape(*w.shape, n, n), np.eye(n)[row])
        r *= (np.sqrt(_WEIGHTS * width / 2) / (2 * np.sin(w / 2) if cumulative else 1))[..., None]
        parts = np.concatenate([r.real, r.imag], axis=1) @ factor[draw]
        return parts.mT @ parts

    draw, left, width = np.arange(count), np.full(count, band[0]), band[1] - band[0]
    coarse = rule(draw, left, width)
    total = coarse.copy()
    for _ in range(_HALVINGS):
        width /= 2
        first, second = rule(draw, left, width), rule(draw, left + width, width)
        change = first + second - coarse
        np.add.at(total, draw, change)
        rough = np.abs(change).max(axis=(1, 2)) > _TOLERANCE * np.einsum("dii->d", total)[draw]
        if not rough.any():
            return total
        if rough.sum() > _PIECES_A_DRAW * count:
            break
        draw, left = np.tile(draw[rough], 2), np.concatenate([left[rough], left[rough] + width])
        coarse = np.concatenate([first[rough], second[rough]])
    raise ValueError(
        "Some draws have a unit root within periods, so the variance in that band is infinite. "
        "Choose a band that leaves it out, such as one with a finite longest period, or horizons."
    )
