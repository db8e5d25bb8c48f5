"""The data as a chain sees them: gaps filled with its latest values, and rows scaled."""

from functools import cached_property, partial

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.data.missing.gaps import Gaps
from pmbvar.data.missing.smoother import Smoother
from pmbvar.data.models.linear import log_jacobian
from pmbvar.data.models.var import Autoregression
from pmbvar.exact.conjugacy import Conjugacy, Evidence
from pmbvar.gibbs.missing.block import MissingValues
from pmbvar.gibbs.missing.integrated_conjugate import ConjugateDensity
from pmbvar.gibbs.sweep import Block, State


class Completed:
    """Gives X and Y at a state, divided by any volatility that the VAR itself states."""

    def __init__(self, var: Autoregression, conjugacy: Conjugacy | None = None) -> None:
        self.var, self._rows = var, var.weighted()
        self._prior = None if conjugacy is None else conjugacy.update
        self.smoother = None if var.complete else Smoother(var, Gaps.of(var))

    @property
    def blocks(self) -> list[Block]:
        """The block that fills the gaps, if there are any."""
        if self.smoother is None:
            return []
        target = self._prior and partial(ConjugateDensity, self.smoother, self._prior)
        return [MissingValues(self.smoother, target)]

    @property
    def coords(self) -> dict[str, list[str]]:
        return {"cell": self.smoother.gaps.labels} if self.smoother else {}

    @cached_property
    def first(self) -> State:
        """A state with straight lines across the gaps."""
        return State(cells=self.smoother.gaps.guess) if self.smoother else State()

    def rows(self, state: State) -> tuple[Array, Array]:
        """Return X and Y. They must not be written to."""
        if self.smoother is None:
            return self._rows
        X, Y = (x.copy() for x in self._rows)
        X[self.smoother.touched], Y[self.smoother.touched] = self.smoother.rows(state.cells)
        return X, Y

    def evidence(self, conjugacy: Conjugacy, state: State) -> Evidence:
        """Return what the rows say under `conjugacy`, which is worked out once for a state."""
        cells, scales, evidence = state.own.get(self, (None, None, None))
        if cells is not state.cells or scales is not state.scales:
            X, Y = self.rows(state)
            jacobian = log_jacobian(self.var)
            if state.scales is not None:
                X, Y = X / state.scales, Y / state.scales
                jacobian -= Y.shape[1] * float(np.log(state.scales).sum())
            evidence = conjugacy.given(X, Y, jacobian)
            state.own[self] = state.cells, state.scales, evidence
        return evidence
