"""What priors have in common: two routes from a prior and data to the posterior."""

from __future__ import annotations

import json
from abc import abstractmethod
from dataclasses import MISSING, fields, is_dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import xarray as xr

from pmbvar.core import blas
from pmbvar.core.conjugate import Conjugate, Guess
from pmbvar.core.display import Described, Description
from pmbvar.data import container
from pmbvar.data.container import Source
from pmbvar.data.linear import LinearModel, require_model
from pmbvar.data.var import require_autoregression
from pmbvar.exact.augmented import Augmented
from pmbvar.exact.missing import MissingDataPosterior
from pmbvar.exact.niw import NIWPosterior
from pmbvar.exact.posterior import Posterior
from pmbvar.exact.update import Update
from pmbvar.priors.outliers import warn_if_dominated

if TYPE_CHECKING:
    import pymc as pm
    from pytensor.tensor import TensorVariable


class Prior(Described):
    """A frozen choice of prior. Subclasses are dataclasses whose fields are its settings."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    @abstractmethod
    def posterior(self, var: LinearModel) -> Posterior:
        """Return the posterior in closed form. PyMC is not imported."""

    @abstractmethod
    def add_parameters(
        self, var: LinearModel, *, whitening: Posterior | None = None
    ) -> tuple[TensorVariable, TensorVariable]:
        """Add B and Sigma with this prior to the open `base_model(var)`, and return them.

        This keeps the prior and leaves the likelihood to you. See `model` for `whitening`.
        """

    def model(self, var: LinearModel, *, whitening: Posterior | None = None) -> pm.Model:
        """Return a PyMC model: this prior on B and Sigma, times the likelihood of y.

        Parameters
        ----------
        var : VAR
        whitening : posterior, optional
            A guess at the posterior, by default the closed form. It only sets the coordinates
            in which NUTS moves: a bad guess costs speed, and cannot change the answer.
        """
        from pmbvar.mcmc.interpreter import no_compiler
        from pmbvar.mcmc.parts import add_likelihood, base_model

        with no_compiler(), base_model(self._sample(require_model(var))) as model:
            add_likelihood(*self.add_parameters(var, whitening=whitening))
        return model

    def _sample(self, var: LinearModel) -> LinearModel:
        """Return `var` less any observations that the prior itself uses up."""
        return var

    def _source(self, var: LinearModel, coords: dict[str, list[str]] | None = None) -> Source:
        """Record this prior and its data, as every fit does once, and warn of outliers there."""
        warn_if_dominated(sample := self._sample(var))
        return Source(sample, repr(self), json.dumps(self, default=_plain), coords or {})

    def _start(self, own: Posterior, whitening: Posterior | None) -> Guess:
        """Record the prior behind `own` in the open model, and return what to whiten by."""
        from pmbvar.mcmc.parts import add_source

        guess = own._guess()
        if whitening is not None:
            if not isinstance(whitening, Posterior) or whitening._guess().layout != guess.layout:
                raise ValueError(
                    "whitening must be a closed-form posterior with this model's regressors, "
                    "equations and restrictions. Leave it out to use the prior's own."
                )
            guess = whitening._guess()
        add_source(own._source, guess)
        return guess

    @abstractmethod
    def _equations(self) -> list[str]:
        """Return the prior's definition, for printing."""

    def _store(self, **settings: object) -> None:
        """Replace settings by their checked values, in `__post_init__`."""
        for name, value in settings.items():
            object.__setattr__(self, name, value)

    def _call(self, *, defaults: bool) -> str:
        """Write the prior as the call that makes it, with or without its default settings."""
        shown = []
        for setting in fields(self):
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
        return Description(self._call(defaults=True), self._equations())


class ConjugatePrior(Prior):
    """A prior of the normal-inverse-Wishart family, defined by its `_conjugate` alone."""

    @abstractmethod
    def _conjugate(self, var: LinearModel) -> Conjugate:
        """Return the prior's location, precision, scale and df for these data."""

    def resolve(self, var: LinearModel) -> xr.Dataset:
        """Return the location, precision, scale and df that the settings come to on `var`."""
        prior = self._conjugate(require_model(var))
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

    @blas.single_thread()
    def posterior(self, var: LinearModel) -> Any:
        """Return an `NIWPosterior`, or with missing data one that samples by Gibbs."""
        update, source = Update(self._conjugate(require_model(var))), self._source(var)
        if not var._complete:
            return with_gaps(update, source)
        return NIWPosterior._fitted(update.prior, *update.fit(self._sample(var)), source)

    def add_parameters(
        self, var: LinearModel, *, whitening: Posterior | None = None
    ) -> tuple[TensorVariable, TensorVariable]:
        from pmbvar.mcmc.parameters import add_conjugate

        guess = self._start(self.posterior(var), whitening)
        return add_conjugate(self._conjugate(var), guess)


def _plain(value: Any) -> Any:
    """Return what JSON cannot hold as what it can: a dataclass by its name and fields."""
    if is_dataclass(value):
        return {type(value).__name__: {f.name: getattr(value, f.name) for f in fields(value)}}
    return (value.values if isinstance(value, xr.DataArray) else value).tolist()


def with_gaps(update: Update, source: Source) -> MissingDataPosterior:
    """Return the posterior for data with missing values."""
    var = require_autoregression(source.var, "Imputing missing values")
    return MissingDataPosterior(Augmented(update, var), source)
