"""The posterior of hyperparameters: the closed-form marginal likelihood times the hyperprior."""

import math

import numpy as np
from scipy.optimize import minimize

from pmbvar.core import blas
from pmbvar.core.checks import Array
from pmbvar.core.chunks import for_random_chunks
from pmbvar.core.hyperprior import Family
from pmbvar.core.linalg import add_rows, gram, triangular_root
from pmbvar.data.linear import LinearModel
from pmbvar.exact import conjugate


class Evidence:
    """p(Y | theta) over a `family` of priors. The data are factored once, whatever theta."""

    def __init__(self, family: Family, var: LinearModel) -> None:
        X, Y = var._weighted()
        self.family, self.df = family, family.df + len(Y)
        self._data = np.asfortranarray(triangular_root(np.hstack([X, Y - X @ family.mean])))
        self._constant = var._log_jacobian() - Y.size / 2 * math.log(2 * math.pi)
        # In levels the first k + n dummy rows are a root already.
        first = family.rows[: len(self._data)]
        self._triangular = not np.tril(first, -1).any() and (first.diagonal() > 0).all()

    def _roots(self, weights: Array) -> tuple[Array, Array]:
        """Return the roots of the prior's rows, and of those and the data's together."""
        rows, size = self.family.rows * weights[:, None], len(self._data)
        if not self._triangular:
            prior = triangular_root(rows)
        else:
            prior = add_rows(rows[:size], rows[size:]) if len(rows) > size else rows
        return prior, add_rows(self._data, prior, triangular=True)

    @blas.single_thread()
    def log_likelihood(self, theta: Array) -> Array:
        """Return log p(Y | theta) for each row of theta."""
        k = len(self.family.mean)
        prior, posterior = np.empty((2, len(theta), len(self._data)))
        for i, weights in enumerate(self.family.weights(theta)):
            prior[i], posterior[i] = (root.diagonal() for root in self._roots(weights))
        after = conjugate.log_normalisers(posterior[:, :k], posterior[:, k:], self.df)
        before = conjugate.log_normalisers(prior[:, :k], prior[:, k:], self.family.df)
        return after - before + self._constant

    def log_joint(self, theta: Array) -> Array:
        """Return log p(Y | theta) + log p(theta) for each row of theta."""
        return self.log_likelihood(theta) + self.family.logpdf(theta)

    def draw(self, theta: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Draw B and Sigma from their posterior given each row of theta."""
        k, n = self.family.mean.shape
        B, Sigma = np.empty((len(theta), n, k)).mT, np.empty((len(theta), n, n))

        def work(chunk: slice, stream: np.random.Generator) -> None:
            roots = np.array([self._roots(w)[1] for w in self.family.weights(theta[chunk])])
            factor = conjugate.draw_factor(roots[:, k:, k:], self.df, len(roots), stream)
            noise = stream.standard_normal((len(roots), k, n)) @ factor.mT
            B[chunk] = self.family.mean + np.linalg.solve(
                roots[:, :k, :k], roots[:, :k, k:] + noise
            )
            Sigma[chunk] = gram(factor)

        for_random_chunks(work, len(theta), self._data.size, rng, "parameters")
        return B, Sigma

    @blas.single_thread()
    def peaks(self) -> Array:
        """Return the local modes that a search from several starts finds, the highest first."""
        bounds = self.family.bounds
        size, (lower, upper) = bounds.shape[1], np.log(bounds)

        def natural(x: Array) -> Array:
            return np.clip(np.exp(x), *bounds)

        def loss(x: Array) -> tuple[float, Array]:
            ahead, behind = (np.clip(x + h * np.eye(size), lower, upper) for h in (1e-5, -1e-5))
            values = -self.log_joint(natural(np.vstack([x, ahead, behind])))
            return values[0], (values[1 : size + 1] - values[size + 1 :]) / np.diag(ahead - behind)

        # The best point of a coarse survey, the best that lie far from it, and the prior's mode.
        survey = np.random.default_rng(0).uniform(lower, upper, (20 * 2**size, size))
        survey = survey[np.argsort(-self.log_joint(natural(survey)))]
        starts = _spread(survey, (upper - lower) / 4)[:3]
        starts.append(np.log([law.mode for law in self.family.hyperpriors.values()]))
        box, options = list(zip(lower, upper, strict=True)), {"ftol": 1e-13, "gtol": 1e-6}
        found = [minimize(loss, x, jac=True, bounds=box, options=options) for x in starts]
        ranked = np.array([result.x for result in sorted(found, key=lambda result: result.fun)])
        return natural(np.array(_spread(ranked, 0.05)))


def _spread(points: Array, distance: Array | float) -> list[Array]:
    """Return the points that differ from each one kept before by `distance` in some direction."""
    kept: list[Array] = []
    for point in points:
        if all((np.abs(point - other) > distance).any() for other in kept):
            kept.append(point)
    return kept
