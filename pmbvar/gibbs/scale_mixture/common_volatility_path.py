"""The compiled draw of one log variance h, an autoregression, with its persistence, step and nu.

A date enters through q_t = u_t' Sigma^-1 u_t and its number of errors n_t, both zero if it is left
out. Student-t weights are integrated out, so its log likelihood l_t(h_t) is concave. A quadratic
that is close to it, about a centre that depends on the q_t alone, makes h nearly normal with a
tridiagonal precision L L'. So

    h = L'^-1 (f + z),

where z would be standard normal, whatever the persistence, step and nu, if the quadratic were
exact. Both moves are slice samplers of the true posterior, in which the remainder, l_t less the
quadratic, is the likelihood of z. A poor quadratic therefore costs speed and nothing else.

1. Stretches of z move along ellipses (Murray, Adams and MacKay 2010).
2. The persistence, the step and nu move with z held still, carrying h with them. Given h itself
   they could hardly move.
"""

import math

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.runtime.jit import compiled

_STRETCH, _ROUNDS, _NEWTON_STEPS = 16, 4, 6
_WIDTHS = 2.0, 1.5, 3.0
# The rows of the workspace: the data, the quadratic's slope at zero and curvature, the diagonal of
# L and what lies to its left, f, z, a direction for z, a trial value of h, and the h
# about which the quadratic is taken with q_t exp(-h_t) there.
_Q, _N, _SLOPE, _CURVE, _DIAGONAL, _LEFT, _F, _Z, _NOISE, _TRIAL, _CENTRE, _CENTRED_Q = range(12)


@compiled
def _factor(work: Array, h: Array, phi: float, step: float, start: int, stop: int) -> float:
    """Work out L and f for a stretch, given the h beside it, and return f'f / 2 - log |L|."""
    last, precision = len(h) - 1, 1 / step**2
    link, total = -phi * precision, 0.0
    for t in range(start, stop):
        own = (1 + phi**2 * (int(t < last) - int(t == 0))) * precision + work[_CURVE, t]
        pull, left = work[_SLOPE, t], 0.0
        if t > start:
            left = link / work[_DIAGONAL, t - 1]
            pull -= left * work[_F, t - 1]
        elif t > 0:
            pull -= link * h[t - 1]
        if t == stop - 1 and t < last:
            pull -= link * h[t + 1]
        root = math.sqrt(own - left**2)
        work[_DIAGONAL, t], work[_LEFT, t], work[_F, t] = root, left, pull / root
        total += (pull / root) ** 2 / 2 - math.log(root)
    return total


@compiled
def _whiten(work: Array, h: Array, start: int, stop: int) -> None:
    """Work out z from h."""
    for t in range(start, stop):
        after = work[_LEFT, t + 1] * h[t + 1] if t + 1 < stop else 0.0
        work[_Z, t] = work[_DIAGONAL, t] * h[t] + after - work[_F, t]


@compiled
def _try(work: Array, nu: float, keep: float, add: float, start: int, stop: int) -> float:
    """Work out the trial h at keep * z + add * noise, and return the remainder there."""
    total = after = 0.0
    for t in range(stop - 1, start - 1, -1):
        z = keep * work[_Z, t] + add * work[_NOISE, t]
        work[_TRIAL, t] = x = (work[_F, t] + z - after) / work[_DIAGONAL, t]
        after, square, n = work[_LEFT, t] * x, work[_Q, t] * math.exp(-x), work[_N, t]
        misfit = square if nu == math.inf else (nu + n) * math.log1p(square / (nu - 2))
        total -= (n * x + misfit) / 2 + x * (work[_SLOPE, t] - work[_CURVE, t] * x / 2)
    return total


@compiled
def _expand(work: Array, nu: float) -> None:
    """Work out the quadratic that touches each date's log likelihood at the centre."""
    for t in range(work.shape[1]):
        square, n = work[_CENTRED_Q, t], work[_N, t]
        share = 0.0 if nu == math.inf else square / (nu - 2 + square)
        pull = square / 2 if nu == math.inf else (nu + n) * share / 2
        work[_CURVE, t] = pull * (1 - share)
        work[_SLOPE, t] = pull - n / 2 + work[_CURVE, t] * work[_CENTRE, t]


