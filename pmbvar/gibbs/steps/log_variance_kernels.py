"""One log variance h, its autoregression and its tails, given its errors. Numba runs this.

Write x for the path of h followed by its standardised mean. Given the persistence, the step and nu,
the log density of x is concave, and a few Newton steps give a normal law N(m, (L L')^-1) that is
close to it, with L bidiagonal but for its last row. The chain moves in z = L'(x - m):

1. With z held still, the three parameters move by Metropolis steps. The path follows them, so they
   move almost as freely as if it had been integrated out.
2. With those held still, z moves by Hamiltonian Monte Carlo, whose normal part is solved exactly.

Both are accepted on the true density, so the approximation affects only the speed.
"""

import math

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.runtime.jit import compiled
from pmbvar.gibbs.steps.log_variance import Moves, PathModel

# The rows of a frame: m, L's diagonal inverted, and the entries below it and in L's last row, each
# over the diagonal entry of its column.
_CENTRE, _SCALE, _BELOW, _LAST = range(4)
_STEPS = 5
# After the fewest Newton steps, more are taken while some h_t still moves by as much as this. That
# repays its cost only where several errors share h_t, and so pin it down.
_FEWEST_STEPS, _MOST_STEPS, _FAR = 2, 30, 0.75


@compiled
def _natural(free: Array, model: PathModel) -> tuple[float, float, float, float]:
    """Return phi, the step, a = 1 / (nu - offset) and b = (nu + errors) a.

    A date whose squared errors add up to q exp(h) has the log likelihood
    -(errors h + b log(1 + a q) / a) / 2 and a constant. For normal errors a is 0 and b is 1.
    """
    tail = 1 / (model.lowest_nu - model.offset + math.exp(free[2])) if len(free) > 2 else 0.0
    return math.tanh(free[0]), math.exp(free[1]), tail, 1 + (model.offset + model.errors) * tail


@compiled
def _ratios(squares: Array, x: Array) -> Array:
    """Return each date's squares times exp(-h), or zero if it has none.

    The exponential is exp(-h / 256)^256 by a series, to 13 digits. Unlike math.exp, the processor
    does that for several dates at once.
    """
    ratios = np.empty(len(squares))
    for t in range(len(squares)):
        small, power = min(max(-x[t], -200.0), 200.0) / 256, 1.0
        for j in range(10, 0, -1):
            power = 1 + power * (small * (1 / j))
        for _ in range(8):
            power *= power
        ratios[t] = max(squares[t], 0.0) * power
    return ratios


@compiled
def _sum_of_logs(x: Array) -> float:
    """Return it for positive x, with one logarithm for a dozen factors."""
    total = 0.0
    for start in range(0, len(x), 12):
        product = 1.0
        for factor in x[start : start + 12]:
            product *= factor
        total += math.log(product)
    return total


@compiled
def log_density(squares: Array, x: Array, free: Array, model: PathModel, slope: Array) -> float:
    """Return the log density of x and the `free` parameters, and put its gradient in x in `slope`.

    `squares` are the sums of squared errors, negative at a date that has none.
    """
    phi, step, tail, gain = _natural(free, model)
    T, n, mu, precision = len(squares), model.errors, model.level_sd * x[-1], step**-2
    total = (model.alpha + 0.5) * math.log1p(phi) + (model.beta + 0.5) * math.log1p(-phi)
    total -= ((phi - model.phi_mean) / model.phi_sd) ** 2 / 2
    total += (1 - T) * free[1] - (step / model.step_sd) ** 2 / 2 - x[T] ** 2 / 2
    constant = 0.0
    if tail:
        nu = 1 / tail + model.offset
        total += model.shape * free[2] - model.rate * math.exp(free[2])
        constant = math.lgamma((nu + n) / 2) - math.lgamma(nu / 2) + n * math.log(tail) / 2
    ratios, factors, news = _ratios(squares, x), np.empty(T), np.zeros(T + 1)
    for t in range(T - 1):
        news[t + 1] = x[t + 1] - mu - phi * (x[t] - mu)
    for t in range(T):
        factors[t] = 1 + tail * ratios[t]
        pull = (gain * ratios[t] / factors[t] - n * (squares[t] >= 0)) / 2
        slope[t] = pull - precision * (news[t] - phi * news[t + 1])
    first = (x[0] - mu) * precision * (1 - phi**2)
    slope[0], total = slope[0] - first, total - first * (x[0] - mu) / 2
    misfit = drift = 0.0
    for t in range(T):
        total += (squares[t] >= 0) * (constant - n / 2 * x[t]) - precision / 2 * news[t] ** 2
        misfit, drift = misfit + ratios[t], drift + news[t]
    slope[T] = model.level_sd * (first + (1 - phi) * precision * drift) - x[T]
    return total - (gain / tail * _sum_of_logs(factors) if tail else misfit) / 2


