"""The part of a sweep that any conjugate prior brings: its hyperparameters, then B and Sigma."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.data.models.var import Autoregression
from pmbvar.exact.conjugacy import Conjugacy, Evidence
from pmbvar.exact.system import System
from pmbvar.gibbs.coefficients import Coefficients
from pmbvar.gibbs.hierarchical.block import HierarchicalBlock
from pmbvar.gibbs.hierarchical.estimation import Estimation
from pmbvar.gibbs.hierarchical.peaks import find_peaks
from pmbvar.gibbs.missing.completed import Completed
from pmbvar.gibbs.sweep import Block, State
from pmbvar.laws.conjugate import Guess
from pmbvar.laws.hierarchical import Hyperparameters


class ConjugateStep:
    """`conjugacy` on the data of `var`, as a chain completes and scales them."""

    estimation = Estimation()

    def __init__(self, conjugacy: Conjugacy, var: Autoregression) -> None:
        self.conjugacy, self.data = conjugacy, Completed(var, conjugacy)

    @property
    def hyperparameters(self) -> Hyperparameters:
        return self.conjugacy.hyperparameters

    def evidence(self, state: State) -> Evidence:
        return self.data.evidence(self.conjugacy, state)

    def system(self, state: State) -> System:
        return self.evidence(state).system(state.theta)

    @cached_property
    def peak(self) -> Array:
        """The mode of the hyperparameters, with straight lines across any gaps."""
        if not self.hyperparameters:
            return np.empty(0)
        return find_peaks(self.evidence(self.data.first).log_joint, self.hyperparameters)[0]

    @cached_property
    def theta(self) -> HierarchicalBlock:
        """The block of the hyperparameters, if there are any."""
        centre = self.estimation.typical(self.peak)
        return HierarchicalBlock(self.evidence, self.evidence(self.data.first), centre)

    @cached_property
    def blocks(self) -> list[Block]:
        if not self.hyperparameters:
            return [Coefficients(self.data.var, self.system)]
        return [self.theta, Coefficients(self.data.var, self.system, self.theta)]

    def guess(self, state: State) -> Guess:
        """Return roughly where the posterior lies, given the cells and scales of `state`."""
        system = self.system(replace(state, theta=self.peak))
        guess = replace(system.guess(), theta=self.peak)
        if self.data.smoother is None:
            return guess
        law = self.data.smoother.conditional(*system.mode(), state.scales)
        return replace(guess, missing=(law.mean, law.root()))
