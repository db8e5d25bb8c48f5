"""The integral of a density of a few positive parameters, by quasi-Monte Carlo quadrature.

It shares nothing with the Metropolis sampler's proposal, whose estimate it is there to check.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from pmbvar.core.checks import Array
from pmbvar.core.runtime import progress

# The nodes in each rule, pass after pass, until the standard error is small enough.
_RULES, _NODES, _ENOUGH = 8, (512, 1024, 2048, 4096), 0.01


def log_integral(
    log_density: Callable[[Array], Array], bounds: Array, peaks: Array
) -> tuple[float, float]:
    """Return the log of the integral between `bounds` (2, size), and its standard error.

    Each axis, in logs, is stretched so that nodes crowd around the local modes `peaks`, and on
    later passes wherever the last one found the mass. The error is the spread of several scrambled
    Sobol rules, which are the same in every call.
    """
    from scipy.stats import qmc

    def log_integrand(x: Array) -> Array:
        return log_density(np.clip(np.exp(x), *bounds)) + x.sum(axis=1)

    size = bounds.shape[1]
    axes = [_cells(log_integrand, np.log(bounds[:, j]), np.log(peaks), j) for j in range(size)]
    rng = np.random.default_rng(0)
    for count in _NODES:
        nodes = np.vstack([qmc.Sobol(size, seed=rng).random(count) for _ in range(_RULES)])
        terms, cells = np.zeros(len(nodes)), []
        for j, (edges, shares) in enumerate(axes):
            total = np.append(0, np.cumsum(shares))
            cells.append(np.searchsorted(total[1:-1], nodes[:, j], side="right"))
            terms += np.log(np.diff(edges) / shares)[cells[j]]
            nodes[:, j] = np.interp(nodes[:, j], total, edges)
        with progress.each("Integrating", np.split(nodes, _RULES)) as rules:
            terms += np.concatenate([log_integrand(rule) for rule in rules])
        mass = special.softmax(terms)
        error = mass.reshape(_RULES, count).sum(axis=1).std(ddof=1) * np.sqrt(_RULES)
        if error < _ENOUGH:
            break
        axes = [
            (edges, 0.3 * shares + 0.7 * np.bincount(cell, mass, len(shares)))
            for (edges, shares), cell in zip(axes, cells, strict=True)
        ]
    return float(special.logsumexp(terms) - np.log(len(terms))), float(error)


def _cells(
    log_integrand: Callable[[Array], Array], ends: Array, peaks: Array, axis: int
) -> tuple[Array, Array]:
    """Cut one axis into cells, and return their edges and the share of the nodes for each."""
    steps = np.geomspace(1e-5, 1, 30) * np.ptp(ends)
    around = peaks[:, axis, None] + np.append(-steps, steps)
    edges = np.unique(np.clip(np.append(around, np.linspace(ends[0], ends[1], 40)), *ends))
    widths = np.diff(edges)
    points = np.repeat(peaks[:, None], len(widths), axis=1)
    points[..., axis] = edges[:-1] + widths / 2
    heights = np.max([log_integrand(line) for line in points], axis=0)
    # A slice through a mode is narrower than the marginal, so it is flattened, and given a floor.
    shares = special.softmax(heights / 3 + np.log(widths))
    return edges, 0.95 * shares + 0.05 * widths / widths.sum()
