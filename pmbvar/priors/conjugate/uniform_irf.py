"""The prior that is uniform over impulse responses."""

from dataclasses import dataclass

from pmbvar.data.models.linear import LinearModel
from pmbvar.data.models.var import require_autoregression
from pmbvar.laws.conjugate import Conjugate
from pmbvar.priors.conditional import ConjugatePrior


@dataclass(frozen=True, repr=False)
class UniformIRF(ConjugatePrior):
    r"""A prior that is flat over the structural impulse responses.

    With :math:`q` terms beside the :math:`n p` lags,

    .. math:: p(B, \Sigma) \propto |\Sigma|^{(n p - q - 1)/2}.

    That power is the Jacobian that makes the prior flat over the structural responses at horizons 0
    to p and the structural coefficients on the q other terms, when rotations are uniform. With a
    constant alone it is the familiar (k - 3)/2.

    The prior is improper, and costly in data: the posterior has T - k - (np - q - 1) - (n + 1)
    degrees of freedom, which must exceed n - 1.

    References
    ----------
    - Arias, Rubio-Ramírez and Waggoner (2025), Econometrica.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> float(bv.UniformIRF().posterior(var).df), float(bv.WeakNIW().posterior(var).df)
    (186.0, 194.0)
    """

    def moments(self, var: LinearModel) -> Conjugate:
        k, n = len(var.regressors), len(var.series)
        lagged = n * require_autoregression(var, "UniformIRF").lags
        q = k - lagged
        return Conjugate.diffuse(k, n, df=-(lagged - q - 1) - (n + 1), flat=True)

    def equations(self) -> list[str]:
        return [
            "p(B, Sigma) proportional to |Sigma|^((np - q - 1)/2), which is improper",
            "Uniform over the impulse responses at horizons 0 to p",
        ]
