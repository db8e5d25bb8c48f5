"""The vector error-correction form of a VAR."""

from dataclasses import replace

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import triangular_root
from pmbvar.data.models.var import Autoregression
from pmbvar.laws.conjugate import Conjugate


class VECM(Autoregression):
    r"""A VAR in error-correction form.

    .. math:: \Delta y_t = \Pi y_{t-1} + \sum_{l=1}^{p-1} G_l \Delta y_{t-l} + C z_t + u_t

    Pi may have any rank, so this is the VAR(p) in other coordinates. The regressors are the levels
    ``L1.gdp, ...``, the changes ``LD1.gdp, ...``, and the other terms. A prior that is stated for a
    VAR, such as Minnesota, is the one that the VAR in levels implies. Responses and forecasts come
    out in levels.

    It takes the arguments of `VAR`: `data` is in levels, and `lags` is p, one more than the
    number of lagged changes.

    Examples
    --------
    >>> data = bv.datasets.us_macro()[["gdp", "cons"]]
    >>> bv.VECM(data, lags=2).regressors
    ('L1.gdp', 'L1.cons', 'LD1.gdp', 'LD1.cons', 'const')
    """

    def _lag_labels(self) -> list[str]:
        prefixes = ["L1", *(f"LD{lag}" for lag in range(1, self.lags))]
        return [f"{prefix}.{name}" for prefix in prefixes for name in self.data.columns]

    def from_levels(self, Y: Array, X: Array) -> tuple[Array, Array]:
        n = Y.shape[1]
        lagged, changed = n * self.lags, X.copy()
        changed[:, n:lagged] = X[:, : lagged - n] - X[:, n:lagged]
        return Y - X[:, :n], changed

    def prior_from_levels(self, prior: Conjugate) -> Conjugate:
        # Pi = A_1 + ... + A_p - I and G_l = -(A_(l+1) + ... + A_p).
        n = len(self.series)
        location = prior.location.copy()
        tails = location[: n * self.lags].reshape(-1, n, n)[::-1].cumsum(axis=0)[::-1]
        location[:n], location[n : n * self.lags] = tails[0] - np.eye(n), -tails[1:].reshape(-1, n)
        root = self.from_levels(np.zeros_like(location), prior.root)[1]
        return replace(prior, location=location, root=triangular_root(root))

    def lag_matrices(self, B: Array) -> Array:
        # A_1 = I + Pi + G_1, A_l = G_l - G_(l-1), and A_p = -G_(p-1).
        n, own = len(self.series), super().lag_matrices(B)
        levels = np.concatenate([own[..., :n] + np.eye(n), -own[..., n:]], axis=-1)
        levels[..., :-n] += own[..., n:]
        return levels
