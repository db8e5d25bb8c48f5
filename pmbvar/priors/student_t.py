"""A conjugate prior with Student-t errors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from pmbvar.core import checks
from pmbvar.data.models.linear import LinearModel
from pmbvar.laws.scale_mixture import ScaleMixture
from pmbvar.posterior import Posterior
from pmbvar.priors.base import Prior
from pmbvar.priors.conditional import ConditionallyConjugate, require_conjugate
from pmbvar.priors.scale_mixture import scale_mixture_model, scale_mixture_posterior

if TYPE_CHECKING:
    import pymc as pm
    from pytensor.tensor import TensorVariable

# Beyond this the errors are normal for any purpose, and their density loses digits.
_LARGEST_NU = 1e6


@dataclass(frozen=True, repr=False, eq=False)
class StudentT(Prior):
    r"""`prior`, with Student-t errors whose covariance is Sigma.

    .. math:: u_t \sim t_\nu \left(0, \frac{\nu - 2}{\nu} \Sigma \right)

    A date with extreme errors then counts for less in the estimates (Geweke 1993), and forecasts
    allow for more such dates. The draws hold `nu`, whether it is estimated or given.

    Parameters
    ----------
    prior : a conjugate prior, such as Minnesota, which may be Constrained or Hierarchical
    nu : float, optional
        The degrees of freedom, above 2. By default they are estimated, and the prior of nu - 2
        is gamma with mean 20 and standard deviation 14.

    References
    ----------
    - Geweke (1993), Journal of Applied Econometrics.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> posterior = bv.StudentT(bv.Minnesota(), nu=5).posterior(var)
    >>> draws = posterior.sample(20, chains=1, tune=20, random_seed=1)  # too few to rely on
    >>> float(draws.posterior["nu"].mean())
    5.0
    """

    prior: ConditionallyConjugate
    nu: float | None = None

    def __post_init__(self) -> None:
        require_conjugate("StudentT", self.prior)
        if self.nu is None:
            return
        self._store(nu=checks.number("nu", self.nu))
        if not 2 < self.nu <= _LARGEST_NU:
            raise ValueError(
                f"nu must exceed 2, so that the errors have a covariance, and be at most "
                f"{_LARGEST_NU:,.0f}, not {self.nu:g}. Leave it out to estimate it, or for normal "
                f"errors use the prior by itself."
            )

    @property
    def _errors(self) -> ScaleMixture:
        return ScaleMixture(self.nu, common_volatility=False)

    def posterior(self, var: LinearModel) -> Posterior:
        """Return a posterior that samples by Gibbs."""
        return scale_mixture_posterior(self, self.prior, self._errors, var)

    def model(self, var: LinearModel, *, whitening: Posterior | None = None) -> pm.Model:
        return scale_mixture_model(self, self.prior, self._errors, var, whitening)

    def add_parameters(
        self, var: LinearModel, *, whitening: Posterior | None = None
    ) -> tuple[TensorVariable, TensorVariable]:
        """Refuse: the tails belong to the likelihood, which this would leave out."""
        raise TypeError(
            "StudentT changes the likelihood, which add_parameters leaves to you. Use "
            ".model(var), or .prior.add_parameters(var) for B and Sigma alone."
        )

    def estimation_sample(self, var: LinearModel) -> LinearModel:
        return self.prior.estimation_sample(var)

    def equations(self) -> list[str]:
        return self._errors.equations() + self.prior.equations()
