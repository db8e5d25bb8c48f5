"""The normal-inverse-Wishart posterior."""

from typing import Any, Self

import numpy as np

from pmbvar.core.checks import Array, number
from pmbvar.core.conjugate import Block, Conjugate
from pmbvar.data.linear import LinearModel, require_model
from pmbvar.exact.posterior import Posterior, Source
from pmbvar.exact.system import System


class NIWPosterior(Posterior):
    """Sigma | Y ~ IW(scale, df) and B | Sigma, Y ~ MN(location, precision^-1, Sigma).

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
    """

    _title = "Normal-inverse-Wishart posterior"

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
        if log_marginal_likelihood is not None:
            log_marginal_likelihood = number("log_marginal_likelihood", log_marginal_likelihood)
        system = System(np.zeros((k, n)), [Block(list(range(n)), law)])
        super().__init__(system, Source(var), log_marginal_likelihood)
        # A precision matrix holds only the digits that its condition number leaves.
        condition = np.linalg.cond(law.root / np.linalg.norm(law.root, axis=0)) ** 2
        self._rounding = float(10 * n * np.finfo(float).eps * condition)

    @classmethod
    def _fitted(cls, system: System, source: Source, log_marginal: float | None) -> Self:
        """Wrap a posterior that is already factored, and so has lost no digits."""
        posterior = cls.__new__(cls)
        Posterior.__init__(posterior, system, source, log_marginal)
        return posterior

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
    def scale(self) -> Array:
        """The inverse-Wishart scale, (n, n)."""
        return self._law.scale

    @property
    def df(self) -> float:
        """The inverse-Wishart degrees of freedom."""
        return float(self._law.df)

    def _facts(self) -> list[str]:
        return [f"Degrees of freedom: {self.df:g}"]
