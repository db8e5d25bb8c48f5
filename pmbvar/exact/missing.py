"""The posterior when some data are missing."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import xarray as xr

from pmbvar.core import checks, compat, notices, progress
from pmbvar.core.checks import Array, Seed
from pmbvar.core.conjugate import Guess
from pmbvar.core.diagnostics import vetted
from pmbvar.core.linalg import log_det
from pmbvar.data import container
from pmbvar.data.container import Source, Variables
from pmbvar.data.gaps import CELL_DIMS
from pmbvar.exact import gibbs, modes
from pmbvar.exact.augmented import Augmented
from pmbvar.exact.constrained import restricted_variables
from pmbvar.exact.posterior import Posterior, Probes
from pmbvar.exact.propositions import factor_paths
from pmbvar.exact.system import System


class MissingDataPosterior(Posterior):
    """The posterior of B, Sigma and the missing values, which has no closed form.

    Given the missing values the parameters have one, and the reverse holds too. So `sample` is a
    Gibbs sampler of two exact steps, and `mode` is EM.
    """

    _title = "Posterior with missing data"
    _extra_variables = ("missing",)
    _independent = False

    def __init__(self, model: Augmented, source: Source) -> None:
        self._model, self._log_marginal = model, None
        self._source = replace(source, coords=source.coords | {"cell": model.gaps.labels})
        self._regressors, self._series = model.var.regressors, model.var.series

    @cached_property
    def _system(self) -> System:  # type: ignore[override]
        """Roughly where the posterior lies, from a few steps of EM."""
        return modes.iterate(self._model, modes.exact_moments(self._model), 1e-3, 100).system

    def sample(
        self,
        draws: int = 1000,
        *,
        chains: int = 4,
        stable: bool = False,
        random_seed: Seed = None,
        tune: int = 500,
        progressbar: bool | None = None,
    ) -> compat.Draws:
        """Run the Gibbs sampler, discarding `tune` sweeps of each chain.

        The other arguments are those of any posterior's `sample`. The result also holds
        `missing` (chain, draw, cell), labelled by date and series; see `imputed`. Its attributes
        `max_r_hat` and `min_ess_bulk` are ArviZ's, for the elements that mix most slowly.
        """
        shape = self._shape(draws, chains)
        tune, stable = checks.integer("tune", tune, 0), checks.flag("stable", stable)
        rng, attrs = checks.recorded_generator(random_seed)
        with progress.bar("Gibbs sampling", chains * (tune + draws), progressbar) as advance:
            result = gibbs.run(self._model, shape, tune, stable, rng, advance)
        attrs["tuning_steps"] = tune
        if stable:
            attrs["acceptance_rate"] = result.acceptance_rate
        remedy = "That happens when much is missing. Raise draws and tune."
        return vetted(self._contained(result, **attrs), "Gibbs chains", remedy)

    def _contained(self, chains: gibbs.Chains, **attrs: Any) -> compat.Draws:
        variables = self._variables(chains.B, chains.Sigma) | {"missing": (CELL_DIMS, chains.cells)}
        return self._source.draws(variables, self._coords(), **attrs)

    def mode(
        self,
        method: str = "em",
        *,
        tolerance: float = 1e-9,
        max_iterations: int = 5000,
        draws: int = 4000,
        random_seed: Seed = None,
    ) -> xr.Dataset:
        """Return the joint mode of B and Sigma, with the missing values integrated out.

        Parameters
        ----------
        method : {"em", "weighted"}
            EM is exact. "weighted" is the fixed point of Bouscasse and Hong (2026), which
            reweights `draws` Gibbs draws, and is reliable only when few values are missing.
        tolerance, max_iterations
            It stops when a step moves the missing values' moments by less than `tolerance`
            standard deviations, and warns if that has not happened.

        Returns
        -------
        Dataset of B and Sigma. Its attributes are `converged`, `iterations`, and for "weighted"
        the `effective_sample_size` of the weights.
        """
        method = checks.choice("method", method, ("em", "weighted"))
        tolerance = checks.number("tolerance", tolerance, above=0)
        most = checks.integer("max_iterations", max_iterations, 1)
        moments = modes.exact_moments(self._model)
        if method == "weighted":
            shape, rng = (1, checks.integer("draws", draws, 2)), checks.generator(random_seed)
            chain = gibbs.run(self._model, shape, 200, False, rng, lambda: None)
            moments = modes.WeightedMoments(self._model, chain.cells[0])
        found = modes.iterate(self._model, moments, tolerance, most)
        attrs: dict[str, Any] = {
            "converged": int(found.change <= tolerance),
            "iterations": found.iterations,
        }
        if not attrs["converged"]:
            notices.warn(
                f"The mode has not converged: step {most} still moved by {found.change:.2g} "
                f"standard deviations. Raise max_iterations.",
            )
        if isinstance(moments, modes.WeightedMoments):
            attrs["effective_sample_size"] = size = moments.effective_size
            if size < max(100, draws / 20):
                notices.warn(
                    f"The weights have collapsed: their effective sample size is {size:.1f} of "
                    f"{draws} draws, so this mode is unreliable. Use method='em'.",
                )
        return self._dataset(*found.system.mode()).assign_attrs(attrs)

    def _point(self, B: Array, Sigma: Array) -> Variables:
        cells = self._model.smoother.conditional(B, Sigma).mean
        return self._variables(B, Sigma) | {"missing": (CELL_DIMS, cells)}

    def missing_moments(self, B: Any, Sigma: Any) -> xr.Dataset:
        """Return the `mean` and `covariance` of the missing values, given B and Sigma."""
        law = self._model.smoother.conditional(*self._parameters(B, Sigma))
        variables: Variables = {
            "mean": (CELL_DIMS, law.mean),
            "covariance": (("cell", "cell_bis"), law.covariance()),
        }
        return container.dataset(
            variables, dict.fromkeys(("cell", "cell_bis"), self._model.gaps.labels)
        )

    def log_likelihood(self, B: Any, Sigma: Any) -> float:
        """Return the log density of the observed values, with the missing ones integrated out."""
        return self._model.smoother.log_likelihood(*self._parameters(B, Sigma))

    def mean(self) -> NoReturn:
        """There is no closed form: average the draws of `sample`."""
        _no_closed_form("posterior mean", "Average the draws of .sample(), or call .mode().")

    def logpdf(self, B: Any, Sigma: Any) -> NoReturn:
        """There is no closed form: see `log_likelihood`."""
        _no_closed_form("normalised density", "Call .log_likelihood(B, Sigma) instead.")

    def log_marginal_likelihood(self) -> NoReturn:
        """There is no closed form."""
        _no_closed_form("marginal likelihood", "Compare models on dates that have every series.")

    def __getattr__(self, name: str) -> NoReturn:
        if name in ("location", "precision", "scale", "df", "covariance_decomposition"):
            raise AttributeError(
                f"With missing data the posterior is not normal-inverse-Wishart, so it has no "
                f"{name}. Call .sample() or .mode()."
            )
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def _variables(self, B: Array, Sigma: Array) -> Variables:
        restriction = self._model.update.restriction
        parts = {} if restriction is None else restricted_variables(restriction, B)
        return super()._variables(B, Sigma) | parts

    def _reference(self, count: int, rng: np.random.Generator) -> compat.Draws:
        shape = 4, min(max(count // 20, 2000), 20_000)
        return self._contained(gibbs.run(self._model, shape, 500, False, rng, lambda: None))

    def _guess(self) -> Guess:
        law = self._model.smoother.conditional(*self._system.mode())
        return replace(super()._guess(), missing=(law.mean, law.root()))

    def _probes(self, count: int, rng: np.random.Generator) -> Probes:
        """Probe the two conditional laws that the Gibbs sampler draws from."""
        mode = self._system.mode()
        law = self._model.smoother.conditional(*mode)
        cells, root = law.draw(rng), law.root()
        given = self._model.given(cells)

        def probe(
            B: Array, Sigma: Array, cells: Array, logpdf: Any
        ) -> tuple[dict[str, Array], float]:
            point = {name: x for name, (_, x) in self._variables(B, Sigma).items()}
            return point | {"missing": cells}, float(logpdf)

        probes = {
            block: [probe(B, Sigma, cells, given.logpdf(B, Sigma)) for B, Sigma in path]
            for block, path in given.paths(count, rng).items()
        }
        probes["missing values"] = [
            probe(*mode, z, log_det(root) - np.square(root @ (z - law.mean)).sum() / 2)
            for z in (law.draw(rng) for _ in range(count))
        ]
        for block, path in factor_paths(given, count, rng).items():
            probes[block] = [probe(B, Sigma, cells, given.logpdf(B, Sigma)) for B, Sigma in path]
        return probes

    def _facts(self) -> list[str]:
        counts = self._model.var._data.isna().sum()
        shown = ", ".join(f"{count} of {name}" for name, count in counts.items() if count)
        return [f"Missing: {shown}", ".sample() runs a Gibbs sampler, and .mode() runs EM"]

    def _estimates(self) -> None:
        return None


def _no_closed_form(what: str, remedy: str) -> NoReturn:
    raise ValueError(f"With missing data the {what} has no closed form. {remedy}")
