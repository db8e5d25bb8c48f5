"""A VAR and a standardised instrument z, written as two conjugate regressions.

    z_t ~ N(mean, variance),    y_t = G'x_t + loading z_t + e_t,    e_t ~ N(0, Omega).

Any known volatility scales both errors. With z integrated out this is the ordinary VAR, in which
Sigma = Omega + variance loading loading', and B is G with loading mean added to the constant.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import solve_lower
from pmbvar.data.container import B_DIMS, SIGMA_DIMS, Variables
from pmbvar.data.models.var import Autoregression
from pmbvar.exact.conjugacy import Conjugacy
from pmbvar.exact.constrained.posterior import restricted_variables
from pmbvar.laws import proxy as names
from pmbvar.laws.conjugate import Conjugate
from pmbvar.laws.constrained import Restriction
from pmbvar.laws.hierarchical import Family


class Moments(NamedTuple):
    """variance ~ IG(df / 2, squares / 2), and mean ~ N(centre, spread^2 variance)."""

    centre: float
    spread: float
    squares: float
    df: float

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        variance = self.squares / rng.chisquare(self.df, count)
        return self.centre + self.spread * np.sqrt(variance) * rng.standard_normal(count), variance

    def logpdf(self, mean: Array, variance: Array) -> float:
        total = stats.invgamma.logpdf(variance, self.df / 2, scale=self.squares / 2)
        if self.spread:
            total += stats.norm.logpdf(mean, self.centre, self.spread * np.sqrt(variance))
        return float(total)


@dataclass(frozen=True, eq=False)
class ProxyRegressions:
    """The data, the prior `inner` of G and Omega, and z at `var.time`, NaN where it is missing."""

    var: Autoregression
    inner: Conjugacy
    z: Array

    @cached_property
    def constant(self) -> int | None:
        """The row of B that takes up the mean of z. Without a free one, that mean is zero."""
        if not self.var.constant:
            return None
        row, restriction = self.var.regressors.index("const"), self.inner.restriction
        if restriction is None:
            return row
        free = row in restriction.free
        alone = free and np.count_nonzero(restriction.basis[:, restriction.free.index(row)]) == 1
        return row if alone else None

    @cached_property
    def conjugacy(self) -> Conjugacy:
        """The prior of [G; loading] and Omega. The loading is flat, or has one dummy row."""
        prior, restriction = self.inner.prior, self.inner.restriction
        wider = _wider_family(prior) if isinstance(prior, Family) else _wider_law(prior)
        return Conjugacy(wider, restriction and _wider_restriction(restriction))

    @cached_property
    def wider(self) -> Autoregression:
        """The VAR with z as its last exogenous regressor, and zeros in the gaps of z."""
        var = self.var
        column = np.zeros(len(var.index))
        column[var.index.get_indexer(var.time)] = np.nan_to_num(self.z)
        exog = pd.DataFrame(index=var.index) if var.exog is None else var.exog.copy()
        exog.insert(exog.shape[1], "(the instrument)", column)
        return var.from_settings(var.data, exog, var.settings())

    def moments(self, z: Array) -> Moments:
        """Return the posterior of the mean and variance of a complete `z`."""
        weights = self.var.volatility**-2.0
        share = 0.0 if self.constant is None else 1 / (1 + float(weights.sum()))
        total = float(weights @ z)
        squares = names.DF + weights @ z**2 - share * total**2
        return Moments(share * total, np.sqrt(share), squares, names.DF + len(z))

    def ordinary(self, G: Array, Omega: Array, mean: Array, variance: Array) -> Variables:
        """Return B, Sigma, the shock's impact and the reliability, from [G; loading] and the rest.

        The arguments may have leading dimensions, as of draws.
        """
        B, loading = G[..., :-1, :].copy(order="K"), G[..., -1, :, None]
        if self.constant is not None:
            B[..., self.constant, :] += loading[..., 0] * mean[..., None]
        Sigma = Omega + variance[..., None, None] * (loading * loading.mT)
        length = np.linalg.norm(solve_lower(np.linalg.cholesky(Sigma), loading), axis=(-2, -1))
        return {
            "B": (B_DIMS, B),
            "Sigma": (SIGMA_DIMS, Sigma),
            "impact": (("equation", "shock"), loading / length[..., None, None]),
            "reliability": ((), variance * length**2),
            names.COVARIANCE: (("equation",), variance[..., None] * loading[..., 0]),
            names.VARIANCE: ((), variance),
        } | ({} if self.constant is None else {names.MEAN: ((), mean)})

    def point(self, G: Array, Omega: Array, mean: Array, variance: Array) -> dict[str, Array]:
        """Return one value of the parameters, by the names that they have in the PyMC model."""
        variables = self.ordinary(G, Omega, mean, variance)
        variables |= restricted_variables(self.inner.restriction, G[:-1])
        own = {names.GIVEN["B"]: G[:-1], names.GIVEN["Sigma"]: Omega, names.LOADING: G[-1:]}
        own[names.MEAN] = mean
        return own | {name: x for name, (_, x) in variables.items()}


def _one_more_row(matrix: Array) -> Array:
    return np.pad(matrix, ((0, 1), (0, 0)))


def _bordered(matrix: Array, corner: float) -> Array:
    result = np.pad(matrix, (0, 1))
    result[-1, -1] = corner
    return result


def _wider_law(law: Conjugate) -> Conjugate:
    root = _bordered(law.root, float(not law.flat))
    return replace(law, location=_one_more_row(law.location), root=root)


def _wider_family(family: Family) -> Family:
    k = len(family.mean)
    rows = np.insert(np.insert(family.rows, k, 0, axis=1), k, 0, axis=0)
    rows[k, k] = 1
    powers, rates = (np.insert(x, k, 0, axis=0) for x in (family.powers, family.rates))
    return replace(family, mean=_one_more_row(family.mean), rows=rows, powers=powers, rates=rates)


def _wider_restriction(restriction: Restriction) -> Restriction:
    return replace(
        restriction,
        free=[*restriction.free, len(restriction.basis)],
        basis=_bordered(restriction.basis, 1),
        particular=_one_more_row(restriction.particular),
    )
