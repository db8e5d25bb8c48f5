"""The posterior under linear restrictions on some equations."""

from typing import Any

import numpy as np
import xarray as xr

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import symmetric_root
from pmbvar.core.runtime import memory
from pmbvar.data import container
from pmbvar.data.container import B_DIMS, SIGMA_DIMS, Source, Variables
from pmbvar.exact.closed_form import ClosedForm
from pmbvar.exact.constrained import propositions
from pmbvar.exact.system import System
from pmbvar.laws.constrained import Restriction
from pmbvar.posterior import Probes

_DD = ("restricted_equation", "restricted_equation_bis")
_TERMS: dict[str, tuple[str, ...]] = {
    "S": SIGMA_DIMS,
    "R_dd": _DD,
    "scale_dd": _DD,
    "df_dd": (),
    "slope_mean": ("restricted_equation", "other_equation"),
    "slope_row_variance": _DD,
    "schur_scale": ("other_equation", "other_equation_bis"),
    "df": (),
}


class ConstrainedPosterior(ClosedForm):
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

    def propositions(self) -> xr.Dataset:
        """Return the terms of the law of Sigma in Bouscasse and Hong's Propositions 1 and 2.

        With d for the restricted equations, o for the others, and W for the Schur complement
        Sigma_oo - Sigma_od Sigma_dd^-1 Sigma_do::

            Sigma_dd                 ~ IW(scale_dd, df_dd)
            W                        ~ IW(schur_scale, df)
            Sigma_dd^-1 Sigma_do | W ~ MN(slope_mean, slope_row_variance, W)

        Returns
        -------
        Dataset of those six terms, and of `S` and `R_dd`. S is the cross product of the
        unrestricted residuals, dummy observations included, and R_dd is what the restriction adds
        to it: scale_dd = S_dd + R_dd. If every equation is restricted there is no o, and only
        `scale_dd` and `df_dd` are returned.
        """
        terms = propositions.covariance_terms(self._system)
        coords = self._coords() | self._restriction.coords(self.regressors, self.series)
        coords |= {f"{dim}_bis": coords[dim] for dim in ("restricted_equation", "other_equation")}
        return container.dataset({x: (_TERMS[x], terms[x]) for x in _TERMS if x in terms}, coords)

    def coefficients_given(self, Sigma: Any) -> xr.Dataset:
        """Return the normal law of the free coefficients given Sigma, as in the Propositions.

        Returns
        -------
        Dataset of their `mean` (coefficient) and `covariance` (coefficient, coefficient_bis), and
        of `B`, which is that mean with the restricted coefficients filled in. The order is the
        paper's: each restricted equation's free coefficients, and then each other equation's. A
        label reads "B[L1.gdp, rate]".
        """
        Sigma = self._matrices("Sigma", Sigma, SIGMA_DIMS)
        if Sigma.ndim > 2:
            raise ValueError(
                f"Sigma must be a single matrix, not of shape {Sigma.shape}. Select one draw."
            )
        symmetric_root("Sigma", Sigma, definite=True)
        restriction = self._restriction
        cells = [(j, i) for i in restriction.equations for j in restriction.free]
        cells += [(j, i) for i in restriction.others for j in range(len(self.regressors))]
        request = f"the covariance of {len(cells):,} coefficients"
        memory.require(3 * len(cells) ** 2, request, "fewer series or lags")
        B = propositions.coefficient_mean(self._system, Sigma)
        covariance = propositions.coefficient_covariance(self._system, Sigma)
        dims = ("coefficient", "coefficient_bis")
        labels = [f"B[{self.regressors[j]}, {self.series[i]}]" for j, i in cells]
        variables: Variables = {
            "mean": (dims[:1], np.array([B[cell] for cell in cells])),
            "covariance": (dims, covariance),
            "B": (B_DIMS, B),
        }
        return container.dataset(variables, self._coords() | dict.fromkeys(dims, labels))

    def _probes(self, count: int, rng: np.random.Generator) -> Probes:
        probes = super()._probes(count, rng)
        for block, path in propositions.factor_paths(self._system, count, rng).items():
            probes[block] = [self._probe(*pair) for pair in path]
        return probes

    def _variables(self, B: Array, Sigma: Array) -> Variables:
        return super()._variables(B, Sigma) | restricted_variables(self._restriction, B)

    def _facts(self) -> list[str]:
        names = ", ".join(self.series[i] for i in self._restriction.equations)
        free, k = len(self._restriction.free), len(self.regressors)
        return [f"Restricted: {names}, with {free} of {k} coefficients free"]


def restricted_variables(restriction: Restriction | None, B: Array) -> Variables:
    """Return the parts of B that are a constrained model's random variables."""
    variables: Variables = {}
    if restriction and restriction.free:
        free = B[..., restriction.equations][..., restriction.free, :]
        variables["B_free"] = (("free_regressor", "restricted_equation"), free)
    if restriction and restriction.others:
        variables["B_other"] = (("regressor", "other_equation"), B[..., restriction.others])
    return variables
