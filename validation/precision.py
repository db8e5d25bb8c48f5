"""The closed forms against 50-digit arithmetic, on badly conditioned data."""

from typing import Any

import mpmath
import numpy as np
import pandas as pd

import pmbvar as bv
from validation.tools import THREE, Section, Settings, table

_RESTRICTED = {"L1.gdp": 1.0, "L2.prices": 0.0}


def _data_sets() -> dict[str, pd.DataFrame]:
    noise = np.random.default_rng(0).standard_normal(len(THREE))
    return {
        "Seven series in levels": bv.datasets.us_macro(),
        "A series within 0.00001 of another": THREE.assign(twin=THREE["gdp"] + 1e-5 * noise),
        "Units from 1e-6 to 1e9": THREE * [1e9, 1, 1e-6],
        "Levels near a million": THREE + 1e6,
    }


def _regression(X: np.ndarray, Y: np.ndarray) -> tuple[Any, Any, Any]:
    """Return the coefficients, the residual cross product and X'X, by the normal equations."""
    X, Y = mpmath.matrix(X.tolist()), mpmath.matrix(Y.tolist())
    precision, cross = X.T * X, X.T * Y
    B = precision**-1 * cross
    return B, Y.T * Y - cross.T * B, precision


def _log_normaliser(scale: Any, precision: Any, df: int) -> Any:
    n = scale.rows
    gammas = sum(mpmath.loggamma(mpmath.mpf(df - i) / 2) for i in range(n))
    return gammas - (df * mpmath.log(mpmath.det(scale)) + n * mpmath.log(mpmath.det(precision))) / 2


def _floats(matrix: Any) -> np.ndarray:
    return np.array(matrix.tolist(), dtype=float)


def _compare(var: Any, name: str) -> dict[str, float]:
    (T, n), X, Y, evidence = var.Y.shape, var.X, var.Y, np.nan
    prior = bv.DummyObservations(sum_of_coefficients=1, single_unit_root=1)
    if name == "DummyObservations":
        rows = prior.rows(var)
        X, Y = np.vstack([rows["X"], X]), np.vstack([rows["Y"], Y])
    elif name == "Constrained":
        fixed = [var.regressors.index(label) for label in _RESTRICTED]
        X, Y = np.delete(X, fixed, axis=1), Y[:, :1] - X[:, fixed[:1]]
    B, scale, precision = _regression(X, Y)
    sd = np.sqrt(np.outer(np.diag(_floats(precision**-1)), np.diag(_floats(scale)) / T))

    if name == "DummyObservations":
        posterior, df = prior.posterior(var), 2 * n + 3
        before = _log_normaliser(*_regression(X[:-T], Y[:-T])[1:], df)
        exact = (
            _log_normaliser(scale, precision, df + T) - before - T * n * mpmath.log(mpmath.pi) / 2
        )
        evidence = abs(float(exact - posterior.log_marginal_likelihood()))
    elif name == "Constrained":
        posterior = bv.Constrained(bv.WeakNIW(), _RESTRICTED).posterior(var)
    elif name == "Recursive, row by row":
        posterior = bv.Recursive().posterior(bv.VAR(var.data[:60], var.lags))
        for row in range(60, len(var.data)):
            posterior = posterior.update(var.data[row : row + 1])
    else:
        posterior = bv.WeakNIW().posterior(var)
    ours = posterior.mode()["B"].values
    ours = np.delete(ours, fixed, axis=0)[:, :1] if name == "Constrained" else ours
    spread = np.nan
    if name in ("WeakNIW", "DummyObservations"):
        units = np.sqrt(np.diag(_floats(scale)))
        spread = np.abs((posterior.scale - _floats(scale)) / np.outer(units, units)).max()
    errors = {
        "B": np.abs((ours - _floats(B)) / sd).max(),
        "Scale": spread,
        "Log marginal likelihood": evidence,
        "B by inverting X'X": np.abs((np.linalg.inv(X.T @ X) @ X.T @ Y - _floats(B)) / sd).max(),
    }
    return {key: float(f"{value:.0e}") for key, value in errors.items()}


def run(settings: Settings) -> Section:
    """Compare four posteriors on each data set."""
    rows = []
    with mpmath.workdps(50):
        for label, data in list(_data_sets().items())[3 * settings.quick :]:
            for name in ("WeakNIW", "DummyObservations", "Constrained", "Recursive, row by row"):
                rows.append({"Data": label, "Prior": name} | _compare(bv.VAR(data, 4), name))
    results = pd.DataFrame(rows)
    text = f"""## Against 50-digit arithmetic

mpmath solves the normal equations on the same numbers, with 4 lags. The error in B is in posterior
standard deviations, and that in the scale is relative. The last column is what the textbook formula
gives in double precision; pmbvar never forms X'X.

{table(results)}
"""
    return Section(text, bool(results.iloc[:, 2:5].max().max() < 1e-4))