@compiled
def _solve(frame: Array, v: Array) -> None:
    """Replace v by L^-1 v."""
    T, last, before = len(v) - 1, v[-1], 0.0
    for t in range(T):
        before = v[t] - frame[_BELOW, t] * before
        last -= frame[_LAST, t] * before
        v[t] = before * frame[_SCALE, t]
    v[T] = last * frame[_SCALE, T]


@compiled
def _place(frame: Array, z: Array, x: Array) -> None:
    """Put m + L'^-1 z in x, which may be z itself."""
    T = len(z) - 1
    mu, after = z[T] * frame[_SCALE, T], 0.0
    x[T] = frame[_CENTRE, T] + mu
    for t in range(T - 1, -1, -1):
        after = z[t] * frame[_SCALE, t] - frame[_LAST, t] * mu - frame[_BELOW, t + 1] * after
        x[t] = frame[_CENTRE, t] + after


@compiled
def _newton(squares: Array, free: Array, model: PathModel, frame: Array) -> float:
    """Move the centre of `frame` by one Newton step, and return the most that an h_t has moved.

    The rest of the frame is left as the factors of the precision, with its scales still squared.
    """
    phi, step, tail, gain = _natural(free, model)
    T, n, sd, precision = len(squares), model.errors, model.level_sd, step**-2
    x, usual = frame[_CENTRE], n / 2 / (1 + (n + 2) * tail)
    ratios, weights, right = _ratios(squares, x), np.empty(T), np.empty(T)
    for t in range(T):
        seen, damping = 1.0 * (squares[t] >= 0), 1 / (1 + tail * ratios[t])
        pull = gain * ratios[t] * damping / 2
        # A share of the usual curvature keeps a step short where the density is flat.
        weights[t] = 0.8 * pull * damping + 0.2 * usual * seen
        right[t] = weights[t] * x[t] + pull - seen * n / 2
    link, corner, on_mean = -phi * precision, 1.0, 0.0
    inverse = with_mean = before = 0.0
    for t in range(T):
        neighbours = (t > 0) + (t < T - 1)
        own = precision * (1 + phi**2 * (neighbours - 1))
        with_mu = -sd * (link * neighbours + own)
        below = frame[_BELOW, t] = link * inverse
        inverse = frame[_SCALE, t] = 1 / (own + weights[t] - link**2 * inverse)
        with_mean, before = with_mu - below * with_mean, right[t] - below * before
        last = frame[_LAST, t] = with_mean * inverse
        corner, on_mean = corner - (sd * with_mu + last * with_mean), on_mean - last * before
        right[t] = before * inverse
    frame[_SCALE, T], frame[_BELOW, T], x[T] = 1 / corner, 0.0, on_mean / corner
    after = moved = 0.0
    for t in range(T - 1, -1, -1):
        after = right[t] - frame[_LAST, t] * x[T] - frame[_BELOW, t + 1] * after
        moved, x[t] = max(moved, abs(after - x[t])), after
    return moved


@compiled
def _approximate(squares: Array, near: Array, free: Array, model: PathModel, frame: Array) -> float:
    """Fill `frame` by a Newton step from the path `near`, and return log det L^-1."""
    for t in range(len(near)):
        frame[_CENTRE, t] = near[t]
    _newton(squares, free, model, frame)
    scales = frame[_SCALE]
    for t in range(len(scales)):
        scales[t] = math.sqrt(scales[t])
    return _sum_of_logs(scales)


