"""The weak, or Jeffreys, prior."""

from dataclasses import dataclass

from pmbvar.core import checks
from pmbvar.data.models.linear import LinearModel
from pmbvar.laws.conjugate import Conjugate
from pmbvar.priors.conditional import ConjugatePrior


@dataclass(frozen=True, repr=False)
class WeakNIW(ConjugatePrior):
    r"""A diffuse prior, whose posterior centres on least squares.

    .. math:: p(B, \Sigma) \propto |\Sigma|^{-(n+1)/2}

    The prior is improper, so it has no marginal likelihood and no prior predictive.

    Parameters
    ----------
    diffuse : {"flat", "limit"}
        Two priors go by this name. "flat" is the density above, and gives T - k posterior
        degrees of freedom. "limit" lets the precision, scale and df of a proper prior go to
        zero, which leaves a further :math:`|\Sigma|^{-k/2}` and gives T, as in Uhlig (2005).

    References
    ----------
    - Kadiyala and Karlsson (1997), Journal of Applied Econometrics.
    - Uhlig (2005), Journal of Monetary Economics.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> B = bv.WeakNIW().posterior(var).mean()["B"]
    >>> np.allclose(B, np.linalg.lstsq(var.X, var.Y)[0])
    True
    """

    diffuse: str = "flat"

    def __post_init__(self) -> None:
        self._store(diffuse=checks.choice("diffuse", self.diffuse, ("flat", "limit")))

    def moments(self, var: LinearModel) -> Conjugate:
        k, n = len(var.regressors), len(var.series)
        return Conjugate.diffuse(k, n, df=0.0, flat=self.diffuse == "flat")

    def equations(self) -> list[str]:
        power = "n + 1" if self.diffuse == "flat" else "n + 1 + k"
        return [f"p(B, Sigma) proportional to |Sigma|^(-({power})/2), which is improper"]
