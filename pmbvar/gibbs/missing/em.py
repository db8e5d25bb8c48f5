"""The mode of B and Sigma when data are missing.

Both methods repeat one step: take the mean and covariance of the missing values at the current
parameters, and maximise the expected log posterior. EM has those moments exactly. The weighted
fixed point (Bouscasse and Hong 2026, Propositions 3 and 4) estimates them by reweighting
posterior draws of the missing values.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import softmax

from pmbvar.core.checks import Array
from pmbvar.core.runtime import progress
from pmbvar.exact.system import System
from pmbvar.gibbs.missing.augmented import Augmented

Moments: TypeAlias = Callable[[Array, Array], tuple[Array, Array]]


class Mode(NamedTuple):
    """The last step's posterior, and by how many standard deviations that step moved."""

    system: System
    iterations: int
    change: float


def iterate(model: Augmented, moments: Moments, tolerance: float, most: int) -> Mode:
    """Repeat the step until it moves the missing values' moments by less than `tolerance`."""
    mean, covariance = model.gaps.guess, np.diag(model.gaps.step**2)
    change, iteration = np.inf, 0
    with progress.when_slow("EM") as report:
        while change > tolerance and iteration < most:
            before, sd_before = mean, np.sqrt(np.diag(covariance))
            mean, covariance = moments(*model.given(mean, covariance).mode())
            sd, iteration = np.sqrt(np.diag(covariance)), iteration + 1
            moved = np.abs(mean - before) + np.abs(sd - sd_before)
            change = float(np.max(moved / np.maximum(sd, 1e-3 * model.gaps.step)))
            report(iteration / most)
    return Mode(model.given(mean, covariance), iteration, change)


def exact_moments(model: Augmented) -> Moments:
    def moments(B: Array, Sigma: Array) -> tuple[Array, Array]:
        law = model.smoother.conditional(B, Sigma)
        return law.mean, law.covariance()

    return moments


class WeightedMoments:
    """Moments of posterior draws `cells`, each weighted by the posterior density given it."""

    def __init__(self, model: Augmented, cells: Array) -> None:
        self.model, self.cells, self.effective_size = model, cells, float(len(cells))
        with progress.each("Weighing the draws", cells) as draws:
            normalisers = np.array([model.given(draw).log_normaliser() for draw in draws])
        self.offsets = normalisers + model.gaps.initial_logpdf(cells)

    def __call__(self, B: Array, Sigma: Array) -> tuple[Array, Array]:
        # Across draws, the posterior kernel varies as the cells' conditional normal density does.
        law = self.model.smoother.conditional(B, Sigma)
        squares = np.square((self.cells - law.mean) @ law.root().T).sum(axis=1)
        weights = softmax(-squares / 2 - self.offsets)
        self.effective_size = float(1 / np.square(weights).sum())
        mean = weights @ self.cells
        return mean, (self.cells - mean).T * weights @ (self.cells - mean)
