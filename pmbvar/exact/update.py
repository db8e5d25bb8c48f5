"""From a conjugate prior and data to the posterior, with or without restrictions."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.display import plural
from pmbvar.core.numerics.linalg import first_dependency, triangular_root
from pmbvar.data.models.linear import LinearModel, log_jacobian
from pmbvar.data.tables.frames import collinearity
from pmbvar.exact import algebra
from pmbvar.exact.system import System
from pmbvar.laws.conjugate import Block, Conjugate
from pmbvar.laws.constrained import Restriction


class _Plan(NamedTuple):
    """The regression of `equations` on the regressors `columns` and the series `given`."""

    equations: list[int]
    columns: list[int]
    given: list[int]
    root: Array
    df: float


@dataclass(frozen=True, eq=False)
class Update:
    """Bayes' rule for `prior`, whose mean must already satisfy `restriction`."""

    prior: Conjugate
    restriction: Restriction | None = None

    def from_root(self, root: Array, observations: int, var: LinearModel | None = None) -> System:
        """Return the posterior from the root of `algebra.stack`.

        Given the `var` to name things by, first check that the posterior exists.
        """
        plans = self._plans(root, observations)
        if var is not None and not self.prior.proper:
            require_observations(var, self.observations_needed(root))
            for plan in plans:
                names = [var.regressors[j] for j in plan.columns]
                require_rank(
                    plan.root, names + [var.series[i] for i in plan.given + plan.equations]
                )
        blocks = []
        for plan in plans:
            law = algebra.regress(plan.root, len(plan.columns) + len(plan.given), plan.df)
            if self.restriction is not None and not plan.given:
                blocks.append(Block(plan.equations, law, plan.columns, self.restriction.basis))
            else:
                blocks.append(Block(plan.equations, law))
        return System(self.prior.location, blocks)

    def _plans(self, root: Array, observations: int) -> list[_Plan]:
        (k, n), df = self.prior.location.shape, algebra.updated_df(self.prior, observations)
        if self.restriction is None:
            return [_Plan(list(range(n)), list(range(k)), [], root, df)]
        # The restricted equations regress on the free regressors, and the others on all of X and
        # on the restricted series. A flat prior gets back a df for each restriction.
        tied, others = self.restriction.equations, self.restriction.others
        free, regressors, series = self.restriction.free, root[:, :k], root[:, k:]
        first = triangular_root(np.hstack([regressors @ self.restriction.basis, series[:, tied]]))
        plans = [_Plan(tied, free, [], first, df - len(others) + self.prior.flat * (k - len(free)))]
        if others:
            second = triangular_root(np.hstack([regressors, series[:, tied + others]]))
            plans.append(_Plan(others, list(range(k)), tied, second, df))
        return plans

    def observations_needed(self, root: Array) -> int:
        """Return the fewest observations that can make the posterior proper."""
        plans = self._plans(root, 0)
        prior_rows = sum(int(r.any(axis=1).sum()) for r in (self.prior.root, self.prior.scale_root))
        for_df = max(math.floor(len(plan.equations) - plan.df) for plan in plans)
        return max(for_df, len(plans[-1].root) - prior_rows)

    def fit(self, var: LinearModel) -> tuple[System, float | None]:
        """Return the posterior for complete data, and log p(Y) if the prior is proper."""
        posterior = self.from_root(algebra.stack(self.prior, *var.weighted()), len(var.Y), var)
        if not self.prior.proper:
            return posterior, None
        before = self.from_root(algebra.stack(self.prior, var.X[:0], var.Y[:0]), 0)
        return posterior, log_evidence(before, posterior, len(var.Y)) + log_jacobian(var)


def log_evidence(prior: System, posterior: System, observations: int) -> float:
    """Return the log marginal likelihood, which is the ratio of the two normalisers."""
    ratio = posterior.log_normaliser() - prior.log_normaliser()
    return ratio - observations * prior.origin.shape[1] / 2 * math.log(2 * math.pi)


def require_observations(var: LinearModel, needed: int) -> None:
    """Refuse a sample with fewer than `needed` observations."""
    T = len(var.Y)
    if needed > T:
        initial = len(var.index) - T
        rows = f" ({needed + initial} rows with the initial values)" if initial else ""
        raise ValueError(
            f"Too few observations: with {plural(len(var.regressors), 'regressor')} this prior "
            f"needs at least {needed}{rows}, and there are {T}. Use more data, fewer lags or "
            f"series, or a proper prior such as Minnesota."
        )


def require_rank(root: Array, names: list[str]) -> None:
    """Refuse collinear columns, under which an improper prior has no posterior."""
    if columns := first_dependency(root):
        raise ValueError(
            f"This improper prior has no posterior here, because "
            f"{collinearity([names[j] for j in columns])}"
        )
