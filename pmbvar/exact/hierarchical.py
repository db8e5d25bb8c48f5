"""The posterior when the prior's hyperparameters are estimated too."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.core import checks, compat, notices
from pmbvar.core.checks import Array, Seed
from pmbvar.core.diagnostics import vetted
from pmbvar.core.display import Description
from pmbvar.data.container import Source, Variables
from pmbvar.exact import quadrature
from pmbvar.exact.evidence import Evidence
from pmbvar.exact.metropolis import Sampler
from pmbvar.exact.niw import NIWPosterior
from pmbvar.exact.posterior import Posterior, Probes
from pmbvar.exact.stability import stable_draws


class HierarchicalPosterior(Posterior):
    """p(theta, B, Sigma | Y) = p(theta | Y) p(B, Sigma | theta, Y).

    The first factor is known up to a constant, and the second is normal-inverse-Wishart.
    """

    _title = "Hierarchical posterior"
    _independent = False

    def __init__(
        self, evidence: Evidence, given: Callable[..., NIWPosterior], source: Source
    ) -> None:
        self._evidence, self._given, self._source = evidence, given, source
        self._extra_variables = tuple(evidence.family.hyperpriors)
        self._peaks = evidence.peaks()
        self._mode = self._named(self._peaks[0])
        at_mode = self.at()
        self._system = at_mode._system
        self._regressors, self._series = at_mode._regressors, at_mode._series
        for name, bounds in zip(self._mode, evidence.family.bounds.T, strict=True):
            if np.isclose(self._mode[name], bounds, rtol=1e-4, atol=0).any():
                notices.warn(
                    f"The mode of {name} is on its bound, {self._mode[name]:g}, so the bound sets "
                    f"it and the data do not. Widen it with Gamma(mode, sd, bounds=...), or hold "
                    f"{name} fixed."
                )

    def _named(self, theta: Array) -> dict[str, float]:
        return dict(zip(self._extra_variables, theta.tolist(), strict=True))

    @cached_property
    def _sampler(self) -> Sampler:
        return Sampler(self._evidence.log_joint, self._evidence.family.bounds, self._peaks)

    @cached_property
    def _log_marginal(self) -> float:  # type: ignore[override]
        return self._sampler.log_integral()

    def at(self, **hyperparameters: float) -> NIWPosterior:
        """Return the closed-form posterior at given hyperparameters, by default at their mode."""
        if hyperparameters:
            checks.positions("at", list(hyperparameters), self._extra_variables)
        return self._given(**self._mode | hyperparameters)

    def sample(
        self, draws: int = 1000, *, chains: int = 4, stable: bool = False, random_seed: Seed = None
    ) -> compat.Draws:
        """Draw the hyperparameters by Metropolis-Hastings, and B and Sigma exactly given each.

        The arguments are those of any posterior's `sample`. The result also holds each
        hyperparameter (chain, draw), and ArviZ's `max_r_hat` and `min_ess_bulk` for them as
        attributes.
        """
        shape, stable = self._shape(draws, chains), checks.flag("stable", stable)
        rng, attrs = checks.recorded_generator(random_seed)
        k, n = self._system.origin.shape
        B, Sigma = np.empty((*shape, n, k)).mT, np.empty((*shape, n, n))
        theta, rates = np.empty((*shape, len(self._mode))), np.ones(chains)
        for i in range(chains):
            propose = partial(self._continue, self._sampler.chain(rng), rng)
            if stable:
                (B[i], Sigma[i], theta[i]), rates[i] = stable_draws(propose, draws, self.var)
            else:
                B[i], Sigma[i], theta[i] = propose(draws)
        if stable:
            attrs["acceptance_rate"] = float(1 / np.mean(1 / rates))
        variables = self._variables(B, Sigma)
        variables |= {name: ((), theta[..., j].copy()) for j, name in enumerate(self._mode)}
        result = self._source.draws(variables, self._coords(), **attrs)
        return vetted(result, "hyperparameters' chains", "Raise draws.", list(self._mode))

    def _continue(
        self, chain: Callable[[int], Array], rng: np.random.Generator, count: int
    ) -> tuple[Array, Array, Array]:
        theta = chain(count)
        return *self._evidence.draw(theta, rng), theta

    def mode(self) -> xr.Dataset:
        """Return the mode of p(theta | Y), with the joint mode of B and Sigma given it."""
        point = super().mode()
        point.update(self._mode)
        return point

    def mean(self) -> NoReturn:
        """Refuse, as there is no closed form."""
        raise ValueError(
            "With estimated hyperparameters the mean has no closed form. Average the draws of "
            ".sample(), or use .at().mean() for the mean at their mode."
        )

    def logpdf(self, B: Any, Sigma: Any) -> NoReturn:
        """Refuse, as there is no closed form."""
        raise ValueError(
            "With estimated hyperparameters the density of B and Sigma has no closed form. Use "
            ".at().logpdf(B, Sigma) for the density at their mode."
        )

    def log_marginal_likelihood(self) -> float:
        """Return log p(Y), with the hyperparameters integrated out numerically, to 0.01 to 0.04."""
        return self._log_marginal

    def _point(self, B: Array, Sigma: Array) -> Variables:
        return self._variables(B, Sigma) | {k: ((), np.array(x)) for k, x in self._mode.items()}

    @cached_property
    def _quadrature(self) -> tuple[float, float]:
        """A second value of log p(Y) and its standard error, by which to check the first."""
        evidence = self._evidence
        return quadrature.log_integral(evidence.log_joint, evidence.family.bounds, self._peaks)

    def _marginal_error(self) -> float:
        # Four times the 0.01 that log_marginal_likelihood promises, and the quadrature's share.
        error = self._quadrature[1]
        return 0.04 + 5 * error if error < 0.05 else np.inf

    def _probes(self, count: int, rng: np.random.Generator) -> Probes:
        def probe(theta: Array, B: Array, Sigma: Array) -> tuple[dict[str, Array], float]:
            named = self._named(theta)
            marginal = self._evidence.log_joint(theta[None])[0] - self._quadrature[0]
            point = {"B": B, "Sigma": Sigma} | {name: np.array(x) for name, x in named.items()}
            return point, float(marginal + self.at(**named).logpdf(B, Sigma))

        thetas, paths = self._sampler.chain(rng)(5 * count)[::5], self._system.paths(count, rng)
        # A chain may stand still, and a probe that does not move tests nothing.
        lower, upper = self._evidence.family.bounds
        for i in np.flatnonzero((np.diff(thetas, axis=0) == 0).all(axis=1)) + 1:
            near = np.maximum(lower, thetas[i] / 1.5), np.minimum(upper, thetas[i] * 1.5)
            thetas[i] = rng.uniform(*near)
        probes = {block: [probe(thetas[0], *x) for x in path] for block, path in paths.items()}
        return probes | {"hyperparameters": [probe(x, *paths["Sigma"][0]) for x in thetas]}

    def _describe(self) -> Description:
        _, (_, data, *_), _ = (at_mode := self.at())._describe()
        table = pd.DataFrame(
            [
                [self._mode[name], law.mode, law.sd, *(law.bounds or ())]
                for name, law in self._evidence.family.hyperpriors.items()
            ],
            list(self._mode),
            ["posterior mode", "prior mode", "prior sd", "lower bound", "upper bound"],
        )
        evidence = f"Log marginal likelihood at the mode: {at_mode.log_marginal_likelihood():.3f}"
        lines = [f"Prior: {self._source.prior}", data, evidence]
        return Description(self._title, lines, [("Hyperparameters", table)])
