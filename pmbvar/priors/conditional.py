"""Priors that are conjugate once their hyperparameters and any missing values are given."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import xarray as xr

from pmbvar.core.checks import Array
from pmbvar.core.runtime import blas, notices
from pmbvar.data import container
from pmbvar.data.models.linear import LinearModel, log_jacobian, require_model
from pmbvar.data.models.var import require_autoregression
from pmbvar.exact.conjugacy import Conjugacy
from pmbvar.exact.constrained.posterior import ConstrainedPosterior
from pmbvar.exact.niw import NIWPosterior, fitted_niw
from pmbvar.gibbs.conjugate_step import ConjugateStep
from pmbvar.gibbs.hierarchical.estimation import Estimation
from pmbvar.gibbs.hierarchical.missing import HierarchicalMissingPosterior
from pmbvar.gibbs.hierarchical.posterior import HierarchicalPosterior
from pmbvar.gibbs.missing.augmented import Augmented
from pmbvar.gibbs.missing.posterior import MissingDataPosterior
from pmbvar.laws.conjugate import Conjugate, Guess
from pmbvar.laws.hierarchical import Family
from pmbvar.posterior import Posterior
from pmbvar.priors.base import Prior

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable

    # Which of two classes a fit returns depends on the data, so a type checker is offered both.
    class ConjugatePosterior(MissingDataPosterior, NIWPosterior): ...  # type: ignore[misc]


class ConditionallyConjugate(Prior):
    """A prior defined by its `conjugacy`. Both routes to its posterior follow from that."""

    @abstractmethod
    def conjugacy(self, var: LinearModel) -> Conjugacy:
        """Return the conjugate prior on these data, or their family, with any restriction."""

    @abstractmethod
    def with_settings(self, **settings: Any) -> ConditionallyConjugate:
        """Return this prior with those settings fixed at these values, and none estimated."""

    @property
    def innermost(self) -> ConditionallyConjugate:
        """The prior inside any wrappers."""
        return self

    def around(self, innermost: ConditionallyConjugate) -> ConditionallyConjugate:
        """Return the same wrappers around another prior."""
        return innermost

    @blas.single_thread()
    def posterior(self, var: LinearModel) -> Posterior:
        conjugacy, sample = self.conjugacy(require_model(var)), self.estimation_sample(var)
        restriction, laws = conjugacy.restriction, conjugacy.hyperparameters
        source = self._source(var, conjugacy.coords(var))
        if not var.complete:
            sample = require_autoregression(sample, "Imputing missing values")
            if not laws:
                return MissingDataPosterior(Augmented(conjugacy.update(), sample), source)
            step = ConjugateStep(conjugacy, sample)
            Augmented(conjugacy.update(step.peak), sample)  # it checks what the gaps leave unknown
            return HierarchicalMissingPosterior(step, partial(self._posterior_at, var), source)
        if laws:
            evidence = conjugacy.given(*sample.weighted(), log_jacobian(sample))
            given = partial(self._posterior_at, var)
            return HierarchicalPosterior(evidence, given, source, Estimation())
        update = conjugacy.update()
        if restriction:
            return ConstrainedPosterior(restriction, *update.fit(sample), source)
        return fitted_niw(update.prior, *update.fit(sample), source)

    def _posterior_at(self, var: LinearModel, **settings: Any) -> Posterior:
        with notices.collected():  # whatever the data call for has been said once
            return self.with_settings(**settings).posterior(var)

    def add_parameters(
        self, var: LinearModel, *, whitening: Posterior | None = None
    ) -> tuple[TensorVariable, TensorVariable]:
        guess, conjugacy = self._start(self.posterior(var), whitening), self.conjugacy(var)
        rows = var.X, var.Y
        if isinstance(conjugacy.prior, Family):
            step = ConjugateStep(conjugacy, require_autoregression(var, "Hierarchical"))
            rows = step.data.rows(step.data.first)
        return add_conjugacy(conjugacy, rows, guess)


def add_conjugacy(
    conjugacy: Conjugacy, rows: tuple[Array, Array], guess: Guess
) -> tuple[TensorVariable, TensorVariable]:
    """Add any hyperparameters, B and Sigma to the open model, and return the last two.

    The guess, and the `rows` X and Y at about unit scale, only set coordinates.
    """
    from pmbvar.mcmc import conjugate, constrained, hierarchical

    if isinstance(conjugacy.prior, Family):
        return hierarchical.add_family(conjugacy.prior, conjugacy.restriction, rows, guess)
    if conjugacy.restriction:
        return constrained.add_constrained(conjugacy.update().prior, conjugacy.restriction, guess)
    return conjugate.add_conjugate(conjugacy.prior, guess)


class ConjugatePrior(ConditionallyConjugate):
    r"""A prior of the normal-inverse-Wishart family, defined by its `moments` alone.

    With location :math:`M_0`, precision :math:`P_0`, scale :math:`S_0` and df :math:`\nu_0`, the
    posterior is of the same family, with

    .. math::

        P &= P_0 + X'X, \qquad M = P^{-1} (P_0 M_0 + X'Y), \qquad \nu = \nu_0 + T, \\
        S &= S_0 + Y'Y + M_0' P_0 M_0 - M' P M.

    Subclass it to write such a prior. It then has a closed form and a PyMC model, takes missing
    data, and can be given to `Constrained`.

    References
    ----------
    - Kadiyala and Karlsson (1997), Journal of Applied Econometrics.

    Examples
    --------
    >>> class Ridge(bv.ConjugatePrior):
    ...     def moments(self, var):
    ...         return bv.NIW(0, np.ones(len(var.regressors)), np.ones(3), df=5)
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> float(Ridge().posterior(var).df)
    206.0
    """

    @abstractmethod
    def moments(self, var: LinearModel) -> Conjugate | ConjugatePrior:
        """Return the prior on these data: in a subclass of yours, as an `NIW`."""

    def conjugacy(self, var: LinearModel) -> Conjugacy:
        return Conjugacy(law_of(self, var))

    def with_settings(self, **settings: Any) -> ConjugatePrior:
        return replace(self, **settings)

    def resolve(self, var: LinearModel) -> xr.Dataset:
        """Return the location, precision, scale and df that the settings come to on `var`."""
        prior = law_of(self, require_model(var))
        variables: container.Variables = {
            "location": (container.B_DIMS, prior.location.copy()),
            "precision": (("regressor", "regressor_bis"), prior.precision),
            "scale": (container.SIGMA_DIMS, prior.scale),
            "df": ((), np.array(float(prior.df))),
        }
        resolved = container.dataset(variables, container.data_coords(var))
        return resolved.assign_attrs(
            prior=repr(self), proper=int(prior.proper), flat=int(prior.flat)
        )

    def posterior(self, var: LinearModel) -> ConjugatePosterior:
        """Return an `NIWPosterior`, or with missing data a posterior that samples by Gibbs."""
        return cast("ConjugatePosterior", super().posterior(var))


def require_conjugate(outer: str, prior: object, otherwise: str = "") -> None:
    """Refuse to put the wrapper `outer` around a prior that has no conjugate step."""
    if not isinstance(prior, ConditionallyConjugate):
        raise TypeError(
            f"{outer} takes a conjugate prior, such as Minnesota(), which may be Constrained or "
            f"Hierarchical, and not {prior!r}. {otherwise}".rstrip()
        )


def require_inside(outer: str, prior: object) -> None:
    """Refuse to put the wrapper `outer` around a model of the errors, which must be outermost."""
    wraps = isinstance(prior, Prior) and hasattr(prior, "prior")
    if wraps and not isinstance(prior, ConditionallyConjugate):
        name = type(prior).__name__
        raise TypeError(
            f"{outer} cannot take {name}. Wrap them the other way round, as in "
            f"{name}({outer}(...), ...)."
        )


def law_of(prior: ConjugatePrior, var: LinearModel) -> Conjugate:
    """Return the numbers that `prior` comes to on `var`."""
    moments = prior.moments(var)
    if isinstance(moments, ConjugatePrior):
        return law_of(moments, var)
    if not isinstance(moments, Conjugate):
        raise TypeError(
            f"{type(prior).__name__}.moments must return NIW(location, precision, scale, df), not "
            f"an object of type {type(moments).__name__}."
        )
    return moments
