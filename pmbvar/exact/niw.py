"""The normal-inverse-Wishart posterior."""

from typing import Any

import numpy as np
import xarray as xr

from pmbvar.core.checks import Array, number
from pmbvar.data import container
from pmbvar.data.container import SIGMA_DIMS, Source
from pmbvar.data.models.linear import LinearModel, axis_labels, require_model, require_order
from pmbvar.exact.closed_form import ClosedForm
from pmbvar.exact.system import System
from pmbvar.laws.conjugate import Block, Conjugate


class NIWPosterior(ClosedForm):
    r"""A normal-inverse-Wishart posterior.

    With `location` :math:`M`, `precision` :math:`P`, `scale` :math:`S` and `df` :math:`\nu`,

    .. math:: \Sigma \mid Y \sim IW(S, \nu), \qquad B \mid \Sigma, Y \sim MN(M, P^{-1}, \Sigma).

    Conjugate priors return one. Build one from formulas of your own to draw from it, or to
    put it to `validate` and `check_density`.

    Parameters
    ----------
    location : (k, n) array
    precision : (k, k) array
    scale : (n, n) array
    df : float
        As in `scipy.stats.invwishart`; above n - 1.
    var : VAR, optional
        The data. They give the draws their labels, and responses and forecasts need them.
    log_marginal_likelihood : float, optional
        Your value of log p(Y), for `check_density` to check too.

    References
    ----------
    - Kadiyala and Karlsson (1997), Journal of Applied Econometrics.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> B = np.linalg.lstsq(var.X, var.Y)[0]
    >>> U = var.Y - var.X @ B
    >>> mine = bv.NIWPosterior(B, var.X.T @ var.X, U.T @ U, len(U) - len(B), var=var)
    >>> mine.mean()["Sigma"].values.diagonal().round(2).tolist()
    [0.66, 0.35, 0.77]
    """

    _title = "Normal-inverse-Wishart posterior"
    _prior: Conjugate | None = None

    def __init__(
        self,
        location: Any,
        precision: Any,
        scale: Any,
        df: float,
        *,
        var: LinearModel | None = None,
        log_marginal_likelihood: float | None = None,
    ) -> None:
        law = Conjugate.from_matrices(location, precision, scale, df, proper=True)
        k, n = law.location.shape
        if var is not None:
            law.require_shape(len(require_model(var).regressors), len(var.series))
            tables = {"location": location, "precision": precision, "scale": scale}
            require_order({name: axis_labels(table) for name, table in tables.items()}, var)
        if log_marginal_likelihood is not None:
            log_marginal_likelihood = number("log_marginal_likelihood", log_marginal_likelihood)
        system = System(np.zeros((k, n)), [Block(list(range(n)), law)])
        super().__init__(system, Source(var), log_marginal_likelihood)
        # A precision matrix holds only the digits that its condition number leaves.
        condition = np.linalg.cond(law.root / np.linalg.norm(law.root, axis=0)) ** 2
        self._rounding = float(10 * n * np.finfo(float).eps * condition)

    @property
    def _law(self) -> Conjugate:
        return self._system.blocks[0].law

    @property
    def location(self) -> Array:
        """The mean of B, (k, n)."""
        return self._system.origin + self._law.location

    @property
    def precision(self) -> Array:
        """The row precision of B, (k, k): vec(B) has covariance Sigma kron precision^-1."""
        return self._law.precision

    @property
    def precision_root(self) -> Array:
        """The upper triangular R with R'R = precision, which has more correct digits."""
        return self._law.root.copy()

    @property
    def scale(self) -> Array:
        """The inverse-Wishart scale, (n, n)."""
        return self._law.scale

    @property
    def df(self) -> float:
        """The inverse-Wishart degrees of freedom."""
        return float(self._law.df)

    def covariance_decomposition(self) -> xr.Dataset:
        """Return the marginal mode of Sigma as a weighted average of three estimates.

        With E the residuals at `location`, D its distance from the prior mean, and d0, S0 and
        P0 the prior's df, scale and precision:

        ============  =================  ==========================
        part          estimate           weight times (df + n + 1)
        ============  =================  ==========================
        residuals     E'E / (T - k)      T - k
        coefficients  D' P0 D / k        k, or 0 under a flat prior
        prior         S0 / (d0 + n + 1)  d0 + n + 1
        ============  =================  ==========================

        Returns
        -------
        Dataset of `weight` and `estimate` by part, and `mode`, which is scale / (df + n + 1)
        """
        prior = self._prior
        if self.var is None or prior is None:
            raise ValueError("The decomposition needs the prior. Use prior.posterior(var).")
        X, Y = self.var.weighted()
        (T, k), n = X.shape, Y.shape[1]
        if k >= T:
            raise ValueError(
                f"The residuals give no estimate of Sigma from {T} observations on {k} "
                f"regressors. Use at least {k + 1} observations."
            )
        E, D = Y - X @ self.location, prior.root @ self._law.location
        counts = np.array([T - k, prior.rows, prior.df + n + 1])
        squares = np.array([E.T @ E, D.T @ D, prior.scale])
        variables: container.Variables = {
            "weight": (("part",), counts / counts.sum()),
            "estimate": (
                ("part", *SIGMA_DIMS),
                squares / np.where(counts, counts, 1)[:, None, None],
            ),
            "mode": (SIGMA_DIMS, self.scale / (self.df + n + 1)),
        }
        parts = {"part": ["residuals", "coefficients", "prior"]}
        return container.dataset(variables, parts | self._coords())

    def _facts(self) -> list[str]:
        return [f"Degrees of freedom: {self.df:g}"]


def fitted_niw(
    prior: Conjugate, system: System, log_marginal: float | None, source: Source
) -> NIWPosterior:
    """Wrap a posterior that is already factored, and so has lost no digits."""
    posterior = NIWPosterior.__new__(NIWPosterior)
    ClosedForm.__init__(posterior, system, source, log_marginal)
    posterior._prior = prior
    return posterior
