"""The posterior under linear restrictions on some equations."""

from pmbvar.core.checks import Array
from pmbvar.core.restriction import Restriction
from pmbvar.data.container import Source, Variables
from pmbvar.exact.posterior import Posterior
from pmbvar.exact.system import System


class ConstrainedPosterior(Posterior):
    """The product of two normal-inverse-Wishart laws (Bouscasse and Hong 2026).

    The restricted equations are a regression on their free regressors. The others are a
    regression on all the regressors and on the restricted series. Beside B and Sigma, draws hold
    the PyMC model's random variables: `B_free` and `B_other`, which are parts of B.
    """

    _title = "Constrained posterior"

    def __init__(
        self, restriction: Restriction, system: System, log_marginal: float | None, source: Source
    ) -> None:
        super().__init__(system, source, log_marginal)
        self._restriction = restriction

    def _variables(self, B: Array, Sigma: Array) -> Variables:
        return super()._variables(B, Sigma) | restricted_variables(self._restriction, B)

    def _facts(self) -> list[str]:
        names = ", ".join(self._series[i] for i in self._restriction.equations)
        free, k = len(self._restriction.free), len(self._regressors)
        return [f"Restricted: {names}, with {free} of {k} coefficients free"]


def restricted_variables(restriction: Restriction, B: Array) -> Variables:
    """Return the parts of B that are a constrained model's random variables."""
    variables: Variables = {}
    if restriction.free:
        free = B[..., restriction.equations][..., restriction.free, :]
        variables["B_free"] = (("free_regressor", "restricted_equation"), free)
    if restriction.others:
        variables["B_other"] = (("regressor", "other_equation"), B[..., restriction.others])
    return variables
