"""The posterior under linear restrictions on some equations."""

from pmbvar.core.checks import Array
from pmbvar.data.container import Variables
from pmbvar.exact.posterior import Posterior


class ConstrainedPosterior(Posterior):
    """The product of two normal-inverse-Wishart laws (Bouscasse and Hong 2026).

    The restricted equations are a regression on their free regressors. The others are a
    regression on all the regressors and on the restricted series. Beside B and Sigma, draws hold
    the PyMC model's random variables: `B_free` and `B_other`, which are parts of B.
    """

    _title = "Constrained posterior"

    def _variables(self, B: Array, Sigma: Array) -> Variables:
        variables = super()._variables(B, Sigma)
        restricted, *others = self._system.blocks
        if restricted.free:
            free = B[..., restricted.equations][..., restricted.free, :]
            variables["B_free"] = (("free_regressor", "restricted_equation"), free)
        if others:
            variables["B_other"] = (("regressor", "other_equation"), B[..., others[0].equations])
        return variables

    def _facts(self) -> list[str]:
        restricted = self._system.blocks[0]
        names = ", ".join(self._series[i] for i in restricted.equations)
        free, k = len(restricted.free or []), len(self._regressors)
        return [f"Restricted: {names}, with {free} of {k} coefficients free"]
