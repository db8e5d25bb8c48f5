"""The posterior when some data are missing."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import xarray as xr

from pmbvar.core import checks
from pmbvar.core.checks import Array, Seed
from pmbvar.core.runtime import notices
from pmbvar.data import container
from pmbvar.data.container import Source, Variables
from pmbvar.data.missing.gaps import CELL_DIMS
from pmbvar.exact.system import System
from pmbvar.gibbs.coefficients import Coefficients
from pmbvar.gibbs.missing import em
from pmbvar.gibbs.missing.augmented import Augmented
from pmbvar.gibbs.missing.block import MissingValues
from pmbvar.gibbs.missing.integrated_conjugate import ConjugateDensity
from pmbvar.gibbs.posterior import GibbsPosterior
from pmbvar.gibbs.sweep import Sweep
from pmbvar.laws.conjugate import Guess
from pmbvar.posterior import Request


class MissingDataPosterior(GibbsPosterior):
    """The posterior of B, Sigma and the missing values, which has no closed form.

    Given the missing values the parameters have one, and the reverse holds too. So `sample` is a
    Gibbs sampler of two exact steps, and `mode` is EM. The draws also hold `missing` (chain, draw,
    cell), labelled by date and series; see `imputed`.
    """

    _title = "Posterior with missing data"
    _because = "With missing data"
    _instead = {  # noqa: RUF012
        "posterior mean": "Average the draws of .sample(), or call .mode().",
        "normalised density": "Call .log_likelihood(B, Sigma) instead.",
        "marginal likelihood": "Compare models on dates that have every series.",
    }
    _slow = "That happens when much is missing. Raise draws and tune."

    def __init__(self, model: Augmented, source: Source) -> None:
        self._model = model
        coefficients = Coefficients(model.var, model.at)
        target = partial(ConjugateDensity, model.smoother, model.prior)
        sweep = Sweep([coefficients, MissingValues(model.smoother, target)])
        source = replace(source, coords=source.coords | {"cell": model.gaps.labels})
        super().__init__(sweep, source, model.update.restriction)

    @cached_property
    def _rough(self) -> System:
        """Roughly where the posterior lies, from a few steps of EM."""
        return em.iterate(self._model, em.exact_moments(self._model), 1e-3, 100).system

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
        moments = em.exact_moments(self._model)
        if method == "weighted":
            count, rng = checks.integer("draws", draws, 2), checks.generator(random_seed)
            chain = self._sweep.run(Request(1, count, 200, False, rng, None, {}))[0]
            moments = em.WeightedMoments(self._model, chain["missing"][1][0])
        found = em.iterate(self._model, moments, tolerance, most)
        attrs: dict[str, Any] = {
            "converged": int(found.change <= tolerance),
            "iterations": found.iterations,
        }
        if not attrs["converged"]:
            notices.warn(
                f"The mode has not converged: step {most} still moved by {found.change:.2g} "
                f"standard deviations. Raise max_iterations.",
            )
        if isinstance(moments, em.WeightedMoments):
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
        gaps = self._model.gaps
        variables: Variables = {
            "mean": (CELL_DIMS, gaps.latent(law.mean)),
            "covariance": (("cell", "cell_bis"), gaps.latent_covariance(law.covariance())),
        }
        return container.dataset(variables, dict.fromkeys(("cell", "cell_bis"), gaps.names))

    def log_likelihood(self, B: Any, Sigma: Any) -> float:
        """Return the log density of the observed values, with the missing ones integrated out."""
        return self._model.smoother.log_likelihood(*self._parameters(B, Sigma))

    def _guess(self) -> Guess:
        law = self._model.smoother.conditional(*self._rough.mode())
        return replace(self._rough.guess(), missing=(law.mean, law.root()))

    def _facts(self) -> list[str]:
        return [*super()._facts(), ".sample() runs a Gibbs sampler, and .mode() runs EM"]
