"""What priors have in common: two routes from a prior and data to the posterior."""

from __future__ import annotations

import json
from abc import abstractmethod
from dataclasses import MISSING, fields, is_dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import xarray as xr

from pmbvar.core.display import Described, Description
from pmbvar.data.container import Source
from pmbvar.data.models.linear import LinearModel, require_model
from pmbvar.laws.conjugate import Guess
from pmbvar.posterior import Posterior, guess_of, source_of
from pmbvar.priors.outliers import warn_if_dominated

if TYPE_CHECKING:
    import pymc as pm
    from pytensor.tensor import TensorVariable


class Prior(Described):
    r"""A prior on B and Sigma, with two routes to its posterior: its own, and a PyMC model.

    Both routes lead to

    .. math:: p(B, \Sigma \mid Y) \propto p(Y \mid B, \Sigma) \, p(B, \Sigma).

    To write one, subclass this and define `posterior`. Define `add_parameters` too, from the
    prior's definition and apart from `posterior`, and `validate` can check the one against the
    other. A subclass that is a dataclass prints its fields, and saves them with its draws. For a
    normal-inverse-Wishart prior, `ConjugatePrior` does all of this.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> prior = bv.Minnesota()
    >>> isinstance(prior.posterior(var), bv.Posterior), isinstance(prior.model(var), pm.Model)
    (True, True)
    """

    __dataclass_fields__: ClassVar[dict[str, Any]]

    @abstractmethod
    def posterior(self, var: LinearModel) -> Posterior:
        """Return the posterior, in closed form or as a sampler. PyMC is not imported."""

    def add_parameters(
        self, var: LinearModel, *, whitening: Posterior | None = None
    ) -> tuple[TensorVariable, TensorVariable]:
        """Add B and Sigma with this prior to the open `base_model(var)`, and return them.

        This keeps the prior and leaves the likelihood to you. See `model` for `whitening`.
        """
        raise NotImplementedError(
            f"{type(self).__name__} has no PyMC model. Give it add_parameters(var), which declares "
            f"B and Sigma and returns them."
        )

    def model(self, var: LinearModel, *, whitening: Posterior | None = None) -> pm.Model:
        """Return a PyMC model: this prior on B and Sigma, times the likelihood of y.

        Parameters
        ----------
        var : VAR
        whitening : posterior, optional
            A guess at the posterior, by default the closed form. It only sets the coordinates
            in which NUTS moves: a bad guess costs speed, and cannot change the answer.
        """
        from pmbvar.mcmc.building.parts import add_likelihood, base_model
        from pmbvar.mcmc.graphs.interpreter import no_compiler

        with no_compiler(), base_model(self.estimation_sample(require_model(var))) as model:
            options = {} if whitening is None else {"whitening": whitening}
            add_likelihood(*self.add_parameters(var, **options))
        return model

    def estimation_sample(self, var: LinearModel) -> LinearModel:
        """Return `var` less any observations that the prior itself uses up."""
        return var

    def as_of(self, past: LinearModel, var: LinearModel) -> Prior:
        """Return the prior that a forecaster could hold who had seen only the `past` of `var`."""
        return self

    def _source(self, var: LinearModel, coords: dict[str, list[str]] | None = None) -> Source:
        """Record this prior and its data, as every fit does once, and warn of outliers there."""
        warn_if_dominated(sample := self.estimation_sample(var))
        return Source(sample, repr(self), json.dumps(self, default=_plain), coords or {})

    def _start(self, own: Posterior, whitening: Posterior | None) -> Guess:
        """Record the prior behind `own` in the open model, and return what to whiten by."""
        from pmbvar.mcmc.building.parts import add_source

        guess, other = guess_of(own), guess_of(whitening)
        assert guess is not None
        if whitening is not None:
            if other is None or other.layout != guess.layout:
                raise ValueError(
                    "whitening must be a closed-form posterior with this model's regressors, "
                    "equations and restrictions. Leave it out to use the prior's own."
                )
            guess = replace(other, theta=guess.theta)
        add_source(source_of(own), guess)
        return guess

    def equations(self) -> list[str]:
        """Return the lines that define the prior, for printing."""
        return []

    def _store(self, **settings: object) -> None:
        """Replace settings by their checked values, in `__post_init__`."""
        for name, value in settings.items():
            object.__setattr__(self, name, value)

    def _call(self, *, defaults: bool) -> str:
        """Write the prior as the call that makes it, with or without its default settings."""
        shown = []
        for setting in fields(self) if is_dataclass(self) else ():
            value = getattr(self, setting.name)
            if isinstance(value, np.ndarray) and value.size > 6:
                shown.append(f"{setting.name}=<{' x '.join(map(str, value.shape))} array>")
            elif defaults or setting.default is MISSING or repr(value) != repr(setting.default):
                value = value.tolist() if isinstance(value, np.ndarray) else value
                shown.append(f"{setting.name}={value!r}")
        return f"{type(self).__name__}({', '.join(shown)})"

    def __repr__(self) -> str:
        return self._call(defaults=False)

    def _describe(self) -> Description:
        return Description(self._call(defaults=True), self.equations())


def _plain(value: Any) -> Any:
    """Return what JSON cannot hold as what it can: a dataclass by its name and fields."""
    if is_dataclass(value):
        return {type(value).__name__: {f.name: getattr(value, f.name) for f in fields(value)}}
    value = value.values if isinstance(value, xr.DataArray) else value
    return value.tolist() if hasattr(value, "tolist") else repr(value)


def require_prior(prior: object) -> None:
    """Refuse anything that cannot be fitted."""
    if isinstance(prior, type) or not callable(getattr(prior, "posterior", None)):
        raise TypeError(f"prior must be a prior, such as Minnesota(), not {prior!r}.")
