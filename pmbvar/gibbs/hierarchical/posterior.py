"""The posterior when the prior's hyperparameters are estimated too."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.diagnostics import vetted
from pmbvar.core.display import Description
from pmbvar.core.runtime import compat, progress
from pmbvar.data import container
from pmbvar.data.container import Source, Variables
from pmbvar.exact.conjugacy import Evidence
from pmbvar.exact.constrained.posterior import restricted_variables
from pmbvar.exact.constrained.propositions import factor_paths
from pmbvar.gibbs.hierarchical import quadrature
from pmbvar.gibbs.hierarchical.estimation import Estimation
from pmbvar.gibbs.hierarchical.peaks import find_peaks
from pmbvar.gibbs.steps.metropolis import Sampler
from pmbvar.laws.conjugate import Guess
from pmbvar.laws.hierarchical import Hyperparameters
from pmbvar.posterior import Checkable, Posterior, Probes, Request, stable_draws


class EstimatedPosterior(Posterior):
    """What a posterior with hyperparameters theta offers, once it has found their mode."""

    _because = "With estimated hyperparameters"
    _instead = {  # noqa: RUF012
        "posterior mean": "Average the draws of .sample(), or use .at().mean() at their mode.",
        "normalised density": "Use .at().logpdf(B, Sigma) for the density at their mode.",
    }

    def _estimates(
        self, laws: Hyperparameters, given: Callable[..., Posterior], estimation: Estimation
    ) -> None:
        """Take the hyperpriors, and the function that returns the posterior at given values."""
        self._laws, self._given, self._estimation = laws, given, estimation
        self._title = estimation.title

    @property
    def _mode(self) -> Array:
        raise NotImplementedError

    def at(self, **hyperparameters: Any) -> Posterior:
        """Return the posterior at given hyperparameters, by default at their mode."""
        if hyperparameters:
            checks.positions("at", list(hyperparameters), list(self._laws.named))
        settings = dict(hyperparameters)
        for name, (_, labels) in self._laws.axes.items():
            if isinstance(settings.get(name), Mapping):  # the entries left out stay at their mode
                at_mode = dict(zip(labels, self._laws.settings(self._mode)[name], strict=True))
                settings[name] = at_mode | dict(settings[name])
        if len(settings) < len(self._laws.named):
            settings = self._laws.settings(self._mode) | settings
        return self._given(**settings)

    def mode(self) -> xr.Dataset:
        """Return the mode of p(theta | Y), with the joint mode of B and Sigma given it."""
        inner = self.at().mode()
        point = self._dataset(inner["B"].values, inner["Sigma"].values)
        point.update(container.dataset(self._laws.variables(self._mode), self._laws.coords))
        point.attrs = inner.attrs
        return point

    def _point(self, B: Array, Sigma: Array) -> Variables:
        return self._variables(B, Sigma) | self._laws.variables(self._mode)

    def _warn_of_bounds(self, theta: Array) -> None:
        for name, x, bounds in zip(self._laws.labels, theta, self._laws.bounds.T, strict=True):
            if np.isclose(x, bounds, rtol=1e-4, atol=0).any():
                self._estimation.warn_of_bound(name, x)


class HierarchicalPosterior(EstimatedPosterior):
    """p(theta, B, Sigma | Y) = p(theta | Y) p(B, Sigma | theta, Y), for complete data.

    The first factor is known up to a constant, and the second has a closed form. So the chain is
    one of theta alone, and B and Sigma are drawn exactly given each of its steps.
    """

    def __init__(
        self,
        evidence: Evidence,
        given: Callable[..., Posterior],
        source: Source,
        estimation: Estimation,
    ) -> None:
        self._evidence = evidence
        self._estimates(evidence.hyperparameters, given, estimation)
        self._adopt(source)
        self._peaks = find_peaks(evidence.log_joint, self._laws)
        self._warn_of_bounds(self._mode)

    @property
    def _mode(self) -> Array:
        return self._peaks[0]

    @cached_property
    def _sampler(self) -> Sampler:
        centres = self._estimation.typical(self._peaks)
        return Sampler(self._evidence.log_joint, self._laws.bounds, centres)

    @cached_property
    def _log_marginal(self) -> float:
        return self._sampler.log_integral()

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return `count` steps of one chain: B, (count, k, n), and Sigma, (count, n, n)."""
        return self._evidence.draw(self._sampler.chain(rng)(count), rng)

    def _sample(self, request: Request) -> compat.Draws:
        shape, rng, attrs = request.shape, request.rng, dict(request.attrs)
        k, n = len(self.regressors), len(self.series)
        B, Sigma = np.empty((*shape, n, k)).mT, np.empty((*shape, n, n))
        theta, rates = np.empty((*shape, len(self._laws))), np.ones(request.chains)
        with progress.each("Sampling", range(request.chains)) as chains:
            for i in chains:
                propose = partial(self._continue, self._sampler.chain(rng, request.tune), rng)
                if request.stable:
                    (B[i], Sigma[i], theta[i]), rates[i] = stable_draws(propose, shape[1], self.var)
                else:
                    B[i], Sigma[i], theta[i] = propose(shape[1])
        if request.stable:
            attrs["acceptance_rate"] = float(1 / np.mean(1 / rates))
        variables = self._variables(B, Sigma) | self._laws.variables(theta)
        result = self._source.draws(variables, self._coords(), **attrs)
        return vetted(result, "hyperparameters' chains", "Raise draws.", list(self._laws.named))

    def _continue(
        self, chain: Callable[[int], Array], rng: np.random.Generator, count: int
    ) -> tuple[Array, Array, Array]:
        theta = chain(count)
        return *self._evidence.draw(theta, rng), theta

    def log_marginal_likelihood(self) -> float:
        """Return log p(Y), with the hyperparameters integrated out numerically, to 0.01 to 0.04."""
        if not self._evidence.conjugacy.update(self._mode).prior.proper:
            return self.at().log_marginal_likelihood()  # which says that there is none
        return self._log_marginal

    def _variables(self, B: Array, Sigma: Array) -> Variables:
        restriction = self._evidence.conjugacy.restriction
        return super()._variables(B, Sigma) | restricted_variables(restriction, B)

    def _guess(self) -> Guess:
        return replace(self._evidence.system(self._mode).guess(), theta=self._mode)

    @cached_property
    def _quadrature(self) -> tuple[float, float]:
        """A second value of log p(Y) and its standard error, by which to check the first."""
        return quadrature.log_integral(self._evidence.log_joint, self._laws.bounds, self._peaks)

    def _checkable(self) -> Checkable:
        def log_marginal() -> tuple[float | None, float]:
            if not self._evidence.conjugacy.update(self._mode).prior.proper:
                return None, 0.0
            # The most that log_marginal_likelihood may be off by, and the quadrature's share.
            error = self._quadrature[1]
            return self._log_marginal, 0.04 + 5 * error if error < 0.05 else np.inf

        # Under a restriction each step costs several factorisations.
        most = 10_000 if self._evidence.conjugacy.restriction else 10**7
        return Checkable(
            self._probes,
            lambda count, rng: self.sample(min(count, most), chains=1, random_seed=rng),
            log_marginal,
            tuple(self._laws.named),
        )

    def _probes(self, count: int, rng: np.random.Generator) -> Probes:
        def probe(theta: Array, B: Array, Sigma: Array) -> tuple[dict[str, Array], float]:
            marginal = self._evidence.log_joint(theta[None])[0] - self._quadrature[0]
            variables = self._variables(B, Sigma) | self._laws.variables(theta)
            given = self.at(**self._laws.settings(theta)).logpdf(B, Sigma)
            return {name: x for name, (_, x) in variables.items()}, float(marginal + given)

        thetas, system = self._sampler.chain(rng)(5 * count)[::5], self._evidence.system(self._mode)
        paths = system.paths(count, rng) | factor_paths(system, count, rng)
        # A chain may stand still, and a probe that does not move tests nothing.
        lower, upper = self._laws.bounds
        for i in np.flatnonzero((np.diff(thetas, axis=0) == 0).all(axis=1)) + 1:
            near = np.maximum(lower, thetas[i] / 1.5), np.minimum(upper, thetas[i] * 1.5)
            thetas[i] = rng.uniform(*near)
        probes = {block: [probe(thetas[0], *x) for x in path] for block, path in paths.items()}
        return probes | {"hyperparameters": [probe(x, *paths["Sigma"][0]) for x in thetas]}

    def _describe(self) -> Description:
        title, lines, _ = super()._describe()
        laws = self._laws.laws
        table = pd.DataFrame(
            {
                "posterior mode": self._mode,
                "prior mode": [getattr(law, "mode", np.nan) for law in laws],
                "prior sd": [getattr(law, "sd", np.nan) for law in laws],
                "lower bound": self._laws.bounds[0],
                "upper bound": self._laws.bounds[1],
            },
            self._laws.labels,
        )
        if self._evidence.conjugacy.update(self._mode).prior.proper:
            evidence = self._evidence.log_likelihood(self._mode[None])[0]
            lines = [*lines, f"Log marginal likelihood at the mode: {evidence:.3f}"]
        return Description(title, lines, [("Hyperparameters", table)])
