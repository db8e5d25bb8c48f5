"""Normal-gamma priors on the equations of a recursive VAR."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from pmbvar.core import checks, per_series
from pmbvar.core.checks import Array
from pmbvar.core.per_series import PerSeries
from pmbvar.core.runtime import blas
from pmbvar.data.models.linear import LinearModel, axis_labels, require_model
from pmbvar.data.tables import frames
from pmbvar.exact import recursive
from pmbvar.exact.recursive import Beliefs, RecursivePosterior
from pmbvar.laws.conjugate import Conjugate
from pmbvar.posterior import Posterior
from pmbvar.priors.base import Prior
from pmbvar.priors.outliers import warn_if_dominated

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable


class RecursivePrior(Prior):
    """A prior that is independent across the equations of the recursive form."""

    @abstractmethod
    def _beliefs(self, var: LinearModel) -> Beliefs:
        """Return each equation's normal-gamma prior for these data."""

    def _checked_beliefs(self, var: LinearModel) -> Beliefs:
        remedy = (
            "Recursive priors need complete data; the conjugate ones, such as Minnesota, do not."
        )
        frames.require_complete(require_model(var).data, "data", remedy)
        return self._beliefs(var)

    @blas.single_thread()
    def posterior(self, var: LinearModel) -> RecursivePosterior:
        beliefs = recursive.fit(self._checked_beliefs(var), var)
        return RecursivePosterior(beliefs, self._source(var, recursive.equation_coords(var)), var)

    def path(self, var: LinearModel) -> xr.Dataset:
        """Return the joint mode of B and Sigma after each observation, along a `time` dimension.

        That B is also the posterior mean. The path starts at the first date with a posterior.
        Under a proper prior it also holds the log marginal likelihood so far.
        """
        warn_if_dominated(require_model(var))
        return recursive.path(self._checked_beliefs(var), var)

    def add_parameters(
        self, var: LinearModel, *, whitening: Posterior | None = None
    ) -> tuple[TensorVariable, TensorVariable]:
        from pmbvar.mcmc.recursive import add_recursive

        guess, prior = self._start(self.posterior(var), whitening), self._beliefs(var)
        return add_recursive(prior.priors, prior.origin, guess)


@dataclass(frozen=True, repr=False, eq=False)
class Recursive(RecursivePrior):
    r"""Series i is a regression on X and on the current values of the series before it.

    With :math:`\beta` its :math:`k + i` coefficients (counting :math:`i` from 0), `location`
    :math:`m`, `precision` :math:`P` and :math:`\zeta = 1 / \sigma^2`,

    .. math::

        \beta \mid \sigma^2 \sim N(m, \sigma^2 P^{-1}), \qquad
        p(\zeta) \propto \zeta^{c_0/2} e^{-d_0 \zeta / 2}.

    The posterior has `update(new_rows)`. `RecursiveMinnesota` is a ready-made proper choice.

    Parameters
    ----------
    location : number, or a list with a vector for each equation, optional
        In the order of ``var.regressors`` and then the earlier series, which any labels must
        follow too. By default 0.
    precision : number, or a list with a matrix or its diagonal for each equation, optional
        A number multiplies the identity. By default 0, which is improper.
    c0, d0 : float, or one per series
        zeta is Gamma with shape c0/2 + 1 and rate d0/2, proper if c0 > -2 and d0 > 0.
    diffuse : {"flat", "limit"}
        What zero precision means. "flat" is uniform in beta, which with the default c0 leaves a
        posterior shape of (T - k - i)/2. "limit" keeps the normal's sigma^-(k + i), and T/2.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> bv.Recursive().posterior(var).sample(50, chains=2).posterior["Sigma"].shape
    (2, 50, 3, 3)
    """

    location: Any = None
    precision: Any = None
    c0: PerSeries = -2.0
    d0: PerSeries = 0.0
    diffuse: str = "flat"

    def __post_init__(self) -> None:
        self._store(diffuse=checks.choice("diffuse", self.diffuse, ("flat", "limit")))
        labels: dict[tuple[str, int], list[tuple[str, ...]]] = {}
        for name in ("location", "precision"):
            value = getattr(self, name)
            if isinstance(value, list | tuple):
                labels |= {(name, i): axis_labels(x) for i, x in enumerate(value)}
                parts = (checks.finite_array(f"{name}[{i}]", x) for i, x in enumerate(value))
                self._store(**{name: tuple(parts)})
            elif value is not None:
                self._store(**{name: checks.number(f"{name}, if it is not a list,", value)})
        self._store(_labels=labels)
        self._store(
            **{name: per_series.checked(name, getattr(self, name)) for name in ("c0", "d0")}
        )

    def _beliefs(self, var: LinearModel) -> Beliefs:
        k, n = len(var.regressors), len(var.series)
        c0 = per_series.expand("c0", self.c0, var.series, lambda i: -2.0)
        d0 = per_series.expand("d0", self.d0, var.series, lambda i: 0.0)
        checks.number("d0", d0.min(), at_least=0)
        priors = []
        for i in range(n):
            location, precision = (self._part(name, var, i) for name in ("location", "precision"))
            law = Conjugate.from_matrices(location, precision, d0[i], c0[i] + 2, proper=False)
            flat = self.diffuse == "flat" and not precision.any()
            priors.append(Conjugate(law.location, law.root, law.scale_root, law.df, flat))
        return Beliefs.before_data(np.zeros((k, n)), priors)

    def _part(self, name: str, var: LinearModel, i: int) -> Array:
        value, size = getattr(self, name), len(var.regressors) + i
        if isinstance(value, tuple) and len(value) != len(var.series):
            raise ValueError(f"{name} has {len(value)} entries for {len(var.series)} equations.")
        part = np.asarray(value[i] if isinstance(value, tuple) else value or 0.0)
        if part.ndim and len(part) != size:
            raise ValueError(
                f"{name}[{i}] has length {len(part)}, but the equation of {var.series[i]!r} has "
                f"{size} coefficients: var.regressors, and then the {i} series before it."
            )
        ours = [*var.regressors, *var.series[:i]]
        for labels in self.__dict__["_labels"].get((name, i), []):
            given = [label.removeprefix("L0.") for label in labels]
            if any(x in ours and x != y for x, y in zip(given, ours, strict=False)):
                raise ValueError(
                    f"{name}[{i}] is labelled {checks.listing(labels)}, but the order in the "
                    f"equation of {var.series[i]!r} is {checks.listing(ours)}. Reorder it to match."
                )
        return part if part.ndim else np.full(size, part)

    def equations(self) -> list[str]:
        return [
            "Each series is regressed on X and on the current values of the series before it",
            "beta | sigma^2 ~ N(location, sigma^2 precision^-1), "
            "1/sigma^2 ~ Gamma(c0/2 + 1, rate d0/2)",
        ]
