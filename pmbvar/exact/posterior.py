"""What every closed-form posterior offers: draws, mean, mode, density and marginal likelihood."""

import math
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.core import blas, checks, compat, memory
from pmbvar.core.checks import Array, Seed
from pmbvar.core.chunks import for_random_chunks
from pmbvar.core.conjugate import Guess
from pmbvar.core.display import Described, Description
from pmbvar.core.linalg import symmetric_root
from pmbvar.data import container
from pmbvar.data.container import B_DIMS, SIGMA_DIMS, Source, Variables
from pmbvar.data.linear import LinearModel
from pmbvar.data.smoother import normal_logpdf
from pmbvar.exact import matrices
from pmbvar.exact.stability import stable_draws
from pmbvar.exact.system import System

# For each block, values of a model's variables with the log posterior density there.
Probes: TypeAlias = dict[str, list[tuple[dict[str, Array], float]]]


class Posterior(Described):
    """A posterior of B and Sigma in closed form. Priors make these: `prior.posterior(var)`."""

    _title = "Closed-form posterior"
    # How much of the log density may be rounding error that came in with a user's matrices.
    _rounding = 0.0
    # What `validate` compares beside B and Sigma, and whether the draws are independent.
    _extra_variables: tuple[str, ...] = ()
    _independent = True

    def __init__(self, system: System, source: Source, log_marginal: float | None) -> None:
        self._system, self._source, self._log_marginal = system, source, log_marginal
        k, n = system.origin.shape
        var = source.var
        self._regressors = var.regressors if var else tuple(f"x{j + 1}" for j in range(k))
        self._series = var.series if var else tuple(f"y{i + 1}" for i in range(n))

    @property
    def var(self) -> LinearModel | None:
        """The data that the posterior was fitted to."""
        return self._source.var

    @blas.single_thread()
    def sample(
        self, draws: int = 1000, *, chains: int = 4, stable: bool = False, random_seed: Seed = None
    ) -> compat.Draws:
        """Draw independently from the posterior.

        Parameters
        ----------
        draws, chains : int
            Draws per chain, and chains. They are there to match the shape of MCMC output.
        stable : bool
            Keep only draws whose roots all lie inside the unit circle. The share accepted is
            ``result.posterior.attrs["acceptance_rate"]``.
        random_seed : int or Generator, optional

        Returns
        -------
        The container that `pm.sample` returns, with B (chain, draw, regressor, equation) and
        Sigma (chain, draw, equation, equation_bis) in its posterior group.
        """
        shape = self._shape(draws, chains)
        rng, attrs = checks.recorded_generator(random_seed)
        if checks.flag("stable", stable):
            (B, Sigma), attrs["acceptance_rate"] = stable_draws(
                lambda size: self._draw(size, rng), math.prod(shape), self.var
            )
        else:
            B, Sigma = self._draw(math.prod(shape), rng)
        variables = self._variables(
            B.reshape(shape + B.shape[1:]), Sigma.reshape(shape + Sigma.shape[1:])
        )
        return self._source.draws(variables, self._coords(), **attrs)

    def _shape(self, draws: int, chains: int) -> tuple[int, int]:
        shape = checks.integer("chains", chains, 1), checks.integer("draws", draws, 1)
        k, n = len(self._regressors), len(self._series)
        request = f"{chains} x {draws:,} draws of {k * n:,} coefficients"
        memory.require(
            math.prod(shape) * (k + n) * n, request, "fewer draws, chains, series or lags"
        )
        return shape

    def _draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        k, n = self._system.origin.shape
        # Each equation's coefficients lie together in memory, as the recursions read them.
        B, Sigma = np.empty((count, n, k)).mT, np.empty((count, n, n))

        def work(chunk: slice, stream: np.random.Generator) -> None:
            B[chunk], Sigma[chunk] = self._system.draw(chunk.stop - chunk.start, stream)

        for_random_chunks(work, count, (k + n) * n, rng, "parameters")
        return B, Sigma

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

    def logpdf(self, B: Any, Sigma: Any) -> Any:
        """Return the normalised log density at B (k, n) and Sigma (n, n).

        It is a density of the free coefficients and the distinct entries of Sigma. Outside the
        support it is minus infinity. Leading dimensions, as of draws, give an array.
        """
        B, Sigma = self._matrices("B", B, B_DIMS), self._matrices("Sigma", Sigma, SIGMA_DIMS)
        batch = np.broadcast_shapes(B.shape[:-2], Sigma.shape[:-2])
        B, Sigma = (np.broadcast_to(x, batch + x.shape[-2:]) for x in (B, Sigma))
        units = np.sqrt(np.abs(np.diagonal(Sigma, axis1=-2, axis2=-1))) + 1e-150
        scaled = Sigma / units[..., None] / units[..., None, :]
        if np.abs(scaled - scaled.mT).max() > 1e-7:
            raise ValueError("Sigma must be symmetric. Pass the covariance, not a factor of it.")
        inside = np.linalg.eigvalsh(scaled)[..., 0] > 1e-15
        safe = np.where(inside[..., None, None], Sigma, np.eye(len(self._series)))
        result = np.where(inside, self._system.logpdf(B, safe), -np.inf)
        return result if batch else float(result)

    def log_likelihood(self, B: Any, Sigma: Any) -> float:
        """Return log p(Y | B, Sigma), given the initial values."""
        if self.var is None:
            raise ValueError("The likelihood needs the data. Pass var= to NIWPosterior.")
        B, Sigma = self._parameters(B, Sigma)
        return normal_logpdf(self.var.Y - self.var.X @ B, Sigma, self.var.volatility)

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

    def _variables(self, B: Array, Sigma: Array) -> Variables:
        """Return B, Sigma and any other random variables of the matching PyMC model."""
        return {"B": (B_DIMS, B), "Sigma": (SIGMA_DIMS, Sigma)}

    def _reference(self, count: int, rng: np.random.Generator) -> compat.Draws:
        """Return the draws, about `count` of them, that stand for this posterior in `validate`."""
        return self.sample(count, chains=1, random_seed=rng)

    def _probes(self, count: int, rng: np.random.Generator) -> Probes:
        """Return the points at which `check_density` looks, moving one block at a time."""
        paths = self._system.paths(count, rng)
        return {block: [self._probe(*pair) for pair in path] for block, path in paths.items()}

    def _probe(self, B: Array, Sigma: Array) -> tuple[dict[str, Array], float]:
        point = {name: x for name, (_, x) in self._variables(B, Sigma).items()}
        return point, float(self._system.logpdf(B, Sigma))

    def _marginal_error(self) -> float:
        """Return how far log p(Y) may lie from the value that normalises the probes."""
        return 0.0

    def _guess(self) -> Guess:
        """Return the posterior's shape, from which NUTS takes its coordinates."""
        return Guess(self._system.origin, self._system.blocks, self._system.typical_covariance())

    def _coords(self) -> dict[str, list[Any]]:
        return container.parameter_coords(self._regressors, self._series)

    def _dataset(self, B: Array, Sigma: Array) -> xr.Dataset:
        """Return a point estimate that `irf` and `forecast` can take, as a single draw."""
        point = container.dataset({"B": (B_DIMS, B), "Sigma": (SIGMA_DIMS, Sigma)}, self._coords())
        point.encoding[container.AS_DRAWS] = self._as_draws
        return point

    def _as_draws(self, point: xr.Dataset) -> compat.Draws:
        variables = self._point(*self._parameters(point["B"], point["Sigma"]))
        single = {name: (dims, x[None, None]) for name, (dims, x) in variables.items()}
        return self._source.draws(single, self._coords())

    def _point(self, B: Array, Sigma: Array) -> Variables:
        return self._variables(B, Sigma)

    def _parameters(self, B: Any, Sigma: Any) -> tuple[Array, Array]:
        """Return one checked value of each."""
        B, Sigma = self._matrices("B", B, B_DIMS), self._matrices("Sigma", Sigma, SIGMA_DIMS)
        if B.ndim > 2:
            raise ValueError(f"B must be a single matrix, not of shape {B.shape}. Select one draw.")
        symmetric_root("Sigma", Sigma, definite=True)
        return B, Sigma

    def _matrices(self, name: str, value: Any, dims: tuple[str, str]) -> Array:
        """Return `value` as an array in this posterior's order, going by its labels if any."""
        return matrices.ordered(name, value, dims, self._coords(), by_label=self.var is not None)

    def _facts(self) -> list[str]:
        """Return the lines that are particular to a kind of posterior."""
        return []

    def _describe(self) -> Description:
        lines = [f"Prior: {self._source.prior}"] if self._source.prior else []
        if self.var is not None:
            title, facts, _ = self.var._describe()
            lines.append(f"Data: {title}; {facts[0]}")
        lines += self._facts()
        if self._log_marginal is not None:
            lines.append(f"Log marginal likelihood: {self._log_marginal:.3f}")
        return Description(self._title, lines, self._estimates() or ())

    def _estimates(self) -> list[tuple[str, pd.DataFrame]] | None:
        kind = "mean" if self._system.spare_df() > 0 else "mode"
        point = self.mean() if kind == "mean" else self.mode()
        return [
            (f"Posterior {kind} of {name}", pd.DataFrame(point[name].values, rows, self._series))
            for name, rows in (("B", self._regressors), ("Sigma", self._series))
        ]
