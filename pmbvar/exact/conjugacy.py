"""A prior that is conjugate once its hyperparameters are given, with or without a restriction.

Data enter only through the triangular root of [X, Y - X mean], so they are factored once however
many values of the hyperparameters are tried.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import add_rows, gram, triangular_root
from pmbvar.core.numerics.reweighting import reweighted_roots
from pmbvar.core.runtime import blas
from pmbvar.core.runtime.chunks import for_random_chunks
from pmbvar.data.models.linear import LinearModel
from pmbvar.exact import algebra
from pmbvar.exact.system import System
from pmbvar.exact.update import Update, log_evidence
from pmbvar.laws.conjugate import Conjugate
from pmbvar.laws.constrained import Restriction
from pmbvar.laws.hierarchical import Family, Hyperparameters


@dataclass(frozen=True, eq=False)
class Conjugacy:
    """A conjugate `prior`, or a family of them, and what it is conditioned on."""

    prior: Conjugate | Family
    restriction: Restriction | None = None

    @property
    def hyperparameters(self) -> Hyperparameters:
        return self.prior.hyperparameters if isinstance(self.prior, Family) else Hyperparameters()

    def coords(self, var: LinearModel) -> dict[str, list[str]]:
        """Return the labels that the restriction and the hyperparameters add to the draws."""
        coords = self.restriction.coords(var.regressors, var.series) if self.restriction else {}
        return coords | self.hyperparameters.coords

    @cached_property
    def mean(self) -> Array:
        """What B is measured from."""
        return self.prior.mean if isinstance(self.prior, Family) else self.update().prior.location

    def update(self, theta: Array | None = None) -> Update:
        """Return Bayes' rule for the prior at `theta`."""
        if isinstance(self.prior, Conjugate):
            return self._fixed
        assert theta is not None
        root = self.family_root(self.prior.weights(theta))
        fit = algebra.regress(root, len(self.mean), self.prior.df)
        return self._restricted(replace(fit, location=self.mean + fit.location))

    @cached_property
    def _fixed(self) -> Update:
        assert isinstance(self.prior, Conjugate)
        return self._restricted(self.prior)

    def _restricted(self, law: Conjugate) -> Update:
        return Update(self.restriction.centre(law) if self.restriction else law, self.restriction)

    def family_root(self, weights: Array) -> Array:
        """Return the triangular root of the family's rows with these weights."""
        assert isinstance(self.prior, Family)
        rows, size = self.prior.rows * weights[:, None], self.prior.rows.shape[1]
        if not self._triangular:
            return triangular_root(rows)
        return add_rows(rows[:size], rows[size:]) if len(rows) > size else rows

    @cached_property
    def _triangular(self) -> bool:
        """In levels the first k + n dummy rows are a root already."""
        assert isinstance(self.prior, Family)
        first = self.prior.rows[: self.prior.rows.shape[1]]
        return bool(not np.tril(first, -1).any() and (first.diagonal() > 0).all())

    def given(self, X: Array, Y: Array, log_jacobian: float = 0.0) -> "Evidence":
        """Return what rows with errors N(0, Sigma) say. `log_jacobian` is of their weighting."""
        root = triangular_root(np.hstack([X, Y - X @ self.mean]))
        return Evidence(self, np.asfortranarray(root), len(Y), log_jacobian)


