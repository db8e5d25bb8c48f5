"""What the checks compare with: one interface to a closed-form posterior and to a `Formula`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr

from pmbvar.core.runtime import compat
from pmbvar.data import container
from pmbvar.data.container import B_DIMS, SIGMA_DIMS
from pmbvar.data.models.linear import LinearModel
from pmbvar.posterior import Checkable, Posterior, Probes, checkable_of, source_of
from pmbvar.validation.formula import Formula, chains, log_density
from pmbvar.validation.free_coefficients import Coefficients
from pmbvar.validation.survey import Survey

if TYPE_CHECKING:
    from pmbvar.mcmc.graphs.interpreter import NaturalModel


class Probing(NamedTuple):
    """Points with the reference's log density at each, and what to expect of the comparison.

    Attributes
    ----------
    probes : by block, values of the model's variables with the log density there
    rounding : how much of the log density may be rounding error in a user's algebra
    log_marginal : the reference's log p(Y), if it has one
    marginal_error : how far that may be off because it is a numerical integral
    """

    probes: Probes
    rounding: float
    log_marginal: float | None
    marginal_error: float = 0.0


class Reference(ABC):
    """The second argument of a check.

    Attributes
    ----------
    name : what reports call it
    var : its data, if it has any
    coords : the labels of the dimensions of B and Sigma
    library_prior : whether one of the library's priors made it
    user_code : whether it runs functions that the user wrote
    independent : whether its draws are known to be independent
    extra_variables : what its draws hold beside B and Sigma that is to be compared too
    restricted : the positions of the equations that it is known to restrict
    """

    name: str
    var: LinearModel | None
    coords: dict[str, list[Any]]
    library_prior = user_code = independent = False
    extra_variables: tuple[str, ...] = ()
    restricted: tuple[int, ...] = ()

    @abstractmethod
    def probe(self, model: NaturalModel, count: int, rng: np.random.Generator) -> Probing:
        """Move each block through `count` points at which `model` can be evaluated."""

    @abstractmethod
    def draws(self, count: int, rng: np.random.Generator) -> xr.Dataset:
        """Return about `count` draws, by (chain, draw)."""

    @abstractmethod
    def draws_needed(self, count: int, elements: int) -> int:
        """Return how many of its draws to set against `count` draws of so many elements."""


def reference_of(exact: object) -> Reference:
    """Adapt a posterior or a `Formula`, and refuse a prior or draws."""
    if isinstance(exact, Posterior):
        if (checkable := checkable_of(exact)) is not None:
            return _PosteriorReference(exact, checkable)
        exact = _as_formula(exact)
    if isinstance(exact, Formula):
        return _FormulaReference(exact)
    raise TypeError(
        f"exact must be a posterior, from prior.posterior(var) or NIWPosterior(...), or a "
        f"Formula(var, logpdf=..., draw=...), not an object of type {type(exact).__name__}."
    )


def _as_formula(posterior: Posterior) -> Formula:
    """Return a posterior that a user has written as the density and the sampler that it has."""
    assert posterior.var is not None
    kind = type(posterior)
    has_density = kind.logpdf is not Posterior.logpdf
    has_marginal = (
        has_density and kind.log_marginal_likelihood is not Posterior.log_marginal_likelihood
    )
    return Formula(
        posterior.var,
        logpdf=(lambda B, Sigma: float(posterior.logpdf(B, Sigma))) if has_density else None,
        draw=posterior.draw,
        log_marginal_likelihood=posterior.log_marginal_likelihood() if has_marginal else None,
    )


class _PosteriorReference(Reference):
    name = "the closed form"

    def __init__(self, posterior: Posterior, checkable: Checkable) -> None:
        self._checkable, self.var, source = checkable, posterior.var, source_of(posterior)
        self.coords = container.parameter_coords(posterior.regressors, posterior.series)
        self.library_prior = bool(source.prior)
        self.independent, self.extra_variables = checkable.independent, checkable.extra_variables
        names = source.coords.get("restricted_equation", [])
        self.restricted = tuple(self.coords["equation"].index(name) for name in names)

    def probe(self, model: NaturalModel, count: int, rng: np.random.Generator) -> Probing:
        probes = self._checkable.probes(count, rng)
        model.require_variables(probes["Sigma"][0][0])
        return Probing(probes, self._checkable.rounding, *self._checkable.log_marginal())

    def draws(self, count: int, rng: np.random.Generator) -> xr.Dataset:
        return compat.groups_of(self._checkable.draws(count, rng))["posterior"]

    def draws_needed(self, count: int, elements: int) -> int:
        return max(2 * count, min(20 * max(count, 1000), 2 * 10**7 // elements))


class _FormulaReference(Reference):
    name = "your formula"
    user_code = True

    def __init__(self, formula: Formula) -> None:
        self._formula, self.var = formula, formula.var
        self.coords = container.parameter_coords(formula.var.regressors, formula.var.series)

    def probe(self, model: NaturalModel, count: int, rng: np.random.Generator) -> Probing:
        formula, var = self._formula, self._formula.var
        if formula.logpdf is None:
            raise ValueError(
                "check_density needs a density, and this Formula has only draw. Pass logpdf to "
                "Formula, or check the sampler with validate(mcmc, formula)."
            )
        if var.data.isna().any(axis=None):
            raise ValueError(
                "With missing data the model's density is one of the missing values too, and "
                "logpdf(B, Sigma) is not. Check logpdf on a complete stretch of the data, or "
                "compare draws with validate(mcmc, Formula(var, draw=...))."
            )
        coefficients = Coefficients(model, len(var.regressors), len(var.series))
        if formula.log_marginal_likelihood is not None:
            coefficients.require_entries()
        survey, probes = Survey(model, coefficients, var, count, rng), {}
        for block, path in survey.paths.items():
            points = [coefficients.evaluated(B, Sigma) for B, Sigma in path]
            probes[block] = [(x, log_density(formula, x["B"], x["Sigma"])) for x in points]
        rounding = 10 * len(var.series) * np.finfo(float).eps * survey.condition
        return Probing(probes, float(rounding), formula.log_marginal_likelihood)

    def draws(self, count: int, rng: np.random.Generator) -> xr.Dataset:
        if self._formula.draw is None:
            raise ValueError(
                "Comparing draws needs a sampler, and this Formula has only logpdf. Pass draw to "
                "Formula, or check the density with check_density(model, formula)."
            )
        B, Sigma = chains(self._formula, count // 2, rng)
        leading = ("chain", "draw")
        variables: container.Variables = {
            "B": (leading + B_DIMS, B),
            "Sigma": (leading + SIGMA_DIMS, Sigma),
        }
        return container.dataset(variables, self.coords)

    def draws_needed(self, count: int, elements: int) -> int:
        # A user's sampler may be a Python loop. More draws than the other side has add little.
        return min(max(count, 4000), 20_000)
