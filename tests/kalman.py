"""statsmodels' Kalman smoother for a VAR with a constant, as an oracle."""

import numpy as np
from statsmodels.tsa.statespace.simulation_smoother import SimulationSmoother


def state_space(data, p, B, Sigma):
    """Return the model of rows p onwards. The state at row t is (y_t, ..., y_(t-p))."""
    n, values = data.shape[1], data.to_numpy()
    size = n * (p + 1)
    A, c = np.eye(size, k=-n), np.zeros(size)
    A[:n, : n * p], c[:n] = B[: n * p].T, B[-1]
    first = data.apply(lambda series: series.dropna().iloc[0]).to_numpy()
    initial = values[:p][::-1]
    mean = np.append(np.where(np.isnan(initial), first, initial), np.zeros(n))
    variance = np.append(np.isnan(initial) * data.var().to_numpy(), np.zeros(n))
    R = np.eye(size, n)
    model = SimulationSmoother(n, size, n, tolerance=0)
    model.bind(np.ascontiguousarray(values[p:]))
    model["design"], model["transition"], model["selection"] = R.T, A, R
    model["state_intercept"], model["state_cov"] = c, Sigma
    model.initialize_known(c + A @ mean, A @ np.diag(variance) @ A.T + R @ Sigma @ R.T)
    return model


def smoothed(data, p, B, Sigma):
    """Return the log likelihood, and the moments of each window of p + 1 rows, oldest first."""
    result, n = state_space(data, p, B, Sigma).smooth(), data.shape[1]
    order = np.arange(n * (p + 1)).reshape(p + 1, n)[::-1].ravel()
    covariances = result.smoothed_state_cov[np.ix_(order, order)].transpose(2, 0, 1)
    return result.llf_obs.sum(), result.smoothed_state[order].T, covariances
