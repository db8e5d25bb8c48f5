"""The missing cells of a VAR's data: their places, a first guess, and the initial ones' prior."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from pmbvar.core.checks import Array
from pmbvar.core.display import plural
from pmbvar.data.dates import calendar
from pmbvar.data.missing.aggregation import Aggregation
from pmbvar.data.models.var import Autoregression

CELL_DIMS = ("cell",)
# A random walk strays from its period's mean by this share of the change in that mean.
_WALK = 0.4


@dataclass(frozen=True, eq=False)
class Gaps:
    """The M latent cells, in order of date and then of series, and the m of them that are free.

    An observed aggregate fixes one cell, its pivot, given the others. The pivot is the middle of
    the aggregate's window, which no other aggregate involves. Samplers move the free cells alone,
    so the aggregates hold whatever they draw. Without aggregates every latent cell is free.

    The likelihood is conditional on the first p rows, so it says nothing of how a missing value
    among them arose. Each of those is independently normal, with its series' first observed value
    for mean, and the standard deviation of its observed values. An aggregated series stays nearer
    to its interpolated path, there and in rows that are left out; see `_spreads` and `_left_out`.

    Attributes
    ----------
    rows, columns : (M,) positions in the data
    names : (M,) the date and series of each
    free : (m,) positions among the latent cells
    loadings : (M, m) how the latent cells move with the free ones, or None if all are free
    filled : the data, with lines drawn across the gaps, which keep to the aggregates
    step : (m,) the typical change in each free cell's series
    initial_mean, initial_precision : (M,) of the prior; the precision is 0 where there is none
    log_pivots : the sum of the logs of the pivots' weights
    """

    rows: Array
    columns: Array
    names: list[str]
    free: Array
    loadings: sparse.csr_array | None
    filled: Array
    step: Array
    initial_mean: Array
    initial_precision: Array
    log_pivots: float

    @classmethod
    def of(cls, var: Autoregression) -> Self:
        values, p, aggregations = var.values, var.lags, var.aggregations
        rows, columns = np.nonzero(np.isnan(values))
        filled, steps, spreads = values.copy(), [], np.empty(values.shape)
        centres, excluded = np.empty(values.shape), p + np.flatnonzero(np.isinf(var.error_scales))
        for j, name in enumerate(var.series):
            seen = np.flatnonzero(~np.isnan(values[:, j]))
            levels, weights = values[seen, j], np.ones(1)
            if known := aggregations.get(name):
                seen, levels, weights = known.rows, known.levels, known.weights
            if (count := int((seen >= p).sum())) < 2:
                raise ValueError(
                    f"Series {name!r} has {plural(count, 'observed value')} after the initial "
                    f"rows, too few to identify its equation. Drop it, or extend the sample."
                )
            filled[:, j] = np.interp(np.arange(len(values)), seen - (len(weights) - 1) / 2, levels)
            if not known:
                filled[:p, j] = np.where(np.isnan(values[:p, j]), levels[0], values[:p, j])
            steps.append(np.sqrt(np.mean(np.diff(levels) ** 2 / np.diff(seen))))
            spreads[:, j] = _spreads(known, len(values)) if known else levels.std(ddof=1)
            centres[:, j] = filled[:, j]
            if known and len(excluded):
                centres[excluded, j], spreads[excluded, j] = _left_out(known, excluded)
        dates = [calendar.label(date) for date in var.index[rows]]
        left_out = np.isin(rows, excluded)
        for cell in np.flatnonzero(left_out):
            if (name := var.series[columns[cell]]) not in aggregations:
                raise ValueError(
                    f"Series {name!r} is missing at {dates[cell]}, which is left out of the "
                    f"likelihood, so nothing can impute it. Include that date, or fill it in."
                )
        names = [f"{date} {var.series[j]}" for date, j in zip(dates, columns, strict=True)]
        prior = centres[rows, columns], ((rows < p) | left_out) / spreads[rows, columns] ** 2
        free, loadings, log_pivots = np.arange(len(rows)), None, 0.0
        tied = {var.series.index(name): x for name, x in aggregations.items() if x.rule != "last"}
        if any(x.binding.any() for x in tied.values()):
            M, targets, pivots = _constraints(tied, np.isnan(values))
            filled[rows, columns] += M.T @ np.atleast_1d(
                spsolve((M @ M.T).tocsc(), targets - M @ filled[rows, columns])
            )
            free, sizes = np.setdiff1d(free, pivots), M[:, pivots].diagonal()
            solved = sparse.csr_array((1 / sizes, (pivots, np.arange(len(pivots)))), M.shape[::-1])
            loadings = (sparse.csr_array(sparse.identity(len(rows))) - solved @ M)[:, free].tocsr()
            loadings.eliminate_zeros()
            log_pivots = float(np.log(sizes).sum())
        step = np.array(steps)[columns[free]]
        return cls(rows, columns, names, free, loadings, filled, step, *prior, log_pivots)

    @cached_property
    def labels(self) -> list[str]:
        """The date and series of each free cell."""
        return [self.names[cell] for cell in self.free]

    @property
    def guess(self) -> Array:
        """The values of the free cells in `filled`."""
        return self.filled[self.rows[self.free], self.columns[self.free]]

    def scattered(self, rng: np.random.Generator) -> Array:
        """Return starting values for the free cells, which differ from chain to chain."""
        return self.guess + self.step * rng.standard_normal(len(self.step))

    def latent(self, cells: Array) -> Array:
        """Return all the latent cells, (..., M), given the free `cells` (..., m)."""
        if self.loadings is None:
            return cells
        moves = (self.loadings @ (cells - self.guess).reshape(-1, len(self.free)).T).T
        return self.filled[self.rows, self.columns] + moves.reshape(*cells.shape[:-1], -1)

    def last_slopes(self, count: int) -> Array:
        """Return how the last `count` latent cells move with the free ones, from the first used."""
        if self.loadings is None:
            return np.eye(count)
        slopes = self.loadings[-count:]
        return slopes[:, int(slopes.indices.min(initial=len(self.free))) :].toarray()

    def latent_covariance(self, covariance: Array) -> Array:
        """Return the covariance of all the latent cells, given that of the free ones."""
        if self.loadings is None:
            return covariance
        return self.loadings @ (self.loadings @ covariance).T

    def complete(self, cells: Array, first: int = 0) -> Array:
        """Return the data from row `first` on, given the free `cells` (..., m)."""
        values = np.broadcast_to(
            self.filled[first:], (*cells.shape[:-1], *self.filled[first:].shape)
        ).copy()
        kept = self.rows >= first
        values[..., self.rows[kept] - first, self.columns[kept]] = self.latent(cells)[..., kept]
        return values

    def initial_logpdf(self, cells: Array) -> Array:
        """Return the log prior density of the initial values, given the free `cells` (..., m)."""
        precision = self.initial_precision
        constant = np.log(precision[precision > 0] / (2 * np.pi)).sum()
        return (constant - (self.latent(cells) - self.initial_mean) ** 2 @ precision) / 2


def _spreads(known: Aggregation, count: int) -> Array:
    """Return how far each of `count` latent values may lie from the interpolated path.

    It is a change between aggregates, the usual one or that nearby if it is larger, times one plus
    the periods to the nearest aggregate. It is at most the series' range.
    """
    rows, changes = np.arange(count), np.abs(np.diff(known.levels))
    nearby = np.interp(rows, known.rows[:-1], changes)
    periods = np.abs(rows[:, None] - known.rows).min(axis=1) / known.length
    sizes = np.maximum(np.sqrt(np.mean(changes**2)), nearby) * (1 + periods)
    # Averaging narrows a series, and by most if it is white noise.
    widening = known.weights.sum() / np.linalg.norm(known.weights)
    return np.minimum(sizes, np.ptp(known.levels)) * widening


def _left_out(known: Aggregation, rows: Array) -> tuple[Array, Array]:
    """Return the prior mean and sd of the latent values in `rows`, which the likelihood leaves out.

    They serve as lags, and no equation holds them. Under a loose prior they would take whatever
    values best explain the large errors that follow an event, and carry the nowcast with them. So
    they stay near the smoothest path that meets the aggregates (Denton 1971): as near as a random
    walk with the changes nearby would, or white noise if the aggregates look like that.
    """
    count, changes = max(rows[-1], known.rows[-1]) + 1, np.diff(known.levels)
    path = np.interp(np.arange(count), known.rows, known.levels)
    if known.binding.any():
        M, targets, _ = _constraints({0: known}, np.ones((count, 1), dtype=bool))
        D = sparse.eye(count - 1, count, 1) - sparse.eye(count - 1, count)
        system = sparse.bmat([[D.T @ D, M.T], [M, None]], format="csc")
        path = spsolve(system, np.append(np.zeros(count), targets))[:count]
    usual = np.sqrt(np.mean(changes**2))
    middles = (known.rows[1:] + known.rows[:-1] + 1 - len(known.weights)) / 2
    sizes = np.maximum(usual, np.interp(rows, middles, np.abs(changes)))
    # The ratio of a row's own noise to a change in the aggregates, at its two extremes.
    noise = known.weights.sum() / np.linalg.norm(known.weights) / np.sqrt(2)
    roughness = min(usual / (np.sqrt(2) * known.levels.std(ddof=1)), 1)
    beyond = np.maximum(np.maximum(rows - known.rows[-1], known.rows[0] - known.length - rows), 0)
    return path[rows], sizes * (max(_WALK, roughness * noise) + beyond / known.length)


def _constraints(
    tied: dict[int, Aggregation], latent: Array
) -> tuple[sparse.csr_array, Array, Array]:
    """Return M and z, where M times the `latent` cells is z, and the pivot of each row of M."""
    numbers = np.cumsum(latent).reshape(latent.shape) - 1
    blocks, targets, pivots = [], [], []
    for column, x in tied.items():
        width = len(x.weights)
        cells = numbers[x.rows[x.binding, None] + np.arange(1 - width, 1), column]
        entries = np.tile(x.weights, len(cells)), cells.ravel(), width * np.arange(len(cells) + 1)
        blocks.append(sparse.csr_array(entries, (len(cells), int(latent.sum()))))
        targets.append(x.values[x.binding])
        pivots.append(cells[:, width // 2])
    return sparse.csr_array(sparse.vstack(blocks)), np.concatenate(targets), np.concatenate(pivots)
