"""The posteriors of `Pandemic`, which are those of estimated hyperparameters with four more.

Given theta the errors' scales are known, so B and Sigma integrate out as under a constant variance.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import add_rows, triangular_root
from pmbvar.core.runtime import notices
from pmbvar.data.container import Variables
from pmbvar.data.models.linear import log_jacobian
from pmbvar.data.models.var import Autoregression
from pmbvar.exact.conjugacy import Conjugacy, Evidence
from pmbvar.exact.pandemic import PandemicEvidence
from pmbvar.gibbs.coefficients import Coefficients
from pmbvar.gibbs.conjugate_step import ConjugateStep
from pmbvar.gibbs.hierarchical.block import HierarchicalBlock
from pmbvar.gibbs.hierarchical.missing import HierarchicalMissingPosterior
from pmbvar.gibbs.hierarchical.posterior import EstimatedPosterior, HierarchicalPosterior
from pmbvar.gibbs.sweep import Block, State
from pmbvar.laws import pandemic
from pmbvar.laws.conjugate import Guess
from pmbvar.laws.hierarchical import Hyperparameters


class PandemicStep(ConjugateStep):
    """The conjugate step, for a pandemic that starts at row `start` of the data."""

    def __init__(
        self, conjugacy: Conjugacy, var: Autoregression, start: int, laws: Hyperparameters
    ) -> None:
        super().__init__(conjugacy, var)
        self._laws = conjugacy.hyperparameters + laws
        self.elapsed = var.index.get_indexer(var.time) - start
        early, smoother = self.elapsed < 0, self.data.smoother
        self._imputed = early & (smoother.touched if smoother else False)
        self._root = triangular_root(self._table(self.data.first, early & ~self._imputed))

    @property
    def hyperparameters(self) -> Hyperparameters:
        return self._laws

    def _table(self, state: State, chosen: Array | slice) -> Array:
        X, Y = (x[chosen] for x in self.data.rows(state))
        return np.hstack([X, Y - X @ self.conjugacy.mean])

    def evidence(self, state: State) -> Evidence:
        cells, evidence = state.own.get(self, (None, None))
        if cells is not state.cells:
            late, root = self.elapsed >= 0, self._root
            rows = self._table(state, late | self._imputed)
            if imputed := int(self._imputed.sum()):
                root = add_rows(root, rows[:imputed])
            facts = np.asfortranarray(root), len(late), log_jacobian(self.data.var)
            evidence = PandemicEvidence(
                self.conjugacy, *facts, rows[imputed:], self.elapsed[late], self._laws
            )
            state.own[self] = state.cells, evidence
        return evidence

    def scales(self, theta: Array) -> Array:
        return pandemic.scales(theta, self.elapsed)[:, None]

    @cached_property
    def blocks(self) -> list[Block]:
        first = self.evidence(self.data.first)
        theta = HierarchicalBlock(self.evidence, first, pandemic.typical(self.peak))
        return [theta, Coefficients(self.data.var, self.system, theta), _Scales(self)]

    def guess(self, state: State) -> Guess:
        return super().guess(replace(state, scales=self.scales(self.peak)))


class _Scales(Block):
    """Writes down the scales that theta implies, for the block of the missing values."""

    def __init__(self, step: PandemicStep) -> None:
        self.step = step

    def draw(self, state: State, rng: np.random.Generator) -> None:
        state.scales = self.step.scales(state.theta)

    def record(self, state: State) -> Variables:
        return {}


class _Pandemic(EstimatedPosterior):
    _title = "Posterior with the pandemic's scales"

    def _warn_of_bound(self, name: str, value: float) -> None:
        if not name.startswith((pandemic.SCALE, pandemic.DECAY)):
            super()._warn_of_bound(name, value)
        elif value > 2:  # a scale of one is an answer: that date was ordinary
            notices.warn(
                f"The mode of {name} is on its bound, {value:g}. Check the data at that date for "
                f"an error or a change of units, or leave it out with exclude=."
            )


class PandemicPosterior(_Pandemic, HierarchicalPosterior):
    """For complete data: a chain of theta alone, with exact draws of B and Sigma given it."""

    @property
    def _centres(self) -> Array:
        return pandemic.typical(self._peaks)


class PandemicMissingPosterior(_Pandemic, HierarchicalMissingPosterior):
    """With missing values: a Gibbs sampler."""

    # A value that is missing in the pandemic holds much of what is known of its date's scale, and
    # EM then takes short steps.
    _em_rounds = (10, 10, 10, 10, 10, 20, 60)
    _step: PandemicStep

    @property
    def _scales_at_mode(self) -> Array:
        return self._step.scales(self._mode)
