"""The coefficients' prior as cross products, in parts that the settings only rescale."""

from typing import NamedTuple, Self

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.laws.series_volatility import SeriesVolatilityPrior


class Shrinkage(NamedTuple):
    """The settings are the two tightnesses, and then one for each kind of dummy rows.

    Attributes
    ----------
    rest, own : (n, k + n, k + n) each equation's part that no setting changes, and its own lags'
    shared : that of all the lags, and that of each kind of dummy rows, at settings of 1
    own_count, cross_count : how many coefficients each tightness governs
    sd, sizes : (n,) the errors' sd, and the coefficient that stands for a 1 on each target
    observed : (n, rows) the dummy rows' targets, over sd
    row_settings : (rows,) which setting each of those rows has
    rest_spread, own_spread, lag_spread : what those groups of coefficients add to the covariance of
        the dummy rows
    """

    rest: Array
    own: Array
    shared: Array
    own_count: int
    cross_count: int
    sd: Array
    sizes: Array
    observed: Array
    row_settings: Array
    rest_spread: Array
    own_spread: Array
    lag_spread: Array

    @classmethod
    def of(cls, prior: SeriesVolatilityPrior, inverse: Array) -> Self:
        """Return it for the columns [X Z] times the upper triangular `inverse`."""
        (k, n), (own, cross, rest) = prior.mean.shape, prior.kinds()
        dummies, lags = np.vstack([np.empty((0, k + n)), *prior.rows.values()]), own[0] | cross[0]

        def precision(kind: Array) -> Array:
            return (inverse.T * (kind / prior.units**2)[..., None, :]) @ inverse

        def spread(kind: Array) -> Array:
            return (dummies * (kind * prior.units**2)[..., None, :]) @ dummies.T

        # Columns after an equation's own take no part in it. This keeps their block definite.
        later = np.eye(k + n) * (np.arange(k + n) > k + np.arange(n)[:, None])[:, None]
        whitened = [rows @ inverse for rows in prior.rows.values()]
        return cls(
            precision(rest) + later,
            precision(own),
            np.array([precision(lags), *(x.T @ x for x in whitened)]),
            int(own.sum()),
            int(cross.sum()),
            prior.sd.copy(),
            1 / inverse.diagonal()[k:],
            (dummies[:, k:] / prior.sd).T.copy(),
            np.repeat(2 + np.arange(len(whitened)), np.array([len(x) for x in whitened], int)),
            spread(rest),
            spread(own),
            spread(lags),
        )

    def products(self, settings: Array) -> Array:
        """Return each equation's whole cross product."""
        weights = settings**-2.0
        shared = np.tensordot(weights[1:], self.shared, 1)
        return self.rest + shared + (weights[0] - weights[1]) * self.own
