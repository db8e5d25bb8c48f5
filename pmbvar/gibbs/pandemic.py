"""What `Pandemic` adds to a posterior with estimated hyperparameters: four more of them.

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
from pmbvar.gibbs.hierarchical.estimation import Estimation
from pmbvar.gibbs.sweep import Block, State
from pmbvar.laws import pandemic
from pmbvar.laws.conjugate import Guess
from pmbvar.laws.hierarchical import Hyperparameters


class PandemicEstimation(Estimation):
    """Hyperparameters that end in the scales of dates `elapsed` periods after the start."""

    title = "Posterior with the pandemic's scales"
    # A value that is missing in the pandemic holds much of what is known of its date's scale, and
    # EM then takes short steps.
    em_rounds = (10, 10, 10, 10, 10, 20, 60)

    def __init__(self, elapsed: Array) -> None:
        self.elapsed = elapsed

    def typical(self, peaks: Array) -> Array:
        return pandemic.typical(peaks)

    def scales(self, theta: Array) -> Array:
        return pandemic.scales(theta, self.elapsed)[:, None]

    def warn_of_bound(self, name: str, value: float) -> None:
        if not name.startswith((pandemic.SCALE, pandemic.DECAY)):
            super().warn_of_bound(name, value)
        elif value > 2:  # a scale of one is an answer: that date was ordinary
            notices.warn(
                f"The mode of {name} is on its bound, {value:g}. Check the data at that date for "
                f"an error or a change of units, or leave it out with exclude=."
            )


class PandemicStep(ConjugateStep):
    """The conjugate step, for a pandemic that starts at row `start` of the data."""

    estimation: PandemicEstimation

    def __init__(
        self, conjugacy: Conjugacy, var: Autoregression, start: int, laws: Hyperparameters
    ) -> None:
        super().__init__(conjugacy, var)
        self._laws = conjugacy.hyperparameters + laws
        self.elapsed = var.index.get_indexer(var.time) - start
        self.estimation = PandemicEstimation(self.elapsed)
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

    @cached_property
    def blocks(self) -> list[Block]:
        coefficients = Coefficients(self.data.var, self.system, self.theta)
        return [self.theta, coefficients, PandemicScales(self.estimation)]

    def guess(self, state: State) -> Guess:
        return super().guess(replace(state, scales=self.estimation.scales(self.peak)))


class PandemicScales(Block):
    """Writes down the scales that theta implies, for the block of the missing values."""

    def __init__(self, estimation: PandemicEstimation) -> None:
        self.estimation = estimation

    def draw(self, state: State, rng: np.random.Generator) -> None:
        state.scales = self.estimation.scales(state.theta)

    def record(self, state: State) -> Variables:
        return {}