@dataclass(frozen=True, eq=False)
class Evidence:
    """p(Y | theta) and p(B, Sigma | theta, Y), from the root of `count` observations."""

    conjugacy: Conjugacy
    root: Array
    count: int
    log_jacobian: float

    @property
    def hyperparameters(self) -> Hyperparameters:
        return self.conjugacy.hyperparameters

    @property
    def _plain_family(self) -> Family | None:
        """The family, if no restriction stands in the way of working on its roots alone."""
        prior = self.conjugacy.prior
        return prior if isinstance(prior, Family) and not self.conjugacy.restriction else None

    def root_at(self, theta: Array | None) -> Array:
        """Return the root of the data. A subclass may weight their rows by theta."""
        return self.root

    def weighted_rows(self, theta: Array) -> tuple[Array, Array]:
        """Return rows, and for each row of theta the weights at which `root_at` is their root."""
        return self.root, np.ones((len(theta), len(self.root)))

    def _systems(self, theta: Array | None, *, prior: bool) -> tuple[System, System | None]:
        update, k = self.conjugacy.update(theta), len(self.conjugacy.mean)
        law, data = update.prior, self.root_at(theta).copy()
        data[:k, k:] -= data[:k, :k] @ (law.location - self.conjugacy.mean)
        before = np.zeros_like(data)
        before[:k, :k], before[k:, k:] = law.root, law.scale_root
        after = update.from_root(add_rows(data, before, triangular=True), self.count)
        return after, update.from_root(before, 0) if prior and law.proper else None

    def system(self, theta: Array | None = None) -> System:
        """Return the posterior of B and Sigma at `theta`."""
        return self._systems(theta, prior=False)[0]

    @blas.single_thread()
    def log_likelihood(self, theta: Array) -> Array:
        """Return log p(Y | theta) for each row of theta; if the prior is improper, its kernel."""
        family, (k, n) = self._plain_family, self.conjugacy.mean.shape
        if family is None:
            pairs = (self._systems(one, prior=True) for one in theta)
            values = [
                log_evidence(before, after, self.count) if before else after.log_normaliser()
                for after, before in pairs
            ]
            return np.array(values) + self.log_jacobian
        weights, known = family.weights(theta), dict[int, Array]()

        def prior_root(i: int) -> Array:
            root = self.conjugacy.family_root(weights[i])
            known[i] = root.diagonal().copy()  # the posterior's QR passes through the prior's
            return root

        def prior_diagonal(i: int) -> Array:
            return known[i] if i in known else prior_root(i).diagonal()

        posterior = self._roots(family, theta, prior_root, diagonals=True)
        prior = reweighted_roots(family.rows, weights, prior_diagonal, diagonals=True)
        after = algebra.log_normalisers(posterior[:, :k], posterior[:, k:], family.df + self.count)
        before = algebra.log_normalisers(prior[:, :k], prior[:, k:], family.df)
        return after - before + (self.log_jacobian - self.count * n / 2 * math.log(2 * math.pi))

    def _roots(
        self, family: Family, theta: Array, prior_root: Callable[[int], Array], *, diagonals: bool
    ) -> Array:
        """Return the posterior's root at each row of theta, or only its diagonal."""

        def by_qr(i: int) -> Array:
            root = add_rows(self.root_at(theta[i]), prior_root(i), triangular=True)
            return root.diagonal() if diagonals else root

        rows, weights = self.weighted_rows(theta)
        rows, weights = np.vstack([rows, family.rows]), np.hstack([weights, family.weights(theta)])
        return reweighted_roots(rows, weights, by_qr, diagonals=diagonals)

    def log_joint(self, theta: Array) -> Array:
        """Return log p(Y | theta) + log p(theta) for each row of theta."""
        return self.log_likelihood(theta) + self.hyperparameters.logpdf(theta)

    def draw(self, theta: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Draw B and Sigma from their posterior given each row of theta."""
        family, (k, n) = self._plain_family, self.conjugacy.mean.shape
        if family is None:
            return self._draw_each(theta, rng)
        B, Sigma = np.empty((len(theta), n, k)).mT, np.empty((len(theta), n, n))

        def work(chunk: slice, stream: np.random.Generator) -> None:
            # A chain repeats itself whenever it rejects a proposal.
            moved = np.append(True, np.diff(theta[chunk], axis=0).any(axis=1))
            distinct, root_of = theta[chunk][moved], self.conjugacy.family_root
            weights = family.weights(distinct)
            roots = self._roots(family, distinct, lambda i: root_of(weights[i]), diagonals=False)
            roots = roots[moved.cumsum() - 1]
            df = family.df + self.count
            factor = algebra.draw_factor(roots[:, k:, k:], df, len(roots), stream)
            noise = stream.standard_normal((len(roots), k, n)) @ factor.mT
            B[chunk] = family.mean + _back_substituted(roots[:, :k, :k], roots[:, :k, k:] + noise)
            Sigma[chunk] = gram(factor)

        for_random_chunks(work, len(theta), self.root.size, rng, "parameters")
        return B, Sigma

    def _draw_each(self, theta: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Draw as `draw` does, with one posterior for each run of equal rows of theta."""
        k, n = self.conjugacy.mean.shape
        B, Sigma = np.empty((len(theta), n, k)).mT, np.empty((len(theta), n, n))
        moves = (np.flatnonzero((theta[1:] != theta[:-1]).any(axis=1)) + 1).tolist()
        for start, stop in zip([0, *moves], [*moves, len(theta)], strict=True):
            B[start:stop], Sigma[start:stop] = self.system(theta[start]).draw(stop - start, rng)
        return B, Sigma


def _back_substituted(triangles: Array, x: Array) -> Array:
    """Overwrite each right-hand side `x` with the solution of its upper triangular system."""
    for i in reversed(range(x.shape[1])):
        x[:, i : i + 1] -= triangles[:, i : i + 1, i + 1 :] @ x[:, i + 1 :]
        x[:, i] /= triangles[:, i, i, None]
    return x
