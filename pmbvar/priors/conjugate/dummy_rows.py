"""Priors written as artificial observations: rows of X and Y that state a belief."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import triangular_root
from pmbvar.data.models.var import Autoregression
from pmbvar.exact.algebra import regress
from pmbvar.laws.conjugate import Conjugate


class Rows(NamedTuple):
    """Observations Y (r, n) on regressors X (r, k) that state one kind of belief."""

    belief: str
    labels: Sequence[str]
    X: Array
    Y: Array


def lag_rows(var: Autoregression, weights: Array, own_lag: Array) -> Rows:
    """Each lag coefficient is near its prior mean; `weights` (p, n) say how near."""
    n, size = len(var.series), weights.size
    X, Y = np.zeros((size, len(var.regressors))), np.zeros((size, n))
    X[:, :size] = np.diag(weights.ravel())
    Y[:n] = np.diag(weights[0] * own_lag)
    return Rows("lags", [f"L{i // n + 1}.{var.series[i % n]}" for i in range(size)], X, Y)


def covariance_rows(var: Autoregression, sd: Array, repeats: int) -> Rows:
    """The errors are uncorrelated, with standard deviations `sd`."""
    Y = np.tile(np.diag(sd), (repeats, 1))
    return Rows("covariance", var.series * repeats, np.zeros((len(Y), len(var.regressors))), Y)


def sum_of_coefficients_rows(var: Autoregression, level: Array) -> Rows:
    """A series that has stood at `level` stays there, whatever the others do."""
    Y = np.diag(level)
    X = np.zeros((len(Y), len(var.regressors)))
    X[:, : len(Y) * var.lags] = np.tile(Y, var.lags)
    return Rows("sum_of_coefficients", var.series, X, Y)


def single_unit_root_row(var: Autoregression, level: Array, terms: Array) -> Rows:
    """When all series have stood at `level`, and the other regressors at `terms`, they stay."""
    X = np.concatenate([np.tile(level, var.lags), terms])
    return Rows("single_unit_root", ["all"], X[None], level[None])


def joined(rows: Sequence[Rows], own_lag: Array) -> tuple[Array, Array, Array]:
    """Return X and Y of all the rows, and the mean of B that the lag rows state."""
    X, Y = np.vstack([r.X for r in rows]), np.vstack([r.Y for r in rows])
    return X, Y, np.eye(X.shape[1], Y.shape[1]) * own_lag


def stacked(rows: Sequence[Rows], own_lag: Array) -> tuple[Array, Array]:
    """Return the mean that the lag rows state, and the triangular root of [X, Y - X mean].

    Rows that agree with that mean leave residuals of exactly zero, however great their weight.
    """
    X, Y, mean = joined(rows, own_lag)
    return mean, triangular_root(np.hstack([X, Y - X @ mean]))


def implied_prior(var: Autoregression, mean: Array, root: Array, df: float) -> Conjugate:
    """Return the prior that `stacked` rows state: their own least-squares fit."""
    fit = regress(root, len(mean), df)
    return var.prior_from_levels(replace(fit, location=mean + fit.location))


def table(var: Autoregression, rows: Sequence[Rows]) -> pd.DataFrame:
    """Label the rows by belief, and the columns by side, Y or X."""
    index = [(r.belief, label) for r in rows for label in r.labels]
    columns = [("Y", name) for name in var.series] + [("X", name) for name in var.regressors]
    return pd.DataFrame(
        np.vstack([np.hstack(var.from_levels(r.Y, r.X)) for r in rows]),
        pd.MultiIndex.from_tuples(index, names=["belief", "on"]),
        pd.MultiIndex.from_tuples(columns),
    )
