"""Refusing regressors that only repeat the series, which no prior can make meaningful."""

from collections.abc import Sequence

import numpy as np

from pmbvar.core.checks import Array, listing
from pmbvar.core.numerics.linalg import triangular_root

# A copy that has been through single precision is still a copy.
_TOLERANCE = 1e-6
_SPARE_ROWS = 4


def require_no_copy(
    argument: str, exog: Array, names: Sequence[str], series: Array, labels: Sequence[str]
) -> None:
    """Refuse a column of `exog` that is a + b times a column of `series`, where that is seen."""
    for label, values in zip(labels, series.T, strict=True):
        seen = ~np.isnan(values)
        if seen.sum() < _SPARE_ROWS or not np.ptp(values[seen]):
            continue
        given, own = exog[seen] - exog[seen].mean(axis=0), values[seen] - values[seen].mean()
        left = np.linalg.norm(given - np.outer(own, own @ given / (own @ own)), axis=0)
        varies = np.ptp(exog[seen], axis=0) > 0
        if len(
            copies := np.flatnonzero(varies & (left <= _TOLERANCE * np.linalg.norm(given, axis=0)))
        ):
            raise ValueError(_refusal(argument, names[copies[0]], [label]))


def require_no_combination(
    exog: Array, names: Sequence[str], series: Array, labels: Sequence[str], terms: Array
) -> None:
    """Refuse a column of `exog` that `series`, `terms` and the columns before it add up to."""
    rows = ~np.isnan(series).any(axis=1)
    terms = np.column_stack([np.ones(len(terms)), terms])[rows]
    exog, both = exog[rows], np.hstack([series[rows], terms])
    if len(exog) < both.shape[1] + exog.shape[1] + _SPARE_ROWS:
        return  # with so few rows, any column is a combination of the others
    without, within = (np.diag(triangular_root(_fit(x, exog)[1])) for x in (terms, both))
    varies = without > 1e-8 * np.linalg.norm(exog, axis=0)
    for j in np.flatnonzero(varies & (within <= _TOLERANCE * without)).tolist():
        weights = abs(_fit(np.hstack([both, exog[:, :j]]), exog[:, j])[0][: len(labels)])
        involved = [labels[i] for i in np.flatnonzero(weights >= 1e-4 * weights.max()).tolist()]
        raise ValueError(_refusal("exog", names[j], involved))


def _fit(X: Array, Y: Array) -> tuple[Array, Array]:
    """Return the least-squares coefficients on columns of unit length, and the residuals."""
    X = X / (np.linalg.norm(X, axis=0) + 1e-300)
    coefficients = np.linalg.lstsq(X, Y)[0]
    return coefficients, Y - X @ coefficients


def _refusal(argument: str, name: str, labels: Sequence[str]) -> str:
    return (
        f"The {argument} column {name!r} is collinear with {listing(labels)}, which the model "
        f"already has as series or their lags. A series cannot also be exogenous, or enter twice. "
        f"Drop {name!r} from {argument}, or the series from the data."
    )
