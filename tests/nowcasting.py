"""A small monthly economy with a quarterly series, and Gaussian conditioning by brute force."""

import numpy as np
import pandas as pd
from support import simulate

WEIGHTS = {
    "mean": np.ones(3) / 3,
    "sum": np.ones(3),
    "last": np.ones(1),
    "growth": np.array([1, 2, 3, 2, 1]) / 3,
    "annualized_growth": np.array([1, 2, 3, 2, 1]) / 9,
}


def economy(rule, rows=62):
    """Return q, which is quarterly, and a and b, from January 2000."""
    index = pd.period_range("2000-01", periods=rows, freq="M")
    data = pd.DataFrame(simulate(np.random.default_rng(3), 3, rows), index, ["q", "a", "b"])
    weights = WEIGHTS[rule]
    data["q"] = data["q"].rolling(len(weights)).apply(weights.dot).where(index.month % 3 == 0)
    return data


class Dense:
    """The joint normal law of a whole path, from its precision matrix."""

    def __init__(self, data, weights, lags, B, Sigma, rows, scales=None):
        n, self.weights, self.rows = data.shape[1], weights, rows
        # The initial rows are as good as flat; the tests look far from them.
        H, shift = np.eye(rows * n), np.zeros(rows * n)
        H[: lags * n] *= 0.2
        scales = np.ones((rows, n)) if scales is None else np.broadcast_to(scales, (rows, n))
        for t in range(lags, rows):
            white, now = (
                np.linalg.inv(np.linalg.cholesky(Sigma) * scales[t]),
                slice(t * n, t * n + n),
            )
            H[now, now], shift[now] = white, white @ B[-1]
            for k in range(lags):
                H[now, (t - k - 1) * n : (t - k) * n] = -white @ B[k * n : k * n + n].T
        root = np.linalg.inv(H)
        self.mean, self.covariance, self.n = root @ shift, root @ root.T, n

    def cell(self, row, column):
        weights, x = self.weights if column == 0 else np.ones(1), np.zeros((self.rows, self.n))
        x[row + 1 - len(weights) : row + 1, column] = weights
        return x.ravel()

    def given(self, data, combination):
        """Return the mean and standard deviation of a combination, given a table."""
        cells = np.argwhere(data.notna().to_numpy())
        M, values = np.array([self.cell(*x) for x in cells]), data.to_numpy()[tuple(cells.T)]
        across = M @ self.covariance @ combination
        gain = np.linalg.solve(M @ self.covariance @ M.T, across)
        variance = combination @ self.covariance @ combination - gain @ across
        return combination @ self.mean + gain @ (values - M @ self.mean), np.sqrt(abs(variance))
