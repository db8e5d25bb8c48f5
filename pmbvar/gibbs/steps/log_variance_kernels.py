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
from pmbvar.gibbs.steps.log_variance import PathModel

# The rows of a frame: m, then L's diagonal inverted, the entries below it, and its last row.
_CENTRE, _INVERSE, _BELOW, _LAST = range(4)
_LEAPS = 3
# After the fewest Newton steps, more are taken while some h_t still moves by as much as this. That
# repays its cost only where several errors share h_t, and so pin it down.
_FEWEST_STEPS, _MOST_STEPS, _FAR = 3, 30, 0.75


@compiled
def _natural(free: Array, model: PathModel) -> tuple[float, float, float, float]:
    """Return phi, the step, a = 1 / (nu - offset) and b = (nu + errors) a.

    A date whose squared errors add up to q exp(h) has the log likelihood
    -(errors h + b log(1 + a q) / a) / 2 and a constant. For normal errors a is 0 and b is 1.
    """
    tail = 1 / (model.lowest_nu - model.offset + math.exp(free[2])) if len(free) > 2 else 0.0
    return math.tanh(free[0]), math.exp(free[1]), tail, 1 + (model.offset + model.errors) * tail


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
    constant, slope[T] = 0.0, -x[T]
    if tail:
        nu = 1 / tail + model.offset
        total += model.shape * free[2] - model.rate * math.exp(free[2])
        constant = math.lgamma((nu + n) / 2) - math.lgamma(nu / 2) + n * math.log(tail) / 2
    for t in range(T):
        carried = phi if t else 0.0
        news = x[t] - mu - carried * (x[t - 1] - mu)
        pull = news * precision * (1.0 if t else 1 - phi**2)
        total -= news * pull / 2
        slope[t] = -pull
        slope[t - 1] += carried * pull
        slope[T] += model.level_sd * (1 - carried) * pull
        if squares[t] >= 0:
            ratio = squares[t] * math.exp(-x[t])
            misfit = gain / tail * math.log(1 + tail * ratio) if tail else ratio
            total += constant - (n * x[t] + misfit) / 2
            slope[t] += (gain * ratio / (1 + tail * ratio) - n) / 2
    return total


@compiled
def _solve(frame: Array, v: Array) -> None:
    """Replace v by L^-1 v."""
    T, last, before = len(v) - 1, v[-1], 0.0
    for t in range(T):
        before = v[t] = (v[t] - frame[_BELOW, t] * before) * frame[_INVERSE, t]
        last -= frame[_LAST, t] * before
    v[T] = last * frame[_INVERSE, T]


@compiled
def _place(frame: Array, z: Array, x: Array) -> None:
    """Put m + L'^-1 z in x, which may be z itself."""
    T = len(z) - 1
    mu, after = z[T] * frame[_INVERSE, T], 0.0
    x[T] = frame[_CENTRE, T] + mu
    for t in range(T - 1, -1, -1):
        after = (z[t] - frame[_BELOW, t + 1] * after - frame[_LAST, t] * mu) * frame[_INVERSE, t]
        x[t] = frame[_CENTRE, t] + after


@compiled
def _approximate(
    squares: Array, first: Array, free: Array, model: PathModel, frame: Array
) -> float:
    """Fill `frame` by Newton steps from the path `first`, and return log det L^-1."""
    phi, step, tail, gain = _natural(free, model)
    T, n, sd, precision = len(squares), model.errors, model.level_sd, step**-2
    usual = n / 2 / (1 + (n + 2) * tail)
    x, right = first.copy(), np.empty(T + 1)
    for taken in range(1, _MOST_STEPS + 1):
        corner, inverse, last, right[T] = 1.0, 0.0, 0.0, 0.0
        for t in range(T):
            weight = right[t] = 0.0
            if squares[t] >= 0:
                ratio = squares[t] * math.exp(-x[t])
                damping = 1 / (1 + tail * ratio)
                pull = gain * ratio * damping / 2
                # A share of the usual curvature keeps a step short where the density is flat.
                weight = 0.8 * pull * damping + 0.2 * usual
                right[t] = weight * x[t] + pull - n / 2
            neighbours = (t > 0) + (t < T - 1)
            own = precision * (1 + phi**2 * (neighbours - 1))
            with_mu = sd * (precision * phi * neighbours - own)
            below = frame[_BELOW, t] = -phi * precision * inverse
            inverse = frame[_INVERSE, t] = 1 / math.sqrt(own + weight - below**2)
            last = frame[_LAST, t] = (with_mu - below * last) * inverse
            corner -= sd * with_mu + last**2
            frame[_CENTRE, t] = 0.0
        frame[_INVERSE, T], frame[_BELOW, T], frame[_CENTRE, T] = corner**-0.5, 0.0, 0.0
        _solve(frame, right)
        _place(frame, right, right)
        moved = 0.0
        for t in range(T):
            moved, x[t] = max(moved, abs(right[t] - x[t])), right[t]
        x[T] = right[T]
        if taken >= _FEWEST_STEPS and (n == 1 or moved < _FAR):
            break
    total, product = 0.0, 1.0
    for t in range(T + 1):
        frame[_CENTRE, t], product = x[t], product * frame[_INVERSE, t]
        if t % 16 == 15 or t == T:
            total, product = total + math.log(product), 1.0
    return total


