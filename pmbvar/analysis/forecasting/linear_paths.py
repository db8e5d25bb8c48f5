"""The paths of a VAR with constant coefficients, which are linear in their shocks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pmbvar.analysis.forecasting.period_figures import combined
from pmbvar.analysis.forecasting.scenarios import Scenario
from pmbvar.analysis.forecasting.targets import targets
from pmbvar.analysis.nowcasting.unobserved import Given, Normal, Unobserved
from pmbvar.analysis.responses.impulses import Names
from pmbvar.core.checks import Array
from pmbvar.core.numerics.difference_equation import run_forward
from pmbvar.core.numerics.linalg import transposed
from pmbvar.core.runtime.chunks import for_random_chunks
from pmbvar.data.fitted import Fitted, cholesky
from pmbvar.data.missing.gaps import CELL_DIMS
from pmbvar.dynamics.linear import LinearDynamics


@dataclass(frozen=True, eq=False)
class Goal:
    """What a forecast must pass through.

    Attributes
    ----------
    values : (steps, n), the conditions on single cells, and NaN elsewhere
    weights, targets, steps : all the conditions, as combinations of the path up to so many steps
    scenario : the driving shocks, if only some shocks may move
    """

    values: Array
    weights: Array
    targets: Array
    steps: int
    scenario: Scenario | None

    @classmethod
    def read(cls, fitted: Fitted, dates: pd.Index, conditions: Any, driving: Names) -> Self:
        """Check the arguments `conditions` and `driving` of `forecast`."""
        values, figures = targets(conditions, fitted.var, dates)
        if figures and driving is not None:
            raise ValueError(
                f"driving cannot bring about a figure for {figures[0].period}. Leave out driving, "
                f"or set conditions on single rows."
            )
        scenario = None if driving is None else Scenario(fitted, driving, ~np.isnan(values), dates)
        return cls(values, *combined(values, figures, fitted.var), scenario)

    def __len__(self) -> int:
        return len(self.targets)


class LinearPaths:
    """One forecast, whose constant, trend and exogenous regressors are `terms` (steps, columns).

    If conditions move the imputed values, `cells` holds those that the paths then start from.
    """

    def __init__(
        self, errors: LinearDynamics, terms: Array, goal: Goal, rng: np.random.Generator
    ) -> None:
        self.errors, self.terms, self.goal, self.rng = errors, terms, goal, rng
        fitted, var, held = errors.fitted, errors.fitted.var, goal.scenario is not None
        self.B, self.lags, reach = fitted.B, var.lag_matrices(fitted.B), var.lags
        self.cells: Array | None = None
        if goal:
            self._unobserved = Unobserved(
                Given(errors, rng), var, goal.weights, goal.steps, held=held
            )
            reach = self._unobserved.reach
            if self._unobserved.smoother is not None:
                self.cells = fitted.array("missing", CELL_DIMS).copy()
        self._first = len(var.index) - reach
        rows = fitted.data(self._first)
        self._start = np.broadcast_to(rows, (len(self.B), *rows.shape[-2:])).copy()

    def given(self, errors: Array) -> Array:
        """Return the paths, (draws, steps, n), that have these errors."""
        return self._run(lambda chunk, inputs, _: inputs + errors[chunk])

    def drawn(self, random: bool, scaled: bool) -> Array:
        """Return the paths, with normal shocks if `random`, of the model's sizes if `scaled`."""
        if not random and not self.goal:
            return self._run(lambda chunk, inputs, _: inputs)
        Sigma = self.errors.fitted.Sigma
        # With conditions the scales say how far each shock may move, even if none is drawn.
        scales = self.errors.future(len(self.terms), self.rng) if scaled else None

        def shocked(chunk: slice, calm: Array, stream: np.random.Generator) -> Array:
            factor, sizes = cholesky(Sigma[chunk]), None if scales is None else scales[chunk]
            noise = stream.standard_normal(calm.shape) if random else np.zeros(calm.shape)
            inputs = calm + (noise if sizes is None else noise * sizes) @ transposed(factor)
            if not (goal := self.goal):
                return inputs
            law, start = Normal(self._unobserved, chunk, sizes), self._start[chunk]
            gaps = goal.targets - law.value(start, inputs)
            if goal.scenario is not None:
                both = np.stack([gaps, goal.targets - law.value(start, calm)], axis=-1)
                return inputs + goal.scenario.correction(chunk, law, sizes, noise, both)
            cells, errors = law.moves(gaps)
            inputs[:, : goal.steps] += errors
            if self.cells is not None:
                self.cells[chunk] += cells
                start[:] = self._unobserved.gaps.complete(self.cells[chunk], self._first)
            return inputs

        return self._run(shocked)

    def _run(self, with_errors: Callable[[slice, Array, np.random.Generator], Array]) -> Array:
        goal, steps, (count, n, size) = self.goal, len(self.terms), self.lags.shape
        paths = np.empty((count, steps, n))

        def work(chunk: slice, stream: np.random.Generator) -> None:
            calm = self.terms @ np.ascontiguousarray(self.B[chunk, size:])
            inputs = with_errors(chunk, calm, stream)
            paths[chunk] = run_forward(self.lags[chunk], self._start[chunk, -size // n :], inputs)

        # A scenario has the chunks of a plain forecast, so one seed gives both the same shocks.
        more = self._unobserved.size // 3 if goal and goal.scenario is None else 0
        for_random_chunks(work, count, n * (size + steps) + more, self.rng, "errors")
        given = ~np.isnan(goal.values)
        paths[:, given] = goal.values[given]  # they are there already, but for rounding
        return paths
