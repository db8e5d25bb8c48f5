"""A prior, data with gaps, and the two conditional laws between which samplers alternate."""

from itertools import combinations

import numpy as np
from scipy.linalg import eigh

from pmbvar.core.checks import Array
from pmbvar.core.display import plural
from pmbvar.core.numerics.linalg import add_rows
from pmbvar.core.runtime import notices
from pmbvar.data.missing.gaps import Gaps
from pmbvar.data.missing.smoother import Smoother
from pmbvar.data.models.var import Autoregression
from pmbvar.exact import algebra
from pmbvar.exact.system import System
from pmbvar.exact.update import Update
from pmbvar.gibbs.sweep import State


class Augmented:
    """The closed-form posterior given any values of the missing cells."""

    def __init__(self, update: Update, var: Autoregression) -> None:
        self.update, self.var, self.gaps = update, var, Gaps.of(var)
        self.smoother = Smoother(var, self.gaps)
        # The prior and the observations that no gap touches are factored once.
        X, Y = (x[~self.smoother.touched] for x in var.weighted())
        self.fixed_root = algebra.stack(update.prior, X, Y)
        root = self._root(*self.smoother.rows(self.gaps.scattered(np.random.default_rng(0))))
        if not update.prior.proper:
            self._require_observed(update.observations_needed(root))
        first = update.from_root(root, len(var.Y), var)
        if var.exog is not None:
            self._require_identified(*first.mode())

    def _root(self, X: Array, Y: Array) -> Array:
        rows = np.hstack([X, Y - X @ self.update.prior.location])
        return add_rows(self.fixed_root, rows) if len(rows) else self.fixed_root

    def given(self, cells: Array, covariance: Array | None = None) -> System:
        """Return the posterior given `cells`.

        With their `covariance`, its log kernel is the expectation over them: EM maximises that.
        """
        X, Y = self.smoother.rows(cells)
        if covariance is not None:
            more_X, more_Y = self.smoother.spread_rows(covariance)
            X, Y = np.vstack([X, more_X]), np.vstack([Y, more_Y])
        return self.update.from_root(self._root(X, Y), len(self.var.Y))

    def at(self, state: State) -> System:
        """Return the posterior given a chain's missing values."""
        return self.given(state.cells)

    def prior(self, theta: Array) -> Update:
        """Return the prior, which has no hyperparameters."""
        return self.update

    def _require_observed(self, needed: int) -> None:
        """Under an improper prior, imputed values must not be all that identifies an equation."""
        var, remedy = self.var, "Drop a series, use fewer lags, or use a proper prior."
        seen = var.data.notna().to_numpy()[var.lags :][np.isfinite(var.error_scales)]
        for name, count in zip(var.series, seen.sum(axis=0).tolist(), strict=True):
            if count < needed:
                raise ValueError(
                    f"Series {name!r} has {plural(count, 'observed value')} after the initial "
                    f"rows, and this improper prior needs {needed} to identify its equation. "
                    f"{remedy}"
                )
        for i, j in combinations(range(len(var.series)), 2):
            if not (seen[:, i] & seen[:, j]).any():
                raise ValueError(
                    f"Series {var.series[i]!r} and {var.series[j]!r} are never observed together, "
                    f"so this improper prior cannot identify their covariance. {remedy}"
                )

    def _require_identified(self, B: Array, Sigma: Array) -> None:
        """Object to a coefficient that the missing values can mimic, as of a dummy on a gap."""
        var, restriction = self.var, self.update.restriction
        lagged = len(var.series) * var.lags
        complete, lost = self.smoother.absorbed(B, Sigma)
        complete += np.kron(self.update.prior.precision[lagged:, lagged:], np.linalg.inv(Sigma))
        free = np.ones(B.shape, dtype=bool)
        if restriction is not None:
            free[:, restriction.equations] = False
            free[np.ix_(restriction.free, restriction.equations)] = True
        kept = np.flatnonzero(free[lagged:])
        units = np.sqrt(np.diag(complete))[kept]
        pair = [x[np.ix_(kept, kept)] / np.outer(units, units) for x in (lost, complete)]
        shares, directions = eigh(*pair)
        if not len(kept) or shares[-1] < 1 - 1e-4:
            return
        term, i = divmod(int(kept[np.abs(directions[:, -1]).argmax()]), len(var.series))
        problem = (
            f"The data say nothing of the coefficient on {var.regressors[lagged + term]!r} in the "
            f"equation of {var.series[i]!r}, because the series is missing where that regressor "
            f"counts"
        )
        remedy = "Drop that regressor, or end the sample earlier."
        if not self.update.prior.proper_coefficients and shares[-1] > 1 - 1e-9:
            raise ValueError(f"{problem}, so this improper prior has no posterior. {remedy}")
        notices.warn(
            f"{problem}. Its draws, its mode and the imputed values there mean nothing. {remedy}"
        )
