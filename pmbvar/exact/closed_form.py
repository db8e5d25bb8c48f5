"""A posterior in closed form: its draws, mean, mode, density and marginal likelihood."""

import math

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from pmbvar.core.checks import Array
from pmbvar.core.display import Description
from pmbvar.core.runtime.chunks import for_random_chunks
from pmbvar.data.container import B_DIMS, SIGMA_DIMS, Source
from pmbvar.exact.system import System
from pmbvar.laws.conjugate import Guess
from pmbvar.posterior import Checkable, Posterior, Probes


class ClosedForm(Posterior):
    """The posterior that a `System` of normal-inverse-Wishart laws states."""

    _title = "Closed-form posterior"
    _rounding = 0.0

    def __init__(self, system: System, source: Source, log_marginal: float | None) -> None:
        self._system, self._log_marginal = system, log_marginal
        self._adopt(source, system.origin.shape)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return `count` independent draws of B, (count, k, n), and of Sigma, (count, n, n)."""
        k, n = self._system.origin.shape
        # Each equation's coefficients lie together in memory, as the recursions read them.
        B, Sigma = np.empty((count, n, k)).mT, np.empty((count, n, n))

        def work(chunk: slice, stream: np.random.Generator) -> None:
            Sigma[chunk] = self._system.draw(chunk.stop - chunk.start, stream, B[chunk])[1]

        for_random_chunks(work, count, (k + n) * n, rng, "parameters")
        return B, Sigma

    _checked_draw = draw

    def mean(self) -> xr.Dataset:
        """Return the posterior means of B and Sigma."""
        if (spare := self._system.spare_df()) <= 0:
            raise ValueError(
                f"Sigma has no posterior mean in a sample this short; that takes "
                f"{math.floor(-spare) + 1} more observation(s). Use .mode(), or medians of draws."
            )
        return self._dataset(*self._system.mean())

    def mode(self) -> xr.Dataset:
        """Return the joint mode of B and Sigma."""
        return self._dataset(*self._system.mode())

    def logpdf(self, B: ArrayLike, Sigma: ArrayLike) -> float | Array:
        """Return the normalised log density at B (k, n) and Sigma (n, n).

        It is a density of the free coefficients and the distinct entries of Sigma. Outside the
        support it is minus infinity. Leading dimensions, as of draws, give an array.
        """
        pair = self._matrices("B", B, B_DIMS), self._matrices("Sigma", Sigma, SIGMA_DIMS)
        batch = np.broadcast_shapes(*(x.shape[:-2] for x in pair))
        B, Sigma = (np.broadcast_to(x, batch + x.shape[-2:]) for x in pair)
        units = np.sqrt(np.abs(np.diagonal(Sigma, axis1=-2, axis2=-1))) + 1e-150
        scaled = Sigma / units[..., None] / units[..., None, :]
        if np.abs(scaled - scaled.mT).max() > 1e-7:
            raise ValueError("Sigma must be symmetric. Pass the covariance, not a factor of it.")
        inside = np.linalg.eigvalsh(scaled)[..., 0] > 1e-15
        safe = np.where(inside[..., None, None], Sigma, np.eye(len(self.series)))
        result = np.where(inside, self._system.logpdf(B, safe), -np.inf)
        return result if batch else float(result)

    def log_marginal_likelihood(self) -> float:
        """Return log p(Y), given the initial values. It exists under a proper prior only."""
        if self._log_marginal is not None:
            return self._log_marginal
        if not self._source.prior:
            raise ValueError(
                "A posterior alone does not determine the marginal likelihood. Pass your own "
                "value as NIWPosterior(..., log_marginal_likelihood=...)."
            )
        raise ValueError(
            f"{self._source.prior} is improper, so it has no marginal likelihood. Use a proper "
            f"prior, such as Minnesota()."
        )

    def _checkable(self) -> Checkable:
        return Checkable(
            self._probes,
            lambda count, rng: self.sample(count, chains=1, random_seed=rng),
            lambda: (self._log_marginal, 0.0),
            independent=True,
            rounding=self._rounding,
        )

    def _probes(self, count: int, rng: np.random.Generator) -> Probes:
        """Return the points at which `check_density` looks, moving one block at a time."""
        paths = self._system.paths(count, rng)
        return {block: [self._probe(*pair) for pair in path] for block, path in paths.items()}

    def _probe(self, B: Array, Sigma: Array) -> tuple[dict[str, Array], float]:
        point = {name: x for name, (_, x) in self._variables(B, Sigma).items()}
        return point, float(self._system.logpdf(B, Sigma))

    def _guess(self) -> Guess:
        return self._system.guess()

    def _describe(self) -> Description:
        title, lines, _ = super()._describe()
        if self._log_marginal is not None:
            lines = [*lines, f"Log marginal likelihood: {self._log_marginal:.3f}"]
        kind = "mean" if self._system.spare_df() > 0 else "mode"
        point = self.mean() if kind == "mean" else self.mode()
        tables = [
            (f"Posterior {kind} of {name}", pd.DataFrame(point[name].values, rows, self.series))
            for name, rows in (("B", self.regressors), ("Sigma", self.series))
        ]
        return Description(title, lines, tables)
