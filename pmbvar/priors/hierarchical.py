"""The Minnesota prior with its hyperparameters estimated."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pmbvar.core import blas, checks, notices
from pmbvar.core.hyperprior import Family, Gamma
from pmbvar.data.linear import LinearModel
from pmbvar.data.var import Autoregression, require_autoregression
from pmbvar.exact.evidence import Evidence
from pmbvar.exact.hierarchical import HierarchicalPosterior
from pmbvar.exact.posterior import Posterior
from pmbvar.priors import dummy_rows
from pmbvar.priors.base import Prior
from pmbvar.priors.dummy_observations import DummyObservations
from pmbvar.priors.minnesota import Minnesota

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable

# Each hyperparameter's default bounds, and the dummy rows whose weight it sets.
_HYPERPARAMETERS = {
    "tightness": ((1e-4, 5.0), "lags"),
    "decay": ((0.01, 5.0), "lags"),
    "sum_of_coefficients": ((1e-4, 50.0), "sum_of_coefficients"),
    "single_unit_root": ((1e-4, 50.0), "single_unit_root"),
}


@dataclass(frozen=True, repr=False)
class Hierarchical(Prior):
    """p(theta | Y) is proportional to p(Y | theta) p(theta): the data choose how much to shrink.

    This is the prior of Giannone, Lenza and Primiceri (2015). Given the hyperparameters theta it
    is `prior`, so p(Y | theta) has a closed form.

    Parameters
    ----------
    prior : Minnesota or DummyObservations
        Its own values of the settings that are estimated play no part.
    tightness, decay : Gamma or None
        The hyperprior, or None to keep the value in `prior`.
    sum_of_coefficients, single_unit_root : Gamma or None
        Likewise, for DummyObservations. Gamma(mode=1, sd=1) is usual.
    """

    prior: Minnesota | DummyObservations
    _: KW_ONLY
    tightness: Gamma | None = Gamma(mode=0.2, sd=0.4)  # noqa: RUF009
    decay: Gamma | None = None
    sum_of_coefficients: Gamma | None = None
    single_unit_root: Gamma | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.prior, Minnesota | DummyObservations):
            raise TypeError(
                f"Hierarchical takes Minnesota() or DummyObservations(), not {self.prior!r}."
            )
        if not self._hyperpriors:
            raise ValueError("No setting has a hyperprior. Give one, or use the prior by itself.")
        for name, law in self._hyperpriors.items():
            if not isinstance(law, Gamma):
                raise TypeError(
                    f"{name} must be a hyperprior, such as Gamma(mode=1, sd=1), not {law!r}. To "
                    f"fix its value, set it in the prior and pass {name}=None here."
                )
            if not hasattr(self.prior, name):
                raise ValueError(f"Minnesota has no {name}. Use DummyObservations() as the prior.")
            self._store(**{name: replace(law, bounds=law.bounds or _HYPERPARAMETERS[name][0])})

    @property
    def _hyperpriors(self) -> dict[str, Gamma]:
        return {name: law for name in _HYPERPARAMETERS if (law := getattr(self, name)) is not None}

    def _at(self, **hyperparameters: Any) -> Minnesota | DummyObservations:
        return replace(self.prior, **hyperparameters)

    def _posterior_at(self, var: LinearModel, **hyperparameters: float) -> Any:
        with notices.collected():  # whatever the data call for has been said once
            return self._at(**hyperparameters).posterior(var)

    def _family(self, var: Autoregression) -> Family:
        """Write the prior as dummy rows at weight one, with the rule that reweights them."""
        names, n = list(self._hyperpriors), len(var.series)
        prior = self._at(**{name: float(name != "decay") for name in names})
        law = prior._conjugate(var)
        if not law.proper:
            raise ValueError(
                "Hierarchical needs the marginal likelihood, and so a proper prior. Use "
                f"covariance_reps of at least 1, and df above {n - 1}."
            )
        if isinstance(prior, Minnesota):
            settings = {setting.name: getattr(prior, setting.name) for setting in fields(prior)}
            rows = DummyObservations(**settings)._rows(var)
            rows = [r._replace(Y=law.scale_root) if r.belief == "covariance" else r for r in rows]
        else:
            rows = prior._rows(var)

        X, Y, mean = dummy_rows.joined(rows, prior._own_lags(var))
        beliefs = np.array([r.belief for r in rows for _ in r.labels])
        powers, rates = np.zeros((2, len(X), len(names)))
        for j, name in enumerate(names):
            weighted = beliefs == _HYPERPARAMETERS[name][1]
            if name == "decay":
                rates[weighted, j] = np.log(np.arange(1, var.lags + 1).repeat(n))
            else:
                powers[weighted, j] = -1
        own_rows = np.hstack([var._own_form(Y, X)[1], Y - X @ mean])
        own_mean = var._own_prior(replace(law, location=mean)).location
        return Family(self._hyperpriors, own_mean, own_rows, powers, rates, law.df)

    @blas.single_thread()
    def posterior(self, var: LinearModel) -> HierarchicalPosterior:
        """Find the mode of the hyperparameters, and return the posterior."""
        var = require_autoregression(var, "Hierarchical")
        if len(gappy := var._data.columns[var._data.isna().any()]):
            raise ValueError(
                f"Hierarchical needs complete data, and values are missing in "
                f"{checks.listing(gappy)}. Estimate the hyperparameters on a complete stretch, "
                f"and give their mode to {type(self.prior).__name__}."
            )
        for corner in np.array([law.bounds for law in self._hyperpriors.values()]).T:
            self._at(**dict(zip(self._hyperpriors, corner, strict=True)))._lag_weights(var)
        if self.decay is not None and var.lags == 1:
            notices.warn(
                "With one lag, decay has no effect, so its posterior is its prior. Pass decay=None."
            )
        evidence = Evidence(self._family(var), var)
        return HierarchicalPosterior(evidence, partial(self._posterior_at, var), self._source(var))

    def add_parameters(
        self, var: LinearModel, *, whitening: Posterior | None = None
    ) -> tuple[TensorVariable, TensorVariable]:
        from pmbvar.mcmc.hierarchical import add_hierarchical

        own = self.posterior(var)
        guess = self._start(own, whitening)
        return add_hierarchical(own._evidence.family, own._peaks[0], var._weighted(), guess)

    def _equations(self) -> list[str]:
        lines = [f"{name} ~ {law!r}" for name, law in self._hyperpriors.items()]
        return lines + self.prior._equations()
