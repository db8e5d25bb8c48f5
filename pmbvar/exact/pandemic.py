"""What the data say when the pandemic's scales are further hyperparameters.

The rows before the pandemic are factored once. Each value of theta divides the later rows by its
scales and adds them to that root, at O(k^2) a row.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import add_rows
from pmbvar.core.runtime import blas
from pmbvar.exact import algebra
from pmbvar.exact.conjugacy import Evidence
from pmbvar.laws import pandemic
from pmbvar.laws.hierarchical import Hyperparameters


@dataclass(frozen=True, eq=False)
class PandemicEvidence(Evidence):
    """`root` is of the rows before the pandemic, while `count` is of them all.

    Attributes
    ----------
    rows : [X, Y - X mean] from the start on
    elapsed : how many periods after the start each of them lies
    laws : the prior's own hyperparameters, and then the pandemic's
    """

    rows: Array
    elapsed: Array
    laws: Hyperparameters

    @property
    def hyperparameters(self) -> Hyperparameters:
        return self.laws

    def root_at(self, theta: Array | None) -> Array:
        assert theta is not None
        return self._added(self.root, pandemic.scales(theta, self.elapsed))

    def weighted_rows(self, theta: Array) -> tuple[Array, Array]:
        early, weights = super().weighted_rows(theta)
        later = 1 / pandemic.scales(theta, self.elapsed)
        return np.vstack([early, self.rows]), np.hstack([weights, later])

    def _added(self, root: Array, scales: Array) -> Array:
        return add_rows(root, self.rows / scales[:, None]) if len(scales) else root

    @blas.single_thread()
    def log_likelihood(self, theta: Array) -> Array:
        scales, n = pandemic.scales(theta, self.elapsed), self.conjugacy.mean.shape[1]
        jacobian = -n * np.log(scales).sum(axis=1)
        if self.conjugacy.hyperparameters or self.conjugacy.restriction:
            return super().log_likelihood(theta) + jacobian
        return self._log_normalisers(scales) + self._constant + jacobian

    @cached_property
    def _with_prior(self) -> Array:
        """A prior that theta does not move is factored once too, with the early rows."""
        (k, n), prior = self.conjugacy.mean.shape, self.conjugacy.update().prior
        rows = algebra.stack(prior, np.empty((0, k)), np.empty((0, n)))
        return add_rows(self.root, rows, triangular=True)

    def _log_normalisers(self, scales: Array) -> Array:
        k, prior = len(self.conjugacy.mean), self.conjugacy.update().prior
        roots = np.array([self._added(self._with_prior, one).diagonal().copy() for one in scales])
        df = algebra.updated_df(prior, self.count)
        return algebra.log_normalisers(roots[:, :k], roots[:, k:], df)

    @cached_property
    def _constant(self) -> float:
        """The part of log p(Y | theta) that the scales leave alone."""
        unscaled = super().log_likelihood(np.ones((1, len(self.laws))))
        return float((unscaled - self._log_normalisers(np.ones((1, len(self.rows)))))[0])
