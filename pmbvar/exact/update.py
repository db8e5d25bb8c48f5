"""From a conjugate prior and data to the posterior, with or without restrictions."""

import math
from dataclasses import dataclass

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.conjugate import Block, Conjugate
from pmbvar.core.display import plural
from pmbvar.core.linalg import first_dependency, triangular_root
from pmbvar.core.restriction import Restriction
from pmbvar.data.frames import collinearity
from pmbvar.data.linear import LinearModel
from pmbvar.exact import conjugate
from pmbvar.exact.system import System


@dataclass(frozen=True, eq=False)
class Update:
    """Bayes' rule for `prior`, whose mean must already satisfy `restriction`."""

    prior: Conjugate
    restriction: Restriction | None = None

    def system(self, X: Array, Y: Array, var: LinearModel | None = None) -> System:
        """Return the posterior. Given the `var` to name things by, first check that it exists."""
        root = conjugate.stack(self.prior, X, Y)
        k, n = self.prior.location.shape
        df = conjugate.updated_df(self.prior, len(Y))
        restriction = self.restriction
        if restriction is None:
            plans = [(list(range(n)), list(range(k)), [], root, df)]
        else:
            # The restricted equations regress on the free regressors, and the others on all of
            # X and on the restricted series. A flat prior gets back a df for each restriction.
            tied, others, free = restriction.equations, restriction.others, restriction.free
            regressors, series = root[:, :k], root[:, k:]
            first = triangular_root(np.hstack([regressors @ restriction.basis, series[:, tied]]))
            first_df = df - len(others) + self.prior.flat * (k - len(free))
            plans = [(tied, free, [], first, first_df)]
            if others:
                second = triangular_root(np.hstack([regressors, series[:, tied + others]]))
                plans.append((others, list(range(k)), tied, second, df))

        if var is not None:
            self._require_observations(
                var, [(len(plan[0]), len(plan[3]), plan[4]) for plan in plans]
            )
        blocks = []
        for equations, columns, given, block_root, block_df in plans:
            if var is not None and not self.prior.proper:
                names = [var.regressors[j] for j in columns]
                require_rank(block_root, names + [var.series[i] for i in given + equations])
            law = conjugate.regress(block_root, len(columns) + len(given), block_df)
            if restriction is not None and not given:
                blocks.append(Block(equations, law, restriction.free, restriction.basis))
            else:
                blocks.append(Block(equations, law))
        return System(self.prior.location, blocks)

    def _require_observations(self, var: LinearModel, blocks: list[tuple[int, int, float]]) -> None:
        """Take each block's equations, columns and df, and refuse a sample too short for them."""
        T = len(var.Y)
        prior_rows = sum(int(r.any(axis=1).sum()) for r in (self.prior.root, self.prior.scale_root))
        needed = max(
            max(T + math.floor(m - 1 - df) + 1, columns - prior_rows) for m, columns, df in blocks
        )
        require_observations(var, needed)

    def log_marginal_likelihood(self, posterior: System, observations: int) -> float | None:
        """Return log p(Y), the ratio of the two normalisers, or None under an improper prior."""
        if not self.prior.proper:
            return None
        k, n = self.prior.location.shape
        before = self.system(np.empty((0, k)), np.empty((0, n)))
        ratio = posterior.log_normaliser() - before.log_normaliser()
        return ratio - observations * n / 2 * math.log(2 * math.pi)


def require_observations(var: LinearModel, needed: int) -> None:
    """Refuse a sample with fewer than `needed` observations."""
    T = len(var.Y)
    if needed > T:
        initial = len(var._data) - T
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
