"""The posterior when hyperparameters are estimated and some data are missing."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.runtime import blas, progress
from pmbvar.data.container import Source, Variables
from pmbvar.data.missing.gaps import CELL_DIMS
from pmbvar.gibbs.conjugate_step import ConjugateStep
from pmbvar.gibbs.hierarchical.peaks import nearest_peak
from pmbvar.gibbs.hierarchical.posterior import EstimatedPosterior
from pmbvar.gibbs.posterior import GibbsPosterior
from pmbvar.gibbs.sweep import Sweep
from pmbvar.laws.conjugate import Guess
from pmbvar.posterior import Posterior

_EM_DRAWS = 3


class HierarchicalMissingPosterior(EstimatedPosterior, GibbsPosterior):
    """A Gibbs sampler of three blocks: theta, then B and Sigma, then the missing values."""

    _instead = {  # noqa: RUF012
        "marginal likelihood": "Compare models on dates that have every series.",
        "likelihood": "Use .at().log_likelihood(B, Sigma).",
    }
    _because = "With missing data and estimated hyperparameters"

    def __init__(
        self, step: ConjugateStep, given: Callable[..., Posterior], source: Source
    ) -> None:
        self._step = step
        self._estimates(step.hyperparameters, given, step.estimation)
        source = replace(source, coords=source.coords | step.data.coords)
        sweep = Sweep([*step.blocks, *step.data.blocks])
        super().__init__(sweep, source, step.conjugacy.restriction)
        self._warn_of_bounds(step.peak)

    @cached_property
    @blas.single_thread()
    def _mode(self) -> Array:
        """The mode of p(theta | Y) by Monte Carlo EM, always from the same seed.

        Each round draws the missing values given theta, and then moves theta to the peak of the
        mean of log p(completed data, theta) over those draws.
        """
        step, rng = self._step, np.random.default_rng(0)
        given_theta = Sweep(self._sweep.blocks[1:])
        state, theta = given_theta.started(rng), step.peak
        with progress.each("Finding the mode", self._estimation.em_rounds) as rounds:
            for count in rounds:
                state.theta, completions = theta, []
                for _ in range(count):
                    for _ in range(_EM_DRAWS):
                        given_theta.advance(state, rng)
                    completions.append(step.evidence(state))

                def expected(theta: Array, completions: list = completions) -> Array:
                    return np.mean([one.log_joint(theta) for one in completions], axis=0)

                theta = nearest_peak(expected, self._laws.bounds, theta)
        return theta

    def _point(self, B: Array, Sigma: Array) -> Variables:
        assert self._step.data.smoother is not None
        scales = self._estimation.scales(self._mode)
        cells = self._step.data.smoother.conditional(B, Sigma, scales).mean
        return super()._point(B, Sigma) | {"missing": (CELL_DIMS, cells)}

    def _guess(self) -> Guess:
        return self._step.guess(self._step.data.first)

    def _facts(self) -> list[str]:
        return [*super()._facts(), f"Estimated: {', '.join(self._laws.named)}"]
