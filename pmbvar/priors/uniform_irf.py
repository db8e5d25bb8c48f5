"""The prior that is uniform over impulse responses."""

from dataclasses import dataclass

from pmbvar.core.conjugate import Conjugate
from pmbvar.data.linear import LinearModel
from pmbvar.data.var import require_autoregression
from pmbvar.priors.conditional import ConjugatePrior


@dataclass(frozen=True, repr=False)
class UniformIRF(ConjugatePrior):
    """p(B, Sigma) proportional to |Sigma|^((np - q - 1)/2), with q terms beside the np lags.

    The power of |Sigma| is the Jacobian that makes the prior flat over the structural responses
    at horizons 0 to p and the structural coefficients on the q other terms, when rotations are
    uniform. With a constant alone it is the familiar (k - 3)/2.

    The prior is improper, and costly in data: the posterior has T - k - (np - q - 1) - (n + 1)
    degrees of freedom, which must exceed n - 1.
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
