"""The paths of a VAR with constant coefficients, which are linear in their shocks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pmbvar.analysis.forecasting.conditions import correction, start_factors
from pmbvar.analysis.forecasting.period_figures import Combinations, combined
from pmbvar.analysis.forecasting.scenarios import Scenario
from pmbvar.analysis.forecasting.targets import targets
from pmbvar.analysis.responses.impulses import Names
from pmbvar.core.checks import Array
from pmbvar.core.numerics.difference_equation import run_forward
from pmbvar.core.numerics.linalg import transposed
from pmbvar.core.runtime.chunks import for_random_chunks
from pmbvar.data.fitted import Fitted, cholesky
from pmbvar.dynamics.linear import LinearDynamics


@dataclass(frozen=True, eq=False)
class Goal:
    """What a forecast must pass through.

    Attributes
    ----------
    values : (steps, n), the conditions on single cells, and NaN elsewhere
    fixed : (steps, n), the cells that any condition bears on
    joint : all the conditions as combinations of those cells, if some are figures for a period
    scenario : the driving shocks, if only some shocks may move
    """

    values: Array
    fixed: Array
    joint: Combinations | None
    scenario: Scenario | None

    @classmethod
    def read(cls, fitted: Fitted, dates: pd.Index, conditions: Any, driving: Names) -> Self:
        """Check the arguments `conditions` and `driving` of `forecast`."""
        values, figures = targets(conditions, fitted.var, dates)
        joint = combined(values, figures, fitted.var) if figures else None
        fixed = ~np.isnan(values) if joint is None else joint.cells
        if figures and driving is not None:
            raise ValueError(
                f"driving cannot bring about a figure for {figures[0].period}. Leave out driving, "
                f"or set conditions on single rows."
            )
        scenario = None if driving is None else Scenario(fitted, driving, fixed, dates)
        return cls(values, fixed, joint, scenario)


class LinearPaths:
    """One forecast, whose constant, trend and exogenous regressors are `terms` (steps, columns).

    `start` holds the rows that the paths start from. Conditions move those that were imputed.
    """

    def __init__(
        self, errors: LinearDynamics, terms: Array, goal: Goal, rng: np.random.Generator
    ) -> None:
        self.errors, self.terms, self.goal, self.rng = errors, terms, goal, rng
        fitted, var = errors.fitted, errors.fitted.var
        self.B, self.lags, self.p = fitted.B, var.lag_matrices(fitted.B), var.lags
        rows = fitted.data(len(var.index) - self.p)
        self.start = np.broadcast_to(rows, (len(self.B), *rows.shape[-2:]))
        if goal.scenario is None and goal.fixed.any():
            reach = 0 if goal.joint is None else goal.joint.on_past.shape[1]
            self._loadings = start_factors(errors, rng, reach)
            rows = fitted.data(len(var.index) - self._loadings.shape[1])
            self.start = np.broadcast_to(rows, self._loadings.shape[:-1]).copy()

    def given(self, errors: Array) -> Array:
        """Return the paths, (draws, steps, n), that have these errors."""
        return self._run(lambda chunk, inputs, _: inputs + errors[chunk])

    def drawn(self, random: bool, scaled: bool) -> Array:
        """Return the paths, with normal shocks if `random`, of the model's sizes if `scaled`."""
        if not random and not self.goal.fixed.any():
            return self._run(lambda chunk, inputs, _: inputs)
        Sigma = self.errors.fitted.Sigma
        # With conditions the scales say how far each shock may move, even if none is drawn.
        scales = self.errors.future(len(self.terms), self.rng) if scaled else None

        def shocked(chunk: slice, calm: Array, stream: np.random.Generator) -> Array:
            factor, sizes = cholesky(Sigma[chunk]), None if scales is None else scales[chunk]
            noise = stream.standard_normal(calm.shape) if random else np.zeros(calm.shape)
            inputs = calm + (noise if sizes is None else noise * sizes) @ transposed(factor)
            if (scenario := self.goal.scenario) is not None:
                both = np.stack([self._gaps(chunk, inputs), self._gaps(chunk, calm)], axis=-1)
                inputs += scenario.correction(chunk, self.lags[chunk], factor, sizes, noise, both)
            elif self.goal.fixed.any():
                self._condition(chunk, inputs, factor, sizes)
            return inputs

        return self._run(shocked)

    def _gaps(self, chunk: slice, inputs: Array) -> Array:
        """Return how far the conditions lie from the paths with these inputs."""
        goal, start = self.goal, self.start[chunk]
        cells = run_forward(self.lags[chunk], start[:, -self.p :], inputs)[:, goal.fixed]
        if goal.joint is None:
            return goal.values[goal.fixed] - cells
        return goal.joint.values - goal.joint.of(cells, start)

    def _condition(self, chunk: slice, inputs: Array, factor: Array, sizes: Array | None) -> None:
        """Move the inputs and the start, in place, so that the paths meet the conditions."""
        goal, gaps, loadings = self.goal, self._gaps(chunk, inputs), self._loadings[chunk]
        moves = correction(self.lags[chunk], factor, sizes, loadings, gaps, goal.fixed, goal.joint)
        inputs += moves[0]
        self.start[chunk] += moves[1]

    def _run(self, with_errors: Callable[[slice, Array, np.random.Generator], Array]) -> Array:
        goal, steps, (count, n, size) = self.goal, len(self.terms), self.lags.shape
        paths = np.empty((count, steps, n))

        def work(chunk: slice, stream: np.random.Generator) -> None:
            calm = self.terms @ np.ascontiguousarray(self.B[chunk, size:])
            inputs = with_errors(chunk, calm, stream)
            paths[chunk] = run_forward(self.lags[chunk], self.start[chunk, -self.p :], inputs)

        # A scenario has the chunks of a plain forecast, so one seed gives both the same shocks.
        width = 1 + int(goal.fixed.sum()) * (goal.scenario is None)
        for_random_chunks(work, count, n * (size + steps * width), self.rng, "errors")
        given = ~np.isnan(goal.values)
        paths[:, given] = goal.values[given]  # they are there already, but for rounding
        return paths