@compiled
def _likely_path(squares: Array, free: Array, model: PathModel) -> Array:
    """Return an x near the mode, by Newton steps from a two-sided average of the errors' logs."""
    T, n = len(squares), model.errors
    frame, logs, counts = np.zeros((4, T + 1)), np.empty(T), np.full(T, 0.01)
    x = frame[_CENTRE]
    for t in range(T):
        logs[t] = math.log(squares[t] / n + 1e-6) + 1.2 / n if squares[t] >= 0 else 0.0
    for backwards in range(2):
        total = count = 0.0
        for s in range(T):
            t = T - 1 - s if backwards else s
            total, count = 0.75 * total + logs[t], 0.75 * count + (squares[t] >= 0)
            x[t], counts[t] = x[t] + total, counts[t] + count
    for t in range(T):
        x[t] /= counts[t]
    for taken in range(1, _MOST_STEPS + 1):
        moved = _newton(squares, free, model, frame)
        if taken >= _FEWEST_STEPS and (n == 1 or moved < _FAR):
            break
    return x


@compiled
def _move_parameters(
    squares: Array, x: Array, free: Array, model: PathModel, moves: Moves, i: int
) -> tuple[Array, Array]:
    """Move path i's `free` parameters, and x with them, in place. Return their frame, and z."""
    size, near = len(x), _likely_path(squares, moves.centre[i], model)
    frame, other = np.empty((4, size)), np.empty((4, size))
    z, path, slope, proposal = np.empty(size), np.empty(size), np.empty(size), free.copy()
    height = _approximate(squares, near, free, model, frame)
    height, shift = height + log_density(squares, x, free, model, slope), x[-1] - frame[_CENTRE, -1]
    z[-1] = shift / frame[_SCALE, -1]
    for t in range(size - 1):
        later = frame[_BELOW, t + 1] * (x[t + 1] - frame[_CENTRE, t + 1])
        z[t] = (x[t] - frame[_CENTRE, t] + later + frame[_LAST, t] * shift) / frame[_SCALE, t]

    back, leaps = moves.densities[0, i], len(moves.values) - 1
    for move in range(leaps + 1):
        for j in range(len(free)):
            proposal[j] = moves.values[move, i, j] + (move == leaps) * free[j]
        forth = moves.densities[move + 1, i] if move < leaps else back
        volume = _approximate(squares, near, proposal, model, other)
        _place(other, z, path)
        there = volume + log_density(squares, path, proposal, model, slope)
        if there - height + back - forth > -moves.margins[i, move]:
            frame, other, height, back = other, frame, there, forth
            for j in range(len(free)):
                free[j] = proposal[j]
    _place(frame, z, x)
    return frame, z


@compiled
def update(squares: Array, x: Array, free: Array, model: PathModel, moves: Moves) -> None:
    """Move every path's row of x and of the `free` parameters, in place."""
    size = x.shape[1]
    path, slope = np.empty(size), np.empty(size)
    for i in range(len(x)):
        frame, z = _move_parameters(squares[i], x[i], free[i], model, moves, i)
        momentum, kick = moves.noise[i], moves.kicks[i]
        cos, sin, gain = math.cos(kick), math.sin(kick), np.dot(momentum, momentum) / 2
        for step in range(_STEPS + 1):
            _place(frame, z, path)
            height = log_density(squares[i], path, free[i], model, slope)
            gain += height * ((step == _STEPS) - (step == 0))
            _solve(frame, slope)
            push = kick if 0 < step < _STEPS else kick / 2
            for t in range(size):
                pushed = momentum[t] + push * (slope[t] + z[t])
                z[t], momentum[t] = cos * z[t] + sin * pushed, cos * pushed - sin * z[t]
            if step == _STEPS - 1:
                cos, sin = 1.0, 0.0  # the last push ends the trajectory
        if gain - np.dot(momentum, momentum) / 2 > -moves.margins[i, -1]:
            _place(frame, z, x[i])


@compiled
def start(squares: Array, x: Array, free: Array, model: PathModel) -> None:
    """Turn each standard normal row of x into a draw from its normal approximation."""
    frame = np.empty((4, x.shape[1]))
    for i in range(len(x)):
        _approximate(squares[i], _likely_path(squares[i], free[i], model), free[i], model, frame)
        _place(frame, x[i], x[i])
