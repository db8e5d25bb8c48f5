"""Any conjugate prior, given by its numbers."""

from dataclasses import dataclass
from typing import Any

from pmbvar.core import checks
from pmbvar.data.models.linear import LinearModel, axis_labels, require_order
from pmbvar.laws.conjugate import Conjugate
from pmbvar.priors.conditional import ConjugatePrior


@dataclass(frozen=True, repr=False, eq=False)
class NIW(ConjugatePrior):
    r"""A normal-inverse-Wishart prior, given by its four parameters.

    With `location` :math:`M`, `precision` :math:`P`, `scale` :math:`S` and `df` :math:`\nu`,

    .. math:: \Sigma \sim IW(S, \nu), \qquad B \mid \Sigma \sim MN(M, P^{-1}, \Sigma).

    Parameters
    ----------
    location : (k, n) array or number
        The mean of B, with rows in the order of ``var.regressors``.
    precision : (k, k) array, or (k,) for a diagonal
        vec(B) has covariance Sigma kron precision^-1.
    scale : (n, n) array, or (n,) for a diagonal
    df : float
        As in `scipy.stats.invwishart`: Sigma has mean scale / (df - n - 1).

    A singular precision or scale, or df of at most n - 1, makes the prior improper. Tables with
    labels must have them in the data's order.

    References
    ----------
    - Kadiyala and Karlsson (1997), Journal of Applied Econometrics.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> prior = bv.NIW(location=np.eye(7, 3), precision=np.ones(7), scale=np.ones(3), df=5)
    >>> float(prior.posterior(var).df), len(var.Y)
    (206.0, 201)
    """

    location: Any
    precision: Any
    scale: Any
    df: float

    def __post_init__(self) -> None:
        names = ("location", "precision", "scale")
        self._store(_labels={name: axis_labels(getattr(self, name)) for name in names})
        self._store(**{name: checks.finite_array(name, getattr(self, name)) for name in names})
        self._store(df=checks.number("df", self.df.item() if hasattr(self.df, "item") else self.df))
        self._law()

    def _law(self) -> Conjugate:
        return Conjugate.from_matrices(
            self.location, self.precision, self.scale, self.df, proper=False
        )

    def moments(self, var: LinearModel) -> Conjugate:
        law = self._law()
        law.require_shape(len(var.regressors), len(var.series))
        require_order(self.__dict__["_labels"], var)
        return law

    def equations(self) -> list[str]:
        kind = "proper" if self._law().proper else "improper"
        return [f"Sigma ~ IW(scale, df), B | Sigma ~ MN(location, precision^-1, Sigma); {kind}"]