@compiled
def _first_path(squares: Array, n: float) -> Array:
    """Return a rough h that depends on the errors alone: a two-sided average of their logs."""
    T = len(squares)
    logs, sums, counts = np.empty(T), np.zeros(T + 1), np.full(T + 1, 0.01)
    for t in range(T):
        logs[t] = math.log(squares[t] / n + 1e-6) + 1.2 / n if squares[t] >= 0 else 0.0
    for backwards in range(2):
        total = count = 0.0
        for s in range(T):
            t = T - 1 - s if backwards else s
            total, count = 0.75 * total + logs[t], 0.75 * count + (squares[t] >= 0)
            sums[t], counts[t] = sums[t] + total, counts[t] + count
    for t in range(T):
        sums[t] /= counts[t]
    return sums


@compiled
def update(
    squares: Array,
    x: Array,
    free: Array,
    model: PathModel,
    moves: Array,
    noise: Array,
    margins: Array,
    kick: float,
) -> None:
    """Move one path's x and `free` parameters, in place.

    `moves` holds a value that is proposed for the parameters, and then a step from wherever they
    are. `noise` is standard normal, of x's length. `margins` holds the log of a uniform for each
    of those two, the first with its proposal's density ratio, and one for z's move, whose steps
    have the length `kick`.
    """
    size, first = len(x), _first_path(squares, model.errors)
    frame, other = np.empty((4, size)), np.empty((4, size))
    z, path, slope, proposal = np.empty(size), np.empty(size), np.empty(size), free.copy()
    volume = _approximate(squares, first, free, model, frame)
    height, shift = log_density(squares, x, free, model, slope), x[-1] - frame[_CENTRE, -1]
    z[-1] = shift / frame[_INVERSE, -1]
    for t in range(size - 1):
        z[t] = (x[t] - frame[_CENTRE, t]) / frame[_INVERSE, t] + frame[_LAST, t] * shift
        z[t] += frame[_BELOW, t + 1] * (x[t + 1] - frame[_CENTRE, t + 1])

    for move in range(2):
        for j in range(len(free)):
            proposal[j] = moves[move, j] + move * free[j]
        new_volume = _approximate(squares, first, proposal, model, other)
        _place(other, z, path)
        there = log_density(squares, path, proposal, model, slope)
        if margins[move] < there + new_volume - height - volume:
            frame, other, height, volume = other, frame, there, new_volume
            for j in range(len(free)):
                free[j] = proposal[j]

    _place(frame, z, x)
    cos, sin, energy = math.cos(kick), math.sin(kick), -height
    for t in range(size):
        energy += noise[t] ** 2 / 2
    for leap in range(_LEAPS + 1):
        _place(frame, z, path)
        height = log_density(squares, path, free, model, slope)
        _solve(frame, slope)
        for t in range(size):
            noise[t] += (kick if 0 < leap < _LEAPS else kick / 2) * (slope[t] + z[t])
            if leap < _LEAPS:
                z[t], noise[t] = cos * z[t] + sin * noise[t], cos * noise[t] - sin * z[t]
            else:
                energy -= noise[t] ** 2 / 2
    if margins[2] < energy + height:
        _place(frame, z, x)


@compiled
def start(squares: Array, x: Array, free: Array, model: PathModel) -> None:
    """Turn a standard normal x into a draw from the normal approximation."""
    frame = np.empty((4, len(x)))
    _approximate(squares, _first_path(squares, model.errors), free, model, frame)
    _place(frame, x, x)