@compiled
def _find_centre(work: Array, nu: float, first: int, size: int) -> None:
    """Take Newton steps towards the mode of h under a typical persistence and step."""
    centre = np.zeros(size)
    for t in range(size):
        centre[t] = math.log(max(work[_Q, t], 1.0) / max(work[_N, t], 1.0)) / 2
    for _ in range(_NEWTON_STEPS):
        for t in range(size):
            work[_CENTRE, t], work[_CENTRED_Q, t] = centre[t], work[_Q, t] * math.exp(-centre[t])
        _expand(work, nu)
        _factor(work, centre, 0.9, 0.45, first, size)
        _try(work, nu, 0.0, 0.0, first, size)
        for t in range(size):
            centre[t] += min(max(work[_TRIAL, t] - centre[t], -1.5), 1.5)


@compiled
def _log_rest(phi: float, step: float, nu: float, work: Array, prior: Array) -> float:
    """Return the prior of atanh(phi), log(step) and log(nu - 2), with the constants they set."""
    size, n, count = work.shape[1], 0.0, 0
    squares = ((phi - prior[0]) / prior[1]) ** 2 + (step / prior[2]) ** 2
    total = 1.5 * math.log(1 - phi**2) + (1 - size) * math.log(step) - squares / 2
    if nu == math.inf:
        return total
    for t in range(size):
        n, count = max(n, work[_N, t]), count + int(work[_N, t] > 0)
    constant = math.lgamma((nu + n) / 2) - math.lgamma(nu / 2) - n / 2 * math.log(nu - 2)
    return total + count * constant + prior[3] * math.log(nu - 2) - prior[4] * (nu - 2)


@compiled
def move_path(
    h: Array,
    phi: float,
    step: float,
    nu: float,
    squares: Array,
    counts: Array,
    prior: Array,
    rng: np.random.Generator,
) -> tuple[float, float, float]:
    """Overwrite h, and return the new persistence, step and nu: all NaN if the numbers overflow.

    `prior` holds the mean and sd of the persistence, the scale of the step, and the shape and rate
    of nu - 2. For normal errors `nu` is infinite, and stays so.
    """
    size = len(h)
    work, first = np.zeros((12, size)), min(size, 0)  # a literal 0 would compile everything twice
    for t in range(size):
        work[_Q, t], work[_N, t] = squares[t], counts[t]
    _find_centre(work, nu if nu == math.inf else 12.0, first, size)
    _expand(work, nu)
    low, high, move = np.zeros(3), np.zeros(3), np.zeros(3)
    for _ in range(_ROUNDS):
        for edge in range(-int(_STRETCH * rng.random()), size, _STRETCH):
            start, stop = max(edge, 0), min(edge + _STRETCH, size)
            _factor(work, h, phi, step, start, stop)
            _whiten(work, h, start, stop)
            for t in range(start, stop):
                work[_NOISE, t] = rng.standard_normal()
            level = _try(work, nu, 1.0, 0.0, start, stop) + math.log(1 - rng.random())
            if not math.isfinite(level):
                return math.nan, math.nan, math.nan
            angle = upper = 2 * math.pi * rng.random()
            lower = upper - 2 * math.pi
            while not _try(work, nu, math.cos(angle), math.sin(angle), start, stop) >= level:
                lower, upper = (angle, upper) if angle < 0 else (lower, angle)
                angle = lower + (upper - lower) * rng.random()
            for t in range(start, stop):
                h[t] = work[_TRIAL, t]

        # A slice of atanh(phi), log(step) and log(nu - 2), within a box that shrinks.
        level = _factor(work, h, phi, step, first, size) + _log_rest(phi, step, nu, work, prior)
        _whiten(work, h, first, size)
        level += _try(work, nu, 1.0, 0.0, first, size) + math.log(1 - rng.random())
        for i in range(3):
            low[i] = -_WIDTHS[i] * rng.random()
            high[i] = low[i] + _WIDTHS[i]
        while True:
            for i in range(3):
                move[i] = low[i] + (high[i] - low[i]) * rng.random()
                (low if move[i] < 0 else high)[i] = move[i]
            new_phi = (phi + math.tanh(move[0])) / (1 + phi * math.tanh(move[0]))
            new_step, new_nu = step * math.exp(move[1]), 2 + (nu - 2) * math.exp(move[2])
            _expand(work, new_nu)
            height = _factor(work, h, new_phi, new_step, first, size)
            height += _log_rest(new_phi, new_step, new_nu, work, prior)
            height += _try(work, new_nu, 1.0, 0.0, first, size)
            if height >= level or high[0] - low[0] < 1e-14:
                break
        phi, step, nu = new_phi, new_step, new_nu
        for t in range(size):
            h[t] = work[_TRIAL, t]
    return phi, step, nu
